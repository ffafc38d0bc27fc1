package extract

import (
	"bytes"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// htmlText returns what a page shows, with each word on the line that it has in
// the source, so that a hit's line can be opened in an editor.
func htmlText(source string) string {
	var (
		text   []byte
		hidden bool // within a script or a style
	)
	part := func() {
		if n := len(text); n > 0 && text[n-1] != ' ' && text[n-1] != '\n' {
			text = append(text, ' ')
		}
	}
	for z := html.NewTokenizer(strings.NewReader(source)); ; {
		kind := z.Next()
		lines := bytes.Count(z.Raw(), []byte("\n"))
		switch kind {
		case html.ErrorToken: // the end, which may be in the middle of a tag
			return string(text) + strings.Repeat("\n", lines)
		case html.TextToken:
			if !hidden {
				for line := range strings.Lines(string(z.Raw())) {
					content, ended := strings.CutSuffix(line, "\n")
					text = append(text, oneLine(html.UnescapeString(content))...)
					if ended {
						text = append(text, '\n')
					}
				}
				continue
			}
		case html.StartTagToken, html.EndTagToken, html.SelfClosingTagToken:
			tag := z.Token()
			hidden = kind == html.StartTagToken && (tag.DataAtom == atom.Script || tag.DataAtom == atom.Style)
			if !hidden && tag.DataAtom != atom.Textarea {
				z.NextIsNotRawText() // so that the tags in a noscript are tags
			}
			if !isInline(tag.DataAtom) {
				part()
			}
			for _, a := range tag.Attr {
				if a.Key == "alt" {
					text = append(text, oneLine(a.Val)...)
					part()
				}
			}
		}
		text = append(text, strings.Repeat("\n", lines)...)
	}
}

// oneLine takes out the line ends that entities and escapes have put in.
func oneLine(s string) string {
	return strings.ReplaceAll(strings.ReplaceAll(s, "\n", " "), "\r", " ")
}

// isInline reports whether a tag may stand in the middle of a word.
func isInline(tag atom.Atom) bool {
	switch tag {
	case atom.A, atom.Abbr, atom.B, atom.Big, atom.Cite, atom.Code, atom.Em, atom.Font, atom.I, atom.Ins, atom.Kbd, atom.Mark,
		atom.S, atom.Small, atom.Span, atom.Strong, atom.Sub, atom.Tt, atom.U, atom.Var, atom.Wbr:
		return true
	}
	return false
}
