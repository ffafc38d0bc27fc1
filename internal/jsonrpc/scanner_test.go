package jsonrpc

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"
)

func agreesWithTheLibrary(t *testing.T, text string) {
	t.Helper()
	s := scanner{src: []byte(text)}
	_, err := s.value()
	isJSON := err == nil && s.atEnd()
	if isJSON != json.Valid(s.src) || isJSON && s.garbled == utf8.ValidString(text) {
		t.Fatalf("%q: taken for JSON: %v, and for garbled: %v", text, isJSON, s.garbled)
	}
}

// Strings are read eight bytes at a time, so each thing must be seen in every place.
func TestEveryByteAtEveryPlaceInAString(t *testing.T) {
	pieces := []string{"é", "終", "😀", "\ufffd", "\xe7\xb5", "\xed\xa0\x80", "\xc0\x80", `\ud800`, `\u12`, `\u00eG`, `\\\"`}
	for b := range 256 {
		c := string([]byte{byte(b)})
		pieces = append(pieces, c, `\`+c, `\u00`+c+"0", "é"+c)
	}
	for _, piece := range pieces {
		for before := range 18 {
			for _, after := range []string{``, `"`, `!"`, `#######"`, `]]]]]]]]]"`} {
				agreesWithTheLibrary(t, `"`+strings.Repeat(" ", before)+piece+after)
			}
		}
	}
}

func TestEveryShortText(t *testing.T) {
	var try func(text string, more int, pieces []string)
	try = func(text string, more int, pieces []string) {
		if agreesWithTheLibrary(t, text); more == 0 {
			return
		}
		for _, piece := range pieces {
			try(text+piece, more-1, pieces)
		}
	}
	try("", 5, []string{"{", "}", "[", "]", ",", ":", `""`, "1", " "})
	try("", 5, []string{"-", "+", "0", "1", ".", "e", "E"})
	try("", 3, []string{"true", "false", "null", "tru", "n", "\x00", "\t\r\n", "\f", `{"":`, "}"})
}
