package jsonrpc

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// flushTimeout bounds the wait to write the last words on a connection.
	flushTimeout = 2 * time.Second

	// maxSpares bounds the goroutines that wait for more work.
	maxSpares = 64

	// workerLife is the age past which one waits no more, so that an idle client has none.
	workerLife = 5 * time.Second
)

var (
	errClosed = ErrReset.Because("the connection was closed")
	errEOF    = ErrReset.Because("the other side closed the connection")
)

// An Endpoint runs a [Peer] on a [Conn], and is the [Sender] for that Conn.
type Endpoint struct {
	*Peer
	conn   Conn
	writes chan *Message // a nil message only waits for the writer
	loops  sync.WaitGroup

	spare  chan func() // to a goroutine that waits for more work
	spares atomic.Int32

	// OnEOF, if set before Run, is called when the other side has finished
	// sending, and the conversation ends when it returns. It can give requests
	// in flight time to finish with [Endpoint.Drain].
	OnEOF func()
}

// NewEndpoint returns an Endpoint that owns conn. It does nothing until Run.
func NewEndpoint(conn Conn, handler Handler, log *slog.Logger) *Endpoint {
	e := &Endpoint{Peer: NewPeer(handler, log), conn: conn, writes: make(chan *Message), spare: make(chan func())}
	framed, _ := conn.(framedConn)
	if a, ok := framed.Framer.(Accounted); ok {
		e.Charge(a.Account())
	}
	return e
}

// Run starts reading and writing, in the background, until the conversation
// ends. Close must be called even if it ends by itself.
func (e *Endpoint) Run() {
	e.loops.Go(e.writeLoop)
	e.loops.Go(func() { e.End(e.readLoop()) })
	e.loops.Go(func() {
		<-e.Done()
		e.conn.Close()
	})
}

// Request is [Peer.Call] on the Endpoint's own connection, for a caller that
// wants only the result. An error response is returned as an [*Error].
func (e *Endpoint) Request(ctx context.Context, m *Message) (Value, error) {
	reply, err := e.Call(ctx, e, m, nil)
	if err != nil {
		return nil, err
	}
	if err := reply.Err(); err != nil {
		return nil, err
	}
	return reply.Result, nil
}

// Drain waits until the requests in flight have been answered, or ctx ends. It
// may be called only after [Peer.Refuse].
func (e *Endpoint) Drain(ctx context.Context) {
	done := make(chan struct{})
	go func() { // ends with the work, which Close cancels
		e.Wait()
		close(done)
	}()
	select {
	case <-done:
		e.flush(ctx)
	case <-ctx.Done():
	}
}

// Close ends the conversation at once, and waits for all of its goroutines.
func (e *Endpoint) Close() {
	e.End(errClosed)
	e.loops.Wait()
	e.Wait()
}

// readLoop returns why the conversation is over.
func (e *Endpoint) readLoop() error {
	var parting *Error // an error about no request, if nothing came after it
	for {
		m, err := e.conn.Read()
		if err == nil {
			parting = m.Parting()
			if run := e.Receive(m, e); run != nil {
				e.dispatch(run)
			}
			continue
		}
		if lost, ok := errors.AsType[*Undelivered](err); ok {
			if c := e.giveUp(lost.ID); c != nil {
				c.to.Fail(lost.Err)
			}
			continue
		}
		if bad, ok := errors.AsType[*BadMessage](err); ok {
			e.refusals.warn(e.log, "refused a message", "error", bad)
			if bad.Fatal {
				return e.hangUp(bad)
			}
			e.Reject(bad, e)
			continue
		}
		switch {
		case parting != nil:
			return parting
		case errors.Is(err, ErrNotSent): // the Conn's word for every call in flight
			return err
		case !errors.Is(err, io.EOF):
			return ErrReset.Or(err)
		case e.OnEOF != nil:
			e.failCalls(errEOF) // or work that waits for one would hold up the drain
			e.OnEOF()
		}
		return errEOF
	}
}

// dispatch runs run concurrently. Goroutines are kept from call to call, as growing a
// new one's stack is a good part of the cost of forwarding.
func (e *Endpoint) dispatch(run func()) {
	select {
	case e.spare <- run:
	default:
		e.loops.Go(func() { e.workLoop(run) })
	}
}

func (e *Endpoint) workLoop(run func()) {
	retire := time.NewTimer(workerLife)
	defer retire.Stop()
	for run != nil {
		run()
		run = e.moreWork(retire.C)
	}
}

// moreWork waits as a spare, and returns nil if the goroutine is not wanted.
func (e *Endpoint) moreWork(retire <-chan time.Time) (run func()) {
	defer e.spares.Add(-1)
	if e.spares.Add(1) <= maxSpares {
		select {
		case run = <-e.spare:
		case <-retire:
		case <-e.Done():
		}
	}
	return run
}

func (e *Endpoint) hangUp(bad *BadMessage) error {
	ctx, cancel := context.WithTimeout(e.ctx, flushTimeout)
	defer cancel()
	if e.enqueue(ctx, Failure(nil, bad.Err), nil) == nil {
		e.flush(ctx)
	}
	return bad.Err
}
