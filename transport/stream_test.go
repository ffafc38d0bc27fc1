package transport

import (
	"context"
	"fmt"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/p2p"
)

func speaking(ids ...protocol.ID) *Options { return &Options{Protocols: ids} }

func TestDefaults(t *testing.T) {
	got := (*Options)(nil).withDefaults()
	ids := []protocol.ID{"/mcp/2026-07-28", "/mcp/2025-11-25", "/mcp/2025-06-18", "/mcp/2025-03-26", "/mcp/2024-11-05", "/mcp/1.0.0"}
	if !slices.Equal(got.Protocols, ids) || got.MaxStreams != 16 || MaxFrameSize != 16777216 ||
		got.RequestTimeout != 30*time.Second || got.IdleTimeout != 5*time.Minute {
		t.Errorf("got %+v", got)
	}
}

func TestNegotiation(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		served, offered *Options
		want            protocol.ID
		revision        string
	}{
		{nil, nil, "/mcp/2026-07-28", "2026-07-28"},
		{nil, speaking("/mcp/1.0.0"), "/mcp/1.0.0", ""},
		{speaking("/mcp/1.0.0"), nil, "/mcp/1.0.0", ""},
		{speaking("/mcp/1.0.0", "/mcp/2024-11-05", "/mcp/2025-06-18"), nil, "/mcp/2025-06-18", "2025-06-18"},
		{nil, speaking("/mcp/2099-01-01", "/mcp/2025-03-26"), "/mcp/2025-03-26", "2025-03-26"},
		{speaking("/mcp/1.1.0"), speaking("/mcp/1.1.0"), "/mcp/1.1.0", ""},
	} {
		p := newPair(t, onTCP)
		dialled, accepted := p.open(p.listen(c.served), c.offered)
		if dialled.Protocol() != c.want || accepted.Protocol() != c.want || dialled.Revision() != c.revision {
			t.Errorf("got %s and %s, revision %q; want %s", dialled.Protocol(), accepted.Protocol(), dialled.Revision(), c.want)
		}
		if dialled.Peer() != p.server.ID() || accepted.Peer() != p.client.ID() {
			t.Error("a side mistakes the other's identity")
		}
	}
}

func TestManyRequestsInFlightBothWays(t *testing.T) {
	overTCPAndQUIC(t, func(t *testing.T, p pair) {
		const each = 200
		var arrived, answered sync.WaitGroup
		arrived.Add(2 * each)
		dialled, accepted := p.open(p.listen(nil), nil)
		for side, c := range []*Conn{dialled, accepted} {
			e := runEndpoint(t, c, func() {
				arrived.Done()
				arrived.Wait()
			})
			for n := range each {
				answered.Go(func() {
					params := jsonrpc.Object{}.WithText("from", fmt.Sprint(side, n))
					got, err := e.Request(t.Context(), &jsonrpc.Message{ID: jsonrpc.Int(1), Method: "echo", Params: params})
					if string(got) != string(params.Value()) {
						t.Errorf("got %s and %v, want %s", got, err, params.Value())
					}
				})
			}
		}
		answered.Wait()
	})
}

func TestSeventeenthStream(t *testing.T) {
	overTCPAndQUIC(t, func(t *testing.T, p pair) {
		l := p.listen(nil)
		var dialled, accepted *Conn
		for range 16 {
			dialled, accepted = p.open(l, nil)
		}
		if conns := p.client.Network().ConnsToPeer(p.server.ID()); len(conns) != 1 {
			t.Errorf("the streams use %d connections", len(conns))
		}
		_, err := runEndpoint(t, p.dial(nil), func() {}).Request(t.Context(), &jsonrpc.Message{ID: jsonrpc.Int(1), Method: "m"})
		expectFailure(t, err, ErrRefused, "too many streams: the limit is 16")

		send(t, dialled, `"method":"still open"`)
		receive(t, accepted)
		pair{t, p.server, newHost(t, onTCP)}.open(l, nil) // the limit is for each peer
		accepted.Close()
		p.open(l, nil)
	})
}

func TestStreamsThatAreNotAccepted(t *testing.T) {
	overTCPAndQUIC(t, func(t *testing.T, p pair) {
		for _, c := range []struct {
			opts  Options
			kind  error
			cause string
		}{
			{Options{Allow: func(id peer.ID) bool { return id != p.client.ID() }}, ErrRefused, "access denied: peer " + p.client.ID().String()},
			{Options{RequestTimeout: time.Millisecond}, ErrTimeout, "did not accept the stream"},
		} {
			p.listen(&c.opts)
			dialled := p.dial(nil)
			expectRefusal(t, dialled, "null", c.kind, c.cause)
			expectEOF(t, dialled)
		}
	})
}

