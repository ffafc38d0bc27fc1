package streamable

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/trace"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// Bounds on the requests being served.
const (
	maxBodyBytes     = 1 << 30
	maxBodyBytesEach = 256 << 20 // of one controller
	minBodyCost      = 64 << 10
	admitTimeout     = 10 * time.Second
	readTimeout      = 2 * time.Minute // for a whole body
)

// A Handler serves MCP of every revision at one URL.
type Handler struct {
	bodies   *semaphore.Weighted
	shares   sync.Map // of *share, by controller
	sessions sessions

	// stopping ends the responses that would never end by themselves.
	stopping context.Context
	stop     context.CancelFunc
}

// NewHandler returns a Handler, which must be closed.
func NewHandler() *Handler {
	h := &Handler{bodies: semaphore.NewWeighted(maxBodyBytes), sessions: sessions{byID: make(map[string]*session)}}
	h.stopping, h.stop = context.WithCancel(context.Background())
	return h
}

// Drain ends the streams that only wait for notifications, so that an
// [http.Server.Shutdown] has only calls to wait for.
func (h *Handler) Drain() { h.stop() }

// Close ends every session, and the calls that are in flight on one.
func (h *Handler) Close() {
	h.stop()
	h.sessions.closeAll()
}

// Serve answers one HTTP request, from a client that opts describes.
func (h *Handler) Serve(w http.ResponseWriter, r *http.Request, opts upstream.Options) {
	inSession := r.Header.Get(headerSession) != ""
	switch {
	case r.Method == http.MethodPost:
		h.post(w, r, opts)
	case r.Method == http.MethodGet && inSession:
		h.listen(w, r, opts)
	case r.Method == http.MethodDelete && inSession:
		if s := h.findSession(w, r.Header.Get(headerSession), opts); s != nil {
			h.sessions.release(s)
			h.sessions.close(s)
		}
	case r.Method == http.MethodGet && r.Header.Get(headerRevision) == "" && slices.ContainsFunc(r.Header.Values("Accept"), onlyEvents):
		h.serveSSE(w, r, opts)
	default:
		w.Header().Set("Allow", http.MethodPost)
		Refuse(w, http.StatusMethodNotAllowed, "%s needs a session; MCP requests are sent with POST", r.Method)
	}
}

func onlyEvents(accept string) bool { return mediaType(accept) == typeEvents }

func (h *Handler) post(w http.ResponseWriter, r *http.Request, opts upstream.Options) {
	if mediaType(r.Header.Get("Content-Type")) != typeJSON {
		Refuse(w, http.StatusUnsupportedMediaType, "Content-Type must be %s", typeJSON)
		return
	}
	cost := min(max(r.ContentLength, minBodyCost), jsonrpc.MaxSize)
	if r.ContentLength < 0 {
		cost = jsonrpc.MaxSize / 4
	}
	for _, room := range h.roomFor(opts.Principal) {
		if !wait.Acquire(r.Context(), room, cost, admitTimeout) {
			fail(w, http.StatusServiceUnavailable, nil, jsonrpc.ErrRefused.Because("too many requests are in flight"))
			return
		}
		defer room.Release(cost)
	}
	m := readMessage(w, r)
	if m != nil && m.IsRequest() {
		m.Meta = trace.Extract(m.Meta, r.Header)
	}
	switch {
	case m == nil:
	case mcp.IsStateless(m) || r.Header.Get(headerRevision) == mcp.Stateless && !m.IsResponse():
		h.postStateless(w, r, opts, m)
	default:
		h.postInSession(w, r, opts, m)
	}
}

// A share is what one controller may hold, over all its sessions and connections.
type share struct {
	bodies  *semaphore.Weighted
	account *jsonrpc.Account
}

func (h *Handler) shareOf(controller string) *share {
	s, ok := h.shares.Load(controller)
	if !ok {
		s, _ = h.shares.LoadOrStore(controller, &share{semaphore.NewWeighted(maxBodyBytesEach), jsonrpc.NewAccount()})
	}
	return s.(*share)
}

// roomFor returns the bounds that a request must fit within, the narrowest first.
func (h *Handler) roomFor(p mcp.Principal) []*semaphore.Weighted {
	if p.Controller == "" {
		return []*semaphore.Weighted{h.bodies}
	}
	return []*semaphore.Weighted{h.shareOf(p.Controller).bodies, h.bodies}
}

// accountFor returns the account that all of a controller's sessions and requests share.
// It is nil for the node's own clients, who share none.
func (h *Handler) accountFor(p mcp.Principal) *jsonrpc.Account {
	if p.Controller == "" {
		return nil
	}
	return h.shareOf(p.Controller).account
}

// readMessage returns the message in r's body, or answers r and returns nil.
func readMessage(w http.ResponseWriter, r *http.Request) *jsonrpc.Message {
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(readTimeout)) // unsupported only by test recorders
	body, err := readBody(r.Body, r.ContentLength)
	if _, tooLarge := errors.AsType[*jsonrpc.Error](err); tooLarge {
		fail(w, http.StatusRequestEntityTooLarge, nil, err)
		return nil
	} else if err != nil {
		fail(w, http.StatusBadRequest, nil, jsonrpc.Errorf(jsonrpc.CodeParse, "truncated body: %v", err))
		return nil
	}
	_ = control.SetReadDeadline(time.Time{})
	m, err := jsonrpc.Parse(body)
	if bad, ok := errors.AsType[*jsonrpc.BadMessage](err); ok {
		reply := bad.Reply()
		if reply == nil {
			reply = jsonrpc.Failure(nil, bad)
		}
		fail(w, http.StatusBadRequest, reply.ID, bad)
	}
	return m
}

func (h *Handler) postStateless(w http.ResponseWriter, r *http.Request, opts upstream.Options, m *jsonrpc.Message) {
	if m.Batch != nil {
		fail(w, http.StatusBadRequest, nil, upstream.ErrNoBatches)
		return
	}
	if err := checkMirror(r.Header, m); err != nil && m.IsRequest() {
		fail(w, http.StatusBadRequest, m.ID, err)
		return
	}
	out := newResponder(w, r)
	out.status = func(reply *jsonrpc.Message) int { return statelessStatus(m, reply) }
	out.keepOpen()
	// Closing the response is how a stateless client cancels.
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	if m.Method == mcp.MethodListen {
		defer context.AfterFunc(h.stopping, cancel)()
	}
	reply := upstream.ServeStateless(ctx, opts, m, out, func(tool jsonrpc.Value) error { return checkArguments(r.Header, m, tool) })
	if reply != nil && m.IsRequest() {
		_ = h.accountFor(opts.Principal).Respond(ctx, reply, out) // the client has gone
	}
	if !out.finish() {
		w.WriteHeader(http.StatusAccepted)
	}
}

// statelessStatus returns the HTTP status that the stateless era gives a reply.
func statelessStatus(request, reply *jsonrpc.Message) int {
	e := reply.Err()
	switch {
	case e == nil:
	case e.Code == jsonrpc.CodeMethodNotFound && request.Method != mcp.MethodCallTool:
		return http.StatusNotFound
	case e.Code == mcp.CodeHeaderMismatch, e.Code == mcp.CodeMissingCapability, e.Code == mcp.CodeUnsupportedRevision,
		e.Code == jsonrpc.CodeInvalidParams && (!request.Meta.Has(mcp.MetaRevision) || !request.Meta.Has(mcp.MetaCapabilities)):
		return http.StatusBadRequest
	}
	return http.StatusOK
}
