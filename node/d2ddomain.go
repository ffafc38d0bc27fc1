package node

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/mcpmesh/mcpmesh/discovery"
	"github.com/mcpmesh/mcpmesh/internal/d2d"
	"github.com/mcpmesh/mcpmesh/internal/d2d/intent"
	"github.com/mcpmesh/mcpmesh/internal/downstream"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
	"github.com/mcpmesh/mcpmesh/node/internal/membership"
)

// agentLookup bounds the search for agents in the DHT, which the fault may have split.
const agentLookup = time.Second

// A domain is the node's mesh as a [d2d.Mesh].
type domain struct{ n *Node }

func (d domain) Self() (peer.ID, string)  { return d.n.roster.Mesh(), d.n.roster.Certificate() }
func (d domain) IsMember(id peer.ID) bool { return d.n.access.member(id) }
func (d domain) IsParent(id peer.ID) bool { return d.n.access.isParent(id) }

func (d domain) Certified(mesh peer.ID, certificate string) (peer.ID, string, error) {
	return d.n.roster.Certified(mesh, certificate)
}

func (d domain) others() []membership.Member {
	return slices.DeleteFunc(d.n.roster.Members(), func(m membership.Member) bool { return m.ID == d.n.host.ID() || !d.IsMember(m.ID) })
}

// hear tries the addresses at which LLDP says that members are. A TLV only names a key:
// the connection proves who is there, and the roster whether that is a member.
func (d domain) hear(hints []d2d.Hint) {
	d.n.d2d.heard.Store(&hints)
	for _, m := range d.others() {
		for _, h := range hints {
			if h.Thumbprint != d2d.ThumbprintOf(m.ID) || !h.Addr.IsGlobalUnicast() || h.Port == 0 || d.n.onLoopback() {
				continue
			}
			if addr, err := manet.FromNetAddr(net.TCPAddrFromAddrPort(netip.AddrPortFrom(h.Addr, h.Port))); err == nil {
				d.n.mesh.Found(peer.AddrInfo{ID: m.ID, Addrs: []multiaddr.Multiaddr{addr}})
			}
		}
	}
}

// Neighbors puts first those that are named, and then those that are one link away.
func (d domain) Neighbors(ctx context.Context, named []string) []d2d.Neighbor {
	n := d.n
	announced, heard := d.announced(ctx), *cmp.Or(n.d2d.heard.Load(), new([]d2d.Hint))
	var ranks [3][]d2d.Neighbor
	for _, m := range d.others() {
		b := d2d.Neighbor{Name: m.Name, ID: m.ID, FoundBy: []string{}, Segment: n.peers.all()[m.ID].segment, Addrs: addressesOf(m)}
		summary, rank := n.router.Summary(b.Segment), 2
		if slices.Contains(summary.Tools, b.Segment+"."+d2d.Segment+".open") {
			b.FoundBy = append(b.FoundBy, "mesh")
		}
		if announced[m.ID] {
			b.FoundBy = append(b.FoundBy, "dht")
		}
		if i := slices.IndexFunc(heard, func(h d2d.Hint) bool { return h.Thumbprint == d2d.ThumbprintOf(m.ID) }); i >= 0 {
			b.FoundBy, b.Interface, rank = append(b.FoundBy, "lldp"), heard[i].Interface, 1
		}
		if slices.ContainsFunc(named, func(place string) bool { return intent.Same(place, m.Name) }) {
			rank = 0
		}
		// One that has only just come has yet to say what it has.
		connected, _ := n.mesh.Path(m.ID)
		unlisted := connected && named != nil && (len(summary.Tools) == 0 || summary.Err != nil)
		b.Perhaps = len(b.FoundBy) == 0 && rank != 0
		if b.Segment != "" && (!b.Perhaps || unlisted) {
			ranks[rank] = append(ranks[rank], b)
		}
	}
	return slices.Concat(ranks[:]...)
}

// announced returns the peers that have an agent by the DHT.
func (d domain) announced(ctx context.Context) map[peer.ID]bool {
	ctx, cancel := context.WithTimeout(ctx, agentLookup)
	defer cancel()
	result, _ := d.n.directory.Find(ctx, discovery.Query{Service: d2d.Segment}) // there are other ways to find them
	ids := make(map[peer.ID]bool)
	for _, s := range result.Services {
		ids[s.Peer.ID] = true
	}
	return ids
}

func addressesOf(m membership.Member) (list []netip.Addr) {
	for _, a := range m.Addrs {
		ip, _ := manet.ToIP(a) // nil for a name or a relay
		if addr, ok := netip.AddrFromSlice(ip); ok && addr.Unmap().IsGlobalUnicast() && !slices.Contains(list, addr.Unmap()) {
			list = append(list, addr.Unmap())
		}
	}
	return list
}

func (d domain) Refresh(ctx context.Context, id peer.ID) error {
	n := d.n
	deadline, _ := ctx.Deadline()
	closed := n.mesh.Doubt(id, time.Until(deadline)*3/5)
	m, mounted := n.peers.all()[id]
	if connected, _ := n.mesh.Path(id); !mounted || n.peerConfig(id).URL != "" || connected && !closed && m.Status().State == downstream.Running {
		return nil
	}
	if err := n.mesh.Reach(ctx, id); err != nil {
		return byName(err, id, m.segment)
	}
	// The last session may not have seen its end yet, or be waiting to try again.
	for {
		m.Kick()
		if _, err := m.Serve(ctx, mcp.NewRequest(mcp.Self, mcp.MethodListTools, nil)); err == nil || !wait.Sleep(ctx, pollInterval) {
			return err
		}
	}
}

func (d domain) Controllers() (list []d2d.Neighbor) {
	for _, p := range d.n.tree.Describe().Parents {
		if id, _ := peer.Decode(p.PeerID); p.Registered { // as the Tree has encoded it
			segment := d.n.peers.all()[id].segment
			list = append(list, d2d.Neighbor{Name: cmp.Or(segment, p.PeerID), ID: id, Segment: segment})
		}
	}
	return list
}
