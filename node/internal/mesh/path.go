package mesh

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/holepunch"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	"github.com/multiformats/go-multiaddr"

	"github.com/mcpmesh/mcpmesh/internal/p2p"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// The pause between tries at a direct path doubles from the one to the other.
	minImprovePause = 2 * time.Second
	maxImprovePause = 5 * time.Minute

	// maxPunchAddrs is how many addresses of one peer libp2p dials at once.
	maxPunchAddrs = 8
)

// Path says whether the node is connected to a peer, and whether directly.
func (m *Mesh) Path(id peer.ID) (connected, direct bool) {
	conns := m.Host.Network().ConnsToPeer(id)
	return len(conns) > 0, slices.ContainsFunc(conns, func(c network.Conn) bool { return !isRelayed(c.RemoteMultiaddr()) })
}

// startPuncher runs libp2p's hole punching. The host's own would begin only some
// seconds after it had learnt a public address, by when a node that has just
// started has made its circuits, and it tries each circuit only when it is new.
func (m *Mesh) startPuncher() (err error) {
	h, ok := m.Host.(interface{ IDService() identify.IDService })
	if !ok {
		return errors.New("the host has no identify service")
	}
	if m.puncher, err = holepunch.NewService(impatientHost{m.Host, m.ctx}, h.IDService(), m.punchAddrs); err != nil {
		return err
	}
	m.closeWith(m.puncher)
	return nil
}

// An impatientHost resets each stream that it opens after one exchange's time, or
// when ctx ends. Hole punching would wait a minute on a circuit whose relay has
// died, and the node could not stop meanwhile.
type impatientHost struct {
	host.Host
	ctx context.Context
}

func (h impatientHost) NewStream(ctx context.Context, id peer.ID, protocols ...protocol.ID) (network.Stream, error) {
	s, err := h.Host.NewStream(ctx, id, protocols...)
	if err == nil {
		life, cancel := context.WithTimeout(h.ctx, exchangeTimeout)
		context.AfterFunc(life, func() {
			cancel()
			_ = s.Reset() // it has usually been closed long since
		})
	}
	return s, err
}

// observe notes the address at which the other end of c sees this node.
func (m *Mesh) observe(c network.Conn, addr multiaddr.Multiaddr) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(addr) > 0 && !isRelayed(c.RemoteMultiaddr()) && !c.IsClosed() {
		m.observed[c] = addr
	}
}

// punchAddrs returns where a peer may get through to this node. A relay is in
// reach of both, so what it sees is the best guess.
func (m *Mesh) punchAddrs() (addrs []multiaddr.Multiaddr) {
	m.mu.Lock()
	for c, addr := range m.observed {
		if m.Roster.Member(c.RemotePeer()).Relay {
			addrs = append(addrs, addr)
		}
	}
	m.mu.Unlock()
	addrs = append(multiaddr.Unique(addrs), m.directAddrs()...)
	return addrs[:min(len(addrs), maxPunchAddrs)]
}

func (m *Mesh) relayed(id peer.ID) bool {
	connected, direct := m.Path(id)
	return connected && !direct
}

// improvePath tries for a direct connection, in the background, for as long as a
// peer is relayed.
func (m *Mesh) improvePath(id peer.ID) {
	if !m.relayed(id) || !m.wanted(id) {
		return
	}
	m.spawnOnce(job{"improve", id}, func() {
		for pause := minImprovePause; m.relayed(id) && wait.Sleep(m.ctx, pause); pause = min(2*pause, maxImprovePause) {
			m.punch(id)
			if m.relayed(id) {
				m.dialDirect(m.locate(id))
			}
		}
	})
}

// punch tries to punch a hole, which is for the side that accepted a circuit.
func (m *Mesh) punch(id peer.ID) {
	accepted := slices.ContainsFunc(m.Host.Network().ConnsToPeer(id), func(c network.Conn) bool { return c.Stat().Direction == network.DirInbound })
	// The service is not ready until it has an address, and would wait for ever.
	if !accepted || !slices.Contains(m.Host.Mux().Protocols(), holepunch.Protocol) {
		return
	}
	if err := m.puncher.DirectConnect(id); err != nil {
		m.Log.Debug("could not punch a hole", "peer", id, "error", err)
	}
}

// reviewPaths catches up on what the events have missed. Word of a direct path is
// of no use to the observer if it comes while a relayed session is being opened.
func (m *Mesh) reviewPaths() {
	for _, id := range m.Host.Network().Peers() {
		if _, direct := m.Path(id); direct && m.wanted(id) {
			m.observer.Connected(id, true)
		}
		m.improvePath(id)
	}
}

// dialConfigured dials the Peers that libp2p does not reach, as the observer may
// be content to use them on HTTP.
func (m *Mesh) dialConfigured() {
	for _, p := range m.peers() {
		if connected, _ := m.Path(p.ID); !connected {
			m.spawn(func() { m.dialDirect(m.locate(p.ID)) })
		}
	}
}

func (m *Mesh) dialDirect(info peer.AddrInfo) {
	ctx, cancel := context.WithTimeout(m.ctx, exchangeTimeout)
	defer cancel()
	_ = p2p.Connect(network.WithForceDirectDial(ctx, "better path"), m.Host, info) // the present path stands
}
