// Package upstream serves an [mcp.Server] to clients of any revision. It is the
// server that a real client sees.
//
// It keeps what a session of the handshake era has agreed on, checks what a
// request of the stateless era declares, and passes both on as requests that
// explain themselves. It does not know what serves them, and leaves it to the
// transport to say who is calling.
package upstream

import (
	"context"
	"crypto/rand"
	"log/slog"
	"sync"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// Options say what is served, to whom and how.
type Options struct {
	Server    mcp.Server
	Principal mcp.Principal
	Log       *slog.Logger

	// Account, if not nil, is the one on which [NewSession] has all that it holds counted.
	// A connection brings its own: see [jsonrpc.Accounted].
	Account *jsonrpc.Account

	View     string // the dotted prefix to serve; "" for the whole namespace
	Portable bool   // list names without dots
	Ceiling  string // the newest revision to speak, if not empty
}

// A Session serves one connection, or one session of Streamable HTTP.
type Session struct {
	*jsonrpc.Peer
	opts Options
	out  jsonrpc.Sender // for messages that belong to no request

	// listening ends before the session does in a graceful close, as a listen
	// would never finish by itself.
	listening     context.Context
	stopListening context.CancelCauseFunc

	mu            sync.Mutex // guards the fields below
	caller        *mcp.Caller
	relayed       lastCaller
	view          string
	begun         bool // a request has come
	initialized   bool
	changing      mcp.List // the lists whose changes the client was promised
	events        *mcp.Subscription
	subscriptions map[string]*mcp.Subscription // by URI
}

// NewSession returns a Session for a transport that feeds [jsonrpc.Peer.Receive]
// itself. Messages that belong to no request go to out.
func NewSession(opts Options, out jsonrpc.Sender) *Session {
	s := newSession(opts)
	s.Peer, s.out = jsonrpc.NewPeer(s.handle, opts.Log), out
	s.Charge(opts.Account)
	return s
}

func newSession(opts Options) *Session {
	s := &Session{opts: opts, view: opts.View, subscriptions: make(map[string]*mcp.Subscription)}
	s.listening, s.stopListening = context.WithCancelCause(context.Background())
	// A client that skips initialize is served as one that declared nothing.
	s.caller = &mcp.Caller{
		ID:           mcp.CallerID(opts.Principal, rand.Text()),
		Principal:    opts.Principal,
		Revision:     s.negotiate(""),
		Capabilities: jsonrpc.Value("{}"),
	}
	return s
}

// Revision returns the session's revision, or "" before initialize.
func (s *Session) Revision() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.initialized {
		return ""
	}
	return s.caller.Revision
}

// Close ends the session, and waits for what it had started.
func (s *Session) Close() {
	s.End(jsonrpc.ErrReset.Because("the client has gone"))
	s.stopListening(s.Err())
	s.Wait()
	s.mu.Lock()
	events, subscriptions := s.events, s.subscriptions
	s.subscriptions = nil
	s.mu.Unlock()
	if events != nil {
		events.Close()
	}
	for _, sub := range subscriptions {
		sub.Close()
	}
}

// handle is the session's [jsonrpc.Handler].
func (s *Session) handle(m *jsonrpc.Message, out jsonrpc.Sender) jsonrpc.Work {
	if m.IsResponse() || m.Method == jsonrpc.MethodCancelled {
		return nil
	}
	s.mu.Lock()
	req, err := s.admitLocked(m, out)
	s.mu.Unlock()
	switch {
	case err != nil:
		return answer(m.Fail(err))
	case req.Caller.Stateless() || m.Meta.Has(mcp.MetaCaller):
		return func(ctx context.Context) *jsonrpc.Message {
			if m.Method == mcp.MethodListen {
				return s.listen(ctx, req)
			}
			return serve(ctx, s.opts, req)
		}
	}
	return s.handleHandshake(req, out)
}

// admitLocked makes a request of m, as the session stands at this moment.
func (s *Session) admitLocked(m *jsonrpc.Message, out jsonrpc.Sender) (*mcp.Request, error) {
	if jsonrpc.Batched(out) && (!s.initialized || s.caller.Revision != mcp.Batching || mcp.IsStateless(m)) {
		return nil, ErrNoBatches
	}
	opts := s.opts
	opts.View = s.view
	req, err := newRequest(opts, m, s.caller, &s.relayed, &client{out: out, session: s})
	if err == nil && m.IsRequest() && !s.begun {
		s.begun = true
		// The first request's view is the stream's, unless a node sent it.
		if !m.Meta.Has(mcp.MetaCaller) {
			s.view = req.View
		}
	}
	return req, err
}

// ErrNoBatches refuses a batch in a revision that has none.
var ErrNoBatches = jsonrpc.Errorf(jsonrpc.CodeInvalidRequest, "batches exist only in revision %s", mcp.Batching)

func (s *Session) listen(ctx context.Context, req *mcp.Request) *jsonrpc.Message {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(s.listening, func() { cancel(context.Cause(s.listening)) })()
	reply := serve(ctx, s.opts, req)
	if context.Cause(ctx) == errResumable { //nolint:errorlint // this very value
		return nil
	}
	return reply
}

func answer(reply *jsonrpc.Message) jsonrpc.Work {
	return func(context.Context) *jsonrpc.Message { return reply }
}
