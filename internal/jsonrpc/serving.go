package jsonrpc

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// Bounds on what one side can make the other hold.
const (
	MaxServingBytes = 128 << 20 // for the requests in flight: see [Message.Cost]
	minServingCost  = 32 << 10  // so at most 4,096 are
	maxAccountBytes = 256 << 20 // for those on all connections of an [Account]
	maxBacklogBytes = 256 << 20 // for its responses that wait to be sent
	admitTimeout    = 10 * time.Second
)

// ErrBusy refuses a request for which there is no room in [MaxServingBytes].
var ErrBusy = ErrRefused.Because("too many requests are in flight on this connection, or from this peer")

// Cost returns how much of [MaxServingBytes] m takes while it is being served.
func (m *Message) Cost() int64 { return int64(max(m.Size(), minServingCost)) }

// served is a request that is being worked on.
type served struct{ cancel context.CancelCauseFunc }

// A cancellation is the cause with which a request's context ends when its
// sender withdraws it. It lets the next hop be told in the sender's own words.
type cancellation struct{ notification *Message }

func (*cancellation) Error() string { return "cancelled by the caller" }

func (p *Peer) serve(m *Message, out Sender) func() {
	// A request that is refused must leave nothing behind, whereas most
	// notifications need no room.
	var work Work
	if !m.IsRequest() {
		if work = p.handler(m, out); work == nil {
			return nil
		}
	}
	cost := m.Cost()
	if !p.admit(cost) {
		p.decline(m, out, ErrBusy)
		return nil
	}
	if m.IsRequest() {
		if work = p.handler(m, out); work == nil {
			p.release(cost)
			return nil
		}
	}
	ctx, finish, err := p.begin(m.ID)
	if err != nil {
		p.release(cost)
		p.decline(m, out, err)
		return nil
	}
	return func() {
		defer p.release(cost)
		defer finish()
		reply := work(ctx)
		if reply == nil || !m.IsRequest() {
			return
		}
		if _, withdrawn := errors.AsType[*cancellation](context.Cause(ctx)); !withdrawn {
			p.respond(reply, out)
		}
	}
}

func (p *Peer) admit(cost int64) bool {
	admitted := p.take(p.budget, cost)
	if admitted && !p.take(p.account.budget, cost) {
		p.budget.Release(cost)
		admitted = false
	}
	p.jammed.Store(!admitted)
	return admitted
}

func (p *Peer) take(budget *semaphore.Weighted, cost int64) bool {
	// Waiting for ever, or again for each message, could be a deadlock: what is
	// in flight may need an answer or a cancellation that is queued behind them.
	if p.jammed.Load() {
		return budget.TryAcquire(cost)
	}
	return wait.Acquire(p.ctx, budget, cost, admitTimeout)
}

func (p *Peer) release(cost int64) {
	p.account.budget.Release(cost)
	p.budget.Release(cost)
}

// begin registers work on the request id, or on a notification if id is nil.
func (p *Peer) begin(id Value) (ctx context.Context, finish func(), err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.Err(); err != nil {
		return nil, nil, err
	}
	if p.refusing != nil {
		return nil, nil, p.refusing
	}
	p.work.Add(1)
	if id == nil {
		return p.ctx, p.work.Done, nil
	}
	key, s := Key(id), new(served)
	ctx, s.cancel = context.WithCancelCause(p.ctx)
	p.serving[key] = s
	return ctx, func() {
		s.cancel(nil)
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.serving[key] == s { // else the sender has used the id again
			delete(p.serving, key)
		}
		p.active = time.Now()
		p.work.Done()
	}, nil
}

func (p *Peer) cancelled(m *Message) bool {
	p.mu.Lock()
	s := p.serving[Key(m.Params.Get("requestId"))]
	p.mu.Unlock()
	if s != nil {
		s.cancel(&cancellation{m})
	}
	return s != nil
}

func (p *Peer) decline(m *Message, out Sender, err error) {
	if m.IsRequest() {
		p.respond(m.Fail(err), out)
	}
}

func (p *Peer) respond(reply *Message, out Sender) {
	if err := p.account.Respond(p.ctx, reply, out); err != nil {
		p.log.Debug("could not send a response", "error", err)
	}
}
