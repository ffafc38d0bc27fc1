package edit

import (
	"cmp"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/lazy"
)

var (
	blockKey       = lazy.Regexp(`^("(?:[^"\\]|\\.)*"|'(?:[^']|'')*'|[^\s"'\[\]{}#].*?)[ \t]*:(?:\s|$)`)
	listItem       = lazy.Regexp(`^-(\s|$)`)
	documentMarker = lazy.Regexp(`^(%|(---|\.\.\.)(\s|$))`)
	lineComment    = lazy.Regexp(`[ \t]+#|[ \t]*(\n|$)`)
)

type yamlSyntax struct{}

func (yamlSyntax) parse(text string) (any, error) { return config.Plain([]byte(text)) }

// isJSON reports whether a YAML file is written as JSON, and so must stay that.
func isJSON(text string) bool {
	_, err := JSON.parse(text)
	return err == nil && strings.TrimSpace(text) != ""
}

func (yamlSyntax) set(text string, path []string, value any) string {
	if isJSON(text) {
		return JSON.set(text, path, value)
	}
	b, rest, e := documentBlock(text).descend(path)
	if b.braced != nil {
		return b.braced.set(rest, value)
	}
	value = nest(rest[1:], value)
	if e == nil {
		return insertLines(text, b.end, b.lines(Map{{rest[0], value}}, b.indent))
	}
	return b.replace(*e, value)
}

func (yamlSyntax) remove(text string, path []string) string {
	if isJSON(text) {
		return JSON.remove(text, path)
	}
	switch b, rest, e := documentBlock(text).descend(path); {
	case b.braced != nil:
		return b.braced.remove(rest)
	case e != nil && len(rest) == 1:
		return text[:e.start] + text[e.end:]
	}
	return text
}

func (yamlSyntax) locate(text string, path []string) int {
	if isJSON(text) {
		return JSON.locate(text, path)
	}
	switch b, rest, e := documentBlock(text).descend(path); {
	case b.braced != nil:
		return b.braced.locate(rest)
	case e != nil:
		return e.start
	case len(b.entries) > 0:
		return b.entries[0].start
	}
	return 0
}

// A block is a YAML map: one with a line for each key, unless it is braced.
type block struct {
	scanner
	braced  *braces
	indent  string
	entries []blockEntry
	end     int // where a new entry goes
}

// A blockEntry is whole lines, from its key's to the last that is not a comment.
type blockEntry struct {
	key               string
	start, colon, end int // colon is the offset that follows it
}

func documentBlock(text string) block {
	s := scanner{yamlStyle, text}
	start := s.skip(0)
	for documentMarker().MatchString(text[start:]) {
		start = s.skip(s.after(start, "\n"))
	}
	b := s.blockAt(start, len(text))
	if len(b.entries) == 0 {
		b.end = len(text)
	}
	return b
}

// blockAt scans the map that starts at offset start and ends by limit.
func (s scanner) blockAt(start, limit int) block {
	b := block{scanner: s}
	start = s.skipProperties(s.skip(start))
	if start >= limit {
		return b
	}
	if s.text[start] == '{' {
		b.braced = new(s.bracesAt(start))
		return b
	}
	var first bool
	b.indent, first = indentAt(s.text, start)
	if !first {
		return b
	}
	for i := lineStart(s.text, start); i < limit; i = s.after(i, "\n") {
		line := s.text[i:s.after(i, "\n")]
		if body := strings.TrimSpace(line); body == "" || body[0] == '#' {
			continue
		}
		if documentMarker().MatchString(line) {
			break
		}
		b.end = i + len(line)
		body, _ := strings.CutPrefix(line, b.indent)
		if m := blockKey().FindStringSubmatch(body); m != nil && !listItem().MatchString(body) {
			colon := i + len(b.indent) + len(strings.TrimRight(m[0], " \t\n"))
			b.entries = append(b.entries, blockEntry{key: unquote(m[1]), start: i, colon: colon})
			// Inside brackets and quotes, a line may be indented like a key.
			if v := s.skipProperties(s.skip(colon)); v < b.end && strings.IndexByte(`{["'`, s.text[v]) >= 0 {
				i = s.valueEnd(v) - 1
				b.end = s.after(i, "\n")
			}
		}
		if n := len(b.entries); n > 0 {
			b.entries[n-1].end = b.end
		}
	}
	return b
}

// descend follows path as far as it leads through blocks. It returns the last of them,
// the rest of the path, and the entry that the rest starts with, if it has that.
func (b block) descend(path []string) (_ block, rest []string, _ *blockEntry) {
	for _, e := range b.entries {
		if e.key != path[0] {
			continue
		}
		if len(path) > 1 {
			// An empty {} gives way to a block.
			inner := b.blockAt(e.colon, e.end)
			if len(inner.entries) > 0 || inner.braced != nil && inner.braced.close > inner.braced.open+1 {
				return inner.descend(path[1:])
			}
		}
		return b, path, &e
	}
	return b, path, nil
}

// replace gives e another value. A comment on its key's line stays.
func (b block) replace(e blockEntry, value any) string {
	t, lineEnd := b.text, b.after(e.colon, "\n")
	valueEnd := e.colon
	if v := b.skip(e.colon); v < lineEnd && strings.IndexByte(`{["'`, t[v]) >= 0 {
		valueEnd = b.valueEnd(v)
	}
	valueEnd += lineComment().FindStringIndex(t[valueEnd:])[0]
	comment := cmp.Or(endLine(t[valueEnd:b.after(valueEnd, "\n")]), "\n")
	if m, isMap := value.(Map); isMap && len(m) > 0 {
		return t[:e.colon] + comment + b.lines(m, b.indent+b.step()) + t[e.end:]
	}
	return t[:e.colon] + " " + b.inline(value) + comment + t[e.end:]
}

// lines writes m as a block.
func (b block) lines(m Map, indent string) string {
	var text strings.Builder
	for _, member := range m {
		if inner, isMap := member.Value.(Map); isMap && len(inner) > 0 {
			text.WriteString(indent + b.key(member.Key) + ":\n" + b.lines(inner, indent+b.step()))
		} else {
			text.WriteString(indent + b.lead(member.Key) + b.inline(member.Value) + "\n")
		}
	}
	return text.String()
}
