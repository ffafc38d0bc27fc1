package upstream

import (
	"context"
	"slices"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// ServeStateless answers one message of the stateless era that came with no
// connection to tell its sender by. Notifications for it go to out, and vet
// becomes [mcp.Request.Vet].
func ServeStateless(ctx context.Context, opts Options, m *jsonrpc.Message, out jsonrpc.Sender, vet func(jsonrpc.Value) error) *jsonrpc.Message {
	name := m.Meta.Object(mcp.MetaClientInfo).Text("name")
	anyone := &mcp.Caller{ID: mcp.CallerID(opts.Principal, "anonymous/"+name), Anonymous: true, Principal: opts.Principal, Revision: mcp.Stateless}
	req, err := newRequest(opts, m, anyone, new(lastCaller), &client{out: out})
	if err != nil {
		return m.Fail(err)
	}
	req.Vet = vet
	return serve(ctx, opts, req)
}

// newRequest makes a request of m, which came from sender unless it says that
// it was relayed.
func newRequest(opts Options, m *jsonrpc.Message, sender *mcp.Caller, last *lastCaller, c *client) (*mcp.Request, error) {
	caller := sender
	if relayed := m.Meta.Get(mcp.MetaCaller); relayed != nil {
		caller, c.relayed = last.decode(opts.Principal, relayed), true
	}
	var err error
	switch {
	case mcp.IsStateless(m) || sender.Stateless() && m.IsRequest():
		caller, err = declared(opts, m, *caller)
	case c.relayed && m.IsRequest():
		err = checkRelayed(m, caller)
	}
	if err != nil {
		return nil, err
	}
	if m.Method == mcp.MethodListen {
		if f := mcp.FilterOf(m); len(f.URIs)+len(f.Tasks) > maxSubscriptions {
			return nil, jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "one %s may name at most %d resources and tasks", m.Method, maxSubscriptions)
		}
	}
	req := &mcp.Request{Message: m, Caller: caller, Client: c, View: opts.View, Portable: opts.Portable && !c.relayed}
	if view := m.Meta.Text(mcp.MetaView); view != "" && req.View != "" {
		req.View += "." + view
	} else if view != "" {
		req.View = view
	}
	if meta := m.Meta.Without(mcp.MetaCaller, mcp.MetaView, mcp.MetaRequest); len(meta) != len(m.Meta) {
		req.Message = m.Clone()
		req.Meta = meta
	}
	c.req = req
	return req, nil
}

// A lastCaller spares decoding a relayed caller for each of its requests, which
// a node keeps together on one connection.
type lastCaller struct {
	encoded string
	caller  *mcp.Caller
}

// maxKeptCaller bounds what a session keeps of a request that has ended.
const maxKeptCaller = 64 << 10

func (l *lastCaller) decode(p mcp.Principal, v jsonrpc.Value) *mcp.Caller {
	if len(v) > maxKeptCaller {
		return mcp.DecodeCaller(p, v)
	}
	if l.encoded != string(v) {
		// A copy, so that the caller does not keep a large message alive.
		l.encoded, l.caller = string(v), mcp.DecodeCaller(p, slices.Clone(v))
	}
	return l.caller
}

// declared returns c as the stateless message m declares it.
func declared(opts Options, m *jsonrpc.Message, c mcp.Caller) (*mcp.Caller, error) {
	c.Revision, c.LogLevel = m.Meta.Text(mcp.MetaRevision), m.Meta.Text(mcp.MetaLogLevel)
	c.Capabilities, c.Info = m.Meta.Get(mcp.MetaCapabilities), m.Meta.Get(mcp.MetaClientInfo)
	switch {
	case c.Revision == "":
		return nil, missingMeta(mcp.MetaRevision)
	case c.Revision != mcp.Stateless || opts.Ceiling != "" && opts.Ceiling < c.Revision:
		return nil, mcp.UnsupportedRevision(c.Revision, mcp.Revisions(opts.Ceiling))
	case !isObject(c.Capabilities) && m.IsRequest():
		return nil, missingMeta(mcp.MetaCapabilities)
	case m.Meta.Has(mcp.MetaLogLevel) && mcp.Severity(c.LogLevel) < 0:
		return nil, badLevel(m.Meta.Get(mcp.MetaLogLevel))
	case isSessionMethod(m.Method):
		return nil, jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "method not found: revision %s has no %s", c.Revision, m.Method)
	}
	return &c, nil
}

// checkRelayed checks what a node says of a caller of the handshake era.
func checkRelayed(m *jsonrpc.Message, c *mcp.Caller) error {
	if !mcp.IsRevision(c.Revision) || c.Stateless() || !isObject(c.Capabilities) {
		return jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "%s needs a protocolVersion of the handshake era and capabilities", mcp.MetaCaller)
	}
	if isSessionMethod(m.Method) {
		return jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "method not found: %s is not relayed", m.Method)
	}
	return nil
}

// isSessionMethod reports whether method concerns a session and not a server.
func isSessionMethod(method string) bool {
	switch method {
	case mcp.MethodInitialize, mcp.MethodPing, mcp.MethodSetLevel, mcp.MethodSubscribe, mcp.MethodUnsubscribe:
		return true
	}
	return false
}

func isObject(v jsonrpc.Value) bool { return len(v) > 0 && v[0] == '{' }

func missingMeta(key string) error {
	return jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "params._meta lacks a valid %q", key)
}

func badLevel(level jsonrpc.Value) error {
	return jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "unknown log level %.64s", level)
}

// serve returns the response to req, in the form that its caller's era wants.
func serve(ctx context.Context, opts Options, req *mcp.Request) *jsonrpc.Message {
	reply, err := opts.Server.Serve(ctx, req)
	switch {
	case req.IsNotification():
		return nil
	case req.Method == mcp.MethodListen && ctx.Err() != nil:
		meta := jsonrpc.Object{}.With(mcp.MetaSubscription, req.ID)
		return req.Reply(mcp.Complete(req.Method, nil).With("_meta", meta.Value()).Value())
	case err != nil:
		return failure(req, jsonrpc.AsError(err))
	case req.Method == mcp.MethodDiscover && reply.Result != nil:
		result := jsonrpc.Members(reply.Result).With("supportedVersions", jsonrpc.Strings(mcp.Revisions(opts.Ceiling)))
		return req.Reply(mcp.Complete(req.Method, result).Value())
	}
	return reply
}

// failure reports a failure of the mesh itself. The stateless era discourages
// the codes from -32000 to -32019, so there a tool call fails as a result.
func failure(req *mcp.Request, e *jsonrpc.Error) *jsonrpc.Message {
	if !req.Caller.Stateless() || req.Method != mcp.MethodCallTool || e.Code > -32000 || e.Code < -32019 {
		return req.Fail(e)
	}
	return req.Reply(mcp.Complete(req.Method, nil).
		With("content", mcp.TextContent(e.Error())).
		With("isError", jsonrpc.Value("true")).
		With("_meta", jsonrpc.Object{}.With(mcp.MetaError, e.Value()).Value()).Value())
}
