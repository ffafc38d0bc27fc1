package federation

import (
	"context"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// read routes resources/read to the owner of its URI.
func (r *Router) read(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	asked := req.Params.Text("uri")
	m, uri, err := r.owner(ctx, req.Caller, asked)
	if err != nil {
		return nil, err
	}
	if uri == asked {
		return r.forwardMerged(ctx, m, req)
	}
	req = req.Clone()
	req.Params = req.Params.WithText("uri", uri)
	reply, err := r.forwardMerged(ctx, m, req)
	if err != nil || reply == nil || reply.Result == nil {
		return reply, err
	}
	return req.Reply(editEach(reply.Result, "contents", func(content jsonrpc.Value) jsonrpc.Value {
		return editURI(content, func(uri string) string { return qualify(m.Segment, uri) })
	})), nil
}

// owner returns the mount that serves a URI or a template for c, and the URI as
// that mount knows it.
func (r *Router) owner(ctx context.Context, c *mcp.Caller, uri string) (*mount, string, error) {
	m, inner, err := r.locate(ctx, c, uri)
	if err == nil && !m.mayRead(c.Principal, "", inner) {
		return nil, "", denied(ctx, notFound(c, uri))
	}
	return m, inner, err
}

func (r *Router) locate(ctx context.Context, c *mcp.Caller, uri string) (*mount, string, error) {
	if uri == "" {
		return nil, "", jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "the request needs a uri")
	}
	p := c.Principal
	if segment, inner, ok := unqualify(uri); ok {
		if m := r.await(ctx, p, segment); m != nil {
			return m, inner, nil
		}
		return nil, "", notFound(c, uri)
	}
	owners := r.claimants(p, uri)
	if len(owners) == 0 {
		r.settle(ctx, p, "", tools, resources, templates)
		owners = r.claimants(p, uri)
	}
	if len(owners) == 0 { // servers need not list all that they have
		if owners = slices.DeleteFunc(r.visible(p), func(m *mount) bool { return !m.hasResources() }); len(owners) != 1 {
			return nil, "", notFound(c, uri)
		}
	}
	if len(owners) == 1 {
		return owners[0], uri, nil
	}
	choices := make([]string, len(owners))
	for i, m := range owners {
		choices[i] = qualify(m.Segment, uri)
	}
	slices.Sort(choices)
	return nil, "", jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "several servers have %.255q: ask for one of %.2000s", uri, strings.Join(choices, ", "))
}

// claimants returns the mounts with the best claim to a URI: having linked to it,
// else listing it, else having a template for it, else one that starts like it.
func (r *Router) claimants(p mcp.Principal, uri string) []*mount {
	if segment, ok := r.links.Get(linkKey{p, uri}); ok {
		if m := r.find(p, segment); m != nil {
			return []*mount{m}
		}
	}
	if listed := r.listers(p, uri, resources, tools, templates); len(listed) > 0 {
		return listed
	}
	var matching, similar []*mount
	for _, e := range r.index(templates, "").entries {
		prefix, _, _ := strings.Cut(e.name, "{")
		switch {
		case !strings.HasPrefix(uri, prefix) || !e.mount.shows(p):
		case e.template != nil && e.template.Regexp().MatchString(uri):
			matching = appendNew(matching, e.mount)
		case prefix != "":
			similar = appendNew(similar, e.mount)
		}
	}
	if len(matching) > 0 {
		return matching
	}
	return similar
}

// listers returns the mounts that p can see and that list uri as one of the kinds.
func (r *Router) listers(p mcp.Principal, uri string, as ...kind) (mounts []*mount) {
	for _, k := range as {
		for _, m := range r.index(k, "").claims[uri] {
			if m.shows(p) {
				mounts = appendNew(mounts, m)
			}
		}
	}
	return mounts
}

// listedURI returns how m's URI or template appears in p's listing.
func (r *Router) listedURI(p mcp.Principal, k kind, m *mount, uri string) string {
	contested := isQualified(uri) || len(r.listers(p, uri, k, tools)) > 1
	if segment, linked := r.links.Peek(linkKey{p, uri}); contested || linked && segment != m.Segment {
		return qualify(m.Segment, uri)
	}
	return uri
}

func (m *mount) hasResources() bool { return m.profile.Load().capabilities.Has("resources") }

func appendNew(mounts []*mount, m *mount) []*mount {
	if slices.Contains(mounts, m) {
		return mounts
	}
	return append(mounts, m)
}

func notFound(c *mcp.Caller, uri string) error {
	return mcp.ResourceNotFound(c, uri, "no server has %.255q", uri)
}
