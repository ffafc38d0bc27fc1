package transport

import (
	"bufio"
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// frameGrace is how long closing waits for a frame that is being written. A
// reset would cost the peer the frames before it too.
const frameGrace = 250 * time.Millisecond

// A Conn is one MCP stream to a peer. Use it either through its frame methods
// or, once, as a transport of the Go SDK.
//
// One goroutine may read while any number write. Close may be called at any
// time, and ends a read or a write that is blocked.
type Conn struct {
	stream    network.Stream
	opts      Options
	reader    *bufio.Reader
	body      stallReader // reads reader within a frame
	receiving atomic.Bool

	redial  func(context.Context) (*Conn, error) // nil if the stream was accepted
	release func()                               // nil if the stream was dialled

	session *sdkConn // set by Connect
	closing sync.Once

	writing chan struct{} // full for the whole of a frame; guards the fields below
	head    []byte        // spare room for the start of a frame
	armed   time.Time     // when the write deadline was last set
}

func newConn(s network.Stream, opts Options) *Conn {
	r := bufio.NewReader(s)
	return &Conn{stream: s, opts: opts, reader: r, body: stallReader{r: r, stream: s}, writing: make(chan struct{}, 1)}
}

// Peer returns the authenticated identity of the other side.
func (c *Conn) Peer() peer.ID { return c.stream.Conn().RemotePeer() }

// Protocol returns the protocol id that was negotiated.
func (c *Conn) Protocol() protocol.ID { return c.stream.Protocol() }

// Revision returns the MCP revision that the protocol id names, which is the
// newest that may be spoken on the stream. It is "" for an id that names none,
// such as /mcp/1.0.0.
func (c *Conn) Revision() string { return revisionOf(c.Protocol()) }

// Receiving reports whether [Conn.ReadFrame] has the start of a frame and not
// yet its end, which tells a peer with a long message from a silent one. It may
// be called from any goroutine.
func (c *Conn) Receiving() bool { return c.receiving.Load() }

// CloseWrite tells the peer that no more frames will come. Reading goes on.
// If a frame is being written and does not end promptly, the stream is reset.
func (c *Conn) CloseWrite() error {
	select {
	case c.writing <- struct{}{}:
		defer func() { <-c.writing }()
		return c.stream.CloseWrite()
	case <-time.After(frameGrace):
		_ = c.stream.Reset() // can only fail if it is over already
		return jsonrpc.ErrReset.Because("the stream was closed in the middle of a frame")
	}
}

// Close closes the stream. Frames already written are still delivered, unless
// one is only partly written or the host closes first.
func (c *Conn) Close() error {
	c.closing.Do(func() {
		// Errors here only say that the peer has gone first.
		_ = c.CloseWrite()
		_ = c.stream.CloseRead() // or Close would wait out a lazy negotiation
		_ = c.stream.Close()
		if c.release != nil {
			c.release()
		}
	})
	return nil
}
