package federation

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

const (
	beat      = time.Second
	testGrace = time.Minute
)

// A world is nodes in one process, on a network that can be cut.
type world struct {
	t     testing.TB
	store *store.Store
	log   testbed.Buffer

	mu    sync.Mutex
	nodes map[peer.ID]*testNode
	wires []*wire
	cuts  map[[2]peer.ID]bool
}

// inWorld runs f on a fake clock, which also fails it if a goroutine is left.
func inWorld(t *testing.T, f func(*testing.T, *world)) {
	t.Helper()
	fakeclock.Test(t, func(t *testing.T) { f(t, newWorld(t)) })
}

func newWorld(t testing.TB) *world { return newWorldOn(t, t) }

// newWorldOn returns a world that lasts for one run of a test, which may be one of many.
func newWorldOn(t testing.TB, run interface {
	Cleanup(func())
	Failed() bool
	Logf(string, ...any)
},
) *world {
	db, err := store.Open(filepath.Join(t.TempDir(), "db"))
	if err != nil {
		t.Fatal(err)
	}
	w := &world{t: t, store: db, nodes: make(map[peer.ID]*testNode), cuts: make(map[[2]peer.ID]bool)}
	run.Cleanup(func() {
		w.end()
		db.Close()
		if run.Failed() {
			run.Logf("%.8000s", w.log.String())
		}
	})
	return w
}

func (w *world) end() {
	for _, wire := range w.between("", "") {
		wire.reset()
	}
	w.mu.Lock()
	nodes := w.nodes
	w.nodes, w.wires, w.cuts = make(map[peer.ID]*testNode), nil, make(map[[2]peer.ID]bool)
	w.mu.Unlock()
	for _, n := range nodes {
		n.stop()
	}
}

// pass lets time go by, and everything settle.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// settle outlasts the gaps between refetches at every level, and no heartbeat.
func settle() { pass(beat / 2) }

type testNode struct {
	*Router
	w       *world
	id      peer.ID
	tree    *Tree
	ctx     context.Context
	cancel  context.CancelFunc
	serving sync.WaitGroup

	unplugged atomic.Bool
}

func under(parents ...peer.ID) func(*TreeConfig) {
	return func(c *TreeConfig) { c.Parents = append(c.Parents, parents) }
}

// start starts a node whose id is its name, with the server "s" and its tool "t".
func (w *world) start(name peer.ID, options ...func(*TreeConfig)) *testNode {
	n := w.bare(name, options...)
	n.mount("s", newStub(string(name), "t"))
	n.tree.Climb()
	return n
}

// bare returns a node that has no server and has not registered.
func (w *world) bare(name peer.ID, options ...func(*TreeConfig)) *testNode {
	n := &testNode{Router: NewRouter(slog.New(slog.NewTextHandler(&w.log, nil)).With("node", string(name))), w: w, id: name}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	cfg := TreeConfig{
		Self: name, Store: w.store,
		Dial: func(ctx context.Context, to peer.ID) (Stream, error) {
			if n.unplugged.Load() {
				return nil, jsonrpc.ErrRefused
			}
			return w.dial(ctx, name, to)
		},
		Forsake:   func(peer.ID) {},
		Accepts:   func(id peer.ID) bool { return id != "stranger" },
		SegmentOf: func(peer.ID) string { return "" },
		Visible:   everyone,
		Limits:    func(string) policy.Limits { return policy.Limits{} },
		MaxTools:  100_000, Grace: testGrace, Heartbeat: beat,
		Segment: func() string { return string(name) },
	}
	for _, option := range options {
		option(&cfg)
	}
	var err error
	if n.tree, err = NewTree(n.Router, cfg); err != nil {
		w.t.Fatal(err)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.nodes[name] = n
	return n
}

func everyone(mcp.Principal) bool { return true }

func (n *testNode) mount(segment string, s mcp.Server) {
	if err := n.Mount(Mount{Segment: segment, Server: s, Visible: everyone}); err != nil {
		n.w.t.Fatal(err)
	}
}

func (n *testNode) unplug() {
	n.unplugged.Store(true)
	n.w.mu.Lock()
	defer n.w.mu.Unlock()
	if n.w.nodes[n.id] == n {
		delete(n.w.nodes, n.id)
	}
}

// stop stops a node gracefully.
func (n *testNode) stop() {
	n.tree.Leave()
	n.unplug()
	n.cancel()
	n.serving.Wait()
	n.tree.Close()
	n.Close()
}

// kill stops a node without a word to anyone.
func (n *testNode) kill() {
	n.unplug()
	for _, wire := range n.w.between(n.id, "") {
		wire.reset()
	}
	n.stop()
}

func pair(a, b peer.ID) [2]peer.ID { return [2]peer.ID{min(a, b), max(a, b)} }

// between returns the wires between two nodes. "" stands for any.
func (w *world) between(a, b peer.ID) (wires []*wire) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, wire := range w.wires {
		if a == "" || wire.ends == pair(a, b) || b == "" && (wire.ends[0] == a || wire.ends[1] == a) {
			wires = append(wires, wire)
		}
	}
	return wires
}

