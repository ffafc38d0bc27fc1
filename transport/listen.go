package transport

import (
	"context"
	"io"
	"net"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

const (
	// linger is how long to wait for a peer to take our last frame and close.
	linger = time.Second

	// maxIgnored is how much a peer that is refused may send meanwhile.
	maxIgnored = 64 << 10
)

var errStopping = jsonrpc.ErrRefused.Because("the server is shutting down")

// A Listener accepts the MCP streams that peers open to a host.
type Listener struct {
	host     host.Host
	opts     Options
	accepted chan *Conn
	closed   chan struct{}
	closing  sync.Once

	mu   sync.Mutex
	open map[peer.ID]int // streams, by peer
}

// Listen makes h serve MCP. A host has room for one Listener at a time.
func Listen(h host.Host, opts *Options) *Listener {
	l := &Listener{
		host:     h,
		opts:     opts.withDefaults(),
		accepted: make(chan *Conn),
		closed:   make(chan struct{}),
		open:     make(map[peer.ID]int),
	}
	for _, id := range l.opts.Protocols {
		h.SetStreamHandler(id, l.handle)
	}
	return l
}

// Accept waits for the next stream, which the caller must close. Once the
// Listener is closed, it returns [net.ErrClosed].
func (l *Listener) Accept(ctx context.Context) (*Conn, error) {
	select {
	case c := <-l.accepted:
		return c, nil
	case <-l.closed:
		return nil, net.ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Close stops accepting streams. Those already accepted stay open.
func (l *Listener) Close() error {
	l.closing.Do(func() {
		for _, id := range l.opts.Protocols {
			l.host.RemoveStreamHandler(id)
		}
		close(l.closed)
	})
	return nil
}

func (l *Listener) handle(s network.Stream) {
	c := newConn(s, l.opts)
	id := c.Peer()
	if l.opts.Allow != nil && !l.opts.Allow(id) {
		c.refuse(jsonrpc.ErrRefused.Because("access denied: peer %s is not allowed here", id))
		return
	}
	if !l.reserve(id) {
		c.refuse(jsonrpc.ErrRefused.Because("too many streams: the limit is %d for each peer", l.opts.MaxStreams))
		return
	}
	c.release = func() { l.free(id) }
	select {
	case l.accepted <- c:
	case <-l.closed:
		c.refuse(errStopping)
	case <-time.After(l.opts.RequestTimeout):
		c.refuse(jsonrpc.ErrTimeout.Because("the server did not accept the stream in %v", l.opts.RequestTimeout))
	}
}

func (l *Listener) reserve(id peer.ID) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open[id] >= l.opts.MaxStreams {
		return false
	}
	l.open[id]++
	return true
}

func (l *Listener) free(id peer.ID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.open[id]--; l.open[id] == 0 {
		delete(l.open, id)
	}
}

// refuse tells the peer why and closes the stream. It reads on for a moment,
// or the peer's first write could fail before it has seen the reason.
func (c *Conn) refuse(reason error) {
	defer c.Close()
	if c.WriteFrame(jsonrpc.Failure(nil, reason).Bytes()) == nil && c.CloseWrite() == nil {
		_ = c.stream.SetReadDeadline(time.Now().Add(linger))
		_, _ = io.CopyN(io.Discard, c.reader, maxIgnored)
	}
}
