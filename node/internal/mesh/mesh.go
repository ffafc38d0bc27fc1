// Package mesh keeps a node in touch with the other members of its mesh: it
// greets them, shares the roster, lets newcomers join, arranges relays and
// notices dead connections. specs/membership.md has its protocols.
//
// It finds peers and says when they come and go. What is then said to them in
// MCP is not its business.
package mesh

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/holepunch"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/wait"
	"github.com/mcpmesh/mcpmesh/node/internal/membership"
)

const (
	// upkeepInterval paces what no event prompts: renewals, gossip, relays.
	upkeepInterval = 30 * time.Second

	protectTag = "mcpmesh"
)

// An Observer is told what becomes of peers. Its methods must not block for long.
type Observer interface {
	// Changed says that members, or the names of peers, may have changed.
	Changed()

	// Seen says that a peer that could not be reached may be reachable now.
	Seen(id peer.ID)

	// Connected says that there is a new connection to a peer.
	Connected(id peer.ID, direct bool)
}

// Config is what a Mesh works with.
type Config struct {
	Host   host.Host
	Roster *membership.Roster
	Store  *store.Store
	Log    *slog.Logger

	// Name is the node's name outside any mesh. If Chosen is set a person has
	// picked it, and the node asks its admins for that name.
	Name   string
	Chosen bool

	Peers []peer.AddrInfo // to keep in touch with, members or not
	Relay bool            // relay for members
}

// A Mesh is one node's dealings with the others.
type Mesh struct {
	Config
	listed   atomic.Pointer[[]peer.AddrInfo] // the Peers, as they are now
	observer Observer
	ctx      context.Context
	cancel   context.CancelFunc
	wg       sync.WaitGroup
	notifiee network.Notifiee // of connections; nil until Start
	puncher  *holepunch.Service
	wake     wait.Signal  // asks for upkeep
	entering sync.RWMutex // held while a membership is on its way
	invites  sync.Mutex   // held to read and then change one

	mu           sync.Mutex         // guards the fields below
	names        map[peer.ID]string // as the Peers have given them
	nearby       map[peer.ID]neighbour
	reservations map[peer.ID]reservation              // by relay
	passes       map[peer.ID]pass                     // by holder
	jobs         map[job]bool                         // that are running
	arrivals     map[peer.ID]chan struct{}            // closed at the peer's next connection
	observed     map[network.Conn]multiaddr.Multiaddr // this node's address, as the other end sees it
	reachability network.Reachability
	nameRefused  bool
}

// New returns a Mesh that can join. It serves nobody until Start.
func New(cfg Config) *Mesh {
	m := &Mesh{
		Config:       cfg,
		observer:     nobody{},
		wake:         wait.NewSignal(),
		names:        make(map[peer.ID]string),
		nearby:       make(map[peer.ID]neighbour),
		reservations: make(map[peer.ID]reservation),
		passes:       make(map[peer.ID]pass),
		jobs:         make(map[job]bool),
		arrivals:     make(map[peer.ID]chan struct{}),
		observed:     make(map[network.Conn]multiaddr.Multiaddr),
	}
	m.SetPeers(cfg.Peers)
	m.ctx, m.cancel = context.WithCancel(context.Background())
	return m
}

type nobody struct{}

func (nobody) Changed()                {}
func (nobody) Seen(peer.ID)            {}
func (nobody) Connected(peer.ID, bool) {}

// Start founds a mesh if the node is in none, and begins to serve and to watch.
func (m *Mesh) Start(observer Observer) error {
	m.observer = observer
	if m.Roster.Mesh() == "" {
		if err := m.Roster.Found(m.Name); err != nil {
			return err
		}
	}
	m.renew(m.Host.ID(), m.wantedName())
	m.present()
	if m.Relay {
		if err := m.startRelay(); err != nil {
			return err
		}
	}
	if err := m.startPuncher(); err != nil {
		return err
	}
	events, err := m.Host.EventBus().Subscribe([]any{
		new(event.EvtLocalAddressesUpdated), new(event.EvtLocalReachabilityChanged), new(event.EvtPeerIdentificationCompleted),
	})
	if err != nil {
		return err
	}
	m.handle(helloProtocol, m.serveHello)
	m.handle(joinProtocol, m.serveJoin)
	m.notifiee = &network.NotifyBundle{ConnectedF: m.connected, DisconnectedF: m.disconnected}
	m.Host.Network().Notify(m.notifiee)
	m.spawn(func() { m.watchHost(events) })
	m.spawn(m.watchRoster)
	m.spawn(m.watchConnections)
	m.spawn(m.keepUp)
	m.seekAll()
	return nil
}

