package jsonrpc

import (
	"cmp"
	"context"
	"fmt"
	"time"
)

// Send implements [Sender]. Writing has a goroutine of its own because a write
// cannot be abandoned halfway, and a sender must be able to give up.
func (e *Endpoint) Send(ctx context.Context, m *Message) error {
	if err := m.CheckSize(); err != nil {
		return err
	}
	return e.enqueue(ctx, m, nil)
}

// SendWithin is Send, but fails with [context.DeadlineExceeded] if the other side
// has not made room for m within limit. It costs no timer unless it has to wait.
func (e *Endpoint) SendWithin(ctx context.Context, m *Message, limit time.Duration) error {
	if err := cmp.Or(m.CheckSize(), context.Cause(ctx)); err != nil {
		return err
	}
	select {
	case e.writes <- m:
		return nil
	default:
	}
	timer := time.NewTimer(limit)
	defer timer.Stop()
	return e.enqueue(ctx, m, timer.C)
}

// flush waits until all that was sent has been written, or ctx ends.
func (e *Endpoint) flush(ctx context.Context) {
	_ = e.enqueue(ctx, nil, nil) // then there is nothing to wait for
}

func (e *Endpoint) enqueue(ctx context.Context, m *Message, expired <-chan time.Time) error {
	select {
	case e.writes <- m:
		return nil
	case <-e.Done():
		return fmt.Errorf("%w: %w", ErrNotSent, e.Err())
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-expired:
		return context.DeadlineExceeded
	}
}

func (e *Endpoint) writeLoop() {
	for {
		select {
		case <-e.Done():
			return
		case m := <-e.writes:
			if m == nil {
				continue
			}
			if err := e.conn.Write(m); err != nil {
				e.endAfterReader(err)
				return
			}
		}
	}
}

// endAfterReader ends the conversation after a failed write, but lets the
// reader go first: it may have replies to deliver and the better explanation.
func (e *Endpoint) endAfterReader(err error) {
	select {
	case <-e.Done():
	case <-time.After(250 * time.Millisecond):
		e.End(ErrReset.Or(err))
	}
}