func TestClosedListenerKeepsItsStreams(t *testing.T) {
	t.Parallel()
	p := newPair(t, onTCP)
	l := p.listen(nil)
	dialled, accepted := p.open(l, nil)
	l.Close()
	_, err := l.Accept(t.Context())
	expectFailure(t, err, net.ErrClosed, "")
	send(t, dialled, `"method":"m"`)
	receive(t, accepted)

	// Whether the client has yet heard of the change decides which step fails.
	late, err := Dial(t.Context(), p.client, *host.InfoFromHost(p.server), nil)
	if err == nil {
		defer late.Close()
		_, err = late.ReadFrame()
	}
	expectFailure(t, err, ErrUnsupported, "")
}

func TestDialFailures(t *testing.T) {
	t.Parallel()
	p := newPair(t, onTCP)
	p.listen(speaking("/mcp/1.0.0"))
	info := *host.InfoFromHost(p.server)
	_, err := Dial(t.Context(), p.client, info, speaking("/mcp/2025-11-25"))
	expectFailure(t, err, ErrUnsupported, "no MCP protocol id")

	_, err = Dial(t.Context(), p.client, peer.AddrInfo{ID: newHost(t, onTCP).ID(), Addrs: info.Addrs}, nil)
	expectFailure(t, err, ErrRefused, "peer id mismatch")

	p.server.Close()
	for range 2 { // a backoff would hide the cause
		_, err = Dial(t.Context(), newHost(t, onQUIC), info, nil)
		expectFailure(t, err, ErrRefused, info.Addrs[0].String()+": dial tcp")
	}

	mute := must(net.Listen("tcp", "127.0.0.1:0"))
	defer mute.Close()
	info.Addrs[0] = must(manet.FromNetAddr(mute.Addr()))
	_, err = Dial(t.Context(), newHost(t, onTCP), info, &Options{RequestTimeout: 50 * time.Millisecond})
	expectFailure(t, err, ErrTimeout, "")

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Dial(cancelled, newHost(t, onTCP), info, nil)
	expectFailure(t, err, context.Canceled, "")
}

func TestLossIsNotTakenForAnEnd(t *testing.T) {
	overTCPAndQUIC(t, func(t *testing.T, p pair) {
		l := p.listen(nil)
		for _, lose := range []func(*Conn) error{
			func(c *Conn) error { return c.stream.Reset() },
			func(c *Conn) error { return c.stream.Conn().Close() },
		} {
			dialled, accepted := p.open(l, nil)
			check(t, lose(dialled))
			_, err := accepted.ReadFrame()
			expectFailure(t, err, ErrReset, "")
		}
	})
}

// The socket of a process that is killed ends with no word from Yamux.
func TestKilledPeerIsNotTakenForAnEnd(t *testing.T) {
	a, b := net.Pipe()
	_, accepted := overPipe(t, a, b)()
	a.Close()
	_, err := accepted.ReadFrame()
	expectFailure(t, err, ErrReset, "")
}

func TestSilentPeerIsNamedAsTheCause(t *testing.T) {
	overTCPAndQUIC(t, func(t *testing.T, p pair) {
		_, accepted := p.open(p.listen(nil), nil)
		check(t, accepted.stream.Conn().CloseWithError(p2p.CodeSilent))
		_, err := accepted.ReadFrame()
		expectFailure(t, err, ErrReset, "the peer has stopped answering")
	})
}

func TestHalfClose(t *testing.T) {
	overTCPAndQUIC(t, func(t *testing.T, p pair) {
		dialled, accepted := p.open(p.listen(nil), nil)
		send(t, dialled, `"id":1,"method":"m"`)
		check(t, dialled.CloseWrite())
		receive(t, accepted)
		expectEOF(t, accepted)
		send(t, accepted, `"id":1,"result":{}`)
		accepted.Close()
		receive(t, dialled)
		expectEOF(t, dialled)
	})
}

// A late host's peer begins to serve the newest id just after the first stream
// has been negotiated, as a node that is starting may.
type late struct {
	host.Host
	begin func()
}

func (h late) NewStream(ctx context.Context, to peer.ID, ids ...protocol.ID) (network.Stream, error) {
	defer h.begin()
	return h.Host.NewStream(ctx, to, ids...)
}

func TestAnIDThatWasRefusedAMomentAgoIsOfferedAgain(t *testing.T) {
	t.Parallel()
	const newest = "/mcp/2026-07-28"
	p := newPair(t, onTCP)
	p.listen(speaking("/mcp/2024-11-05"))
	client := late{p.client, sync.OnceFunc(func() { p.listen(speaking(newest)) })}
	if got := p.keep(Dial(t.Context(), client, *host.InfoFromHost(p.server), nil)).Protocol(); got != newest {
		t.Errorf("got %s", got)
	}
}
