package netconf

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/model"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// encode returns the children of e, which is in a module, as RFC 7951 has them.
// Without a schema every leaf is text, and a list is what repeats or has a name.
func (l *link) encode(e *element, schema *model.Node, module string) jsonrpc.Value {
	var order []string
	groups := make(map[string][]*element)
	for _, c := range e.children {
		name := c.name.Local
		if owner := l.owners[c.name.Space]; owner != module && owner != "" {
			name = owner + ":" + name
		}
		if groups[name] == nil {
			order = append(order, name)
		}
		groups[name] = append(groups[name], c)
	}
	var o jsonrpc.Object
	for _, name := range order {
		owner, local := yang.Split(name, module)
		node := schema.Child(owner, local)
		var values []jsonrpc.Value
		for _, c := range groups[name] {
			if c.children != nil || node.Interior() {
				values = append(values, l.encode(c, node, owner))
			} else {
				values = append(values, l.encodeLeaf(c, node.Types()))
			}
		}
		looksLikeList := node == nil && module != "" && groups[name][0].find("name") != nil
		if len(values) > 1 || node.Repeats() || looksLikeList {
			o = o.With(name, jsonrpc.Array(values))
		} else {
			o = o.With(name, values[0])
		}
	}
	return o.Value()
}

// encodeLeaf returns a value as the first of its leaf's types that it fits.
func (l *link) encodeLeaf(e *element, types []model.Type) jsonrpc.Value {
	word := strings.TrimSpace(e.text)
	for _, t := range types {
		switch t.Name {
		case "int8", "int16", "int32", "uint8", "uint16", "uint32":
			if n, err := strconv.ParseInt(word, 10, 64); err == nil {
				return jsonrpc.Int(n)
			}
		case "boolean":
			if word == "true" || word == "false" {
				return jsonrpc.Value(word)
			}
		case "empty":
			if word == "" {
				return jsonrpc.Value("[null]")
			}
		case "identityref":
			if prefix, local := yang.Split(word, ""); l.owners[e.namespace(prefix)] != "" {
				return jsonrpc.Quote(l.owners[e.namespace(prefix)] + ":" + local)
			}
		case "enumeration":
			if slices.Contains(t.Enums, word) {
				return jsonrpc.Quote(word)
			}
		case "string":
			return jsonrpc.Quote(e.text)
		default:
			return jsonrpc.Quote(word)
		}
	}
	return jsonrpc.Quote(e.text)
}
