// Package backend is what the ways to reach a network device have in common. A
// back end knows its device, and nothing of MCP, consent or timers.
package backend

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// MaxReply bounds what is taken from a device or a program in one answer.
const MaxReply = 64 << 20

// The top-level nodes that more than one package names.
const (
	Interfaces = "ietf-interfaces:interfaces"
	Routing    = "ietf-routing:routing"
	System     = "ietf-system:system"
	Library    = "ietf-yang-library:yang-library"
	BGP        = "openconfig-bgp:bgp"
	LLDP       = "openconfig-lldp:lldp"
	ACLs       = "mcpmesh-network:acls"
	Syslog     = "mcpmesh-network:syslog"
)

// wellKnown are the nodes that are listed for any device that has their module.
var wellKnown = []string{
	Interfaces, Routing, System, BGP, LLDP, "ietf-access-control-list:acls", "openconfig-acl:acl",
	"openconfig-interfaces:interfaces", "openconfig-network-instance:network-instances", "openconfig-system:system",
}

// A Backend reaches one device. It is safe for concurrent use.
type Backend interface {
	// Describe says what the device can do now.
	Describe(ctx context.Context) (Description, error)

	// Read returns the value of a top-level node, such as [Interfaces], as RFC 7951
	// encodes it. The rest of a caller's path never reaches a device.
	Read(ctx context.Context, top string) (jsonrpc.Value, error)

	Close()
}

// A Description says what a device can do.
type Description struct {
	Modules []Module
	Nodes   []string // the top-level nodes to list

	// Open is set if Read can also be asked for other nodes of the Modules.
	Open bool

	// Each needs the Backend to be an [Editor].
	EditsInterfaces, EditsACLs, ClearsCounters bool
}

// A Module is a YANG module, as the YANG library lists it.
type Module struct {
	Name      string   `json:"name"`
	Revision  string   `json:"revision,omitempty"`
	Namespace string   `json:"namespace"`
	Features  []string `json:"feature,omitempty"`
}

// IETF returns a module that the IETF or IANA has published.
func IETF(name, revision string, features ...string) Module {
	return Module{name, revision, "urn:ietf:params:xml:ns:yang:" + name, features}
}

// Has reports whether d has the named module.
func (d Description) Has(module string) bool {
	return slices.ContainsFunc(d.Modules, func(m Module) bool { return m.Name == module })
}

// Remote describes a device that has these modules, and these nodes for certain.
func Remote(modules []Module, nodes []string) Description {
	d := Description{Modules: modules, Nodes: slices.Clone(nodes), Open: true}
	for _, node := range wellKnown {
		if module, _, _ := strings.Cut(node, ":"); d.Has(module) && !slices.Contains(nodes, node) {
			d.Nodes = append(d.Nodes, node)
		}
	}
	return d
}

// An Editor is a Backend that can change its device, and change it back.
type Editor interface {
	// Plan works out how to make and undo an edit. It changes nothing. The edit is an
	// [InterfaceEdit], an [ACLEdit] or a [CounterEdit].
	Plan(ctx context.Context, id string, edit any) (Plan, error)

	// Apply makes a planned change. A device that has a timer of its own starts it.
	Apply(ctx context.Context, id string, p Plan, window time.Duration) error

	// Commit stops the device's timer, if it has one.
	Commit(ctx context.Context, id string) error

	// Revert undoes a change that has not been committed. It does no harm where the
	// change was made in part, not at all, or has been undone already.
	Revert(ctx context.Context, id string, p Plan) error
}

// A Replanner is an [Editor] whose way back from a step depends on when it is taken.
type Replanner interface {
	// Replan returns p with an Undo that leads back to the device as it is now.
	Replan(p Plan) (Plan, error)
}

// A Plan is a change in a form that can be stored. With Do and Undo swapped it is
// the Plan of the opposite change.
type Plan struct {
	Target  string         `json:"target"` // no two changes to one may be pending
	Summary string         `json:"summary"`
	Do      jsontext.Value `json:"do"`
	Undo    jsontext.Value `json:"undo"`
}

// Encode returns the JSON of a value that has no type that could fail. Text that
// is not UTF-8, as a log may hold, is mended.
func Encode(v any) []byte {
	data, err := json.Marshal(v, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	if err != nil {
		panic(err)
	}
	return data
}

// An Object is a container or an entry whose keys sort first, or that has none.
type Object = map[string]any

// List returns a container of one list, which is left out if it is empty.
func List[T any](name string, entries []T) Object {
	if len(entries) == 0 {
		return Object{}
	}
	return Object{name: entries}
}

// Compact returns a device's JSON without its white space, and with U+FFFD for what is
// not UTF-8. It returns nil if text is not JSON.
func Compact(text []byte) jsonrpc.Value {
	v := jsontext.Value(bytes.ToValidUTF8(text, []byte("\ufffd")))
	if v.Compact() != nil {
		return nil
	}
	return jsonrpc.Value(v)
}
