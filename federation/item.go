package federation

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/yosida95/uritemplate/v3"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

const (
	maxNameLength = 255     // of a dotted name
	maxItemSize   = 4 << 20 // so that any one fits a page

	// maxComplaints bounds the log lines about one listing.
	maxComplaints = 20

	// builtin is the segment of a node's own tools.
	builtin = "mesh"
)

// An item is one tool, prompt, resource or template of a server.
type item struct {
	name  string        // or URI, as the server knows it
	local string        // the name under the server's segment
	rest  jsonrpc.Value // the definition, less that member

	class    policy.Class          // what using it takes
	hidden   bool                  // it can be used, but is not listed
	app      string                // the ui:// resource of a tool that is an MCP App
	older    jsonrpc.Value         // if not nil, rest for the handshake era
	template *uritemplate.Template // if it is one, and parses

	keptSince time.Time // if its server is awaited
}

type items []*item

func byName(a, b *item) int { return strings.Compare(a.name, b.name) }

func (list items) equal(other items) bool {
	return slices.EqualFunc(list, other, func(a, b *item) bool {
		return a.name == b.name && a.local == b.local && a.isKept() == b.isKept() && bytes.Equal(a.rest, b.rest)
	})
}

// parseItems makes items of a server's definitions. One that cannot be offered
// is left out, so that it does not spoil the listing for all.
func (m *mount) parseItems(k kind, definitions []jsonrpc.Value, p *profile) items {
	list, taken := make(items, 0, len(definitions)), make(map[string]bool, len(definitions))
	from := policy.Source{Timeout: m.Timeout}
	if m.federated() {
		from.RoundTrip = sync.OnceValue(m.roundTrip)
	}
	var leftOut int
	for _, definition := range definitions {
		o := jsonrpc.Members(definition)
		name := o.Text(k.key())
		if taken[name] {
			continue
		}
		why := m.objection(k, name, p)
		if len(definition) > maxItemSize {
			why = "its definition is over 4 MiB"
		}
		if why == "" {
			from.Overrides = policy.Overriding(m.Overrides, name)
			it := newItem(k, name, o.Without(k.key()), from)
			it.hidden = p.nested && k.named() && strings.HasPrefix(name, builtin+".")
			if it.class.Hops <= policy.MaxHops {
				taken[name], list = true, append(list, it)
				continue
			}
			why = "it is more than 64 hops away"
		}
		if leftOut++; leftOut <= maxComplaints {
			m.leaveOut(k, definition, why)
		}
	}
	slices.SortFunc(list, byName)
	if k.named() && !p.nested {
		for _, it := range list {
			it.local = undot(it.name, taken)
		}
	}
	return list
}

// objection returns why a name cannot be in the namespace, or "".
func (m *mount) objection(k kind, name string, p *profile) string {
	segments := strings.Split(name, ".")
	last := len(segments) - 1
	switch {
	case name == "":
		return "it has no " + k.key()
	case !k.named():
	case len(m.Segment)+1+utf8.RuneCountInString(name) > maxNameLength:
		return "its full name is over 255 characters"
	case !p.nested && m.subserver != nil && last > 0:
		return "only an aggregator may register a name with a dot"
	case p.nested && (segments[last] == "" || slices.ContainsFunc(segments[:last], func(s string) bool { return !config.ValidSegment(s) })):
		return "its name has an invalid segment"
	case p.nested && len(segments) > policy.MaxHops: // whatever its x-mcpax-hops says, no route could reach it
		return "it is more than 64 hops away"
	}
	return ""
}

func (m *mount) leaveOut(k kind, definition jsonrpc.Value, why string) {
	m.log.Warn("left an entry out of "+k.method(), "why", why, "entry", fmt.Sprintf("%.80s", definition))
}

func newItem(k kind, name string, o jsonrpc.Object, from policy.Source) *item {
	it := &item{name: name, local: name, class: policy.Class{Needs: policy.Read}}
	switch k {
	case tools:
		// Strict clients refuse a whole listing for one such fault.
		if schema := o.Object("inputSchema"); schema.Get("type") == nil {
			o = o.With("inputSchema", schema.WithText("type", "object").Value())
		}
		o, it.class = policy.Annotate(o, from)
		if o.Get("outputSchema") != nil && o.Object("outputSchema").Text("type") != "object" {
			it.older = o.Without("outputSchema").Value()
		}
		it.app = appOf(o)
	case templates:
		it.template, _ = uritemplate.New(name) // else its literal prefix must do
	}
	it.rest = o.Value()
	return it
}
