package federation

import (
	"bytes"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// maxLinkLength keeps data: URIs and their like out of the table of links.
const maxLinkLength = 2048

// A linkKey is a URI that a result has given to a principal.
type linkKey struct {
	principal mcp.Principal
	uri       string
}

// adoptLinks makes sure that the URIs in a reply from m lead back to m. One that
// nobody claims is remembered. One that would lead elsewhere is qualified, which
// is the only case in which a result is changed.
func (r *Router) adoptLinks(m *mount, p mcp.Principal, reply *jsonrpc.Message) *jsonrpc.Message {
	if !m.hasResources() || !bytes.Contains(reply.Result, []byte(`"uri"`)) {
		return reply
	}
	adopt := func(uri string) string {
		owners := r.claimants(p, uri)
		switch {
		case isQualified(uri) || len(owners) > 1 || len(owners) == 1 && owners[0] != m:
			return qualify(m.Segment, uri)
		case len(owners) == 0 && len(uri) <= maxLinkLength:
			r.links.Add(linkKey{p, uri}, m.Segment)
		}
		return uri
	}
	block := func(v jsonrpc.Value) jsonrpc.Value {
		switch jsonrpc.Members(v).Text("type") {
		case "resource_link":
			return editURI(v, adopt)
		case "resource":
			return edit(v, "resource", func(resource jsonrpc.Value) jsonrpc.Value { return editURI(resource, adopt) })
		}
		return v
	}
	content := func(result jsonrpc.Value) jsonrpc.Value { return editEach(result, "content", block) }
	result := content(reply.Result)                                                   // of a tool
	result = edit(result, "result", content)                                          // of a tool, in a task
	result = editEach(result, "messages", func(message jsonrpc.Value) jsonrpc.Value { // of a prompt
		return edit(message, "content", block)
	})
	if !bytes.Equal(result, reply.Result) {
		reply = reply.Clone()
		reply.Result = result
	}
	return reply
}

// edit returns the object v with f applied to one member. If that changes
// nothing, it returns v itself, as the next two functions do.
func edit(v jsonrpc.Value, name string, f func(jsonrpc.Value) jsonrpc.Value) jsonrpc.Value {
	o := jsonrpc.Members(v)
	if old := o.Get(name); old != nil {
		if edited := f(old); !bytes.Equal(edited, old) {
			return o.With(name, edited).Value()
		}
	}
	return v
}

// editEach applies f to each element of a member that is an array.
func editEach(v jsonrpc.Value, name string, f func(jsonrpc.Value) jsonrpc.Value) jsonrpc.Value {
	return edit(v, name, func(array jsonrpc.Value) jsonrpc.Value {
		elements, changed := jsonrpc.Elements(array), false
		for i, old := range elements {
			elements[i] = f(old)
			changed = changed || !bytes.Equal(elements[i], old)
		}
		if changed {
			return jsonrpc.Array(elements)
		}
		return array
	})
}

// editURI applies f to the member "uri".
func editURI(v jsonrpc.Value, f func(string) string) jsonrpc.Value {
	return edit(v, "uri", func(old jsonrpc.Value) jsonrpc.Value {
		if uri := jsonrpc.Text(old); uri != "" {
			if edited := f(uri); edited != uri {
				return jsonrpc.Quote(edited)
			}
		}
		return old
	})
}
