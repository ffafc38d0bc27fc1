package jsonrpc

import (
	"cmp"
	"context"
	"sync/atomic"

	"golang.org/x/sync/semaphore"
)

// An Account bounds what the connections of one sender hold together, so that
// opening more of them gets it no more memory.
type Account struct {
	budget  *semaphore.Weighted // bytes of the messages being served
	backlog atomic.Int64        // bytes of the responses waiting to be sent
}

// NewAccount returns an Account on which nothing is held.
func NewAccount() *Account { return &Account{budget: semaphore.NewWeighted(maxAccountBytes)} }

// Accounted is a [Framer] that shares an Account with others. Any other connection
// has one to itself.
type Accounted interface{ Account() *Account }

// Charge has what p holds counted on a, if that is not nil. It must be called before p
// receives anything.
func (p *Peer) Charge(a *Account) { p.account = cmp.Or(a, p.account) }

// Respond sends reply through out, or an error in its place if it is too large, or if too
// much that was sent on this Account is still unread. A nil Account counts nothing.
func (a *Account) Respond(ctx context.Context, reply *Message, out Sender) error {
	if err := reply.CheckSize(); err != nil {
		reply = reply.Fail(err)
	}
	if a == nil {
		return out.Send(ctx, reply)
	}
	size := int64(reply.Size())
	if a.backlog.Add(size) > maxBacklogBytes && size > minServingCost {
		a.backlog.Add(-size)
		reply = reply.Fail(Errorf(CodeInternal,
			"the request ran, but its reply was dropped: %d MiB of earlier replies are still unread", maxBacklogBytes>>20))
	} else {
		defer a.backlog.Add(-size)
	}
	return out.Send(ctx, reply)
}
