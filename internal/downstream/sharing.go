package downstream

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

const (
	// listerIdle is how long an isolated server's extra process lives after the
	// node has used it to list the tools.
	listerIdle = 10 * time.Second

	// departedIdle is how long a client's own process outlives its session,
	// which a short loss of the link between two nodes also ends.
	departedIdle = 5 * time.Second
)

// acquire returns the open session that is to serve req, which stays open until
// release is called.
func (s *Server) acquire(ctx context.Context, req *mcp.Request) (open *session, release func(), err error) {
	limit := min(s.timeout(req), mcp.RequestTimeout)
	for {
		s.mu.Lock()
		knew := s.bothEras
		in, err := s.chooseLocked(req)
		if err == nil {
			in.holdLocked()
		}
		s.mu.Unlock()
		if err != nil {
			return nil, nil, err
		}
		open, err := in.open(ctx, limit)

		s.mu.Lock()
		// Opening may have shown that another instance is the better choice.
		again := !s.cfg.Isolated && (s.bothEras != knew || in == s.second && in.err != nil) && ctx.Err() == nil
		in.used = in.used || !again && req.Caller != mcp.Self
		s.mu.Unlock()
		if err == nil && !again {
			return open, in.release, nil
		}
		if in.release(); !again {
			return nil, nil, err
		}
	}
}

func (s *Server) chooseLocked(req *mcp.Request) (*instance, error) {
	switch c := req.Caller; {
	case c == mcp.Self:
		return s.lister, nil
	case s.cfg.Isolated:
		return s.ownLocked(req)
	case !s.bothEras || s.main.suits(c):
		return s.main, nil
	case !s.main.used && !s.main.handshake && s.main.opening == nil:
		s.main.handshake = true
		s.main.retireLocked()
		return s.main, nil
	}
	// A connection stays in the era in which it was opened, so clients of both
	// eras need two if neither is to be translated.
	if s.second == nil {
		s.second = &instance{srv: s, handshake: !s.main.handshake}
	}
	if in := s.second; in.err != nil && (!in.used || time.Now().Before(in.retryAt)) {
		return s.main, nil // the server does not run twice, or not just now
	}
	return s.second, nil
}

// suits reports whether c loses nothing by using in. A client that cannot be
// asked anything does not notice translation to the stateless era.
func (in *instance) suits(c *mcp.Caller) bool {
	if c.Stateless() {
		return !in.handshake
	}
	return in.handshake || !c.Can("sampling", "elicitation", "roots", "tasks")
}

// ownLocked returns the caller's own instance of an isolated server.
func (s *Server) ownLocked(req *mcp.Request) (*instance, error) {
	c := req.Caller
	own := s.isolated[c.ID]
	if task, ok := s.owners.Peek(s.handleFor(c, aTask, mcp.TaskOf(req.Message))); ok && slices.Contains(own, task.in) {
		return task.in, nil
	}
	if i := slices.IndexFunc(own, func(in *instance) bool { return in.takes(req) }); i >= 0 {
		return own[i], nil
	}
	if s.runningLocked() >= s.cfg.MaxClients && !s.evictLocked(c.Principal) {
		return nil, jsonrpc.ErrRefused.Because(
			"%s already runs for %d clients: raise max_clients, or wait for one to leave", s.cfg.Name, s.cfg.MaxClients)
	}
	in := &instance{srv: s, owner: c, handshake: !c.Stateless()}
	s.isolated[c.ID] = append(s.isolated[c.ID], in)
	return in, nil
}

// takes reports whether in, which was opened for a caller with req's id, may
// serve req.
func (in *instance) takes(req *mcp.Request) bool {
	c := req.Caller
	switch {
	case !c.Stateless() || !mcp.TakesInput(req.Method) || in.session != nil && in.session.stateless():
		return true
	case !bytes.Equal(c.Capabilities, in.owner.Capabilities):
		return false // a session is told them once, and a stateless client may vary them
	}
	// Concurrent calls with an anonymous id may be of different clients, and only
	// separate sessions can tell whose a server's question is.
	return !c.Anonymous || in.holds == 0
}

func (s *Server) anyOwnOpenLocked() bool {
	for _, own := range s.isolated {
		if slices.ContainsFunc(own, func(in *instance) bool { return in.session != nil }) {
			return true
		}
	}
	return false
}

func (s *Server) runningLocked() (n int) {
	for _, own := range s.isolated {
		n += len(own)
	}
	return n
}

// evictLocked makes room for a client of p's by closing an idle instance, and reports
// whether there was one. The longest idle goes whose client has no session, or else of a
// peer or a controller that would still have no fewer than p.
func (s *Server) evictLocked(p mcp.Principal) bool {
	evicted := s.longestIdleLocked(func(c *mcp.Caller) bool { return s.sessionListenerLocked(c.ID) == nil })
	if evicted == nil {
		held := make(map[mcp.Principal]int)
		for _, own := range s.isolated {
			held[own[0].owner.Principal.Party()] += len(own)
		}
		evicted = s.longestIdleLocked(func(c *mcp.Caller) bool {
			return c.Principal != mcp.Local && held[c.Principal.Party()] > held[p.Party()]+1
		})
	}
	if evicted != nil {
		s.dropLocked(evicted)
	}
	return evicted != nil
}

// longestIdleLocked returns the longest idle instance of a client that is wanted, or nil.
func (s *Server) longestIdleLocked(wanted func(*mcp.Caller) bool) (oldest *instance) {
	for _, own := range s.isolated {
		for _, in := range own {
			if in.holds == 0 && in.opening == nil && (oldest == nil || in.lastUsed.Before(oldest.lastUsed)) && wanted(in.owner) {
				oldest = in
			}
		}
	}
	return oldest
}

// dropLocked closes an idle instance, and forgets it if it is a client's own.
func (s *Server) dropLocked(in *instance) {
	in.retireLocked()
	if in.owner == nil {
		return
	}
	id := in.owner.ID
	if s.isolated[id] = slices.DeleteFunc(s.isolated[id], func(x *instance) bool { return x == in }); len(s.isolated[id]) == 0 {
		delete(s.isolated, id)
	}
}

// current returns the session that serves c, if one is open.
func (s *Server) current(c *mcp.Caller) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch own := s.isolated[c.ID]; {
	case len(own) > 0:
		return own[0].session
	case s.cfg.Isolated:
		return nil
	case s.second != nil && s.second.session != nil && !s.main.suits(c):
		return s.second.session
	}
	return s.main.session
}
