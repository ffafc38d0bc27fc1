package extract

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gogs/chardet"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

var western encoding.Encoding = charmap.Windows1252

// codePages are tried after those that the detector proposes, commonest first.
var codePages = []encoding.Encoding{
	western, charmap.Windows1250, charmap.Windows1251, japanese.ShiftJIS, simplifiedchinese.GB18030, korean.EUCKR,
	traditionalchinese.Big5, charmap.Macintosh, charmap.CodePage850, charmap.CodePage866, charmap.Windows1253, charmap.Windows874,
}

// guessEncoding returns the code page in which data looks most like writing. The
// detector knows the statistics of languages, but is often wrong about a short
// file, so it only decides among those in which nothing looks odd.
func guessEncoding(data []byte) encoding.Encoding {
	sample := sampleOf(data)
	best, fewest := western, math.MaxInt
	for _, enc := range slices.Concat(detected(sample), codePages) {
		if n := oddities(convert(sample, enc)); n < fewest {
			best, fewest = enc, n
		}
	}
	return best
}

// sampleOf returns the first lines that are not all ASCII.
func sampleOf(data []byte) (sample []byte) {
	for line := range bytes.Lines(data) {
		if i := bytes.IndexFunc(line, func(r rune) bool { return r >= utf8.RuneSelf }); i >= 0 {
			line = line[max(0, i-200):]
			if sample = append(sample, line[:min(len(line), sniffed)]...); len(sample) >= sniffed {
				break
			}
		}
	}
	return sample
}

// detected returns the detector's proposals that are worth hearing, best first.
func detected(sample []byte) (list []encoding.Encoding) {
	results, _ := chardet.NewTextDetector().DetectAll(sample) // an error means none
	for i, r := range results {
		if r.Charset == "ISO-8859-1" || r.Charset == "windows-1252" {
			results[i].Confidence += 5 // being by far the commonest
		}
	}
	slices.SortFunc(results, func(a, b chardet.Result) int {
		if a.Confidence != b.Confidence {
			return b.Confidence - a.Confidence
		}
		return strings.Compare(a.Charset, b.Charset)
	})
	for _, r := range results {
		enc, err := htmlindex.Get(strings.Replace(r.Charset, "GB-", "GB", 1))
		if err == nil && r.Confidence > 10 && enc != encoding.Replacement && !strings.HasPrefix(r.Charset, "UTF") {
			list = append(list, enc)
		}
	}
	return list
}

// oddities counts what text has when it is read in the wrong code page.
func oddities(text string) (n int) {
	var a, b rune // the two before c
	for _, c := range text + " " {
		switch {
		case b < utf8.RuneSelf && c < utf8.RuneSelf:
		case c == utf8.RuneError || c >= utf8.RuneSelf && unicode.In(c, unicode.Cc, unicode.Co):
			n += 3
		case isSign(b) && !strings.ContainsRune("’´–—…·\u00ad", b) && (unicode.IsLetter(a) || isSign(a)) && (unicode.IsLetter(c) || isSign(c)),
			strings.ContainsRune("‚„‡†ˆ˜¤¦¨¯¸ƒ", b) && unicode.IsLetter(a),
			'\u2500' <= b && b <= '\u259f' && unicode.IsLetter(c), // lines and blocks
			'\uff61' <= c && c <= '\uff9f',                        // half-width kana
			unicode.IsLower(b) && unicode.IsUpper(c),
			unicode.IsUpper(a) && unicode.IsUpper(b) && b >= utf8.RuneSelf && unicode.IsLower(c),
			isAccented(a) && isAccented(b) && isAccented(c):
			n += 2
		case unicode.IsLetter(b) && unicode.IsLetter(c) && unicode.Is(unicode.Latin, b) != unicode.Is(unicode.Latin, c):
			n += 2
			if max(b, c) >= '\u3000' { // where a Latin word needs no space around it
				n--
			}
		}
		a, b = b, c
	}
	return n
}

func isAccented(r rune) bool { return r >= utf8.RuneSelf && unicode.Is(unicode.Latin, r) }

// isSign reports whether r is punctuation or a symbol of a code page of one byte.
func isSign(r rune) bool {
	return r >= utf8.RuneSelf && r < '\u3000' && unicode.In(r, unicode.P, unicode.S, unicode.No)
}
