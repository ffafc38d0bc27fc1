package streamable

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

// querySession names the session in the URL to which an HTTP+SSE client posts.
const querySession = "sessionId"

// postInSession handles a message of the handshake era.
func (h *Handler) postInSession(w http.ResponseWriter, r *http.Request, opts upstream.Options, m *jsonrpc.Message) {
	id := r.Header.Get(headerSession)
	switch revision := r.Header.Get(headerRevision); {
	case id == "" && r.URL.Query().Has(querySession):
		h.postSSE(w, r, opts, m)
	case m.Method == mcp.MethodInitialize && m.IsRequest():
		h.initialize(w, r, opts, m)
	case revision != "" && !mcp.IsRevision(revision):
		fail(w, http.StatusBadRequest, m.ID, mcp.UnsupportedRevision(revision, mcp.Revisions("")))
	case id == "":
		fail(w, http.StatusBadRequest, m.ID, jsonrpc.Errorf(jsonrpc.CodeInvalidRequest,
			"no %s header: send initialize first, or speak revision %s", headerSession, mcp.Stateless))
	default:
		if s := h.findSession(w, id, opts); s != nil {
			defer h.sessions.release(s)
			if m.Method == mcp.MethodListen { // a node's, which only its leaving ends
				cancel := func() {
					s.Receive(&jsonrpc.Message{Method: jsonrpc.MethodCancelled, Params: jsonrpc.Object{}.With("requestId", m.ID)}, s.events)
				}
				defer context.AfterFunc(r.Context(), cancel)()
				defer context.AfterFunc(h.stopping, cancel)()
			}
			s.post(w, r, m)
		}
	}
}

func (h *Handler) initialize(w http.ResponseWriter, r *http.Request, opts upstream.Options, m *jsonrpc.Message) {
	s, err := h.open(opts, m.Size())
	if err != nil {
		fail(w, http.StatusServiceUnavailable, m.ID, err)
		return
	}
	defer h.sessions.release(s)
	out := newResponder(w, r)
	out.status = func(reply *jsonrpc.Message) int {
		if reply.Result != nil {
			w.Header().Set(headerSession, s.id)
		}
		return http.StatusOK
	}
	if run := s.Receive(m, out); run != nil {
		run()
	}
	if out.finish(); s.Revision() == "" {
		h.sessions.close(s)
	}
}

// open returns a new session, which the caller must release. It will keep the bytes in
// which its client has declared itself.
func (h *Handler) open(opts upstream.Options, declared int) (*session, error) {
	opts.Account = h.accountFor(opts.Principal)
	return h.sessions.open(opts, placesFor(declared))
}

// findSession returns the session, which the caller must release, or else
// answers the request and returns nil.
func (h *Handler) findSession(w http.ResponseWriter, id string, opts upstream.Options) *session {
	s := h.sessions.acquire(id, opts)
	if s == nil {
		Refuse(w, http.StatusNotFound, "unknown session: it has ended, so send initialize again")
	}
	return s
}

// post serves m. In this era a client that disconnects has not cancelled.
func (s *session) post(w http.ResponseWriter, r *http.Request, m *jsonrpc.Message) {
	if m.Batch != nil && s.Revision() != mcp.Batching {
		fail(w, http.StatusBadRequest, nil, upstream.ErrNoBatches)
		return
	}
	out := newResponder(w, r)
	out.fallback = s.events
	if run := s.Receive(m, out); run != nil {
		if !m.IsNotification() {
			out.keepOpen()
		}
		run()
	}
	switch {
	case out.finish():
	case m.IsRequest(): // it was cancelled: an empty stream says that no reply will come
		w.Header().Set("Content-Type", typeEvents)
	default:
		w.WriteHeader(http.StatusAccepted)
	}
}

// listen serves the GET for messages that belong to no request.
func (h *Handler) listen(w http.ResponseWriter, r *http.Request, opts upstream.Options) {
	s := h.findSession(w, r.Header.Get(headerSession), opts)
	if s == nil {
		return
	}
	defer h.sessions.release(s)
	out := newResponder(w, r)
	if !out.mayStream {
		Refuse(w, http.StatusNotAcceptable, "Accept must allow %s", typeEvents)
		return
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(h.stopping, cancel)()
	s.pump(ctx, out, comment)
}

// serveSSE opens a session of the HTTP+SSE transport, which lasts as long as
// this response and carries all that the server says.
func (h *Handler) serveSSE(w http.ResponseWriter, r *http.Request, opts upstream.Options) {
	s, err := h.open(opts, 0)
	if err != nil {
		fail(w, http.StatusServiceUnavailable, nil, err)
		return
	}
	defer h.sessions.close(s)
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(h.stopping, func() {
		s.Refuse(upstream.ErrStopping)
		s.Wait()
		cancel()
	})()
	query := r.URL.Query()
	query.Set(querySession, s.id)
	endpoint := url.URL{Path: r.URL.Path, RawQuery: query.Encode()}
	s.pump(ctx, newResponder(w, r), func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "event: endpoint\ndata: %s\n\n", endpoint.String())
		return err
	})
}

func (h *Handler) postSSE(w http.ResponseWriter, r *http.Request, opts upstream.Options, m *jsonrpc.Message) {
	s := h.findSession(w, r.URL.Query().Get(querySession), opts)
	if s == nil {
		return
	}
	defer h.sessions.release(s)
	if s.Revision() == "" { // here a client declares itself after its session has opened
		if err := h.sessions.widen(s, placesFor(m.Size())); err != nil {
			fail(w, http.StatusServiceUnavailable, m.ID, err)
			return
		}
	}
	if run := s.Receive(m, s.events); run != nil {
		go run() // the session waits for it
	}
	w.WriteHeader(http.StatusAccepted)
}

// pump starts a stream with first, and writes the session's own messages to it
// until ctx ends, the session does, or a newer stream takes over.
func (s *session) pump(ctx context.Context, out *responder, first func(io.Writer) error) {
	defer out.finish()
	replaced := s.events.attach()
	defer s.events.detach(replaced)
	if out.stream(first) != nil {
		return
	}
	out.keepOpen()
	for {
		select {
		case m := <-s.events.queue:
			if out.stream(func(w io.Writer) error { return writeEvent(w, m) }) != nil {
				return
			}
		case <-replaced:
			return
		case <-s.Done():
			return
		case <-ctx.Done():
			for len(s.events.queue) > 0 { // replies, on HTTP+SSE
				select {
				case m := <-s.events.queue:
					_ = out.stream(func(w io.Writer) error { return writeEvent(w, m) })
				default:
				}
			}
			return
		}
	}
}
