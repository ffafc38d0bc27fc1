package federation

import (
	"cmp"
	"context"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// Pages are large, as some hosts read only the first.
const (
	pageItems = 1000
	pageBytes = 4 << 20

	// cursorMark starts every cursor, to tell one of ours from a mistake.
	cursorMark = "after "
)

// list answers a listing from the catalogs. A cursor names the last entry
// listed, so paging neither skips nor repeats when the list changes meanwhile.
func (r *Router) list(ctx context.Context, req *mcp.Request, k kind) (*jsonrpc.Message, error) {
	p := req.Caller.Principal
	after, err := decodeCursor(req.Params)
	if err != nil {
		return nil, err
	}
	var result jsonrpc.Object
	if after == "" {
		r.settle(ctx, p, req.View, k)
	}
	if after == "" && k == tools && req.View == "" && p.Peer != "" {
		if segments := r.awaited(p); segments != nil {
			result = result.With("_meta", jsonrpc.Object{}.With(keyAwaited, jsonrpc.Strings(segments)).Value())
		}
	}
	shown := r.shownTo(p, k, req.View)
	entries := r.index(k, req.View).entries
	start, found := slices.BinarySearchFunc(entries, after, func(e *entry, s string) int { return strings.Compare(e.order, s) })
	if found {
		start++
	}
	entries = entries[start:]
	key := pageKey{principal: p, portable: req.Portable, stateless: req.Caller.Stateless()}
	definitions, size := make([]definition, 0, min(len(entries), pageItems)), 0
	for _, e := range entries {
		if e.hidden || !shown(e) {
			continue
		}
		if len(definitions) == pageItems || size >= pageBytes {
			result = result.WithText("nextCursor", base64.RawURLEncoding.EncodeToString([]byte(cursorMark+after)))
			break
		}
		d := r.define(req, k, e)
		definitions, size = append(definitions, d), size+d.size(k.key())+len(",")
		key.first, after = cmp.Or(key.first, e), e.order
	}
	return req.Reply(r.encode(k, key, &page{head: result.Value(), definitions: definitions}, size)), nil
}

// shownTo returns the test of whether p may see an entry of a view's index. It asks
// only about the mounts on a page, or each page would cost as much as there are mounts.
func (r *Router) shownTo(p mcp.Principal, k kind, view string) func(*entry) bool {
	grant, visible := r.Grant(p), make(map[*mount]bool)
	return func(e *entry) bool {
		shown, known := visible[e.mount]
		if m := e.mount; !known {
			shown = r.find(p, m.Segment) == m && (k.named() || m.opens(p, ""))
			visible[m] = shown
		}
		switch {
		case !shown:
			return false
		case !e.mount.restricts(grant):
			return true
		case k.named():
			return e.mount.permits(grant, join(view, e.order), e.class.Needs)
		}
		return e.mount.mayRead(p, "", e.name)
	}
}

// define returns e as the sender of req is shown it.
func (r *Router) define(req *mcp.Request, k kind, e *entry) definition {
	p, name, rest := req.Caller.Principal, e.dotted, e.rest
	switch {
	case !k.named():
		name = jsonrpc.Quote(r.listedURI(p, k, e.mount, e.name))
	case req.Portable:
		name = e.portable
	}
	if e.older != nil && !req.Caller.Stateless() {
		rest = e.older
	}
	if k == tools && e.mount.catalogs[tools].down.Load() != nil {
		rest = policy.Degrade(rest)
	}
	if e.app != "" && req.View == "" {
		if uri := r.listedURI(p, resources, e.mount, e.app); uri != e.app {
			rest = withApp(rest, uri)
		}
	}
	return definition{name, rest}
}

func decodeCursor(params jsonrpc.Object) (after string, err error) {
	if !params.Has("cursor") || string(params.Get("cursor")) == `""` {
		return "", nil
	}
	decoded, err := base64.RawURLEncoding.DecodeString(params.Text("cursor"))
	after, ours := strings.CutPrefix(string(decoded), cursorMark)
	if err != nil || !ours {
		return "", jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "invalid cursor %.64s: list again without one", params.Get("cursor"))
	}
	return after, nil
}

// settle refreshes the stale catalogs in a view, and waits for those that are
// about to change. That wait is short, and counts from when the fetch began, so
// a server that hangs does not delay each listing anew.
func (r *Router) settle(ctx context.Context, p mcp.Principal, view string, of ...kind) {
	if view == "" && p == mcp.Local {
		r.awaitExpected(ctx)
	}
	var fetches []*progress
	for _, m := range r.behind(view) {
		if m.shows(p) {
			for _, k := range of {
				fetches = append(fetches, m.catalogs[k].refresh(listTTL))
			}
		}
	}
	for _, f := range fetches {
		f.await(ctx)
	}
}
