package discovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/core/routing"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multistream"
)

const (
	findTimeout  = 5 * time.Second
	maxProviders = 4096

	// Dials and fetches have slots of their own, so that dead providers do not
	// hold up those that are connected.
	maxDials   = 64
	maxFetches = 32
)

// A Service is a record and the peer that signed it.
type Service struct {
	Peer   peer.AddrInfo
	Record Record
}

// A Result is what a search found.
type Result struct {
	// Services are sorted by name and then by peer. They include this host's.
	Services []Service

	// Skipped is sorted by peer. A provider appears once for each bad record,
	// and its good ones are in Services all the same.
	Skipped []Skipped
}

// Skipped tells of a provider that gave no answer, or of a record that was
// refused: forged, oversized, stale or malformed.
type Skipped struct {
	Peer peer.ID

	// Reason is safe to print: any text in it from another peer is quoted.
	Reason error
}

// Find returns the services that match q and that their providers let this host
// see. It takes at most five seconds.
//
// To run out of time, whether that limit or the deadline of ctx, is not an
// error: the providers that have not answered are in [Result.Skipped]. If ctx is
// canceled, Find returns what it has found and the error.
func (d *Directory) Find(ctx context.Context, q Query) (Result, error) {
	s := &search{
		Directory: d,
		query:     q,
		dials:     make(slots, maxDials),
		fetches:   make(slots, maxFetches),
		lookedUp:  make(chan struct{}),
	}
	err := d.lookUp(ctx, s.run)
	slices.SortFunc(s.result.Services, func(a, b Service) int {
		return cmp.Or(cmp.Compare(a.Record.Name, b.Record.Name), cmp.Compare(a.Peer.ID, b.Peer.ID))
	})
	slices.SortStableFunc(s.result.Skipped, func(a, b Skipped) int { return cmp.Compare(a.Peer, b.Peer) })
	return s.result, err
}

// FindPeer returns the addresses of a peer, in at most five seconds. If the DHT
// knows of none, the error is [routing.ErrNotFound].
func (d *Directory) FindPeer(ctx context.Context, id peer.ID) (peer.AddrInfo, error) {
	if id == d.host.ID() {
		return d.self(), nil
	}
	var found peer.AddrInfo
	err := d.lookUp(ctx, func(ctx context.Context) {
		found, _ = d.kad.FindPeer(ctx, id) // every failure means that nobody told us
	})
	if err == nil && len(found.Addrs) == 0 {
		err = fmt.Errorf("no address is known for peer %s: %w", id, routing.ErrNotFound)
	}
	if err != nil {
		return peer.AddrInfo{}, err
	}
	return found, nil
}

// lookUp runs f once the routing table is as good as it is about to get, with a
// context that ends in time and at Close. It fails if f was called off.
func (d *Directory) lookUp(ctx context.Context, f func(context.Context)) error {
	if !d.enter() {
		return errClosed
	}
	defer d.tasks.Done()
	if err := ctx.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, findTimeout)
	defer cancel()
	defer context.AfterFunc(d.ctx, cancel)()

	d.reviewTable()
	if d.kad.RoutingTable().Size() == 0 {
		select {
		case <-d.joined:
		case <-ctx.Done():
		}
		d.reviewTable()
	}
	f(ctx)

	switch {
	case d.ctx.Err() != nil:
		return errClosed
	case errors.Is(ctx.Err(), context.Canceled):
		return ctx.Err()
	}
	return nil
}

func (d *Directory) self() peer.AddrInfo {
	return peer.AddrInfo{ID: d.host.ID(), Addrs: d.host.Addrs()}
}

// A search is one call of Find.
type search struct {
	*Directory
	query          Query
	dials, fetches slots
	lookedUp       chan struct{} // closed when the DHT has no more providers to name

	adding sync.Mutex // guards result
	result Result
}

