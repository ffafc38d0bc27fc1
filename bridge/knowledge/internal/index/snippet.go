package index

import (
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/words"
)

// A snippet has this many bytes before its match, and after the match's start.
const (
	snippetBefore = 60
	snippetAfter  = 240
)

// A finder finds a query's terms within passages.
type finder struct {
	terms   []term
	stemmer *words.Stemmer
	words   []words.Word // kept for its room
}

// A match is the offset at which a term, given by its index, starts.
type match struct{ at, term int }

func (f *finder) matches(text string) (found []match) {
	f.words = slices.AppendSeq(f.words[:0], words.All(text))
	for i, w := range f.words {
		var parts []string
		if written := text[w.Start:w.End]; written != w.Text {
			parts = words.Parts(written)
		}
		for j, t := range f.terms {
			ahead := f.words[i:min(i+len(t.stems), len(f.words))]
			has := slices.EqualFunc(ahead, t.stems, func(w words.Word, stem string) bool { return f.is(w.Text, stem) })
			for k := 0; !has && k+len(t.stems) <= len(parts); k++ {
				has = slices.EqualFunc(parts[k:k+len(t.stems)], t.stems, f.is)
			}
			if has {
				found = append(found, match{w.Start, j})
			}
		}
	}
	return found
}

// is reports whether a word has a stem. The two start alike, unless the stem is
// short (dying, die), which spares most words the stemmer.
func (f *finder) is(word, stem string) bool {
	return strings.HasPrefix(word, stem[:min(max(len(stem)-3, 1), 2)]) && f.stemmer.Stem(word) == stem
}

// best returns the offset in text at which the weightiest terms come close
// together, or 0 if it has none, as when the file's name has matched.
func (f *finder) best(text string) (at int) {
	matches, terms := f.matches(text), f.terms
	most := 0.0
	for i, first := range matches {
		line, _, _ := strings.Cut(text[first.at:], "\n")
		seen, weight := make([]bool, len(terms)), 0.0
		for _, m := range matches[i:] {
			if m.at > first.at+snippetAfter/2 {
				break
			}
			if !seen[m.term] {
				seen[m.term] = true
				weight += terms[m.term].weight
				if m.at < first.at+len(line) { // so that the line is the one to go to
					weight += terms[m.term].weight
				}
			}
		}
		if weight > most {
			at, most = first.at, weight
		}
	}
	return at
}

// snippet returns the text around an offset, on one line.
func snippet(text string, at int) string {
	start, end := max(at-snippetBefore, 0), min(at+snippetAfter, len(text))
	prefix, suffix := "", ""
	if i := strings.LastIndexByte(text[start:at], '\n'); i >= 0 {
		start += i
	} else if start > 0 {
		start, prefix = start+strings.IndexByte(text[start:at], ' ')+1, "…"
	}
	if end < len(text) {
		if i := strings.LastIndexAny(text[end-snippetBefore:end], " \n"); i >= 0 {
			end += i - snippetBefore
		}
		suffix = "…"
	}
	return prefix + strings.Join(strings.Fields(strings.ToValidUTF8(text[start:end], "")), " ") + suffix
}
