package node

import (
	"cmp"
	"fmt"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	"github.com/multiformats/go-multiaddr"

	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
)

// It asks for room for each connection, from a peer and an address of its own. None is made.
func TestLimitOnTheConnectionsOfANode(t *testing.T) {
	resources, err := newResourceManager()
	succeed(t, err)
	defer resources.Close()
	var limit int // which libp2p raises by the machine's memory
	succeed(t, resources.ViewSystem(func(s network.ResourceScope) error {
		limit = s.(rcmgr.ResourceScopeLimiter).Limit().GetConnLimit(network.DirInbound)
		return nil
	}))
	if limit < maxConns {
		t.Errorf("there is room for %d connections, want at least %d", limit, maxConns)
	}
	open := 0
	boundary.Refuses(t, limit, "resource limit exceeded", func(n int) error {
		for ; open < n; open++ {
			from := multiaddr.StringCast(fmt.Sprintf("/ip6/2001:db8:%x::1/udp/1", open))
			conn, err := resources.OpenConnection(network.DirInbound, false, from)
			if err != nil {
				return err
			}
			if err := conn.SetPeer(peer.ID(fmt.Sprint(open))); err != nil {
				return err
			}
		}
		return nil
	})
}

// A circuit is a stream into the relay from one member, and one out of it to another.
func TestThereIsRoomForAMembersCircuits(t *testing.T) {
	for direction, id := range map[network.Direction]protocol.ID{network.DirInbound: proto.ProtoIDv2Hop, network.DirOutbound: proto.ProtoIDv2Stop} {
		resources, err := newResourceManager()
		succeed(t, err)
		defer resources.Close()
		for i := range 256 {
			s, err := resources.OpenStream("member", direction)
			if err == nil {
				err = cmp.Or(s.SetProtocol(id), s.SetService(relay.ServiceName))
			}
			if err != nil {
				t.Errorf("%s has room for %d: %v", id, i, err)
				break
			}
		}
	}
}
