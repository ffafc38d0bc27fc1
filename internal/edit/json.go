package edit

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/config"
)

// jsonSyntax takes valid JSON as its hosts do, whatever it holds: the later of two
// equal keys counts, and no escape is suspect.
type jsonSyntax struct{}

func (jsonSyntax) parse(text string) (any, error) {
	if !json.Valid([]byte(text)) {
		text, _ = config.BlankJSONExtras(text + "\n")
		if strings.TrimSpace(text) == "" {
			return nil, nil
		}
		if !json.Valid([]byte(text)) {
			return nil, cmp.Or(config.CheckJSON(text[:len(text)-1]), errors.New("1: invalid JSON"))
		}
	}
	var content any
	dec := json.NewDecoder(strings.NewReader(text))
	dec.UseNumber()
	err := dec.Decode(&content)
	return asWritten(content), err
}

// asWritten turns the numbers and booleans in v into strings.
func asWritten(v any) any {
	switch v := v.(type) {
	case map[string]any:
		for key, member := range v {
			v[key] = asWritten(member)
		}
	case []any:
		for i, item := range v {
			v[i] = asWritten(item)
		}
	case json.Number, bool:
		return fmt.Sprint(v)
	}
	return v
}

// root returns the document's object, which is added if it has nothing but comments.
func (jsonSyntax) root(text string) braces {
	if (scanner{jsonStyle, text}).skip(0) == len(text) {
		text = endLine(text) + "{}\n"
	}
	s := scanner{jsonStyle, text}
	return s.bracesAt(s.skip(0))
}

func (j jsonSyntax) set(text string, path []string, value any) string {
	return j.root(text).set(path, value)
}

func (j jsonSyntax) remove(text string, path []string) string { return j.root(text).remove(path) }

func (j jsonSyntax) locate(text string, path []string) int {
	return min(j.root(text).locate(path), len(text))
}
