package federation

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/downstream"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// A subserver is a segment that has been registered. It lasts through one session
// after another, so that clients' subscriptions to it do, until it is removed.
type subserver struct {
	tree    *Tree
	server  *downstream.Server
	mount   *mount
	session atomic.Pointer[session]
	expiry  *time.Timer // while it is lost; the Tree's mutex guards it
}

func newSubserver(t *Tree, s *session) *subserver {
	sub := &subserver{tree: t}
	s.sub = sub
	sub.session.Store(s)
	sub.server = downstream.New(downstream.Config{
		Name: s.segment, Log: t.router.log.With("subserver", s.segment), Dial: sub.dial, Peer: true, Subserver: true,
		Departed: func() bool { return sub.latest().ending().reason == deregistered },
		Publish:  func(event *jsonrpc.Message) { sub.mount.events.add(event) }, // not by segment, which another may have next
	})
	sub.mount = t.router.enroll(Mount{Segment: s.segment, Server: sub.server, Visible: t.cfg.Visible, Limits: s.limits, Degrades: true}, sub)
	return sub
}

// latest returns the last session, which may have ended.
func (sub *subserver) latest() *session { return sub.session.Load() }

// isNew reports whether a session has only just begun.
func (sub *subserver) isNew() bool {
	s := sub.latest()
	return s.ctx.Err() == nil && time.Since(s.began) < startupWait
}

// dial hands over the stream that the subserver has opened, as it cannot be dialled.
func (sub *subserver) dial(ctx context.Context) (downstream.Link, error) {
	s := sub.latest()
	select {
	case <-s.answered:
	case <-ctx.Done():
		return downstream.Link{}, context.Cause(ctx)
	}
	if s.taken.Swap(true) {
		s.evict(refuse(invalidRegistration, "its MCP session has been given up"))
	}
	if err := context.Cause(s.ctx); err != nil {
		s.Close()
		return downstream.Link{}, jsonrpc.ErrRefused.Because("%v", err)
	}
	// A session is where a node sends its events.
	return downstream.Link{Conn: s, Ceiling: s.stream.Revision(), Handshake: true, Another: s.another}, nil
}

// another opens a further stream to a subserver that is a node, for as long as the
// session lasts.
func (s *session) another(ctx context.Context) (jsonrpc.Conn, error) {
	stream, err := s.tree.cfg.Dial(ctx, s.stream.Peer())
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(s.ctx, func() {
		if s.ending().reason != deregistered {
			stream.Close()
		}
	})
	return sideStream{jsonrpc.NewConn(stream), stop}, nil
}

type sideStream struct {
	jsonrpc.Conn
	stop func() bool
}

func (s sideStream) Close() error {
	s.stop()
	return s.Conn.Close()
}

// resumeLocked goes on in a new session. Nothing of the last one's lists is used
// again, though they stay, degraded, until the new ones have come.
func (sub *subserver) resumeLocked(s *session) {
	earlier := sub.latest()
	earlier.cancel(&ending{reason: "replaced", detail: "it has registered again"})
	delete(sub.tree.byID, earlier.subserverID)
	if sub.expiry != nil {
		sub.expiry.Stop()
	}
	s.sub = sub
	sub.session.Store(s)
	for _, c := range sub.mount.catalogs {
		c.lose()
	}
	sub.server.Kick()
	sub.mount.invalidate(mcp.AllLists, startupWait)
}

// retire acts on the end of a session, unless another has taken its place.
func (t *Tree) retire(s *session, e *ending) {
	t.mu.Lock()
	defer t.mu.Unlock()
	defer t.reshaped()
	sub := s.sub
	if t.subservers[s.segment] != sub || sub.latest() != s {
		return
	}
	if e.reason != deregistered {
		params := jsonrpc.Object{}.WithText("segment", s.segment).WithText("subserver_id", s.subserverID).
			WithText("reason", e.reason).WithText("since", time.Now().UTC().Format(time.RFC3339))
		sub.mount.emit(&jsonrpc.Message{Method: mcp.MethodLost, Params: params})
	}
	if !e.lost || t.cfg.Grace == 0 {
		t.removeLocked(sub)
		return
	}
	for _, c := range sub.mount.catalogs {
		c.lose()
	}
	t.router.changed(sub.mount, mcp.Tools)
	sub.expiry = time.AfterFunc(t.cfg.Grace, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		if t.subservers[s.segment] == sub && sub.latest() == s {
			t.removeLocked(sub)
		}
	})
}

// removeLocked takes a subserver out of the namespace. Calls that are in flight to
// one that has deregistered may still finish.
func (t *Tree) removeLocked(sub *subserver) {
	s := sub.latest()
	s.cancel(&ending{reason: "removed", detail: "it has been removed"})
	if sub.expiry != nil {
		sub.expiry.Stop()
	}
	delete(t.subservers, s.segment)
	delete(t.byID, s.subserverID)
	t.router.dismiss(s.segment)
	t.wg.Go(func() {
		<-s.finished
		sub.server.Close()
	})
}

// checkTools evicts a subserver that lists too many tools.
func (sub *subserver) checkTools(n int) error {
	limit := sub.tree.cfg.MaxTools
	if n <= limit {
		return nil
	}
	err := refuse(tooManyTools, "it lists %d tools or more, and the parent's federation.max_tools is %d", n, limit)
	sub.latest().evict(err)
	return err
}

func (sub *subserver) describe(b *control.Branch) {
	s := sub.latest()
	b.PeerID, b.SubserverID, b.SessionID = s.stream.Peer().String(), s.subserverID, s.id
	b.Scope, b.RegisteredAt = string(s.scope), s.began.UTC()
	if s.claimed.Name != "" {
		b.Authority = "dns:" + s.claimed.Name
	}
	if err := context.Cause(s.ctx); err != nil {
		b.Note = err.Error()
	} else if s.claimed.Name != "" && !s.claimed.Proved {
		b.Note = "its authority is not proved, so only read-only tools are offered"
	}
}
