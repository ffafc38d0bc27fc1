package downstream

import (
	"context"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	firstBackoff = 100 * time.Millisecond
	maxBackoff   = 30 * time.Second

	// stableAfter is how long a session must last for its end not to count as
	// one more failure in a row.
	stableAfter = 10 * time.Second

	// patience is the longest backoff that a call waits out instead of failing.
	patience = time.Second
)

var errStopped = jsonrpc.ErrRefused.Because("the node is shutting down")

// An instance is a place for one session at a time, and the record of how its
// sessions have fared. The Server's mutex guards it.
type instance struct {
	srv       *Server
	owner     *mcp.Caller // nil if clients share it
	permanent bool        // reopened at once, and never closed for being idle
	handshake bool        // use the handshake era even if the server has both
	used      bool        // by a client

	session *session
	opening *attempt // in progress
	last    *attempt

	err      error // why the last session ended or could not be opened
	failures int   // in a row
	retryAt  time.Time

	holds    int
	idle     *time.Timer
	lastUsed time.Time
}

// An attempt is the life of one connection.
type attempt struct {
	settled chan struct{} // closed once session or err is set
	session *session
	err     error
	over    chan struct{} // closed once the connection has been
}

// open returns the instance's session, opening one if need be. It waits at most
// for limit.
func (in *instance) open(ctx context.Context, limit time.Duration) (*session, error) {
	open, a, err := in.find()
	if a == nil {
		return open, err
	}
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-a.settled:
		return a.session, a.err
	case <-timer.C:
		return nil, jsonrpc.ErrTimeout.Because("%s is still starting after %v", in.srv.cfg.Name, limit)
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// find returns the open session, or the attempt to wait for, or the reason not
// to make one.
func (in *instance) find() (*session, *attempt, error) {
	s := in.srv
	s.mu.Lock()
	defer s.mu.Unlock()
	if in.session != nil && in.session.Err() != nil {
		in.lostLocked(in.session)
	}
	delay := time.Until(in.retryAt)
	switch {
	case in.session != nil || in.opening != nil:
		return in.session, in.opening, nil
	case s.ctx.Err() != nil:
		return nil, nil, errStopped
	case s.cfg.Peer:
		delay = 0
	case delay > patience:
		return nil, nil, jsonrpc.ErrRefused.Because("%s is down, and will be tried again in %v: %s",
			s.cfg.Name, delay.Round(time.Second), jsonrpc.AsError(in.err).Reason())
	}
	a, previous := &attempt{settled: make(chan struct{}), over: make(chan struct{})}, in.last
	in.opening, in.last = a, a
	s.wg.Go(func() { in.run(a, previous, delay) })
	return nil, a, nil
}

// run opens a session, lets it live, and closes it.
func (in *instance) run(a, previous *attempt, delay time.Duration) {
	s := in.srv
	defer close(a.over)
	if previous != nil && !s.cfg.Peer {
		<-previous.over // the old process may hold a port or a lock
	}
	began := time.Now()
	if a.err = errStopped; wait.Sleep(s.ctx, delay) {
		a.session, a.err = in.connect()
	}
	// Listeners have seen other lists, or none, unless this is the first start.
	in.settle(a, previous != nil || s.cfg.Lazy || time.Since(began) > mcp.RequestTimeout)
	if a.err != nil {
		return
	}
	defer a.session.close()
	select {
	case <-s.ctx.Done():
	case <-a.session.retired:
		a.session.drain(s.ctx)
	case <-a.session.Done():
		s.mu.Lock()
		in.lostLocked(a.session)
		s.mu.Unlock()
	}
}

func (in *instance) settle(a *attempt, announce bool) {
	s := in.srv
	s.mu.Lock()
	defer s.mu.Unlock()
	defer close(a.settled)
	in.opening = nil
	defer in.restLocked()
	if a.err != nil {
		a.err = jsonrpc.AsError(a.err) // whether the handshake was sent is of no interest
		in.failLocked(a.err)
		return
	}
	s.cfg.Log.Info("connected", "revision", a.session.revision)
	in.session, in.err = a.session, nil
	s.bothEras = s.bothEras || a.session.bothEras
	s.signalLocked()
	if announce && !a.session.relays { // a node announces its own
		for m := range mcp.AllLists.Changes() {
			s.broadcastLocked(in, m)
		}
	}
	if in.owner != nil && s.main.last == nil && s.memory.forget() {
		s.tellSelfLocked() // what is remembered dates from an earlier run
	}
}

// lostLocked notes that open has ended by itself.
func (in *instance) lostLocked(open *session) {
	if in.session != open {
		return
	}
	in.session = nil
	stable := time.Since(open.began) > stableAfter
	if stable {
		in.failures = 0
	}
	if in.failLocked(open.Err()); stable {
		in.retryAt = time.Time{}
	}
	if in == in.srv.lister && in.permanent {
		in.srv.tellSelfLocked() // so that the lists do not outlive the server for ever
	}
}

func (in *instance) failLocked(err error) {
	expected := in.srv.ctx.Err() != nil || in.srv.cfg.Departed != nil && in.srv.cfg.Departed()
	if !expected && (in.err == nil || in.err.Error() != err.Error()) {
		in.srv.cfg.Log.Warn("unavailable", "error", err)
	}
	if in == in.srv.second {
		in.srv.lister = in.srv.main
	}
	in.err = err
	in.retryAt = time.Now().Add(min(firstBackoff<<min(in.failures, 16), maxBackoff))
	in.failures++
}

// retireLocked closes the session, once its calls are done, as no failure.
func (in *instance) retireLocked() {
	if in.session != nil {
		close(in.session.retired)
		in.session = nil
		in.srv.signalLocked()
	}
}

// replace makes sure that the next call gets another session than s.
func (s *session) replace() {
	s.srv.mu.Lock()
	defer s.srv.mu.Unlock()
	if s.in.session == s && s.Err() == nil {
		s.in.retireLocked()
	}
}

// holdLocked keeps the instance from being closed as idle, until release.
func (in *instance) holdLocked() { in.holds++ }

func (in *instance) hold() {
	in.srv.mu.Lock()
	defer in.srv.mu.Unlock()
	in.holdLocked()
}

func (in *instance) release() {
	in.srv.mu.Lock()
	defer in.srv.mu.Unlock()
	in.holds--
	in.restLocked()
}

// restLocked starts the wait for the instance to have been idle long enough.
func (in *instance) restLocked() {
	s := in.srv
	if in.holds > 0 || !s.cfg.Lazy && !s.cfg.Isolated {
		return
	}
	in.lastUsed = time.Now()
	after := s.cfg.IdleTimeout
	if s.cfg.Isolated && in.owner == nil {
		after = min(after, listerIdle)
	}
	in.closeAfterLocked(after)
}

func (in *instance) closeAfterLocked(d time.Duration) {
	if in.idle != nil {
		in.idle.Reset(d)
		return
	}
	in.idle = time.AfterFunc(d, func() {
		in.srv.mu.Lock()
		defer in.srv.mu.Unlock()
		if in.holds == 0 && in.opening == nil {
			in.srv.dropLocked(in)
		}
	})
}

// keepOpen reopens the session whenever it ends, until the Server is closed.
func (in *instance) keepOpen() {
	s := in.srv
	for s.ctx.Err() == nil {
		if open, err := in.open(s.ctx, maxBackoff); err == nil {
			select {
			case <-open.Done():
			case <-open.retired:
			}
		}
		in.awaitRetry(s.ctx, 0)
	}
}

// awaitRetry waits until it is time to open a session again, and for at least
// floor unless something changes meanwhile.
func (in *instance) awaitRetry(ctx context.Context, floor time.Duration) {
	s := in.srv
	s.mu.Lock()
	if in.session != nil && in.session.Err() != nil {
		in.lostLocked(in.session)
	}
	changed, delay := s.changed, max(time.Until(in.retryAt), floor)
	s.mu.Unlock()
	select {
	case <-changed:
	case <-time.After(delay):
	case <-ctx.Done():
	}
}
