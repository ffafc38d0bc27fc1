// Package mcp is the vocabulary that the parts of a node share: revisions,
// method names, who is calling, and the one interface that every server has.
//
// Inside a node there are no sessions. Each [Request] says who sent it, in
// which revision, and how to reach them while it is served. Package upstream
// turns a client's session into such requests, package downstream turns them
// into a server's session, and the router between the two needs neither.
package mcp

import (
	"context"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// A Server answers requests. It is safe for concurrent use.
//
// Whatever the caller's revision, a Server is described by server/discover and
// watched by subscriptions/listen, which runs until its context ends. It never
// sees a client's initialize, ping, logging/setLevel or resources/subscribe.
// Every other request, and its response, is in the caller's revision.
type Server interface {
	// Serve returns the response to req, or nil if req is a notification. An
	// error is a failure to get a response; a server's own error is a response.
	Serve(ctx context.Context, req *Request) (*jsonrpc.Message, error)
}

// A Client is the way back to the sender of a request, while it is served.
type Client interface {
	// Notify sends a notification, and blocks while the client is not reading.
	Notify(ctx context.Context, m *jsonrpc.Message)

	// Ask sends a request and returns the response. Only a client of the
	// handshake era can be asked.
	Ask(ctx context.Context, m *jsonrpc.Message, progress func(*jsonrpc.Message)) (*jsonrpc.Message, error)
}

// A Request is a message from a client. Like its Message, it is never modified
// once it has been handed on.
type Request struct {
	*jsonrpc.Message
	Caller *Caller
	Client Client

	// View is the dotted prefix of the subtree to serve as if it were the root.
	View string

	// Portable asks for the names in a merged listing to be spelled without dots.
	Portable bool

	// Tool is the definition of the tool being called, once it is known.
	Tool jsonrpc.Value

	// Timeout, if not 0, is how long this request may go without progress, in
	// place of what its server would allow.
	Timeout time.Duration

	// Vet, if not nil, must accept Tool before the call goes on.
	Vet func(tool jsonrpc.Value) error
}

// NewRequest returns a request that a node makes on a caller's behalf, whose
// notifications nobody wants.
func NewRequest(caller *Caller, method string, params jsonrpc.Object) *Request {
	m := &jsonrpc.Message{ID: jsonrpc.Value("0"), Method: method, Params: params}
	if caller.Stateless() {
		m.Meta = caller.Describe(nil)
	}
	return &Request{Message: m, Caller: caller, Client: NotifyFunc(func(context.Context, *jsonrpc.Message) {})}
}

// Clone returns a copy of r, and of its Message, that can be modified.
func (r *Request) Clone() *Request {
	both := &struct { // in one allocation
		Request
		message jsonrpc.Message
	}{*r, *r.Message}
	both.Message = &both.message
	return &both.Request
}

// Result serves req and returns the members of its result. An error response
// is returned as a [*jsonrpc.Error].
func Result(ctx context.Context, s Server, req *Request) (jsonrpc.Object, error) {
	reply, err := s.Serve(ctx, req)
	if err != nil {
		return nil, err
	}
	if err := reply.Err(); err != nil {
		return nil, err
	}
	return jsonrpc.Members(reply.Result), nil
}

// NotifyFunc is a [Client] that takes notifications and cannot be asked.
type NotifyFunc func(ctx context.Context, m *jsonrpc.Message)

// Notify calls f.
func (f NotifyFunc) Notify(ctx context.Context, m *jsonrpc.Message) { f(ctx, m) }

// Ask fails.
func (NotifyFunc) Ask(_ context.Context, m *jsonrpc.Message, _ func(*jsonrpc.Message)) (*jsonrpc.Message, error) {
	return nil, jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "there is no client to answer %s", m.Method)
}

// Intercept returns c with its notifications given to notify instead.
func Intercept(c Client, notify NotifyFunc) Client { return intercepted{c, notify} }

type intercepted struct {
	Client
	notify NotifyFunc
}

func (i intercepted) Notify(ctx context.Context, m *jsonrpc.Message) { i.notify(ctx, m) }