// cut loses all that two nodes send each other, and tells neither.
func (w *world) cut(a, b peer.ID) {
	w.mu.Lock()
	w.cuts[pair(a, b)] = true
	w.mu.Unlock()
	for _, wire := range w.between(a, b) {
		wire.silence()
	}
}

// mend lets two nodes dial each other again. What was open stays dead.
func (w *world) mend(a, b peer.ID) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.cuts, pair(a, b))
}

func (w *world) dial(ctx context.Context, from, to peer.ID) (Stream, error) {
	w.mu.Lock()
	if w.cuts[pair(from, to)] {
		w.mu.Unlock()
		<-ctx.Done()
		return nil, jsonrpc.ErrTimeout.Because("no answer")
	}
	defer w.mu.Unlock()
	n := w.nodes[to]
	if n == nil {
		return nil, jsonrpc.ErrRefused.Because("nothing listens")
	}
	near, far := connect(from, to)
	w.wires = append(w.wires, near.wire)
	n.serving.Go(func() {
		n.tree.Serve(n.ctx, far, upstream.Options{Server: n.Router, Principal: mcp.Principal{Peer: string(from)}, Log: n.log})
	})
	return near, nil
}

func connect(from, to peer.ID) (near, far *end) {
	wire := &wire{ends: pair(from, to), broken: make(chan struct{})}
	near, far = newEnd(wire, to), newEnd(wire, from)
	near.other, far.other = far, near
	return near, far
}

type wire struct {
	ends   [2]peer.ID
	broken chan struct{}

	mu     sync.Mutex
	silent bool
	once   sync.Once
}

func (w *wire) reset() { w.once.Do(func() { close(w.broken) }) }

func (w *wire) silence() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.silent = true
}

// An end is a [Stream]. A nil frame is the end of the other's writing.
type end struct {
	*wire
	peer      peer.ID
	other     *end
	frames    chan []byte
	closed    chan struct{}
	closing   sync.Once
	receiving bool // guarded by the wire's mutex
}

func newEnd(w *wire, to peer.ID) *end {
	return &end{wire: w, peer: to, frames: make(chan []byte, 64), closed: make(chan struct{})}
}

func (e *end) Peer() peer.ID    { return e.peer }
func (e *end) Revision() string { return mcp.Stateless }

func (e *end) Receiving() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.receiving
}

var errBroken = errors.New("stream reset")

func (e *end) ReadFrame() ([]byte, error) {
	select {
	case frame := <-e.frames:
		if frame == nil {
			return nil, io.EOF
		}
		return frame, nil
	case <-e.closed:
	case <-e.broken:
	}
	return nil, errBroken
}

func (e *end) WriteFrame(parts ...[]byte) error {
	var frame []byte
	for _, part := range parts {
		frame = append(frame, part...)
	}
	e.mu.Lock()
	silent := e.silent
	e.mu.Unlock()
	select {
	case <-e.closed:
		return errBroken
	case <-e.broken:
		return errBroken
	default:
	}
	if silent {
		return nil
	}
	select {
	case e.other.frames <- frame:
		return nil
	case <-e.other.closed:
	case <-e.closed:
	case <-e.broken:
	}
	return errBroken
}

func (e *end) CloseWrite() error {
	if len(e.other.frames) == cap(e.other.frames) {
		e.reset()
	}
	return e.WriteFrame()
}

func (e *end) Close() error {
	e.closing.Do(func() {
		_ = e.CloseWrite()
		close(e.closed)
	})
	return nil
}
