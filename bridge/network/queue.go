package network

import (
	"context"
	"fmt"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/probe"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

const (
	maxBusy     = 32 // readings and tool calls at once
	maxBusyEach = 16 // of one peer or controller

	// queueTimeout bounds a tool's wait for its turn.
	queueTimeout = 10 * time.Second
)

// principalKey is the key of the [mcp.Principal] in a request's context. A reading
// that subscribers share has none.
type principalKey struct{}

// occupy waits for one of the places that bound the work on a device.
func (d *Device) occupy(ctx context.Context) (release func(), err error) {
	leaveLane, err := d.enterLane(ctx)
	if err != nil {
		return nil, err
	}
	select {
	case d.busy <- struct{}{}:
		return func() {
			<-d.busy
			leaveLane()
		}, nil
	case <-ctx.Done():
		leaveLane()
		return nil, fmt.Errorf("%s is busy with %d other requests: %w", d.cfg.Name, maxBusy, context.Cause(ctx))
	}
}

// enterLane waits until a peer or a controller has less than its share of the places.
func (d *Device) enterLane(ctx context.Context) (func(), error) {
	p, known := ctx.Value(principalKey{}).(mcp.Principal)
	if !known || p.Owner {
		return func() {}, nil
	}
	places, _, leave := d.lanes.Join(p)
	select {
	case places <- struct{}{}:
		return func() {
			<-places
			leave()
		}, nil
	case <-ctx.Done():
		leave()
		return nil, fmt.Errorf("%s is busy with %d other requests of this caller: %w", d.cfg.Name, maxBusyEach, context.Cause(ctx))
	}
}

// queued makes a tool's function of one that runs when its turn has come.
func queued[In, Out any](d *Device, run func(In, context.Context, probe.Progress) (Out, error)) func(*call, In) (Out, error) {
	return func(c *call, in In) (out Out, _ error) {
		waiting, cancel := context.WithTimeout(c, queueTimeout)
		defer cancel()
		release, err := d.occupy(waiting)
		if err != nil {
			return out, err
		}
		defer release()
		return run(in, c, c.progress)
	}
}
