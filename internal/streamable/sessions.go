package streamable

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

const (
	maxSessions = 1024

	// maxSessionsEach keeps one controller from crowding out the rest.
	maxSessionsEach = maxSessions / 2

	// A session keeps what its client has declared, so it counts as one more of a
	// controller's for every so many bytes of that.
	bytesPerPlace = 256 << 10

	// sessionIdle is how long a session outlives its last request. Many clients
	// leave without saying so.
	sessionIdle = 2 * time.Hour

	// maxHeld bounds the messages kept for a session that has no stream open.
	maxHeld = 16
)

// A session is one of the handshake era.
type session struct {
	*upstream.Session
	id        string
	principal mcp.Principal
	view      string
	events    *events

	// The mutex of sessions guards these.
	places   int // that it takes among its controller's
	requests int
	lastUsed time.Time
	expiry   *time.Timer
}

// sessions is the table of them.
type sessions struct {
	closing sync.WaitGroup

	mu   sync.Mutex
	byID map[string]*session // nil once closed
}

// placesFor returns how many places a session takes whose client has declared itself in
// so many bytes.
func placesFor(declared int) int { return 1 + declared/bytesPerPlace }

// open returns a new session. If there are too many, those that have been idle longest
// make room.
func (t *sessions) open(opts upstream.Options, places int) (*session, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byID == nil {
		return nil, upstream.ErrStopping
	}
	if err := t.freePlacesLocked(opts.Principal.Controller, places); err != nil {
		return nil, err
	}
	if len(t.byID) >= maxSessions && !t.shrinkLocked(maxSessions-1, func(*session) int { return 1 }) {
		return nil, jsonrpc.ErrRefused.Because("all %d sessions are in use", maxSessions)
	}
	s := &session{id: rand.Text(), principal: opts.Principal, view: opts.View, places: places, requests: 1}
	s.events = &events{queue: make(chan *jsonrpc.Message, maxHeld)}
	s.Session = upstream.NewSession(opts, s.events)
	s.expiry = time.AfterFunc(sessionIdle, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if s.requests > 0 {
			s.expiry.Reset(sessionIdle)
		} else if left := sessionIdle - time.Since(s.lastUsed); left > 0 {
			s.expiry.Reset(left)
		} else {
			t.closeLocked(s)
		}
	})
	t.byID[s.id] = s
	return s, nil
}

// widen has s, which is in use, take at least so many places.
func (t *sessions) widen(s *session, places int) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if places <= s.places {
		return nil
	}
	if err := t.freePlacesLocked(s.principal.Controller, places-s.places); err != nil {
		return err
	}
	s.places = places
	return nil
}

// freePlacesLocked makes room for a controller to take so many places more. The node's
// own clients, for whom that is "", need none.
func (t *sessions) freePlacesLocked(controller string, places int) error {
	own := func(s *session) int {
		if s.principal.Controller != controller {
			return 0
		}
		return s.places
	}
	if controller != "" && !t.shrinkLocked(maxSessionsEach-places, own) {
		return jsonrpc.ErrRefused.Because("all %d sessions of this controller are in use", maxSessionsEach)
	}
	return nil
}

// shrinkLocked closes sessions, the longest idle first, until they weigh no more than
// limit. If that cannot be done it closes none, and reports false.
func (t *sessions) shrinkLocked(limit int, weigh func(*session) int) bool {
	var (
		idle        []*session
		total, busy int
	)
	for _, s := range t.byID {
		weight := weigh(s)
		if total += weight; s.requests > 0 {
			busy += weight
		} else if weight > 0 {
			idle = append(idle, s)
		}
	}
	if busy > limit {
		return false
	}
	if total <= limit {
		return true
	}
	slices.SortFunc(idle, func(a, b *session) int { return a.lastUsed.Compare(b.lastUsed) })
	for ; total > limit; idle = idle[1:] {
		total -= weigh(idle[0])
		t.closeLocked(idle[0])
	}
	return true
}

// acquire returns the session that a client like opts opened under id, or nil.
func (t *sessions) acquire(id string, opts upstream.Options) *session {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.byID[id]
	if s == nil || s.principal != opts.Principal || s.view != opts.View {
		return nil
	}
	s.requests++
	return s
}

func (t *sessions) release(s *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s.requests--
	s.lastUsed = time.Now()
}

func (t *sessions) close(s *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closeLocked(s)
}

func (t *sessions) closeLocked(s *session) {
	if t.byID[s.id] == s {
		delete(t.byID, s.id)
		s.expiry.Stop()
		t.closing.Go(s.Close)
	}
}

func (t *sessions) closeAll() {
	t.mu.Lock()
	for _, s := range t.byID {
		t.closeLocked(s)
	}
	t.byID = nil
	t.mu.Unlock()
	t.closing.Wait()
}

// events is the [jsonrpc.Sender] for a session's own stream. It holds a few
// messages while that is not open, as a client opens it only after initialize.
type events struct {
	queue chan *jsonrpc.Message

	mu       sync.Mutex
	replaced chan struct{} // of the stream that is open, if one is
}

var errNoStream = errors.New("the client has no stream open for the server's messages")

func (e *events) Send(ctx context.Context, m *jsonrpc.Message) error {
	if err := m.CheckSize(); err != nil {
		return err
	}
	for {
		select {
		case e.queue <- m:
			return nil
		default:
		}
		e.mu.Lock()
		replaced := e.replaced
		e.mu.Unlock()
		if replaced == nil {
			return errNoStream
		}
		select {
		case e.queue <- m:
			return nil
		case <-replaced:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// attach notes a new stream, and returns a channel that is closed when it is no
// longer the one.
func (e *events) attach() chan struct{} {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.replaced != nil {
		close(e.replaced)
	}
	e.replaced = make(chan struct{})
	return e.replaced
}

func (e *events) detach(replaced chan struct{}) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.replaced == replaced {
		close(replaced)
		e.replaced = nil
	}
}
