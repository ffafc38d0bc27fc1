package jsonrpc

import (
	"encoding/binary"
	"errors"
	"math/bits"
	"unicode/utf8"
)

// hardDepth bounds the stack. It is far past MaxDepth, so that a message that is only
// too deep is still read to its end, where its id may be.
const hardDepth = 10 * MaxDepth

var errSyntax = errors.New("not JSON")

// A scanner checks JSON in one pass, and returns pieces of it without copying them.
// It is written here because most of a large message is strings, which it takes eight
// bytes at a time; the fuzz target holds it to a library's judgement.
//
// Duplicate names and unpaired surrogate escapes, which JavaScript emits, are JSON to it.
type scanner struct {
	src []byte
	at  int // the next byte to read

	depth, deepest int
	garbled        bool // a string is not UTF-8
}

// peek skips white space, and returns the next byte, or 0 at the end.
func (s *scanner) peek() byte {
	for ; s.at < len(s.src); s.at++ {
		if c := s.src[s.at]; c > ' ' || c != ' ' && c != '\t' && c != '\r' && c != '\n' {
			return c
		}
	}
	return 0
}

// atEnd reports whether only white space is left.
func (s *scanner) atEnd() bool {
	s.peek()
	return s.at == len(s.src)
}

// take reads c if that is the very next byte.
func (s *scanner) take(c byte) bool {
	found := s.at < len(s.src) && s.src[s.at] == c
	if found {
		s.at++
	}
	return found
}

// token is take after any white space.
func (s *scanner) token(c byte) bool { return s.peek() == c && s.take(c) }

// value reads a value.
func (s *scanner) value() (Value, error) {
	s.peek()
	begin := s.at
	if !s.skip() {
		return nil, errSyntax
	}
	return s.src[begin:s.at:s.at], nil
}

// members reads an object, calling each after every name. each must read the
// member's value.
func (s *scanner) members(each func(member) error) error {
	return s.sequence('}', func() error {
		spelled, err := s.value()
		if err != nil || spelled[0] != '"' || !s.token(':') {
			return errSyntax
		}
		return each(member{name: known(spelled), spelled: spelled})
	})
}

// elements reads an array, and returns up to limit of its elements.
func (s *scanner) elements(limit int) ([]Value, error) {
	elements := []Value{}
	err := s.sequence(']', func() error {
		v, err := s.value()
		if len(elements) < limit {
			elements = append(elements, v)
		}
		return err
	})
	return elements, err
}

// sequence reads from an opening bracket, which has been peeked at, to its end. It
// calls item for what is between the commas.
func (s *scanner) sequence(end byte, item func() error) error {
	s.at++
	s.depth++
	if s.deepest = max(s.deepest, s.depth); s.depth > hardDepth {
		return errSyntax
	}
	for first := true; !s.token(end); first = false {
		if !first && !s.token(',') {
			return errSyntax
		}
		if err := item(); err != nil {
			return err
		}
	}
	s.depth--
	return nil
}

// skip reads a value and reports whether it is one, as the functions below do.
func (s *scanner) skip() bool {
	switch s.peek() {
	case '"':
		return s.skipString()
	case '{':
		return s.sequence('}', s.skipMember) == nil
	case '[':
		return s.sequence(']', s.skipElement) == nil
	case 't':
		return s.skipWord("true")
	case 'f':
		return s.skipWord("false")
	case 'n':
		return s.skipWord("null")
	}
	return s.skipNumber()
}

func (s *scanner) skipMember() error {
	if s.peek() != '"' || !s.skipString() || !s.token(':') {
		return errSyntax
	}
	return s.skipElement()
}

func (s *scanner) skipElement() error {
	if !s.skip() {
		return errSyntax
	}
	return nil
}

func (s *scanner) skipWord(word string) bool {
	begin := s.at
	s.at = min(begin+len(word), len(s.src))
	return string(s.src[begin:s.at]) == word
}

func (s *scanner) skipNumber() bool {
	s.take('-')
	if !s.take('0') && !s.skipDigits() || s.take('.') && !s.skipDigits() {
		return false
	}
	if !s.take('e') && !s.take('E') {
		return true
	}
	_ = s.take('+') || s.take('-')
	return s.skipDigits()
}

func (s *scanner) skipDigits() bool {
	begin := s.at
	for s.at < len(s.src) && '0' <= s.src[s.at] && s.src[s.at] <= '9' {
		s.at++
	}
	return s.at > begin
}

func (s *scanner) skipString() bool {
	rest := s.src[s.at+1:]
	for {
		for len(rest) >= 8 {
			if marks := notPlain(binary.LittleEndian.Uint64(rest)); marks != 0 {
				rest = rest[bits.TrailingZeros64(marks)/8:]
				break
			}
			rest = rest[8:]
		}
		if len(rest) == 0 {
			return false
		}
		switch c := rest[0]; {
		case c == '\\' && len(rest) >= 2 && isShortEscape[rest[1]]:
			rest = rest[2:]
		case c == '\\' && len(rest) >= 6 && rest[1] == 'u' && isHex[rest[2]] && isHex[rest[3]] && isHex[rest[4]] && isHex[rest[5]]:
			rest = rest[6:]
		case c == '"':
			s.at = len(s.src) - len(rest) + 1
			return true
		case c == '\\' || c < ' ':
			return false
		case c < utf8.RuneSelf: // among the last seven bytes of all
			rest = rest[1:]
		default:
			rest = s.skipRunes(rest)
		}
	}
}

// skipRunes returns text from its next byte that is ASCII.
func (s *scanner) skipRunes(text []byte) []byte {
	for len(text) > 0 && text[0] >= utf8.RuneSelf {
		_, size := utf8.DecodeRune(text)
		text, s.garbled = text[size:], s.garbled || size == 1
	}
	return text
}

// notPlain returns 0 if all eight bytes are ASCII that stands for itself in a string.
// Otherwise its lowest bit is in the first that is not. A subtraction borrows from a
// byte's top bit just if the byte is below what is taken from it.
func notPlain(eight uint64) uint64 {
	const each = 0x0101010101010101
	control, quote, backslash := eight-each*' ', (eight^each*'"')-each, (eight^each*'\\')-each
	return (eight | control | quote | backslash) & (each * 0x80)
}

var isShortEscape, isHex = setOf(`"\/bfnrt`), setOf("0123456789abcdefABCDEF")

func setOf(members string) (set [256]bool) {
	for _, c := range []byte(members) {
		set[c] = true
	}
	return set
}
