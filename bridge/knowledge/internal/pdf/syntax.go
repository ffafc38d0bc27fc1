package pdf

import (
	"bytes"
	"encoding/hex"
	"strconv"
	"strings"
)

// maxNesting bounds arrays and dictionaries, and so the stack.
const maxNesting = 64

// maxName is as much of a name as counts: the standard's 127 bytes, each escaped.
// A name may be looked at any number of times, and that is not charged.
const maxName = 3 * 127

// A value is nil, a float64, a string of bytes, or one of these.
type (
	name    string
	keyword string // an operator, a closing bracket, true or false
	ref     int    // the number of an object
	array   []any
	dict    map[name]any
)

// A scanner reads values from a file's body, a page's content or a CMap, which
// share one syntax. It never fails: what it cannot read is a keyword.
type scanner struct {
	data []byte
	pos  int
	refs bool // "1 0 R" is a ref, as it is in a file's body
	room int  // how many more values may go in arrays and dictionaries
}

func isSpace(c byte) bool {
	return c == ' ' || c == '\n' || c == '\r' || c == '\t' || c == '\f' || c == 0
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func isRegular(c byte) bool { return !isSpace(c) && strings.IndexByte("()<>[]{}/%", c) < 0 }

// more skips spaces and comments, and reports whether anything is left.
func (s *scanner) more() bool {
	for s.pos < len(s.data) {
		s.span(isSpace)
		if !s.skip("%") {
			break
		}
		s.span(func(c byte) bool { return c != '\n' && c != '\r' })
	}
	return s.pos < len(s.data)
}

func (s *scanner) span(in func(byte) bool) []byte {
	start := s.pos
	for s.pos < len(s.data) && in(s.data[s.pos]) {
		s.pos++
	}
	return s.data[start:s.pos]
}

func (s *scanner) skip(prefix string) bool {
	found := bytes.HasPrefix(s.data[s.pos:], []byte(prefix))
	if found {
		s.pos += len(prefix)
	}
	return found
}

func (s *scanner) value() any { return s.nested(0) }

func (s *scanner) nested(depth int) any {
	switch {
	case !s.more():
		return nil
	case s.skip("/"):
		written := s.span(isRegular)
		return unescapeName(written[:min(len(written), maxName)])
	case s.skip("("):
		return s.literal()
	case s.skip("["):
		return s.until("]", depth)
	case s.skip("<<"):
		d := make(dict)
		for items := s.until(">>", depth); len(items) > 1; items = items[1:] {
			if key, ok := items[0].(name); ok {
				d[key], items = items[1], items[1:]
			}
		}
		return d
	case s.skip("<"):
		digits := s.span(func(c byte) bool { return c != '>' })
		s.skip(">")
		return string(unhex(digits))
	case s.skip(">>"):
		return keyword(">>")
	}
	word := s.span(isRegular)
	if len(word) == 0 {
		s.pos++
		return keyword(s.data[s.pos-1 : s.pos])
	}
	if c := word[0]; isDigit(c) || c == '-' || c == '+' || c == '.' {
		n, _ := strconv.ParseFloat(string(word), 64) // viewers take a broken number for 0
		if s.refs && s.skipRefTail() {
			return ref(n)
		}
		return n
	}
	if string(word) == "null" {
		return nil
	}
	return keyword(word)
}

// skipRefTail skips the "0 R" after a number, if that is what follows.
func (s *scanner) skipRefTail() bool {
	start := s.pos
	s.span(isSpace)
	if len(s.span(isDigit)) > 0 && len(s.span(isSpace)) > 0 && s.skip("R") {
		return true
	}
	s.pos = start
	return false
}

func (s *scanner) until(end keyword, depth int) (items array) {
	for depth < maxNesting && s.room > 0 && s.more() {
		v := s.nested(depth + 1)
		if k, _ := v.(keyword); k == end || k == "endobj" {
			break
		}
		items = append(items, v)
		s.room--
	}
	return items
}

// literal reads the rest of a string in parentheses.
func (s *scanner) literal() string {
	var b []byte
	for open := 1; s.pos < len(s.data); {
		c := s.data[s.pos]
		s.pos++
		switch c {
		case '\\':
			b = s.appendEscape(b)
			continue
		case '(':
			open++
		case ')':
			if open--; open == 0 {
				return string(b)
			}
		}
		b = append(b, c)
	}
	return string(b)
}

func (s *scanner) appendEscape(b []byte) []byte {
	if s.pos == len(s.data) || s.skip("\r\n") || s.skip("\n") || s.skip("\r") {
		return b
	}
	start := s.pos
	if octal := s.span(func(c byte) bool { return '0' <= c && c <= '7' && s.pos < start+3 }); len(octal) > 0 {
		n, _ := strconv.ParseUint(string(octal), 8, 16) // three digits always fit
		return append(b, byte(n))
	}
	c := s.data[s.pos]
	s.pos++
	if i := strings.IndexByte("nrtbf", c); i >= 0 {
		c = "\n\r\t\b\f"[i]
	}
	return append(b, c)
}

func unescapeName(b []byte) name {
	var plain []byte
	for {
		before, after, escaped := bytes.Cut(b, []byte("#"))
		if !escaped || len(after) < 2 {
			return name(append(plain, b...))
		}
		plain, b = append(append(plain, before...), unhex(after[:2])...), after[2:]
	}
}

// unhex decodes up to the first byte that is neither a digit nor a space.
func unhex(digits []byte) []byte {
	decoded, _ := hex.AppendDecode(nil, append(bytes.Join(bytes.Fields(digits), nil), '0')) // an odd digit is padded
	return decoded
}
