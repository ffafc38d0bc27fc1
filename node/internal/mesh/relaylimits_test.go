package mesh

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/pb"
	"github.com/multiformats/go-multiaddr"
	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/proto"

	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
)

func TestLimitOnThoseWhoUseARelay(t *testing.T) {
	t.Parallel()
	r, members := newScriptedRelay(t), 0
	boundary.Refuses(t, maxRelayed, "RESERVATION_REFUSED", func(n int) (err error) {
		for ; members < n && err == nil; members++ {
			err = r.ask(fakeID(members), &pb.HopMessage{Type: pb.HopMessage_RESERVE.Enum()})
		}
		return err
	})
}

func TestLimitOnTheCircuitsOfAMember(t *testing.T) {
	t.Parallel()
	r, member, circuits := newScriptedRelay(t), fakeID(0), 0
	ok(t, r.ask(member, &pb.HopMessage{Type: pb.HopMessage_RESERVE.Enum()}))
	boundary.Refuses(t, maxCircuits, "RESOURCE_LIMIT_EXCEEDED", func(n int) (err error) {
		for ; circuits < n && err == nil; circuits++ {
			err = r.ask(fakeID(1+circuits), &pb.HopMessage{Type: pb.HopMessage_CONNECT.Enum(), Peer: &pb.Peer{Id: []byte(member)}})
		}
		return err
	})
}

// fakeID returns an identity multihash of n.
func fakeID(n int) peer.ID { return peer.ID([]byte{0, 2, byte(n >> 8), byte(n)}) }

// A scriptedRelay is a real relay whose streams are scripts, as thousands of hosts
// would take too long.
type scriptedRelay struct {
	host.Host
	serve network.StreamHandler
	idle  io.Reader // which says nothing until the test ends
}

func newScriptedRelay(t *testing.T) *scriptedRelay {
	h := must(libp2p.New(libp2p.NoListenAddrs, libp2p.ResourceManager(&network.NullResourceManager{}), libp2p.DisableMetrics()))
	idle, end := io.Pipe()
	r := &scriptedRelay{Host: h, idle: idle}
	service := must(newRelay(r, nil))
	t.Cleanup(func() {
		end.Close()
		service.Close()
		h.Close()
	})
	return r
}

func (r *scriptedRelay) SetStreamHandler(_ protocol.ID, serve network.StreamHandler) { r.serve = serve }

// NewStream leads to a member that accepts every circuit.
func (r *scriptedRelay) NewStream(_ context.Context, to peer.ID, _ ...protocol.ID) (network.Stream, error) {
	return r.stream(to, &pb.StopMessage{Type: pb.StopMessage_STATUS.Enum(), Status: pb.Status_OK.Enum()}), nil
}

func (r *scriptedRelay) stream(from peer.ID, says proto.Message) relayStream {
	var said bytes.Buffer
	must(protodelim.MarshalTo(&said, says))
	return relayStream{&script{from: from, said: io.MultiReader(&said, r.idle)}}
}

func (r *scriptedRelay) ask(from peer.ID, request *pb.HopMessage) error {
	s := r.stream(from, request)
	r.serve(s)
	var reply pb.HopMessage
	if err := protodelim.UnmarshalFrom(&s.answers, &reply); err != nil || reply.GetStatus() == pb.Status_OK {
		return err
	}
	return fmt.Errorf("the relay answers %v", reply.GetStatus())
}

type relayStream struct{ *script }

func (s relayStream) Conn() network.Conn             { return relayConn{connFrom{peer: s.from}} }
func (relayStream) Scope() network.StreamScope       { return &network.NullScope{} }
func (relayStream) SetDeadline(time.Time) error      { return nil }
func (relayStream) SetReadDeadline(time.Time) error  { return nil }
func (relayStream) SetWriteDeadline(time.Time) error { return nil }
func (relayStream) CloseWrite() error                { return nil }
func (relayStream) Close() error                     { return nil }
func (relayStream) Reset() error                     { return nil }

type relayConn struct{ connFrom }

// RemoteMultiaddr is the same for all, as for an office behind one NAT.
func (relayConn) RemoteMultiaddr() multiaddr.Multiaddr {
	return multiaddr.StringCast("/ip4/192.0.2.1/tcp/9514")
}
