package stub

import (
	"context"
	"fmt"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// The bounds of the queue of calls.
const (
	maxWaiting     = 256
	maxWaitingEach = 128 // of one peer or controller
	maxWait        = mcp.RequestTimeout
)

// enqueue waits until the session has taken c, or until it is plain that none will.
// Principals take turns, as only the first call in each one's lane is offered to it.
func (d *Device) enqueue(c *call, p mcp.Principal) error {
	first, own, leave := d.lanes.Join(p)
	defer leave()
	if own > maxWaitingEach && !p.Owner {
		return fmt.Errorf("%s is busy, with %d calls of this caller waiting; nothing was sent", d.cfg.Name, maxWaitingEach)
	}
	defer d.waiting.Add(-1)
	if d.waiting.Add(1) > maxWaiting {
		return fmt.Errorf("%s is busy, with %d calls waiting; nothing was sent", d.cfg.Name, maxWaiting)
	}
	overdue := time.After(maxWait)
	if err := sendWhileOnline(c.ctx, d, first, struct{}{}, overdue); err != nil {
		return err
	}
	defer func() { <-first }()
	return sendWhileOnline(c.ctx, d, d.calls, c, overdue)
}

// sendWhileOnline sends a value, or returns why its call has stopped waiting.
func sendWhileOnline[T any](ctx context.Context, d *Device, to chan<- T, value T, overdue <-chan time.Time) error {
	for {
		v := d.view.Load()
		if v.cause != nil {
			return d.refusal(v.cause)
		}
		select {
		case to <- value:
			return nil
		case <-v.outdated:
		case <-overdue:
			return fmt.Errorf("%s has been busy with other calls for %v; nothing was sent", d.cfg.Name, maxWait)
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}
