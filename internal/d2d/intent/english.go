package intent

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A vocabulary is words, each between spaces.
type vocabulary string

func (v vocabulary) has(word string) bool {
	return word != "" && strings.Contains(string(v), " "+word+" ")
}

const (
	lossWords  vocabulary = " loss losses lossy lose loses losing lost drop drops dropped dropping "
	reachWords vocabulary = " reachability reachable unreachable connectivity reach reaches ping "
	mtuWords   vocabulary = " mtu pmtu pmtud jumbo "
	viaWords   vocabulary = " via through "
	peerWords  vocabulary = " neighbor neighbour peer "

	// fillers say nothing, wherever they are.
	fillers vocabulary = " the router node device host address can cannot can't cant not does doesn't do is isn't are please still "

	// grammar is the other words that cannot be names.
	grammar vocabulary = " from to toward towards between and then with on at of for in over if whether why bgp srv6 ipv6 ipv4 , " +
		"down up path session packet packets probes bytes verify check diagnose test find see know i we you it my our "
)

// avoiding is how a via is denied, which a sentence does not show as it has no fillers.
var avoiding = regexp.MustCompile(`(?i)\b(not|never|without)\s+(\w+ing\s+)?(via|through)\b`)

// A sentence is an intent's words, in lower case.
type sentence []string

func split(text string) (s sentence) {
	text = strings.NewReplacer(",", " , ", "->", " to ", "→", " to ", "’", "'", "‑", "-").Replace(strings.ToLower(text))
	for word := range strings.FieldsSeq(text) {
		word = strings.Trim(word, "\"'`“”‘()[]?!;.")
		if _, err := netip.ParseAddr(word); err != nil {
			word = strings.TrimSuffix(strings.TrimSuffix(word, ":"), "'s")
		}
		switch last := len(s) - 1; {
		case word == "" || fillers.has(word):
		case s.at(last) == "site" && isPlace(word):
			s[last] += "-" + word
		default:
			s = append(s, word)
		}
	}
	return s
}

func (s sentence) at(i int) string {
	if i < 0 || i >= len(s) {
		return ""
	}
	return s[i]
}

func (s sentence) has(v vocabulary) bool { return slices.ContainsFunc(s, v.has) }

func isPlace(word string) bool {
	return word != "" && !(lossWords + reachWords + mtuWords + viaWords + peerWords + grammar).has(word)
}

// place returns the word at i, if it can be one.
func (s sentence) place(i int) string {
	if !isPlace(s.at(i)) {
		return ""
	}
	return s[i]
}

// list returns the places from i on, as in "a, b and c".
func (s sentence) list(i int) (list []string) {
	const joining vocabulary = " , and then "
	for s.place(i) != "" {
		list = append(list, s[i])
		i++
		if !joining.has(s.at(i)) {
			break
		}
		for joining.has(s.at(i)) {
			i++
		}
	}
	return list
}

func parseEnglish(text string) (in Intent, err error) {
	s := split(text)
	switch {
	case s.has(" bgp "):
		in.Kind = BGP
	case s.has(mtuWords):
		in.Kind = MTU
	case s.has(lossWords):
		in.Kind = Loss
	case s.has(reachWords):
		in.Kind = Reachability
	case s.has(" path "):
		in.Kind = Loss
	default:
		return in, errors.New("it speaks of none of packet loss, reachability, MTU and BGP")
	}
	in.SRv6, in.IPv6 = s.has(" srv6 "), s.has(" ipv6 ")
	set := func(role *string, place string) {
		if *role != "" && place != "" && place != *role {
			err = fmt.Errorf("it has both %.64s and %.64s at one end", *role, place)
		}
		*role = cmp.Or(*role, place)
	}
	var subject string // what stands before the verb or the arrow
	for i, word := range s {
		number, notNumber := strconv.Atoi(strings.TrimSuffix(word, "-byte"))
		switch next := s.at(i + 1); {
		case notNumber == nil && (next == "probes" || next == "packets" && word == strconv.Itoa(number)):
			in.Probes = number
		case notNumber == nil && (in.Kind == MTU || next == "bytes" || next == "byte" || strings.HasSuffix(word, "-byte")):
			in.MTU = number
		case word == "from", in.Kind == BGP && (word == "on" || word == "at" || word == "of"):
			set(&in.From, s.place(i+1))
		case word == "between" && s.at(i+2) == "and":
			set(&in.From, s.place(i+1))
			set(&in.To, s.place(i+3))
		case word == "to" || word == "reach" || word == "reaches" || word == "ping":
			set(&in.To, s.place(i+1))
			if s.place(i+1) != "" {
				subject = s.place(i - 1)
			}
		case word == "toward" || word == "towards", in.Kind == BGP && (peerWords.has(word) || word == "with"):
			set(&in.To, s.place(i+1))
		case word == "reachable" || word == "unreachable":
			set(&in.To, s.place(i-1))
		case viaWords.has(word):
			in.Via = append(in.Via, s.list(i+1)...)
		}
	}
	if len(in.Via) > 0 && avoiding.MatchString(text) {
		return in, errors.New("it can say where the path goes, but not what that avoids")
	}
	if !slices.Contains(in.Via, subject) {
		in.From = cmp.Or(in.From, subject)
	}
	return in, cmp.Or(err, s.accountFor(in))
}

// accountFor fails if s has what looks like a device or an address and is no part of
// in, as the answer would then be to another question.
func (s sentence) accountFor(in Intent) error {
	for _, word := range s {
		if isPlace(word) && strings.ContainsAny(word, "0123456789") && strings.Trim(word, "0123456789") != "" &&
			!strings.HasSuffix(word, "%") && !strings.HasSuffix(word, "-byte") && !slices.Contains(in.Places(), word) {
			return fmt.Errorf("it is not clear what part %.64s plays", word)
		}
	}
	return nil
}
