package federation

import (
	"cmp"
	"context"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// serveNamed routes a request that names a tool or a prompt.
func (r *Router) serveNamed(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	k := kindNamedBy(req)
	name, _ := nameIn(req)
	e, err := r.resolve(ctx, req, k, name)
	if err != nil {
		return nil, err
	}
	if req.Method == mcp.MethodComplete && !e.mount.profile.Load().capabilities.Has("completions") {
		return noCompletions(req), nil
	}
	// A view is kept all the way, so that what the reply links to is as the
	// view's other requests know it.
	_, below, _ := strings.Cut(req.View, ".")
	name = e.name
	if below != "" {
		name = strings.TrimPrefix(name, below+".")
	}
	next := withName(req, name)
	if next.View = below; req.View != "" {
		return r.forward(ctx, e.mount, next)
	}
	return r.forwardMerged(ctx, e.mount, next)
}

func kindNamedBy(req *mcp.Request) kind {
	if req.Method == mcp.MethodCallTool {
		return tools
	}
	return prompts
}

// nameIn returns the tool or prompt that req names, if it names one.
func nameIn(req *mcp.Request) (name string, ok bool) {
	if req.Method == mcp.MethodComplete {
		ref := req.Params.Object("ref")
		return ref.Text("name"), ref.Text("type") == "ref/prompt"
	}
	return req.Params.Text("name"), req.Method == mcp.MethodCallTool || req.Method == mcp.MethodGetPrompt
}

func withName(req *mcp.Request, name string) *mcp.Request {
	req = req.Clone()
	if req.Method == mcp.MethodComplete {
		req.Params = req.Params.With("ref", req.Params.Object("ref").WithText("name", name).Value())
	} else {
		req.Params = req.Params.WithText("name", name)
	}
	return req
}

// complete routes a completion to the owner of its prompt or template.
func (r *Router) complete(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if _, ok := nameIn(req); ok {
		return r.serveNamed(ctx, req)
	}
	ref := req.Params.Object("ref")
	m, uri, err := r.owner(ctx, req.Caller, ref.Text("uri"))
	if err != nil {
		return nil, err
	}
	if !m.profile.Load().capabilities.Has("completions") {
		return noCompletions(req), nil
	}
	req = req.Clone()
	req.Params = req.Params.With("ref", ref.WithText("uri", uri).Value())
	return r.forwardMerged(ctx, m, req)
}

// noCompletions answers for a server that has none, as the namespace as a whole
// has promised them.
func noCompletions(req *mcp.Request) *jsonrpc.Message {
	result := jsonrpc.Object{}.With("completion", jsonrpc.Value(`{"values":[]}`))
	return req.Answer(result)
}

// resolve returns the entry that has name, in either spelling, in req's view.
func (r *Router) resolve(ctx context.Context, req *mcp.Request, k kind, name string) (*entry, error) {
	if name == "" {
		return nil, jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "%s needs a name", req.Method)
	}
	p := req.Caller.Principal
	lookup := func() *entry {
		if e := r.lookup(k, req.View, name); e != nil && r.mayUse(p, e) {
			return e
		}
		return nil
	}
	if e := lookup(); e != nil {
		return e, nil
	}
	// The name may be newer than the list, or its server may still be starting.
	var cause error
	m := r.likelyOwner(ctx, p, req.View, name)
	if m == nil {
		r.settle(ctx, p, req.View, k)
	} else if err := m.catalogs[k].await(ctx); m.subserver == nil {
		cause = err
	}
	switch e := lookup(); {
	case e != nil:
		return e, nil
	case r.lookup(k, req.View, name) != nil:
		trailOf(ctx).decide("denied")
	case cause != nil:
		return nil, cause
	case m != nil && m.subserver == nil && m.profile.Load().relays && !r.GateAll() && !m.restricts(r.Grant(p)):
		// A peer can wait for its own server to start, or say why that does not.
		if !strings.Contains(name, ".") {
			name = strings.ReplaceAll(name, separator, ".")
		}
		if _, local, ok := strings.Cut(join(req.View, name), "."); ok && strings.Contains(local, ".") {
			return &entry{item: &item{name: local}, mount: m}, nil
		}
	}
	return nil, cmp.Or(r.stillAwaited(req, k, name), unknownName(k, name))
}

func (r *Router) mayUse(p mcp.Principal, e *entry) bool {
	return e.mount.Visible(p) && e.mount.permits(r.Grant(p), e.mount.Segment+"."+e.local, e.class.Needs)
}

// lookup returns the entry that has a name in a view, whoever may use it, or nil.
// Only a name that ends in a hash takes an index to find.
func (r *Router) lookup(k kind, view, name string) *entry {
	dotted := name
	if !strings.Contains(name, ".") {
		if mayBeHashed(name) {
			if e := r.index(k, view).byName[name]; e != nil && !e.isKept() {
				return e
			}
			return nil
		}
		dotted = strings.ReplaceAll(name, separator, ".")
	}
	for _, name := range []string{dotted, name} { // a tool's own name may have the separator
		segment, local, _ := strings.Cut(join(view, name), ".")
		if m := r.at(segment); m != nil {
			if it := m.catalogs[k].byLocal(local); it != nil {
				return &entry{item: it, mount: m}
			}
		}
	}
	return nil
}

func unknownName(k kind, name string) error {
	if k == tools {
		return jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "unknown tool %.255q", name)
	}
	return jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "unknown prompt %.255q", name)
}

// likelyOwner returns the mount whose segment a name starts with, or nil.
func (r *Router) likelyOwner(ctx context.Context, p mcp.Principal, view, name string) *mount {
	if view != "" {
		name = view
	}
	segment, _, dotted := strings.Cut(name, ".")
	if !dotted && view == "" {
		segment, _, _ = strings.Cut(name, separator)
	}
	return r.await(ctx, p, segment)
}
