package config

import (
	"errors"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"
	"github.com/goccy/go-yaml/token"
)

// A few lines of aliases of aliases can stand for gigabytes. The size of a
// document counts each use of an alias in full.
const (
	maxExpandedSize = 4 * maxFileSize
	nodeSize        = 64
)

func parseYAML(text string) (*node, error) {
	tokens, err := tokenize(text)
	if err != nil {
		return nil, err
	}
	if len(tokens) == 0 {
		return &node{line: 1}, nil
	}
	// checkUnique words the error, the same for YAML and JSON.
	file, err := parser.Parse(tokens, 0, parser.AllowDuplicateMapKey())
	if err != nil {
		return nil, explainSyntax(err)
	}
	b := yamlBuilder{anchors: make(map[string]anchor)}
	return b.node(file.Docs[0].Body)
}

// explainSyntax rewords a parser's error, which as it stands quotes the lines
// around it, secrets included.
func explainSyntax(err error) error {
	line, cause := 1, "cannot be parsed"
	if e, ok := errors.AsType[yaml.Error](err); ok {
		cause, _, _ = strings.Cut(e.GetMessage(), `: "`)
		if tk := e.GetToken(); tk != nil {
			line = tk.Position.Line
		}
	}
	return errorAt(line, "invalid YAML: %s; check the indentation, and put quotes around a value with special characters", unmask.Replace(cause))
}

// A yamlBuilder turns the parser's tree into nodes, resolving aliases and merge
// keys. Its errors name no alias, anchor or tag: any of them may be a password
// that starts with *, & or ! and lacks its quotes.
type yamlBuilder struct {
	anchors map[string]anchor
	size    int
}

type anchor struct {
	node *node
	size int
}

func (b *yamlBuilder) node(n ast.Node) (*node, error) {
	tk := n.GetToken()
	line := tk.Position.Line
	b.size += nodeSize

	switch n := n.(type) {
	case *ast.MappingNode:
		return b.mapping(n)
	case *ast.SequenceNode:
		return b.sequence(n)
	case *ast.AnchorNode:
		return b.anchor(n)
	case *ast.AliasNode:
		return b.alias(n)
	case *ast.TagNode:
		return b.tagged(n)
	case *ast.MappingKeyNode:
		return b.node(n.Value)
	case *ast.LiteralNode:
		return b.scalar(line, n.Value.Value), nil
	case *ast.NullNode:
		if tk.Type == token.ImplicitNullType {
			return &node{kind: nullKind, line: line}, nil
		}
		return &node{kind: nullKind, line: line, text: tk.Value}, nil
	case ast.ScalarNode:
		return b.scalar(line, scalarText(tk)), nil
	}
	return nil, errorAt(line, "invalid YAML: expected a value; put quotes around one with special characters")
}

func (b *yamlBuilder) scalar(line int, text string) *node {
	b.size += len(text)
	return &node{kind: scalarKind, line: line, text: unmask.Replace(text)}
}

// scalarText puts back the tabs that the lexer drops from a value without quotes.
func scalarText(tk *token.Token) string {
	written := strings.Trim(tk.Origin, " \t\n")
	if tk.Type == token.StringType && strings.ReplaceAll(written, "\t", "") == tk.Value {
		return written
	}
	return tk.Value
}

func (b *yamlBuilder) sequence(seq *ast.SequenceNode) (*node, error) {
	n := &node{kind: listKind, line: seq.Start.Position.Line}
	for _, v := range seq.Values {
		item, err := b.node(v)
		if err != nil {
			return nil, err
		}
		n.items = append(n.items, item)
	}
	return n, nil
}

func (b *yamlBuilder) mapping(m *ast.MappingNode) (*node, error) {
	n := &node{kind: mapKind, line: m.Start.Position.Line}
	for _, pair := range m.Values {
		key, err := b.node(pair.Key)
		if err != nil {
			return nil, err
		}
		val, err := b.node(pair.Value)
		if err != nil {
			return nil, err
		}
		if key.kind == listKind || key.kind == mapKind {
			return nil, errorAt(key.line, "a key cannot be %s; write a name", key.kind)
		}
		if val.kind == nullKind && strings.Contains(key.text, ":") {
			return nil, errorAt(key.line, "a key runs into its value; put a space after the colon")
		}
		n.entries = append(n.entries, entry{key.text, key.line, val})
	}
	if err := checkUnique(n.entries); err != nil {
		return nil, err
	}
	return n, n.merge()
}

// merge replaces the key << with the entries of the maps that it names. The
// map's own keys win, and then those of the earlier map.
func (n *node) merge() error {
	taken := make(map[string]bool, len(n.entries))
	for _, e := range n.entries {
		taken[e.key] = true
	}
	var merged []entry
	for _, e := range n.entries {
		if e.key != "<<" {
			merged = append(merged, e)
			continue
		}
		sources := []*node{e.value}
		if e.value.kind == listKind {
			sources = e.value.items
		}
		for _, source := range sources {
			if source.kind != mapKind {
				return errorAt(e.line, "<< merges maps, not %s; write <<: *name, where &name marks a map", source.kind)
			}
			for _, inherited := range source.entries {
				if !taken[inherited.key] {
					taken[inherited.key] = true
					merged = append(merged, inherited)
				}
			}
		}
	}
	n.entries = merged
	return nil
}

// anchor records a node only once it is complete, which rules out cycles.
func (b *yamlBuilder) anchor(a *ast.AnchorNode) (*node, error) {
	before := b.size
	n, err := b.node(a.Value)
	if err != nil {
		return nil, err
	}
	if n.kind == nullKind && n.text == "" {
		return nil, errorAt(a.Start.Position.Line, "this anchor marks nothing; put quotes around a value that starts with &")
	}
	b.anchors[a.Name.GetToken().Value] = anchor{n, b.size - before}
	return n, nil
}

func (b *yamlBuilder) alias(a *ast.AliasNode) (*node, error) {
	line := a.Start.Position.Line
	target, ok := b.anchors[a.Value.GetToken().Value]
	if !ok {
		return nil, errorAt(line, "this alias has no anchor above it; define one with &name, or put quotes around a value that starts with *")
	}
	b.size += target.size
	if b.size > maxExpandedSize {
		return nil, errorAt(line, "aliases expand to more than %d MiB; use fewer aliases of aliases", maxExpandedSize>>20)
	}
	return target.node, nil
}

// tagged accepts the standard tags, which say nothing that the key does not.
func (b *yamlBuilder) tagged(t *ast.TagNode) (*node, error) {
	switch t.Start.Value {
	case "!!str", "!!int", "!!float", "!!bool", "!!null", "!!seq", "!!map", "!!merge":
	default:
		return nil, errorAt(t.Start.Position.Line, "YAML tags are not supported; put quotes around a value that starts with !")
	}
	n, err := b.node(t.Value)
	if err == nil && n.kind == nullKind && t.Start.Value == "!!str" {
		return b.scalar(n.line, n.text), nil
	}
	return n, err
}
