package mesh

import (
	"context"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/ping"
	"github.com/multiformats/go-multistream"

	"github.com/mcpmesh/mcpmesh/internal/p2p"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// Nothing tells a node that a peer on QUIC was killed, or that a cable was cut.
// Left to the transports, calls would hang for most of a minute.
const (
	probeInterval = 5 * time.Second
	probeTimeout  = 12 * time.Second // long enough for a link that is only busy

	// suspectTimeout is for a connection that there is reason to doubt.
	suspectTimeout = 3 * time.Second
)

// probe closes c unless the other side answers on it in time.
func (m *Mesh) probe(c network.Conn, timeout time.Duration) {
	ctx, cancel := context.WithTimeout(m.ctx, timeout)
	defer cancel()
	s, err := c.NewStream(ctx)
	if err == nil {
		defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
		_ = multistream.SelectProtoOrFail(ping.ID, s) // a refusal is an answer too
		s.Close()
	}
	if ctx.Err() != nil && m.ctx.Err() == nil {
		m.Log.Info("closing a connection that does not answer", "peer", c.RemotePeer(), "addr", c.RemoteMultiaddr())
		_ = c.CloseWithError(p2p.CodeSilent) // it is closed whatever the error
	}
}

func (m *Mesh) probeAll(timeout time.Duration) {
	var probes sync.WaitGroup
	defer probes.Wait()
	for _, c := range m.Host.Network().Conns() {
		if m.wanted(c.RemotePeer()) {
			probes.Go(func() { m.probe(c, timeout) })
		}
	}
}

func (m *Mesh) watchConnections() {
	for {
		// Only the wall clock runs while the machine sleeps.
		before := time.Now().Round(0)
		if !wait.Sleep(m.ctx, probeInterval) {
			return
		}
		if time.Since(before) > 3*probeInterval {
			m.moved()
		}
		m.reviewPaths()
		m.spawn(func() { m.probeAll(probeTimeout) }) // one silent peer must not delay the next round
	}
}

// moved acts on a change of address or a wake from sleep: connections may be
// dead, and peers that were out of reach may be in it.
func (m *Mesh) moved() {
	m.wake.Raise()
	m.spawn(func() { m.probeAll(suspectTimeout) })
	m.seekAll()
}

func (m *Mesh) connected(n network.Network, c network.Conn) {
	id, direct := c.RemotePeer(), !isRelayed(c.RemoteMultiaddr())
	if !m.wanted(id) {
		return
	}
	m.Host.ConnManager().Protect(id, protectTag)
	m.arrived(id)
	m.observer.Connected(id, direct)
	m.improvePath(id)
	m.wake.Raise() // it may be a relay
	if c.Stat().Direction != network.DirInbound {
		return
	}
	m.observer.Seen(id)
	// A peer that dials again has probably restarted, unless it has just found a
	// way around its relay.
	for _, old := range n.ConnsToPeer(id) {
		if old != c && (!direct || !isRelayed(old.RemoteMultiaddr())) {
			m.spawn(func() { m.probe(old, suspectTimeout) })
		}
	}
}

func (m *Mesh) disconnected(_ network.Network, c network.Conn) {
	m.mu.Lock()
	delete(m.observed, c)
	m.mu.Unlock()
	id := c.RemotePeer()
	if m.Roster.Member(id).Relay {
		m.wake.Raise()
	}
	m.improvePath(id)
}

// Doubt closes the connections to a peer that give no answer in time, and reports
// whether there were any. It is for when a link is thought to have just failed.
func (m *Mesh) Doubt(id peer.ID, timeout time.Duration) (closed bool) {
	conns := m.Host.Network().ConnsToPeer(id)
	var probes sync.WaitGroup
	for _, c := range conns {
		probes.Go(func() { m.probe(c, timeout) })
	}
	probes.Wait()
	for _, c := range conns {
		closed = closed || c.IsClosed()
	}
	return closed
}
