// Package downstream makes an [mcp.Server] of anything that can be dialled as a
// [jsonrpc.Conn]. It is the client that a real server sees.
//
// It opens the connection and keeps it open, shares it among callers or gives
// each its own, decides whose each message from the server is, times calls out,
// and translates when caller and server are of different eras. Toward another
// node it only relays, so a call is translated at most once, at its last hop.
//
// It does not know what is behind a connection, nor under what name a server is
// offered or to whom.
package downstream

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// A Link is a new connection to a server.
type Link struct {
	Conn jsonrpc.Conn

	// Ceiling, if not empty, is the newest revision to open it with.
	Ceiling string

	// Handshake says to try initialize before server/discover.
	Handshake bool

	// OneEra says that a server which has both eras is to be used only in the
	// stateless one. On HTTP its other tends to have no sessions, and so can do
	// less than translation can.
	OneEra bool

	// Another, if not nil, opens a further connection to the same place. If that
	// is a node, callers are spread over several.
	Another func(ctx context.Context) (jsonrpc.Conn, error)

	// Fallback marks a second choice, which [Server.Upgrade] replaces.
	Fallback bool
}

// Config describes a server. Only Name, Dial and Log are required.
type Config struct {
	Name string // for messages
	Dial func(ctx context.Context) (Link, error)
	Log  *slog.Logger

	// Peer is set for a libp2p peer, which may turn out to be a node, and is
	// cheap enough to dial whenever it is wanted.
	Peer bool

	// Subserver is set for a server that has registered here by MCP-AX.
	Subserver bool

	// Departed, if not nil, reports whether the server has taken its leave, after
	// which its loss is not worth a warning. It must not block.
	Departed func() bool

	// Publish, if not nil, takes the server's events. It must not block.
	Publish func(*jsonrpc.Message)

	Revision string        // the one to speak; detected if empty
	Timeout  time.Duration // of a tool call

	// Isolated gives each client a connection of its own, up to MaxClients.
	Isolated   bool
	MaxClients int

	// Lazy leaves the connection closed until it is needed. Listings are then
	// answered from memory, which Memo carries over from an earlier run.
	Lazy bool
	Memo Memo

	// IdleTimeout is how long a lazy or isolated connection stays open unused.
	IdleTimeout time.Duration
}

// A Server is an [mcp.Server] that stands for a real one.
type Server struct {
	cfg     Config
	ctx     context.Context // ends with Close
	cancel  context.CancelFunc
	wg      sync.WaitGroup
	owners  *lru.Cache[handle, owner]
	memory  *memory
	parked  parking
	cursors cursors

	mu        sync.Mutex // guards the fields below, and those of every instance
	main      *instance
	second    *instance              // in the other era than main, if both are in use
	lister    *instance              // whose lists the node shows
	isolated  map[string][]*instance // by caller id
	listeners map[*listener]struct{}
	changed   chan struct{} // closed and replaced when an instance opens or is kicked
	bothEras  bool          // the server has said that it speaks both
	approach  approach      // how to open the next session
}

// New returns a Server, which starts to connect unless it is lazy.
func New(cfg Config) *Server {
	cfg.Timeout = cmp.Or(cfg.Timeout, mcp.ToolTimeout)
	cfg.IdleTimeout = cmp.Or(cfg.IdleTimeout, mcp.IdleTimeout)
	s := &Server{
		cfg:       cfg,
		memory:    newMemory(cfg.Memo, cfg.Log),
		isolated:  make(map[string][]*instance),
		listeners: make(map[*listener]struct{}),
		changed:   make(chan struct{}),
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.owners, _ = lru.New[handle, owner](maxOwned) // fails only for a size below 1
	s.cursors.given, _ = lru.New[cursorKey, page](maxCursors)
	s.main = &instance{srv: s, permanent: !cfg.Lazy && !cfg.Isolated}
	s.lister = s.main
	if s.main.permanent {
		s.wg.Go(s.main.keepOpen)
	}
	return s
}

// Close closes every connection and waits until that is done.
func (s *Server) Close() {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()
	s.parked.clear()
	s.wg.Wait()
}

// Kick says that the server may have become reachable, so that the next attempt
// need not wait.
func (s *Server) Kick() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.main.failures, s.main.retryAt = 0, time.Time{}
	s.signalLocked()
}

