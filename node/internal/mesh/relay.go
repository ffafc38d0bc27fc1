package mesh

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	"github.com/multiformats/go-multiaddr"
)

const (
	// maxRelays is how many relays a node can be reached through. It reserves
	// with them whether or not it is behind NAT: that costs nothing unless they
	// are used, and AutoNAT needs more peers, and minutes, to be sure.
	maxRelays = 3

	maxRelayed  = 4096 // reservations at one relay, however few addresses they share
	maxCircuits = 256  // for one member
	maxPasses   = 256

	passLife = time.Minute
	passSkew = 24 * time.Hour
)

// A reservation is a relay's promise to pass connections on to this node. It
// lapses with the connection on which it was made.
type reservation struct {
	conns   []network.Conn
	renewAt time.Time
}

func (r reservation) live() bool {
	return slices.ContainsFunc(r.conns, func(c network.Conn) bool { return !c.IsClosed() })
}

func isRelayed(a multiaddr.Multiaddr) bool {
	_, err := a.ValueForProtocol(multiaddr.P_CIRCUIT)
	return err == nil
}

// relayIn returns the relay of a circuit address, or "".
func relayIn(a multiaddr.Multiaddr) peer.ID {
	if !isRelayed(a) {
		return ""
	}
	value, _ := a.ValueForProtocol(multiaddr.P_P2P)
	id, _ := peer.Decode(value) // "" if there is none
	return id
}

func circuitVia(relay peer.ID) multiaddr.Multiaddr {
	return multiaddr.StringCast("/p2p/" + relay.String() + "/p2p-circuit")
}

// reserve keeps reservations with members that relay.
func (m *Mesh) reserve() {
	held := make(map[peer.ID]reservation)
	for _, member := range m.Roster.Members() {
		id := member.ID
		if _, direct := m.Path(id); !member.Relay || !member.Renewable() || !direct || len(held) == maxRelays {
			continue
		}
		m.mu.Lock()
		r := m.reservations[id]
		m.mu.Unlock()
		if !r.live() || time.Now().After(r.renewAt) {
			r = m.reserveWith(id)
			if r.live() {
				m.seekAll() // it may be the way to others too
			}
		}
		if r.live() {
			held[id] = r
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.reservations = held
}

func (m *Mesh) reserveWith(id peer.ID) reservation {
	ctx, cancel := context.WithTimeout(m.ctx, exchangeTimeout)
	defer cancel()
	_, err := m.greet(ctx, id) // it may not know yet that this node is a member
	if err == nil {
		conns := m.Host.Network().ConnsToPeer(id)
		if _, err = client.Reserve(ctx, m.Host, peer.AddrInfo{ID: id}); err == nil {
			return reservation{conns, time.Now().Add(relay.DefaultResources().ReservationTTL / 4)}
		}
	}
	m.Log.Debug("could not reserve with a relay", "relay", id, "error", err)
	return reservation{}
}

func (m *Mesh) relays() []peer.ID {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Sorted(maps.Keys(m.reservations))
}

// circuitAddrs returns this node's addresses for members, who know its relays.
func (m *Mesh) circuitAddrs() (addrs []multiaddr.Multiaddr) {
	for _, id := range m.relays() {
		addrs = append(addrs, circuitVia(id))
	}
	return addrs
}

// fullCircuitAddrs returns them for a newcomer, who does not.
func (m *Mesh) fullCircuitAddrs() (addrs []multiaddr.Multiaddr) {
	for _, id := range m.relays() {
		for _, a := range m.locate(id).Addrs {
			if !isRelayed(a) {
				addrs = append(addrs, a.Encapsulate(circuitVia(id)))
			}
		}
	}
	return multiaddr.Unique(addrs)
}

// newRelay lifts libp2p's limits of two minutes and 128 KiB, which are for strangers
// and would cut MCP off.
func newRelay(h host.Host, acl relay.ACLFilter) (*relay.Relay, error) {
	resources := relay.DefaultResources()
	resources.Limit = nil
	resources.MaxReservations, resources.MaxReservationsPerIP, resources.MaxReservationsPerASN = maxRelayed, maxRelayed, maxRelayed
	resources.MaxCircuits, resources.BufferSize = maxCircuits, 32<<10
	return relay.New(h, relay.WithResources(resources), relay.WithACL(acl),
		relay.WithReservationAddressFilter(func(multiaddr.Multiaddr) bool { return true }))
}

// startRelay relays for members.
func (m *Mesh) startRelay() error {
	service, err := newRelay(m.Host, membersOnly{m})
	if err != nil {
		return err
	}
	m.handle(passProtocol, m.servePass)
	m.closeWith(service)
	return nil
}

// closeWith closes a service when the Mesh closes.
func (m *Mesh) closeWith(service io.Closer) {
	m.spawn(func() {
		<-m.ctx.Done()
		service.Close()
	})
}

// membersOnly is the relay's [relay.ACLFilter].
type membersOnly struct{ *Mesh }

func (m membersOnly) AllowReserve(id peer.ID, _ multiaddr.Multiaddr) bool {
	return m.Roster.Member(id).Renewable()
}

func (m membersOnly) AllowConnect(from peer.ID, _ multiaddr.Multiaddr, to peer.ID) bool {
	m.mu.Lock()
	p := m.passes[from]
	m.mu.Unlock()
	return m.Roster.Member(to).Renewable() && (m.Roster.Member(from).Renewable() || p.Admin == to && time.Since(p.shown) < passLife)
}

// A pass is an admin's word, in an invite, that its bearer may be relayed to
// that admin. Without it nobody could join through an admin that is behind NAT.
type pass struct {
	Admin     peer.ID `json:"admin"`
	Expires   int64   `json:"expires"`
	Signature []byte  `json:"signature"`

	shown time.Time
}

func passMessage(expires int64) []byte {
	return binary.BigEndian.AppendUint64([]byte("mcpmesh relay pass 1\x00"), uint64(expires))
}

func (m *Mesh) servePass(w wire) error {
	var p pass
	if err := w.receive(&p, smallMessage); err != nil {
		return err
	}
	key, err := p.Admin.ExtractPublicKey()
	if err != nil {
		return err
	}
	signed, _ := key.Verify(passMessage(p.Expires), p.Signature)
	if !signed || !m.Roster.Member(p.Admin).Admin || time.Since(time.Unix(p.Expires, 0)) > passSkew {
		return errors.New("the pass is forged, expired or not an admin's")
	}
	p.shown = time.Now()
	m.mu.Lock()
	defer m.mu.Unlock()
	maps.DeleteFunc(m.passes, func(_ peer.ID, p pass) bool { return time.Since(p.shown) > passLife })
	if len(m.passes) < maxPasses {
		m.passes[w.peer()] = p
	}
	return nil
}
