package stub

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// reopenAfter is how long a stub may be silent before its connection is opened
// anew, in case that is what has failed.
const reopenAfter = 15 * time.Second

var errNoAnswer = errors.New("the stub does not answer")

// A session is a device for as long as its link stays open. One goroutine makes
// all its requests, one at a time, and another reads.
type session struct {
	*Device
	link link.Link
	ctx  context.Context // ends when the link is lost
	lose context.CancelCauseFunc

	awaited atomic.Pointer[awaited]
	booted  wait.Signal // the stub has said that it has just started

	promises link.Promises
	limit    int // the size of the largest request that the stub takes, or 0
}

// awaited is the request in flight.
type awaited struct {
	link.Message
	reply chan link.Message // has room for one
}

// runSession serves on l until that is lost or ctx ends, and closes it.
func runSession(ctx context.Context, d *Device, l link.Link) error {
	s := &session{Device: d, link: l, booted: wait.NewSignal()}
	s.ctx, s.lose = context.WithCancelCause(ctx)
	var helping sync.WaitGroup
	defer helping.Wait()
	helping.Go(s.read)
	helping.Go(func() {
		<-s.ctx.Done()
		l.Close()
	})
	wait.Sleep(s.ctx, d.cfg.Boot)
	for s.awaitStub() {
		s.report(s.serve())
	}
	return context.Cause(s.ctx)
}

func (s *session) read() {
	for s.ctx.Err() == nil {
		m, err := s.link.Receive()
		switch {
		case errors.Is(err, frame.ErrDamaged):
			s.count.damaged.Add(1)
		case errors.Is(err, io.EOF):
			s.lose(errors.New("the link has closed"))
		case err != nil:
			s.lose(fmt.Errorf("the link is lost: %w", err))
		default:
			s.hear(m)
		}
	}
}

func (s *session) hear(m link.Message) {
	switch a := s.awaited.Load(); {
	case a != nil && answers(m, a.Message) && s.awaited.CompareAndSwap(a, nil):
		a.reply <- m
	case m.Reply && m.Seq == 0 && (m.Kind == link.Register || m.Promises != 0):
		s.booted.Raise()
	case m.Reply && m.Kind == link.Call:
		s.count.stale.Add(1)
	}
}

// answers reports whether m is the reply to a request. A table stub may answer a
// heartbeat with its echo, or as a call of a tool that it does not have.
func answers(m, request link.Message) bool {
	if m.Seq != request.Seq || m.Tool != request.Tool {
		return false
	}
	if request.Kind == link.Heartbeat {
		return m.Reply || m.Kind == link.Heartbeat
	}
	return m.Reply && m.Kind == request.Kind
}

// exchange sends m and waits up to timeout for its reply. While again returns true
// it repeats m, at growing intervals. It also returns how often it has sent m.
func (s *session) exchange(m link.Message, timeout time.Duration, again func() bool) (reply link.Message, sent int, err error) {
	previous := s.sequence.last
	m.Seq = s.sequence.next()
	a := &awaited{m, make(chan link.Message, 1)}
	s.awaited.Store(a)
	defer func() {
		s.awaited.Store(nil)
		if sent == 0 { // or the numbers could come round to that of the stub's kept reply
			s.sequence.last = previous
		}
		if m.Kind == link.Call && (sent > 1 || sent == 1 && err != nil) {
			s.sequence.retire(m.Seq)
		}
	}()
	deadline := time.Now().Add(timeout)
	for pause := s.cfg.Retry; sent == 0 || time.Now().Before(deadline); pause = min(2*pause, timeout) {
		if sent == 0 || again() {
			if err := s.send(m); errors.Is(err, link.ErrUnsendable) {
				return reply, sent, err
			}
			sent++
		}
		// A link that is slow to send must still leave time for the reply.
		left := max(time.Until(deadline), min(s.cfg.Retry, timeout)/4)
		select {
		case reply = <-a.reply:
			return reply, sent, nil
		case <-time.After(min(pause, left)):
		case <-s.ctx.Done():
			if len(a.reply) > 0 { // it came just before the link was lost
				return <-a.reply, sent, nil
			}
			return reply, sent, context.Cause(s.ctx)
		}
	}
	return reply, sent, errNoAnswer
}

// send ends the session if the link fails.
func (s *session) send(m link.Message) error {
	err := s.link.Send(m)
	if err != nil && !errors.Is(err, link.ErrUnsendable) {
		s.lose(fmt.Errorf("the link is lost: %w", err))
	}
	return err
}

// serve runs calls, and probes the stub between them, until it or the link fails.
func (s *session) serve() (err error) {
	idle := time.NewTimer(s.cfg.Heartbeat)
	defer idle.Stop()
	for err == nil {
		select {
		case c := <-s.calls:
			err = s.perform(c)
		case <-s.booted:
			err = s.restarted()
		case <-idle.C:
			err = s.probe()
		case <-s.ctx.Done():
			err = context.Cause(s.ctx)
		}
		idle.Reset(s.cfg.Heartbeat)
	}
	return err
}

// awaitStub greets the stub until it answers, and reports whether the link is
// still open.
func (s *session) awaitStub() bool {
	// To open a serial port again could reset the board, and would mend nothing.
	reopens := s.cfg.Link.Port == config.Port{} || s.cfg.Link.Port.TCP != ""
	for began := time.Now(); s.ctx.Err() == nil; {
		err := s.greet()
		if err == nil {
			return true
		}
		s.report(err)
		if !errors.Is(err, errNoAnswer) {
			wait.Sleep(s.ctx, s.patience())
		} else if reopens && time.Since(began) > reopenAfter {
			s.lose(err)
		}
	}
	return false
}

// report makes known why the stub cannot be called, unless that is the link.
func (s *session) report(err error) {
	if s.ctx.Err() == nil {
		s.fail(silent, err)
	}
}
