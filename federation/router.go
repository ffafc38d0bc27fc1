// Package federation merges many MCP servers into one namespace, as "MCP-AX"
// describes and specs/mcp-ax.md states in full, and routes each request to the
// server that owns what it names.
//
// A [Router] knows its servers only as [mcp.Server]: not whether one is a
// process, a URL or another node, nor which revision it speaks. Every request
// that a node serves, from whatever client, goes through its one Router. A [Tree]
// mounts there the subservers that register, and offers the whole to a parent.
//
// The package is a part of package node, and has no use of its own.
package federation

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/gate"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/meter"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// maxRemembered bounds the links, tasks and held calls whose owners are remembered.
const maxRemembered = 10_000

// Settings may be changed until a Router is first used.
type Settings struct {
	// Grant returns what a caller may do, or nil if it may do all that it can see.
	Grant func(mcp.Principal) *policy.Grant

	// Gate holds the irreversible calls to a Mount that is Gated, and to any other
	// while GateAll says so. Oversees says who may list and deny them.
	Gate     *gate.Gate
	GateAll  func() bool
	Oversees func(mcp.Principal) bool

	Audit *audit.Log

	// EventRate is how many events a second each server may send, and EventBuffer
	// how many more may wait.
	EventRate, EventBuffer int

	// ReportLatency adds to a tool's result how long it took.
	ReportLatency bool
}

// A Router is the [mcp.Server] for a whole namespace.
type Router struct {
	Settings

	// Meters count the tool calls to each segment.
	Meters meter.Panel

	log     *slog.Logger
	parents []peer.ID                   // set by NewTree
	links   *lru.Cache[linkKey, string] // segments
	tasks   *lru.Cache[taskKey, string] // segments
	holders *lru.Cache[string, string]  // segments, by the id of a call held below
	looks   *lru.Cache[look, time.Time] // when each was last recorded
	pages   *lru.Cache[pageKey, *page]
	ledger  policy.Ledger
	dropped atomic.Int64 // events

	amendments atomic.Uint64 // counted with mu held

	indexing sync.Mutex // held to build an index

	mu         sync.RWMutex      // guards the fields below
	mounts     map[string]*mount // what is in force
	configured map[string]Mount  // by Mount, even if a subserver stands in its place
	indexes    map[indexKey]*index
	changes    [kinds]uint64 // counts, by which an index knows that it is out of date
	listeners  map[*listener]struct{}
	audience   map[*follower]struct{}
	sessions   map[string]*listener // by caller id
	expected   map[*progress]struct{}
	rules      chan struct{} // closed and replaced by Reconsider
}

// NewRouter returns a Router with nothing mounted, which restricts nobody.
func NewRouter(log *slog.Logger) *Router {
	r := &Router{
		Settings: Settings{
			Grant:     func(mcp.Principal) *policy.Grant { return nil },
			GateAll:   func() bool { return false },
			Oversees:  func(p mcp.Principal) bool { return p == mcp.Local },
			EventRate: 100, EventBuffer: 1000,
		},
		log:        log,
		mounts:     make(map[string]*mount),
		configured: make(map[string]Mount),
		indexes:    make(map[indexKey]*index),
		listeners:  make(map[*listener]struct{}),
		audience:   make(map[*follower]struct{}),
		sessions:   make(map[string]*listener),
		expected:   make(map[*progress]struct{}),
		rules:      make(chan struct{}),
	}
	r.links, _ = lru.New[linkKey, string](maxRemembered) // fails only for a size below 1
	r.tasks, _ = lru.New[taskKey, string](maxRemembered)
	r.holders, _ = lru.New[string, string](maxRemembered)
	r.looks, _ = lru.New[look, time.Time](maxLooks)
	r.pages, _ = lru.New[pageKey, *page](maxKeptPages)
	return r
}

// Serve implements [mcp.Server].
func (r *Router) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if r.Audit == nil || req.Caller == mcp.Self {
		return r.route(ctx, req)
	}
	t, req := newTrail(ctx, r.Audit, req)
	reply, err := r.route(t, req)
	if req.Method != mcp.MethodApprovals || err != nil || r.isNews(req.Caller, reply) {
		t.end(reply, err)
	}
	return reply, err
}

func (r *Router) route(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	for {
		if reply, err := r.routeOnce(ctx, req); !errors.Is(err, errOvertaken) {
			return reply, err
		}
	}
}

func (r *Router) routeOnce(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	switch req.Method {
	case mcp.MethodApprovals:
		return r.approvals(ctx, req)
	case mcp.MethodConfirm, mcp.MethodDeny:
		return r.decide(ctx, req)
	case mcp.MethodRegister:
		return nil, refuse(invalidRegistration, "it must come on a libp2p stream, before any request but initialize")
	case mcp.MethodListen:
		if err := checkSubscribed(req); err != nil {
			return nil, err
		}
	case mcp.MethodCallTool:
		if req.IsNotification() {
			return nil, mcp.UnknownMethod(req.Method) // there would be nobody to tell of a refusal
		}
	}
	if strings.HasPrefix(req.Method, "mcpax/") { // a subserver would take it for this node's word
		return nil, mcp.UnknownMethod(req.Method)
	}
	if req.View != "" {
		return r.serveView(ctx, req)
	}
	if k, ok := kindListedBy(req.Method); ok {
		return r.list(ctx, req, k)
	}
	switch req.Method {
	case mcp.MethodCallTool, mcp.MethodGetPrompt:
		return r.serveNamed(ctx, req)
	case mcp.MethodRead:
		return r.read(ctx, req)
	case mcp.MethodComplete:
		return r.complete(ctx, req)
	case mcp.MethodDiscover:
		return req.Reply(r.describe(req.Caller).Value()), nil
	case mcp.MethodListen:
		return r.listen(ctx, req)
	case mcp.MethodListTasks:
		return r.listTasks(ctx, req)
	case mcp.MethodRootsChanged:
		r.notifyVisited(ctx, req)
		return nil, nil
	}
	if strings.HasPrefix(req.Method, "tasks/") {
		return r.serveTask(ctx, req)
	}
	return nil, mcp.UnknownMethod(req.Method)
}

// forward is the one door through which a client's request leaves for a server.
func (r *Router) forward(ctx context.Context, m *mount, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Method == mcp.MethodCallTool {
		began := m.meter.Begin()
		reply, err := r.call(ctx, m, req)
		m.meter.End(began, reply, err)
		return reply, err
	}
	if t := trailOf(ctx); t != nil {
		t.aim(m, "", jsonrpc.Strings(strings.Split(join(m.Segment, req.View), ".")))
		t.record(allowed)
	}
	return m.send(ctx, req)
}

// forwardMerged forwards a request that was made of the whole namespace, where
// what the reply hands out must be routed back to m later.
func (r *Router) forwardMerged(ctx context.Context, m *mount, req *mcp.Request) (*jsonrpc.Message, error) {
	r.visit(ctx, m, req.Caller)
	reply, err := r.forward(ctx, m, req)
	if reply == nil || reply.Result == nil {
		return reply, err
	}
	if task := req.CreatedTask(reply); task != "" {
		r.tasks.Add(taskKey{req.Caller.ID, task}, m.Segment)
	}
	return r.adoptLinks(m, req.Caller.Principal, reply), nil
}