// Upgrade says that a better way to the server has appeared. If it is reached by
// a fallback, new calls get a new connection, and those in flight finish.
func (s *Server) Upgrade() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if open := s.main.session; open != nil && open.link.Fallback {
		s.main.retireLocked()
	}
}

func (s *Server) signalLocked() {
	close(s.changed)
	s.changed = make(chan struct{})
}

// A State is the condition of a server, as status reports it.
type State string

// The states.
const (
	Starting State = "starting"
	Running  State = "running"
	Idle     State = "idle"   // not running, and started when needed
	Failed   State = "failed" // and tried again, with backoff
)

// Status describes a server at one moment.
type Status struct {
	State    State
	Err      error // why it is Failed
	Fallback bool  // it is Running on a fallback Link
}

// Status returns the server's status.
func (s *Server) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch in := s.main; {
	case in.session != nil:
		return Status{State: Running, Fallback: in.session.link.Fallback}
	case s.anyOwnOpenLocked():
		return Status{State: Running}
	case in.err != nil:
		return Status{State: Failed, Err: in.err}
	case in.opening != nil || in.permanent:
		return Status{State: Starting}
	}
	return Status{State: Idle}
}

// Serve implements [mcp.Server].
func (s *Server) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	switch {
	case req.View != "" && !s.cfg.Peer:
		return nil, s.noView(req)
	case req.IsNotification():
		s.notify(ctx, req)
		return nil, nil
	case req.Method == mcp.MethodListen:
		return s.listen(ctx, req)
	}
	reply, err := s.answer(ctx, req)
	if err == nil && req.Caller != mcp.Self && mcp.IsList(req.Method) { // the node notices a loop itself
		if err := s.cursors.follow(s.cfg.Name, req, reply); err != nil {
			return nil, err
		}
	}
	return reply, err
}

func (s *Server) answer(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if reply := s.recall(req); reply != nil {
		return reply, nil
	}
	if x := s.parked.claim(req); x != nil {
		return x.resume(ctx, req)
	}
	reply, err := s.call(ctx, req)
	if errors.Is(err, jsonrpc.ErrNotSent) { // its session had just ended
		reply, err = s.call(ctx, req)
	}
	if err == nil && req.Caller == mcp.Self && isListing(req.Method) && (s.cfg.Lazy || s.cfg.Isolated) {
		s.memory.remember(req, reply)
	}
	return reply, err
}

func (s *Server) call(ctx context.Context, req *mcp.Request) (_ *jsonrpc.Message, err error) {
	open, release, err := s.acquire(ctx, req)
	if err != nil {
		return nil, err
	}
	defer release()
	defer func() {
		if errors.Is(err, jsonrpc.ErrNotSent) {
			open.replace()
		}
	}()
	switch task := mcp.TaskOf(req.Message); {
	case open.relays:
		return open.relay(ctx, req)
	case req.View != "":
		return nil, s.noView(req)
	case req.Method == mcp.MethodDiscover:
		return req.Reply(open.describe(req.Caller).Value()), nil
	case task != "" && !s.owns(req.Caller, task):
		return nil, mcp.UnknownTask(task)
	case req.Method == mcp.MethodListTasks:
		return open.listOwnTasks(ctx, req)
	}
	return open.call(ctx, req)
}

// notify passes a client's notification to its session, if that is open.
func (s *Server) notify(ctx context.Context, req *mcp.Request) {
	open := s.current(req.Caller)
	if open == nil {
		return
	}
	m := req.Message.Clone()
	switch {
	case open.relays:
		m = open.relayed(req).Message
	case req.Method == mcp.MethodRootsChanged && (!s.cfg.Isolated || open.stateless()):
		return // a shared server would take one client's roots for everyone's
	default:
		m.Meta = s.withoutNodeKeys(m.Meta)
	}
	ctx, cancel := context.WithTimeout(ctx, mcp.RequestTimeout)
	defer cancel()
	if err := open.Send(ctx, m); err != nil {
		s.cfg.Log.Debug("could not pass on a notification", "method", req.Method, "error", err)
	}
}

func (s *Server) noView(req *mcp.Request) error {
	return jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "no view %.255q: %s is one server, with nothing below it", req.View, s.cfg.Name)
}
