package edit

import (
	"encoding/json"
	"strings"
)

// A scanner finds where values start and end in a text that is known to parse. If it
// is wrong about one, it still stays within the text.
type scanner struct {
	style
	text string
}

// skip passes over spaces and comments.
func (s scanner) skip(i int) int {
	for i < len(s.text) {
		switch rest := s.text[i:]; {
		case isSpace(rest[0]):
			i++
		case s.style == jsonStyle && strings.HasPrefix(rest, "/*"):
			i = s.after(i+2, "*/")
		case s.style == jsonStyle && strings.HasPrefix(rest, "//"), s.style != jsonStyle && rest[0] == '#':
			i = s.after(i, "\n")
		default:
			return i
		}
	}
	return i
}

// skipProperties passes over a YAML anchor and tag.
func (s scanner) skipProperties(i int) int {
	for s.style == yamlStyle && i < len(s.text) && (s.text[i] == '&' || s.text[i] == '!') {
		i = s.skip(s.tokenEnd(i))
	}
	return i
}

// after returns the offset that follows the next mark, or the end of the text.
func (s scanner) after(i int, mark string) int {
	if n := strings.Index(s.text[i:], mark); n >= 0 {
		return i + n + len(mark)
	}
	return len(s.text)
}

// valueEnd returns the end of the token at i, or of the list or map that it opens.
func (s scanner) valueEnd(i int) int {
	for depth := 0; i < len(s.text); i = s.skip(i) {
		switch s.text[i] {
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
		i = s.tokenEnd(i)
		if depth <= 0 {
			break
		}
	}
	return i
}

func (s scanner) tokenEnd(i int) int {
	switch c := s.text[i]; {
	case c == '"', c == '\'':
		return s.stringEnd(i)
	case strings.IndexByte("{}[],:", c) >= 0, c == '=' && s.style == tomlStyle:
		return i + 1
	case s.style == yamlStyle && c != '&' && c != '!':
		return s.wordsEnd(i)
	}
	if n := strings.IndexAny(s.text[i+1:], " \t\n{}[],=/#"); n >= 0 {
		return i + 1 + n
	}
	return len(s.text)
}

func (s scanner) stringEnd(i int) int {
	quote := s.text[i : i+1]
	if triple := strings.Repeat(quote, 3); s.style == tomlStyle && strings.HasPrefix(s.text[i:], triple) {
		quote = triple
	}
	for i += len(quote); i < len(s.text); i++ {
		switch rest := s.text[i:]; {
		case rest[0] == '\\' && quote[0] == '"', s.style == yamlStyle && quote == "'" && strings.HasPrefix(rest, "''"):
			i++
		case strings.HasPrefix(rest, quote):
			return i + len(quote)
		}
	}
	return len(s.text)
}

// wordsEnd returns the end of a YAML value without quotes, inside brackets.
func (s scanner) wordsEnd(i int) int {
	end := i + 1
	for ; i < len(s.text); i++ {
		c, next := s.text[i], byte('\n')
		if i+1 < len(s.text) {
			next = s.text[i+1]
		}
		switch {
		case c == '$' && next == '{':
			end = s.after(i, "}")
			i = end - 1
		case strings.IndexByte("{}[],", c) >= 0, c == ':' && strings.IndexByte(" \t\n{}[],", next) >= 0, isSpace(c) && next == '#':
			return end
		case !isSpace(c):
			end = i + 1
		}
	}
	return end
}

// step returns what the text indents with.
func (s scanner) step() string {
	for line := range strings.Lines(s.text) {
		if body := strings.TrimLeft(line, " \t"); body != line && body != "" && strings.IndexByte("\n#*/-", body[0]) < 0 {
			return line[:len(line)-len(body)]
		}
	}
	return "  "
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\n' }

func unquote(key string) string {
	if len(key) >= 2 && key[0] == '\'' {
		return strings.ReplaceAll(key[1:len(key)-1], "''", "'")
	}
	var text string
	if key[0] != '"' || json.Unmarshal([]byte(key), &text) != nil {
		return key
	}
	return text
}

func lineStart(text string, i int) int { return strings.LastIndexByte(text[:i], '\n') + 1 }

// indentAt returns the indentation of the line of offset i, and whether nothing else precedes i there.
func indentAt(text string, i int) (indent string, first bool) {
	before := text[lineStart(text, i):i]
	body := strings.TrimLeft(before, " \t")
	return before[:len(before)-len(body)], body == ""
}

// endLine returns text with its last line ended.
func endLine(text string) string {
	if text == "" || strings.HasSuffix(text, "\n") {
		return text
	}
	return text + "\n"
}

// insertLines puts whole lines at offset i, which starts a line or ends the text.
func insertLines(text string, i int, lines string) string {
	return endLine(text[:i]) + lines + text[i:]
}
