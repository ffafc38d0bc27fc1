package node

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/lens"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/streamable"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
	"github.com/mcpmesh/mcpmesh/transport"
)

// refusalLinger is how long a peer that comes too late gets to learn why.
const refusalLinger = time.Second

// clients are all who are being served: on libp2p, on HTTP and on the socket.
type clients struct {
	ctx    context.Context // ends when they are to finish their calls and go
	cancel context.CancelFunc

	handlers []*streamable.Handler
	streams  *transport.Listener
	welcome  func()         // lets in the streams that wait, and all later ones
	refusing sync.WaitGroup // the streams that come once ctx has ended

	mu sync.Mutex // held to add to wg, and to cancel
	wg sync.WaitGroup
}

// serve runs f, and makes the node's Close wait for it if that has not begun.
// If it has, ctx has ended and f is brief.
func (c *clients) serve(f func(ctx context.Context)) {
	c.mu.Lock()
	if c.ctx.Err() == nil {
		c.wg.Add(1)
		defer c.wg.Done()
	}
	c.mu.Unlock()
	f(c.ctx)
}

func (c *clients) close() {
	c.mu.Lock()
	c.cancel()
	c.mu.Unlock()
	c.wg.Wait()
	for _, h := range c.handlers {
		h.Close()
	}
}

// serveClients opens the ways in. The socket is last, so that a node that
// answers on it is ready.
func (n *Node) serveClients() error {
	n.clients.ctx, n.clients.cancel = context.WithCancel(context.Background())
	mcpOverHTTP := streamable.NewHandler()
	n.clients.handlers = append(n.clients.handlers, mcpOverHTTP)
	n.onClose(n.clients.close)
	n.servePeers()

	l, err := n.listenHTTP()
	if err != nil {
		return err
	}
	handler, err := n.httpHandler(l.Addr().(*net.TCPAddr), mcpOverHTTP)
	if err != nil {
		l.Close()
		return err
	}
	n.serveHTTP(l, handler, mcpOverHTTP.Drain)
	if err := n.serveControllers(); err != nil {
		return err
	}

	if l, err = control.Listen(n.dir); err != nil {
		return err
	}
	n.serveHTTP(l, n.controlHandler(), func() {})
	return nil
}

// expectPeers has the streams that come while the node starts wait until it serves.
// Their callers would otherwise be told that it does not speak MCP.
func (n *Node) expectPeers() error {
	starting, end := context.WithCancelCause(n.stopRequested)
	started := errors.New("started")
	n.clients.welcome = func() { end(started) }
	n.clients.streams = transport.Listen(n.host, &transport.Options{Allow: func(id peer.ID) bool {
		<-starting.Done()
		return errors.Is(context.Cause(starting), started) && n.admits(id)
	}})
	n.onClose(func() {
		n.clients.streams.Close()
		n.clients.refusing.Wait()
	})
	return nil
}

func (n *Node) servePeers() {
	l := n.clients.streams
	n.clients.welcome()
	n.clients.refusing.Go(n.clients.refuseLate)
	n.clients.wg.Go(func() {
		for {
			conn, err := l.Accept(n.clients.ctx)
			if err != nil {
				return
			}
			n.clients.wg.Go(func() {
				log := n.log.With("peer", conn.Peer())
				log.Info("serving a stream", "protocol", conn.Protocol(), "member", n.roster.Member(conn.Peer()).Name)
				n.tree.Serve(n.clients.ctx, conn, upstream.Options{
					Server: n.router, Principal: mcp.Principal{Peer: string(conn.Peer())}, Log: log, Ceiling: conn.Revision(),
				})
			})
		}
	})
}

// refuseLate answers the streams that come while the node stops. Were the listener
// closed, their callers would be told that it does not speak MCP.
func (c *clients) refuseLate() {
	<-c.ctx.Done()
	for {
		conn, err := c.streams.Accept(context.Background())
		if err != nil {
			return
		}
		c.refusing.Go(func() { refuseStream(conn) })
	}
}

// refuseStream tells a peer that the node is stopping. It reads on for a moment, or the
// peer's first write could fail before it has seen the reason.
func refuseStream(conn *transport.Conn) {
	defer conn.Close()
	defer time.AfterFunc(refusalLinger, func() { conn.Close() }).Stop()
	err := conn.WriteFrame(jsonrpc.Failure(nil, upstream.ErrStopping).Bytes())
	if err == nil {
		err = conn.CloseWrite()
	}
	for err == nil {
		_, err = conn.ReadFrame()
	}
}

// admits reports whether there is anything here that a peer may use.
func (n *Node) admits(id peer.ID) bool {
	for _, s := range n.services.all() {
		if s.Visible(mcp.Principal{Peer: string(id)}) {
			return true
		}
	}
	if !n.access.trusted(id) && !n.access.accepted(id) && !n.access.seesSubtree(mcp.Principal{Peer: string(id)}) {
		n.log.Info("refused a stream from a peer that is neither a member nor in access.allow", "peer", id)
		return false
	}
	return true
}

func (n *Node) serveLocal(conn jsonrpc.Conn, view control.View) {
	n.clients.serve(func(ctx context.Context) {
		upstream.ServeLocal(ctx, conn, upstream.Options{
			Server: n.lenses.Through(view.Lens), Principal: mcp.Local, Log: n.log, View: view.Prefix, Portable: view.Portable,
		})
	})
}

// serveMCP answers a request that a door has let in, through the lens that its URL
// asks for.
func (n *Node) serveMCP(h *streamable.Handler, w http.ResponseWriter, r *http.Request, opts upstream.Options) {
	if r.URL.RawQuery != "" {
		l, err := lens.Parse(r.URL.Query())
		if err != nil {
			streamable.Refuse(w, http.StatusBadRequest, "%v", err)
			return
		}
		opts.Server = n.lenses.Through(l)
	}
	h.Serve(w, r, opts)
}

// serveHTTP serves on l until clients are to go, and then calls drain and waits
// for the requests in flight.
func (n *Node) serveHTTP(l net.Listener, handler http.Handler, drain func()) {
	server := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       mcp.IdleTimeout,
		ErrorLog:          slog.NewLogLogger(n.log.Handler(), slog.LevelDebug),
	}
	n.clients.wg.Go(func() {
		if err := server.Serve(l); !errors.Is(err, http.ErrServerClosed) {
			n.log.Error("stopped serving", "addr", l.Addr(), "error", err)
		}
	})
	n.clients.wg.Go(func() {
		<-n.clients.ctx.Done()
		drain()
		ctx, cancel := context.WithTimeout(context.Background(), upstream.DrainTimeout)
		defer cancel()
		if server.Shutdown(ctx) != nil {
			server.Close()
		}
	})
}
