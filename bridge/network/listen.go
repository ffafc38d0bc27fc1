package network

import (
	"context"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// maxSubscriptions is for a device, which each of them keeps busy.
	maxSubscriptions = 256

	// maxInitial bounds the initial values in one acknowledgment.
	maxInitial = 4 << 20
)

type subscription struct {
	id, uri   string
	target    target
	contentID string // "" while the resource cannot be read
}

// listen serves subscriptions/listen until ctx ends.
func (d *Device) listen(ctx context.Context, req *mcp.Request) error {
	asked, changed := mcp.FilterOf(req.Message), wait.NewSignal()
	if err := d.addListener(changed, len(asked.URIs)); err != nil {
		return err
	}
	defer d.removeListener(changed, len(asked.URIs))

	accepted, room := mcp.Filter{Lists: asked.Lists, Session: asked.Session}, maxInitial
	var subscriptions []*subscription
	for _, uri := range asked.URIs {
		s := &subscription{id: "sub-" + newID(), uri: uri}
		initial, err := d.subscribe(ctx, s)
		if err != nil && req.Caller.Stateless() {
			continue // such a client is told by what is accepted
		} else if err != nil {
			return d.unreadable(req.Caller, uri, jsonrpc.CodeInvalidParams, err)
		}
		result := s.describe()
		if len(initial) <= room {
			result, room = result.With("initial", initial), room-len(initial)
		}
		subscriptions = append(subscriptions, s)
		accepted.URIs = append(accepted.URIs, uri)
		accepted.Results = accepted.Results.With(uri, result.Value())
	}
	req.Client.Notify(ctx, accepted.Acknowledgment())

	var poll <-chan time.Time
	if subscriptions != nil {
		poll = time.Tick(d.cfg.Poll)
	}
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-changed:
			for m := range asked.Lists.Changes() {
				req.Client.Notify(ctx, m)
			}
		case <-poll:
			for _, s := range subscriptions {
				before := s.contentID
				s.note(d.poll(ctx, s.target.path))
				if s.contentID != before && ctx.Err() == nil { // to fail is a change too
					req.Client.Notify(ctx, &jsonrpc.Message{Method: mcp.MethodUpdated, Params: s.describe().WithText("uri", s.uri)})
				}
			}
		}
	}
}

func (d *Device) subscribe(ctx context.Context, s *subscription) (initial jsonrpc.Value, err error) {
	if s.target, err = d.parseURI(s.uri); err != nil {
		return nil, err
	}
	node, err := d.fetch(ctx, s.target.path, redactedLevel)
	s.note(node, err)
	return node.Value, err
}

// note keeps the content-id of what has been read.
func (s *subscription) note(node yang.Node, err error) {
	s.contentID = ""
	if err == nil {
		s.contentID = contentID(node.JSON())
	}
}

// A reading is one of a top-level node, for all who subscribe to a part of it.
type reading struct {
	done chan struct{} // closed once the rest is set
	node yang.Node
	err  error
}

// poll is like fetch, but shares a reading that is under way or less than half an
// interval old. The device's work then does not grow with its subscriptions.
func (d *Device) poll(ctx context.Context, p yang.Path) (yang.Node, error) {
	top := p[0].Name
	d.mu.Lock()
	r := d.polled[top]
	if r == nil {
		r = &reading{done: make(chan struct{})}
		d.polled[top] = r
		go func() { // it outlasts a subscriber that leaves
			r.node, r.err = d.fetch(d.ctx, yang.Path{{Name: top}}, redactedLevel)
			close(r.done)
			wait.Sleep(d.ctx, d.cfg.Poll/2)
			d.mu.Lock()
			defer d.mu.Unlock()
			delete(d.polled, top)
		}()
	}
	d.mu.Unlock()
	select {
	case <-r.done:
	case <-ctx.Done():
		return yang.Node{}, context.Cause(ctx)
	}
	if r.err != nil {
		return yang.Node{}, r.err
	}
	return yang.Select(r.node.Value, p)
}

func (s *subscription) describe() jsonrpc.Object {
	return jsonrpc.Object{}.WithText("subscription-id", s.id).WithText("content-id", s.contentID)
}

func (d *Device) addListener(changed wait.Signal, subscriptions int) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.subscribed+subscriptions > maxSubscriptions {
		return jsonrpc.ErrRefused.Because("%s takes at most %d subscriptions, and has %d", d.cfg.Name, maxSubscriptions, d.subscribed)
	}
	d.subscribed += subscriptions
	d.listeners[changed] = struct{}{}
	return nil
}

func (d *Device) removeListener(changed wait.Signal, subscriptions int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.subscribed -= subscriptions
	delete(d.listeners, changed)
}
