package federation

import (
	"bytes"
	"slices"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// Bounds on the pages that are kept encoded.
const (
	maxKeptPages = 32
	maxKeptSize  = 1 << 20
)

// A page is one result of a listing. What is on it is decided anew for each request, so
// keeping one spares its encoding and can never show what should not be.
type page struct {
	head        jsonrpc.Value // the members before the list
	definitions []definition
	encoded     jsonrpc.Value
}

// A pageKey says which pages are likely to be the same.
type pageKey struct {
	first               *entry
	principal           mcp.Principal
	portable, stateless bool
}

// A definition is an entry as one caller is shown it.
type definition struct {
	name jsonrpc.Value // or URI
	rest jsonrpc.Value
}

// size returns the length of d's encoding, in which its name is called key.
func (d definition) size(key string) int {
	return len(`"":,`) + len(key) + len(d.name) + len(d.rest)
}

func (d definition) appendTo(b []byte, key string) []byte {
	b = append(append(append(b, `{"`...), key...), `":`...)
	b = append(b, d.name...)
	if len(d.rest) > len("{}") {
		b = append(b, ',')
	}
	return append(b, d.rest[1:]...)
}

// equal is quick for the very same bytes, which is what a list that has not changed has.
func (p *page) equal(other *page) bool {
	return bytes.Equal(p.head, other.head) && slices.EqualFunc(p.definitions, other.definitions, func(a, b definition) bool {
		return bytes.Equal(a.name, b.name) && bytes.Equal(a.rest, b.rest)
	})
}

// encode returns p as a result. size is about that of its definitions.
func (r *Router) encode(k kind, key pageKey, p *page, size int) jsonrpc.Value {
	if kept, ok := r.pages.Get(key); ok && kept.equal(p) {
		return kept.encoded
	}
	list := append(make([]byte, 0, size+len("[]")), '[')
	for i, d := range p.definitions {
		if i > 0 {
			list = append(list, ',')
		}
		list = d.appendTo(list, k.key())
	}
	result := jsonrpc.Members(p.head).With(k.member(), append(list, ']'))
	if key.stateless {
		result = mcp.Complete(k.method(), result)
	}
	if p.encoded = result.Value(); key.first != nil && len(p.encoded) <= maxKeptSize {
		r.pages.Add(key, p)
	}
	return p.encoded
}