func (m *Mesh) started() bool { return m.notifiee != nil }

// Close stops the Mesh and waits for that. It leaves the host open.
func (m *Mesh) Close() {
	if m.started() {
		m.Host.Network().StopNotify(m.notifiee)
	}
	m.mu.Lock()
	m.cancel()
	m.mu.Unlock()
	m.wg.Wait()
}

// spawn runs f in the background, unless the Mesh is closed.
func (m *Mesh) spawn(f func()) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx.Err() != nil {
		return false
	}
	m.wg.Go(f)
	return true
}

// A job is something that is done about a peer by one goroutine at a time.
type job struct {
	what string
	peer peer.ID
}

// spawnOnce is spawn, unless the job is being done already.
func (m *Mesh) spawnOnce(j job, f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.ctx.Err() != nil || m.jobs[j] {
		return
	}
	m.jobs[j] = true
	m.wg.Go(func() {
		f()
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.jobs, j)
	})
}

// OwnName returns the name by which this node goes.
func (m *Mesh) OwnName() string {
	m.mu.Lock()
	refused := m.nameRefused
	m.mu.Unlock()
	if self := m.Roster.Self(); self.Name != "" && (!m.Chosen || refused) {
		return self.Name
	}
	return m.Name
}

func (m *Mesh) wantedName() string {
	if m.Chosen {
		return m.Name
	}
	return ""
}

// NameOf returns the name that one of the Peers has given itself, or "".
func (m *Mesh) NameOf(id peer.ID) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.names[id]
}

// Reachability returns what AutoNAT has found out about this node.
func (m *Mesh) Reachability() network.Reachability {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.reachability
}

// SetPeers replaces the Peers.
func (m *Mesh) SetPeers(peers []peer.AddrInfo) { m.listed.Store(&peers) }

func (m *Mesh) peers() []peer.AddrInfo { return *m.listed.Load() }

func (m *Mesh) configured(id peer.ID) bool {
	return slices.ContainsFunc(m.peers(), func(p peer.AddrInfo) bool { return p.ID == id })
}

// wanted reports whether the node keeps a connection to a peer.
func (m *Mesh) wanted(id peer.ID) bool { return m.Roster.Member(id).Renewable() || m.configured(id) }

// directAddrs returns the addresses that are worth giving to others. Only
// the first so many are given, so those that work from anywhere come first.
func (m *Mesh) directAddrs() []multiaddr.Multiaddr {
	addrs := slices.DeleteFunc(m.Host.Addrs(), func(a multiaddr.Multiaddr) bool { return isRelayed(a) || manet.IsIP6LinkLocal(a) })
	if outward := slices.DeleteFunc(slices.Clone(addrs), manet.IsIPLoopback); len(outward) > 0 {
		addrs = outward
	}
	var public, private []multiaddr.Multiaddr
	for _, a := range addrs {
		if manet.IsPublicAddr(a) {
			public = append(public, a)
		} else {
			private = append(private, a)
		}
	}
	return append(public, private...)
}

// present puts this node's addresses in the roster, and reports whether that
// changed it.
func (m *Mesh) present() bool {
	before := m.Roster.Digest()
	if err := m.Roster.Present(append(m.circuitAddrs(), m.directAddrs()...), m.Relay); err != nil {
		m.Log.Warn("could not record this node's addresses", "error", err)
	}
	return m.Roster.Digest() != before
}

func (m *Mesh) keepUp() {
	tick := time.NewTicker(upkeepInterval)
	defer tick.Stop()
	for {
		select {
		case <-m.ctx.Done():
			return
		case <-m.wake:
		case <-tick.C:
			m.renew(m.Host.ID(), m.wantedName())
			for _, id := range m.connectedMembers() {
				m.renew(id, "")
			}
			m.observer.Changed() // certificates lapse with no event
			for _, member := range m.Roster.Members() {
				m.seekLapsed(member)
			}
			m.dialConfigured()
			m.spawn(func() { m.gossip(1) })
		}
		m.reserve()
		if m.present() {
			m.spawn(func() { m.Spread(m.ctx) }) // a dead member must not hold up the relays
		}
	}
}

func (m *Mesh) watchHost(events event.Subscription) {
	defer events.Close()
	for {
		select {
		case <-m.ctx.Done():
			return
		case e := <-events.Out():
			switch e := e.(type) {
			case event.EvtLocalReachabilityChanged:
				m.mu.Lock()
				m.reachability = e.Reachability
				m.mu.Unlock()
			case event.EvtLocalAddressesUpdated:
				m.moved()
			case event.EvtPeerIdentificationCompleted:
				m.observe(e.Conn, e.ObservedAddr)
			}
		}
	}
}
