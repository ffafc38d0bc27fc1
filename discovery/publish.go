package discovery

import (
	"context"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"golang.org/x/sync/errgroup"

	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// A round of publishing follows its cause after a pause, which gathers a
	// burst of causes into one round, and doubles while rounds keep coming.
	minPause = 100 * time.Millisecond
	maxPause = 15 * time.Second

	republishEvery = providerLifetime / 4

	provideTimeout = 15 * time.Second
	maxProvides    = 4 // at once
)

// watchHost turns the host's events into new peers and causes to publish.
func (d *Directory) watchHost(events event.Subscription) {
	defer events.Close()
	for {
		select {
		case <-d.ctx.Done():
			return
		case e := <-events.Out():
			switch e := e.(type) {
			case event.EvtLocalAddressesUpdated:
				d.urgent.Raise()
			case event.EvtPeerIdentificationCompleted:
				d.admit(e.Peer)
			case event.EvtPeerConnectednessChanged:
				// A peer that restarts keeps its place in our table, but not our records.
				if e.Connectedness != network.NotConnected && d.kad.RoutingTable().Find(e.Peer) != "" {
					d.arrived(e.Peer)
				}
			}
		}
	}
}

// publish keeps this host's provider records on the peers nearest to their keys.
func (d *Directory) publish() {
	schedule(d.ctx, d.urgent, d.routine, func() bool {
		table := d.kad.RoutingTable()
		d.reviewTable()
		if table.Size() == 0 {
			d.published.Store(0)
			return false
		}
		err := d.publishOnce()
		if err != nil && d.ctx.Err() == nil {
			d.opts.Log.Debug("cannot publish services; will retry", "err", err)
		}
		// A look-up in which every peer failed reports no error.
		return err == nil && table.Size() > 0
	})
}

// publishOnce begins by looking up the host itself, which is how it and its
// neighbours in the DHT come to know each other.
func (d *Directory) publishOnce() error {
	ctx, cancel := context.WithTimeout(d.ctx, provideTimeout)
	defer cancel()
	neighbours, err := d.kad.GetClosestPeers(ctx, string(d.host.ID()))
	// In so small a DHT every peer holds every key, and none needs looking up.
	small := err == nil && len(neighbours) < d.kad.BucketSize()

	err = errors.Join(err, d.provideAll(!small))
	peers := d.kad.RoutingTable().ListPeers()
	if small {
		var handing errgroup.Group
		for _, p := range peers {
			handing.Go(func() error { return d.handOver(p) })
		}
		err = errors.Join(err, handing.Wait())
	}
	d.published.Store(int64(len(peers)))
	if !small {
		select {
		case <-d.routine: // the peers that these look-ups have met are no cause for more
		default:
		}
	}
	return err
}

// provideAll stores each key on this host and, if widely is set, on the peers
// that a look-up finds nearest to it.
func (d *Directory) provideAll(widely bool) error {
	var provides errgroup.Group
	provides.SetLimit(maxProvides)
	for key := range keysOf(*d.offers.Load()) {
		provides.Go(func() error {
			ctx, cancel := context.WithTimeout(d.ctx, provideTimeout)
			defer cancel()
			return d.kad.Provide(ctx, key, widely)
		})
	}
	return provides.Wait()
}

// schedule calls round after each signal, again after it has reported failure,
// and otherwise every republishEvery, until ctx ends. An urgent signal, or a
// spell of quiet, brings the pause before a round back to its shortest.
func schedule(ctx context.Context, urgent, routine wait.Signal, round func() bool) {
	var (
		pause = minPause
		last  = time.Now()
		due   = last.Add(pause)
	)
	within := func(d time.Duration) {
		if at := time.Now().Add(d); at.Before(due) {
			due = at
		}
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-urgent:
			pause = minPause
			within(pause)
		case <-routine:
			if time.Since(last) > maxPause {
				pause = minPause
			}
			within(pause)
		case <-time.After(time.Until(due)):
			succeeded := round()
			last, pause = time.Now(), min(2*pause, maxPause)
			due = last.Add(republishEvery)
			if !succeeded {
				within(pause)
			}
		}
	}
}
