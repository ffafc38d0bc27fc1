package pdf

import (
	"bytes"
	"cmp"
	"iter"
	"strings"
	"unicode/utf16"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/encoding/unicode"
)

const (
	maxCode = 0xffff

	// entryCost is about what an entry of a font's tables takes in memory.
	entryCost = 32
)

// A font says what the bytes of a string mean, and how far each moves the pen.
type font struct {
	codeSize int
	text     map[int]string
	widths   map[int]float64 // in thousandths of the font's size
	missing  float64         // the width of any other code
	vertical bool

	charset encoding.Encoding // if not nil, strings are text in it, and not codes
}

// A glyph is one code of a string.
type glyph struct {
	text  string
	width float64
	space bool // word spacing applies
}

func (t *font) glyphs(s string) iter.Seq[glyph] {
	return func(yield func(glyph) bool) {
		if t.charset != nil {
			text, _ := t.charset.NewDecoder().String(s) // writes U+FFFD, and does not fail
			for _, r := range text {
				if !yield(glyph{text: string(r), width: t.missing}) {
					return
				}
			}
			return
		}
		for ; len(s) >= t.codeSize; s = s[t.codeSize:] {
			code := codeOf(s[:t.codeSize])
			if !yield(glyph{t.text[code], cmp.Or(t.widths[code], t.missing), t.codeSize == 1 && code == ' '}) {
				return
			}
		}
	}
}

func codeOf(s string) (code int) {
	for i := range min(len(s), 3) {
		code = code<<8 | int(s[i])
	}
	return code
}

func (f *file) font(v any) *font {
	number, shared := v.(ref)
	if t := f.fonts[number]; shared && t != nil {
		return t
	}
	f.spend(1024) // one that is not shared is read each time that it is chosen
	t := &font{codeSize: 1, text: make(map[int]string), widths: make(map[int]float64)}
	d := f.dict(v)
	if f.name(d["Subtype"]) == "Type0" {
		f.readComposite(t, d)
	} else {
		f.readSimple(t, d)
	}
	if as[*stream](f, d["ToUnicode"]) != nil {
		f.readCMap(t, f.data(d["ToUnicode"]))
	}
	if shared {
		f.fonts[number] = t
	}
	return t
}

func (f *file) readSimple(t *font, d dict) {
	widths, differences := f.list(d["Widths"]), f.list(f.dict(d["Encoding"])["Differences"])
	if !f.spend(entryCost * (256 + len(widths) + len(differences))) {
		return
	}
	base, table := cmp.Or(f.name(d["Encoding"]), f.name(f.dict(d["Encoding"])["BaseEncoding"])), charmap.Windows1252
	if base == "MacRomanEncoding" {
		table = charmap.Macintosh
	}
	for code := int(' '); code < 256; code++ {
		t.text[code] = string(table.DecodeByte(byte(code)))
	}
	if base == "" {
		t.text[0xae], t.text[0xaf] = "fi", "fl" // as StandardEncoding has them
		if program := f.dict(d["FontDescriptor"])["FontFile"]; program != nil && d["ToUnicode"] == nil {
			t.readBuiltinEncoding(f.data(program))
		}
	}
	code := 0
	for _, v := range differences {
		switch v := f.resolve(v).(type) {
		case float64:
			code = int(v)
		case name:
			if text := glyphText(v); text != "" {
				t.text[code] = text
			}
			code++
		}
	}

	unit := 1.0
	if m := f.list(d["FontMatrix"]); len(m) > 0 { // of a Type 3 font
		unit = 1000 * f.number(m[0])
	}
	for i, w := range widths {
		t.widths[int(f.number(d["FirstChar"]))+i] = unit * f.number(w)
	}
	if len(widths) == 0 { // as the standard fonts may have it
		t.missing = 500
		if strings.HasPrefix(string(f.name(d["BaseFont"])), "Courier") {
			t.missing = 600
		}
	}
}

// readBuiltinEncoding reads each "dup 12 /fi put" of a Type 1 font, which is all
// that says what the codes of TeX's fonts mean.
func (t *font) readBuiltinEncoding(program []byte) {
	header, _, _ := bytes.Cut(program, []byte("eexec"))
	for entry := range bytes.SplitSeq(header, []byte("dup ")) {
		s := &scanner{data: entry}
		code, ok := s.value().(float64)
		if glyph, _ := s.value().(name); ok && glyph != "" && 0 <= code && code < 256 {
			t.text[int(code)] = glyphText(glyph)
		}
	}
}

func (f *file) readComposite(t *font, d dict) {
	cmap := string(f.name(d["Encoding"]))
	t.codeSize, t.missing, t.vertical, t.charset = 2, 1000, strings.HasSuffix(cmap, "-V"), charsetOf(cmap)
	descendants := f.list(d["DescendantFonts"])
	if len(descendants) == 0 || t.vertical || t.charset != nil {
		return
	}
	glyphs := f.dict(descendants[0])
	t.missing = cmp.Or(f.number(glyphs["DW"]), 1000)
	for w := f.list(glyphs["W"]); len(w) >= 2 && f.spend(entryCost); {
		first := int(f.number(w[0]))
		if each, ok := f.resolve(w[1]).(array); ok || len(w) == 2 {
			for i := 0; i < len(each) && f.spend(entryCost); i++ {
				t.widths[first+i] = f.number(each[i])
			}
			w = w[2:]
			continue
		}
		for code := first; code <= min(int(f.number(w[1])), maxCode) && f.spend(entryCost); code++ {
			t.widths[code] = f.number(w[2])
		}
		w = w[3:]
	}
}

// charsetOf returns the character set that a predefined CMap stands for, or nil.
func charsetOf(cmap string) encoding.Encoding {
	switch {
	case strings.Contains(cmap, "-UCS2-"), strings.Contains(cmap, "-UTF16-"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case strings.Contains(cmap, "-RKSJ-"):
		return japanese.ShiftJIS
	case strings.Contains(cmap, "B5"):
		return traditionalchinese.Big5
	case strings.HasPrefix(cmap, "GB"):
		return simplifiedchinese.GB18030
	case strings.HasPrefix(cmap, "KSC"):
		return korean.EUCKR
	}
	return nil
}

// readCMap reads a font's ToUnicode.
func (f *file) readCMap(t *font, data []byte) {
	for op, args := range f.operations(&scanner{data: data}) {
		for ; op == "endbfchar" && len(args) >= 2 && f.spend(entryCost); args = args[2:] {
			t.text[codeOf(as[string](f, args[0]))] = fromUTF16(as[string](f, args[1]), 0)
		}
		for ; op == "endbfrange" && len(args) >= 3; args = args[3:] {
			first, last := codeOf(as[string](f, args[0])), min(codeOf(as[string](f, args[1])), maxCode)
			start, each := as[string](f, args[2]), as[array](f, args[2])
			for i := 0; first+i <= last && f.spend(entryCost); i++ {
				if i < len(each) {
					t.text[first+i] = fromUTF16(as[string](f, each[i]), 0)
				} else {
					t.text[first+i] = fromUTF16(start, i)
				}
			}
		}
	}
}

// fromUTF16 decodes what a glyph stands for, after adding step to its last unit.
func fromUTF16(s string, step int) string {
	var units []uint16
	for ; s != "" && len(units) < 16; s = s[min(2, len(s)):] {
		units = append(units, uint16(codeOf(s[:min(2, len(s))])))
	}
	if len(units) > 0 {
		units[len(units)-1] += uint16(step)
	}
	return string(utf16.Decode(units))
}
