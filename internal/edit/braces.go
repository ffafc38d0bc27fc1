package edit

import (
	"cmp"
	"slices"
	"strings"
)

// braces edits a map in braces: a JSON object, a YAML flow map or a TOML inline table.
type braces struct {
	scanner
	open, close int
	members     []span
}

// A span is where a member is. comma is the offset of the one that follows it, or 0.
type span struct {
	key                      string
	start, value, end, comma int
}

// bracesAt scans the map that opens at offset open.
func (s scanner) bracesAt(open int) braces {
	b := braces{scanner: s, open: open, close: len(s.text)}
	var m span
	for i := s.skip(open + 1); i < len(s.text); {
		end := s.valueEnd(i)
		switch c := s.text[i]; {
		case c == ',', c == '}':
			if m.start > 0 {
				m.value = cmp.Or(m.value, m.end)
				if c == ',' {
					m.comma = i
				}
				b.members = append(b.members, m)
			}
			m = span{}
			if c == '}' {
				b.close = i
				return b
			}
		case m.start == 0:
			m.key, m.start, m.end = unquote(s.text[i:end]), i, end
		case m.value == 0 && end == i+1 && (c == ':' || c == '='):
			m.end = end
		default:
			m.value, m.end = cmp.Or(m.value, i), end
		}
		i = s.skip(end)
	}
	return b
}

// descend follows path as far as it leads through maps. It returns the last of them,
// the rest of the path, and the index of the member that the rest starts with, or -1.
func (b braces) descend(path []string) (_ braces, rest []string, index int) {
	// Of two members with one key, the later one counts.
	for i, m := range slices.Backward(b.members) {
		if m.key != path[0] {
			continue
		}
		if open := b.skipProperties(m.value); len(path) > 1 && open < m.end && b.text[open] == '{' {
			return b.bracesAt(open).descend(path[1:])
		}
		return b, path, i
	}
	return b, path, -1
}

func (b braces) locate(path []string) int {
	b, _, i := b.descend(path)
	if i < 0 {
		return b.open
	}
	return b.members[i].start
}

func (b braces) set(path []string, value any) string {
	b, rest, i := b.descend(path)
	value = nest(rest[1:], value)
	if i < 0 {
		return b.add(rest[0], value)
	}
	m := b.members[i]
	if m.value == m.end { // a YAML key with no value
		return b.text[:m.start] + b.lead(m.key) + b.inline(value) + b.text[m.end:]
	}
	written := b.inline(value)
	if indent, first := indentAt(b.text, m.start); first {
		written = b.spread(value, indent)
	}
	return b.text[:m.value] + written + b.text[m.end:]
}

// add puts a member last, laid out as the one before it is.
func (b braces) add(key string, value any) string {
	t := b.text
	tail := len(strings.TrimRight(t[:b.close], " \t\n")) // after any comments
	if len(b.members) == 0 {
		if b.style != jsonStyle {
			return t[:b.open+1] + b.lead(key) + b.inline(value) + t[b.open+1:]
		}
		outer, _ := indentAt(t, b.open)
		inner := outer + b.step()
		return t[:tail] + "\n" + inner + b.lead(key) + b.spread(value, inner) + "\n" + outer + t[b.close:]
	}
	last := b.members[len(b.members)-1]
	indent, first := indentAt(t, last.start)
	if !first {
		return t[:last.end] + ", " + b.lead(key) + b.inline(value) + t[last.end:]
	}
	member := "\n" + indent + b.lead(key) + b.spread(value, indent)
	if last.comma > 0 {
		return t[:tail] + member + "," + t[tail:]
	}
	return t[:last.end] + "," + t[last.end:tail] + member + t[tail:]
}

func (b braces) remove(path []string) string {
	b, rest, i := b.descend(path)
	if i < 0 || len(rest) > 1 {
		return b.text
	}
	t, m := b.text, b.members[i]
	if m.comma > 0 {
		t = t[:m.comma] + t[m.comma+1:]
	}
	start, end := m.start, len(t)-len(strings.TrimLeft(t[m.end:], " \t"))
	if _, first := indentAt(t, start); first && strings.HasPrefix(t[end:], "\n") {
		start, end = lineStart(t, start), end+1
	} else if before := strings.TrimRight(t[:start], " \t\n"); m.comma == 0 && i > 0 && len(before) == b.members[i-1].comma+1 {
		start, end = len(before), m.end // the brace moves up to the member before
	}
	t = t[:start] + t[end:]
	if m.comma == 0 && i > 0 {
		comma := b.members[i-1].comma
		t = t[:comma] + t[comma+1:]
	}
	if rest := strings.TrimLeft(t[b.open+1:], " \t\r\n"); len(b.members) == 1 && strings.HasPrefix(rest, "}") {
		t = t[:b.open+1] + rest
	}
	return t
}

// spread writes a JSON object with a line for each member, and any other value inline.
func (b braces) spread(value any, indent string) string {
	m, isMap := value.(Map)
	if !isMap || len(m) == 0 || b.style != jsonStyle {
		return b.inline(value)
	}
	inner := indent + b.step()
	lines := make([]string, len(m))
	for i, member := range m {
		lines[i] = inner + b.lead(member.Key) + b.spread(member.Value, inner)
	}
	return "{\n" + strings.Join(lines, ",\n") + "\n" + indent + "}"
}
