package config

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const (
	maxSegmentLen   = 63
	reservedSegment = "mesh"
)

var (
	segmentPattern = regexp.MustCompile(`^[a-z0-9_-]{1,63}$`)
	separators     = regexp.MustCompile(`[^a-z0-9_]+`)
	marks          = regexp.MustCompile(`[\pM'’]`)

	// These Latin letters have no decomposition into a plain letter and a mark.
	plainLetters = strings.NewReplacer("ß", "ss", "æ", "ae", "œ", "oe", "ø", "o", "ł", "l", "đ", "d", "ð", "d", "þ", "th", "ı", "i")
)

// ValidSegment reports whether s has the form of a namespace segment: 1 to 63
// of a-z, 0-9, _ and -. The segment "mesh" has that form, but is reserved.
func ValidSegment(s string) bool { return segmentPattern.MatchString(s) }

// Segment turns any text, such as a host name or a title, into a valid segment
// that is not reserved. It returns such a segment unchanged.
func Segment(s string) string {
	if ValidSegment(s) && s != reservedSegment {
		return s
	}
	plain := plainLetters.Replace(marks.ReplaceAllString(strings.ToLower(norm.NFKD.String(s)), ""))
	segment := strings.Trim(separators.ReplaceAllString(plain, "-"), "-")
	switch segment {
	case "":
		segment = "unnamed"
	case reservedSegment:
		segment += "-1"
	}

	// Where letters are lost, a digest keeps different names apart.
	foreign := func(r rune) bool { return r > unicode.MaxASCII && unicode.IsLetter(r) }
	if len(segment) > maxSegmentLen || strings.ContainsFunc(plain, foreign) {
		digest := sha256.Sum256([]byte(plain))
		suffix := fmt.Sprintf("-%x", digest[:3])
		segment = segment[:min(len(segment), maxSegmentLen-len(suffix))] + suffix
	}
	return segment
}

// CheckName returns why s cannot name a node or a server, or nil.
func CheckName(s string) error {
	if problem := segmentProblem(s); problem != "" {
		return errors.New(problem)
	}
	return nil
}

// segmentProblem says why s cannot name a node or a server, or returns "".
func segmentProblem(s string) string {
	switch {
	case s == reservedSegment:
		return fmt.Sprintf("the name %q is reserved; use another, such as %q", s, Segment(s))
	case !ValidSegment(s):
		return fmt.Sprintf("%q is not a valid name (1 to %d of a-z, 0-9, _ and -); use %q", s, maxSegmentLen, Segment(s))
	}
	return ""
}

func (v value) segment() (string, error) {
	s, err := v.string()
	if err != nil {
		return "", err
	}
	if problem := segmentProblem(s); problem != "" {
		return "", v.errorf("%s", problem)
	}
	return s, nil
}

// eachNamed calls read with each entry of a section whose keys are segments, in file order.
func (v value) eachNamed(read func(name string, entry value) error) error {
	for _, e := range v.entries {
		if problem := segmentProblem(e.key); problem != "" {
			return errorAt(e.line, "%s: %s", v.path, problem)
		}
		if err := read(e.key, v.child(e)); err != nil {
			return err
		}
	}
	return v.expect(mapKind)
}
