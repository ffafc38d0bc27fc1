package extract

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\ufeff"

// Decode returns a text file in UTF-8, the name of its encoding, and whether
// that is a guess. See [Read] for legacy.
func Decode(data []byte, legacy encoding.Encoding) (text, name string, guessed bool) {
	text, name, guessed = decode(data, legacy)
	// Files that were joined have marks in the middle, and DOS pads the end.
	text = strings.TrimRight(strings.ReplaceAll(text, byteOrderMark, ""), "\x00\x1a")
	return strings.ReplaceAll(text, "\x00", " "), name, guessed
}

func decode(data []byte, legacy encoding.Encoding) (text, name string, guessed bool) {
	if enc, name := wideEncoding(data); enc != nil {
		return convert(data, enc), name, false
	}
	if bytes.Contains(data, []byte("\x1b$B")) && utf8.Valid(data) {
		return convert(data, japanese.ISO2022JP), nameOf(japanese.ISO2022JP), false
	}
	// A declaration is often left behind when a file is converted, whereas text is
	// hardly ever valid UTF-8 by chance.
	if utf8.Valid(data) {
		return string(data), "utf-8", false
	}
	data = bytes.TrimPrefix(data, []byte(byteOrderMark))
	enc := declaredEncoding(data)
	if enc == nil {
		enc = legacy
	}
	guessed = enc == nil
	if isMostlyUTF8(data) {
		return mend(data, enc), "utf-8", guessed
	}
	if guessed {
		enc = guessEncoding(data)
	}
	return convert(data, enc), nameOf(enc), guessed
}

func convert(data []byte, enc encoding.Encoding) string {
	text, _ := enc.NewDecoder().Bytes(data) // writes U+FFFD, and does not fail
	return string(text)
}

func nameOf(enc encoding.Encoding) string {
	if name, err := htmlindex.Name(enc); err == nil {
		return name
	}
	return strings.ReplaceAll(strings.ToLower(fmt.Sprint(enc)), " code page ", "")
}

// wideEncodings has UTF-32 first, as its patterns begin with those of UTF-16.
var wideEncodings = []struct {
	encoding.Encoding
	name, mark string
}{
	{utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), "utf-32le", "\xff\xfe\x00\x00"},
	{utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), "utf-32be", "\x00\x00\xfe\xff"},
	{unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "utf-16le", "\xff\xfe"},
	{unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), "utf-16be", "\xfe\xff"},
}

// wideEncoding recognises UTF-16 and UTF-32, and returns nil for anything else.
// Without a byte-order mark it relies on the zeros in spaces and line ends.
func wideEncoding(data []byte) (best encoding.Encoding, name string) {
	for _, wide := range wideEncodings {
		if bytes.HasPrefix(data, []byte(wide.mark)) {
			return wide.Encoding, wide.name
		}
	}
	head := data[:min(len(data), sniffed)]
	if bytes.IndexByte(head, 0) < 0 || isNarrow(bytes.TrimRight(head, "\x00")) {
		return nil, ""
	}
	most := 0
	for _, wide := range wideEncodings {
		if n := plainness(convert(head, wide)); n > most {
			best, name, most = wide.Encoding, wide.name, n
		}
	}
	return best, name
}

// isNarrow reports whether nearly all of data is printable as UTF-8, so that a
// zero in it is a stray one.
func isNarrow(data []byte) bool {
	odd := 0
	for _, r := range string(data) {
		if r == utf8.RuneError || isControl(r) {
			odd++
		}
	}
	return 10*odd <= len(data)
}

func isControl(r rune) bool { return r < ' ' && !strings.ContainsRune("\a\b\t\n\v\f\r\x1b", r) }

// plainness counts the ASCII in text. It is 0 if text is broken before its end,
// where it may have been cut, or has too little to be a sign of anything.
func plainness(text string) (n int) {
	text = strings.TrimSuffix(text, string(utf8.RuneError))
	for _, r := range text {
		if r == utf8.RuneError {
			return 0
		} else if ' ' <= r && r <= '~' || r == '\n' || r == '\r' {
			n++
		}
	}
	if strings.ContainsAny(text, " \r\n") || 2*n > utf8.RuneCountInString(text) {
		return n
	}
	return 0
}

// isBinary judges the start of a file by the control characters in it.
func isBinary(head []byte) bool {
	text := string(head)
	if enc, _ := wideEncoding(head); enc != nil {
		text = convert(head, enc)
	}
	if len(head) < sniffed {
		text = strings.TrimRight(text, "\x00\x1a")
	}
	// An export may leave a zero or two. The header of a tar file has enough to count.
	weight := 2 * strings.Count(text, "\x00")
	for _, r := range text {
		if isControl(r) {
			weight++
		}
	}
	return weight > 3 && 20*weight > len(text) || text == "" && len(head) > 4
}

// declaration matches what HTML, XML, CSS, Python and Ruby say of their encoding.
var declaration = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?im)(?:<meta[^>]*charset|<\?xml[^>]*encoding|^@charset|^#.*coding)\s*[=:\s]\s*["']?([\w-]+)`)
})

func declaredEncoding(data []byte) encoding.Encoding {
	match := declaration().FindSubmatch(data[:min(len(data), sniffed)])
	if match == nil {
		return nil
	}
	enc, err := htmlindex.Get(strings.Replace(string(match[1]), "latin-1", "latin1", 1))
	if err != nil || enc == encoding.Replacement || strings.HasPrefix(nameOf(enc), "utf") { // which it has proved not to be
		return nil
	}
	return enc
}

// isMostlyUTF8 reports whether data is UTF-8 that was cut short, or into which
// something in a legacy encoding was pasted.
func isMostlyUTF8(data []byte) bool {
	good, bad := 0, 0
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if size > 1 {
			good++
		} else if r == utf8.RuneError {
			bad++
		}
		data = data[size:]
	}
	return good >= bad
}

// mend keeps what is UTF-8, and reads each other byte in enc, or as Western if
// that is nil.
func mend(data []byte, enc encoding.Encoding) string {
	if enc == nil {
		enc = western
	}
	var b strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			b.WriteString(convert(data[:1], enc))
		} else {
			b.WriteRune(r)
		}
		data = data[size:]
	}
	return b.String()
}
