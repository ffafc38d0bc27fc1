package federation

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/sync/semaphore"

	"github.com/mcpmesh/mcpmesh/internal/inuse"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/meter"
)

// A mount is a server in the namespace, and what is known of it.
type mount struct {
	Mount
	router    *Router
	subserver *subserver // nil unless it has registered
	log       *slog.Logger
	meter     *meter.Meter

	ctx     context.Context // ends when it is unmounted
	cancel  context.CancelFunc
	working sync.WaitGroup
	changes *mcp.Subscription

	catalogs [kinds]*catalog
	events   *eventQueue
	shares   inuse.Map[mcp.Principal, *semaphore.Weighted] // of the way to the server
	profile  atomic.Pointer[profile]
}

// A profile is what a server has said of itself.
type profile struct {
	capabilities jsonrpc.Object
	instructions string
	version      string
	nested       bool // it is an aggregator, whose names are dotted already
	relays       bool // it is a node
}

func newMount(r *Router, spec Mount, sub *subserver) *mount {
	m := &mount{Mount: spec, router: r, subserver: sub, log: r.log.With("server", spec.Segment), meter: r.Meters.For(spec.Segment)}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	m.profile.Store(new(profile))
	m.events = newEventQueue(m)
	for k := range kinds {
		m.catalogs[k] = &catalog{mount: m, kind: k}
	}
	ready := make(chan struct{})
	// A subserver sends its events unasked.
	req := mcp.NewRequest(mcp.Self, mcp.MethodListen, mcp.Filter{Lists: mcp.AllLists, Events: sub == nil}.Params())
	req.Client = mcp.NotifyFunc(func(_ context.Context, n *jsonrpc.Message) {
		<-ready
		if lists := mcp.ChangedList(n.Method); lists != 0 {
			m.invalidate(lists, changeWait)
		} else {
			m.events.add(n)
		}
	})
	m.changes = mcp.Subscribe(m.ctx, spec.Server, req)
	m.invalidate(mcp.AllLists, startupWait)
	close(ready)
	return m
}

func (m *mount) invalidate(lists mcp.List, worth time.Duration) {
	for _, c := range m.catalogs {
		if c.kind.list()&lists != 0 {
			c.invalidate(worth)
		}
	}
}

func (m *mount) close() {
	m.cancel()
	m.changes.Close()
	m.events.stop()
	for _, c := range m.catalogs {
		c.stop()
	}
	m.working.Wait()
}

// aggregates reports whether the server is an aggregator. A subserver has said so
// before it is described.
func (m *mount) aggregates(p *profile) bool {
	if m.subserver != nil {
		return m.subserver.latest().aggregates
	}
	return p.relays
}

// federated reports whether the server may speak MCP-AX, and so have a gate.
func (m *mount) federated() bool { return m.subserver != nil || m.profile.Load().nested }

// send passes a request to the server.
func (m *mount) send(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	// A parent speaks for many, and has given each of them a share already.
	p := req.Caller.Principal
	if p != mcp.Local && m.federated() && req.IsRequest() && !slices.Contains(m.router.parents, peer.ID(p.Peer)) {
		return m.sendWithinShare(ctx, req)
	}
	return m.deliver(ctx, req)
}

func (m *mount) deliver(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if p := m.profile.Load(); req.View != "" && p.nested && !p.relays { // it has no views, only full names
		if name, ok := nameIn(req); ok {
			req = withName(req, join(req.View, name))
		}
		req = req.Clone()
		req.View = ""
	}
	if req.Method == mcp.MethodListen {
		return relistener{m}.Serve(ctx, req)
	}
	return m.Server.Serve(ctx, req)
}

// lookup returns the tool or prompt that the server would take a name in a view of
// it to mean, or nil.
func (m *mount) lookup(k kind, view, name string) *item {
	it := m.catalogs[k].byName(join(view, name))
	if it != nil || view == "" || !strings.Contains(name, ".") {
		return it
	}
	// It is a plain server's, further down, and is listed as undot has left it.
	plain := join(view, strings.ReplaceAll(name, ".", "_"))
	return cmp.Or(m.catalogs[k].byName(plain+"_"+digest(name)), m.catalogs[k].byName(plain))
}

// fetch returns the server's list of a kind. With an error it may return a part.
func (m *mount) fetch(k kind) (items, error) {
	// A change after this point is heard of, and one before it is in the list.
	if _, err := m.changes.Accepted(m.ctx); err != nil {
		return nil, err
	}
	p, err := m.describe()
	if err != nil || !p.capabilities.Has(k.capability()) {
		return nil, err
	}
	var awaited []jsonrpc.Value
	definitions, err := mcp.Pages(k.member(), func(params jsonrpc.Object) (jsonrpc.Object, error) {
		page, err := mcp.Result(m.ctx, m.Server, mcp.NewRequest(mcp.Self, k.method(), params))
		if !params.Has("cursor") {
			awaited = jsonrpc.Elements(page.Object("_meta").Get(keyAwaited))
		}
		return page, err
	})
	if err != nil && jsonrpc.AsError(err).Code == jsonrpc.CodeMethodNotFound {
		err = nil // as from a server that has resources but no templates
	}
	if k == tools && m.subserver != nil {
		if err := m.subserver.checkTools(len(definitions)); err != nil {
			return nil, err
		}
	}
	list := m.parseItems(k, definitions, p)
	if k == tools && p.nested && len(awaited) > 0 && err == nil {
		earlier, _ := m.catalogs[k].current()
		list = keepAwaited(list, earlier, awaited)
	}
	return list, err
}

func (m *mount) describe() (*profile, error) {
	description, err := mcp.Result(m.ctx, m.Server, mcp.NewRequest(mcp.Self, mcp.MethodDiscover, nil))
	if err != nil {
		return nil, err
	}
	p := &profile{capabilities: description.Object("capabilities"), instructions: description.Text("instructions")}
	p.version = description.Object("_meta").Object(mcp.MetaServerInfo).Text("version")
	p.relays = p.capabilities.Object("experimental").Has(mcp.CapabilityRelay)
	p.nested = m.aggregates(p)
	m.profile.Store(p)
	return p, nil
}

// roundTrip measures the way to a server on another machine. Any answer will do,
// and the best of three leaves out a moment's load.
func (m *mount) roundTrip() time.Duration {
	best := mcp.RequestTimeout
	for range 3 {
		began := time.Now()
		if _, err := m.Server.Serve(m.ctx, mcp.NewRequest(mcp.Self, mcp.MethodPing, nil)); err != nil {
			break
		}
		best = min(best, time.Since(began))
	}
	return best
}

// join returns a dotted name, of which either part may be empty.
func join(prefix, name string) string {
	if prefix == "" || name == "" {
		return prefix + name
	}
	return prefix + "." + name
}
