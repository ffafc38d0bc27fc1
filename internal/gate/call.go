package gate

import (
	"fmt"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// A Call is a tool call that has reached a gate.
type Call struct {
	// Request is as it would go to the server at Segment.
	Request *mcp.Request
	Segment string

	Tool       string // dotted
	Route      jsonrpc.Value
	Cursor     int
	Capability jsonrpc.Value

	// Guarded says that the server is a node, which may have a gate of its own and
	// starts no call for a request that only collects one.
	Guarded bool
}

// Key returns what c has in common with a repeat of it, and with no other call.
func (c Call) Key() (string, error) {
	digest, err := Digest(c.arguments())
	return c.key(digest), err
}

// A command line is a new session each time, so the session is left out.
func (c Call) key(digest string) string {
	caller := c.Request.Caller
	return mcp.CallerID(caller.Principal, fmt.Sprintf("%q %q %q %s %t %t",
		caller.Origin, c.client(), c.Tool, digest, caller.Stateless(), c.Request.Params.Get("task") != nil))
}

func (c Call) client() string {
	return fmt.Sprintf("%.128s", jsonrpc.Members(c.Request.Caller.Info).Text("name"))
}

func (c Call) arguments() jsonrpc.Value {
	if arguments := c.Request.Params.Get("arguments"); arguments != nil {
		return arguments
	}
	return jsonrpc.Value("{}")
}