// run asks each provider as soon as the DHT names it, since one dead peer can
// make the look-up last until the deadline.
func (s *search) run(ctx context.Context) {
	if s.query.name() != "" && checkName(s.query.Service) != nil {
		return // no service can have that name
	}
	for _, o := range named(*s.offers.Load(), s.query.name()) {
		r, err := parseRecord(o.encoded)
		s.add(s.self(), r, err)
	}

	var asking sync.WaitGroup
	asked := map[peer.ID]bool{s.host.ID(): true}
	for provider := range s.kad.FindProvidersAsync(ctx, s.query.key(), maxProviders) {
		if p := provider.ID; !asked[p] {
			asked[p] = true
			asking.Go(func() {
				if err := s.ask(ctx, p); err != nil {
					s.add(peer.AddrInfo{ID: p}, Record{}, err)
				}
			})
		}
	}
	close(s.lookedUp)
	asking.Wait()
}

func (s *search) ask(ctx context.Context, p peer.ID) error {
	if err := s.reach(ctx, p); err != nil {
		return fmt.Errorf("%w: %w", errUnreachable, quoted{err})
	}
	// Its provider record may date from when it was allowed.
	if err := s.awaitAllowed(ctx, p); err != nil && !s.opts.Accept(p) {
		return err
	}
	err := s.fetches.do(ctx, func() error {
		return s.fetch(ctx, p, request{Service: s.query.name()}, func(r Record, err error) {
			s.add(s.host.Peerstore().PeerInfo(p), r, err)
		})
	})
	switch {
	case err == nil, errors.Is(err, errOversized):
		return err
	case errors.Is(err, multistream.ErrNotSupported[protocol.ID]{}):
		return errNoProtocol
	case ctx.Err() != nil: // which reset the stream
		return fmt.Errorf("%w: %w", errIncomplete, ctx.Err())
	}
	return fmt.Errorf("%w: %w", errIncomplete, quoted{err})
}

// reach connects to a provider at the addresses that the DHT has put in the
// peerstore. The first peer to name it may know only old ones, or none.
func (s *search) reach(ctx context.Context, p peer.ID) error {
	if s.connected(p) {
		return nil
	}
	var tried []ma.Multiaddr
	dial := func() error {
		ctx, cancel := context.WithTimeout(ctx, dialTimeout)
		defer cancel()
		tried = s.host.Peerstore().Addrs(p)
		return s.dial(ctx, peer.AddrInfo{ID: p})
	}
	err := s.dials.do(ctx, dial)
	if err == nil {
		return nil
	}

	<-s.lookedUp
	if len(s.host.Peerstore().Addrs(p)) == 0 {
		_ = s.dials.do(ctx, func() error { // what it finds is in the peerstore
			_, err := s.kad.FindPeer(ctx, p)
			return err
		})
	}
	untried := func(addr ma.Multiaddr) bool { return !ma.Contains(tried, addr) }
	if ctx.Err() == nil && (s.connected(p) || slices.ContainsFunc(s.host.Peerstore().Addrs(p), untried)) {
		return s.dials.do(ctx, dial)
	}
	return err
}

// add notes a record, or the reason that there is none.
func (s *search) add(provider peer.AddrInfo, r Record, err error) {
	s.adding.Lock()
	defer s.adding.Unlock()
	switch {
	case err != nil:
		s.result.Skipped = append(s.result.Skipped, Skipped{provider.ID, err})
	case s.query.matches(&r):
		provider.Addrs = slices.SortedFunc(slices.Values(provider.Addrs), ma.Multiaddr.Compare)
		s.result.Services = append(s.result.Services, Service{provider, r})
	}
}

// slots limit how many goroutines do something at once.
type slots chan struct{}

// do runs f as soon as a slot is free.
func (s slots) do(ctx context.Context, f func() error) error {
	select {
	case s <- struct{}{}:
		defer func() { <-s }()
		return f()
	case <-ctx.Done():
		return ctx.Err()
	}
}
