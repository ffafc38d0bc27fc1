package federation

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

const (
	maxSubservers = 10_000

	// A stream that has not registered within these bounds is closed.
	registerTimeout = mcp.RequestTimeout
	maxAttempts     = 32
)

// Serve serves a stream that a peer has opened. If the peer registers on it, the
// two change roles, and Serve returns while the Tree goes on as the client.
func (t *Tree) Serve(ctx context.Context, stream Stream, opts upstream.Options) {
	account, _, leave := t.accounts.Join(stream.Peer(), jsonrpc.NewAccount)
	defer leave()
	w := &watched{Stream: stream, account: account}
	upstream.ServeStream(ctx, w, opts)
	first := w.register.Load()
	if first == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ctx.Err() != nil {
		stream.Close()
		return
	}
	t.wg.Go(func() { t.receive(stream, first) })
}

// watched is a stream that seems to end, and stays open, where mcpax/register comes.
type watched struct {
	Stream
	account  *jsonrpc.Account
	settled  bool // it is a client's
	register atomic.Pointer[jsonrpc.Message]
}

// Account implements [jsonrpc.Accounted].
func (w *watched) Account() *jsonrpc.Account { return w.account }

func (w *watched) ReadFrame() ([]byte, error) {
	frame, err := w.Stream.ReadFrame()
	if w.settled || err != nil {
		return frame, err
	}
	m, err := jsonrpc.Parse(frame)
	switch {
	case err != nil: // as its reader will find
	case m.Method == mcp.MethodRegister && m.IsRequest():
		w.register.Store(m)
		return nil, io.EOF
	case m.IsRequest():
		w.settled = !slices.Contains([]string{mcp.MethodInitialize, mcp.MethodDiscover, mcp.MethodPing}, m.Method)
	}
	return frame, nil
}

func (w *watched) CloseWrite() error {
	if w.register.Load() != nil {
		return nil
	}
	return w.Stream.CloseWrite()
}

func (w *watched) Close() error {
	if w.register.Load() != nil {
		return nil
	}
	return w.Stream.Close()
}

// receive answers registrations on a stream until one is accepted, and then runs
// that session to its end.
func (t *Tree) receive(stream Stream, m *jsonrpc.Message) {
	defer stream.Close()
	conn := jsonrpc.NewConn(stream)
	ctx, cancel := context.WithTimeout(t.ctx, registerTimeout)
	defer cancel()
	keepOpen := context.AfterFunc(ctx, func() { stream.Close() })
	for range maxAttempts {
		var err error = refuse(unknownSession, "this stream is for a registration, and has none yet")
		if m.Method == mcp.MethodRegister && m.IsRequest() {
			var s *session
			if s, err = t.register(ctx, stream, conn, m); err == nil {
				keepOpen()
				s.run(m)
				return
			}
			t.router.log.Info("refused a registration", "peer", stream.Peer(), "error", err)
			t.record(stream, m.Params.Text("segment"), "", jsonrpc.AsError(err).Message, jsonrpc.AsError(err).Reason())
		}
		if m.IsRequest() && conn.Write(m.Fail(err)) != nil {
			return
		}
		if m, err = readSkipping(conn); err != nil {
			return
		}
	}
}

// readSkipping returns the next message, and answers any bad input before it.
func readSkipping(conn jsonrpc.Conn) (*jsonrpc.Message, error) {
	for {
		m, err := conn.Read()
		bad, ok := errors.AsType[*jsonrpc.BadMessage](err)
		if ok && bad.Reply() != nil {
			_ = conn.Write(bad.Reply()) // the next read meets a failure too
		}
		if !ok || bad.Fatal {
			return m, err
		}
	}
}

func (t *Tree) record(stream Stream, segment, session, decision, detail string) {
	t.router.Audit.Add(audit.Entry{
		Kind: audit.Registration, Caller: &mcp.Caller{Principal: mcp.Principal{Peer: string(stream.Peer())}},
		Method: mcp.MethodRegister, Name: segment, Subserver: session, Decision: decision, Detail: detail,
	})
}

// register decides on a registration, and mounts the subserver if it may be.
//
// already_registered is the last thing checked. A subserver that is told it may
// therefore leave its present parent, and expect to be accepted here.
func (t *Tree) register(ctx context.Context, stream Stream, conn jsonrpc.Conn, m *jsonrpc.Message) (*session, error) {
	if !t.cfg.Accepts(stream.Peer()) {
		return nil, refuse(notAccepted, "%s is neither a member of this node's mesh nor in its federation.accept", stream.Peer())
	}
	r, err := parseRegistration(m.Params)
	if err != nil {
		return nil, err
	}
	claim, err := t.prove(r, stream.Peer())
	if err != nil {
		return nil, err
	}
	s := newSession(t, stream, conn, r, claim)
	t.mu.Lock()
	err = t.checkLocked(s)
	t.mu.Unlock()
	if err == nil && r.capabilities.Has("parent_query") {
		err = t.askParent(conn)
	}
	if err == nil && t.cfg.Claims != nil {
		err = s.claim(ctx)
	}
	if err == nil {
		err = t.commit(s)
	}
	if err != nil {
		s.cancel(err)
		s.release()
		return nil, err
	}
	return s, nil
}

// checkLocked returns why s cannot have its segment now.
func (t *Tree) checkLocked(s *session) error {
	if err := t.checkCycle(append([]string{s.subserverID}, s.subtreeIDs...)); err != nil {
		return err
	}
	if err := t.checkClaimLocked(s.segment, s.claimed); err != nil {
		return err
	}
	holder, twin := t.subservers[s.segment], t.byID[s.subserverID]
	switch {
	case t.ctx.Err() != nil:
		return upstream.ErrStopping
	case holder == nil && t.router.isConfigured(s.segment) && t.cfg.SegmentOf(s.stream.Peer()) != s.segment:
		return refuse(namespaceConflict, "%q is the name of a server or a peer of the parent", s.segment)
	case holder != nil && !s.succeeds(holder.latest()):
		if holder.latest().ctx.Err() != nil {
			return refuse(namespaceConflict, "%q is kept for a subserver that is lost, for up to %v", s.segment, t.cfg.Grace)
		}
		return refuse(namespaceConflict, "another subserver has %q", s.segment)
	case holder == nil && len(t.subservers) >= maxSubservers:
		return refuse(tooManySubservers, "%d are registered here, which is the limit", maxSubservers)
	case twin != nil && !s.succeeds(twin.latest()):
		return refuse(alreadyRegistered, "another peer has registered here with the id %s", s.subserverID)
	}
	return nil
}

// checkCycle refuses a subtree that has this aggregator in it. It refuses one that
// has an ancestor too, which would otherwise cut this whole branch off.
func (t *Tree) checkCycle(subtree []string) error {
	if id := shared(t.lineage(), subtree); id != "" {
		return refuse(cycleDetected, "the aggregator %s would be below itself", id)
	}
	return nil
}

// askParent refuses a subserver that says it has another parent in this tree.
func (t *Tree) askParent(conn jsonrpc.Conn) error {
	question := &jsonrpc.Message{ID: jsonrpc.Quote(ownIDPrefix + "parent"), Method: mcp.MethodParent}
	err := conn.Write(question)
	answer := question
	for i := 0; err == nil && (!answer.IsResponse() || !isOwnID(answer.ID)); i++ {
		if answer, err = readSkipping(conn); i == maxAttempts {
			err = errors.New("it sent other things")
		}
	}
	if err != nil {
		return refuse(invalidRegistration, "the subserver did not answer %s: %v", mcp.MethodParent, err)
	}
	result := jsonrpc.Members(answer.Result)
	parents := jsonrpc.Elements(result.Get("parents"))
	if len(parents) == 0 {
		parents = []jsonrpc.Value{answer.Result}
	}
	for _, v := range parents {
		parent := jsonrpc.Members(v)
		id := strings.ToLower(parent.Text("parent_id"))
		ancestors, told, _ := parseIDs(parent, keyAncestors, maxAncestors)
		// Without its ancestors it has to be taken for one of this tree.
		if id != "" && id != t.id && (!told || shared(t.lineage(), ancestors) != "") {
			return refuse(alreadyRegistered, "the subserver is registered with %.128s, in the same tree", id)
		}
	}
	return nil
}

// commit makes s the session of its segment.
func (t *Tree) commit(s *session) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := t.checkLocked(s); err != nil { // again, as others may have come meanwhile
		return err
	}
	if err := t.rememberLocked(s.segment, s.claimed); err != nil {
		return err
	}
	if twin := t.byID[s.subserverID]; twin != nil && twin != t.subservers[s.segment] {
		t.removeLocked(twin) // it has a new name
	}
	if sub := t.subservers[s.segment]; sub != nil {
		sub.resumeLocked(s)
	} else {
		t.subservers[s.segment] = newSubserver(t, s)
	}
	t.byID[s.subserverID] = s.sub
	return nil
}

func newSession(t *Tree, stream Stream, conn jsonrpc.Conn, r registration, claim authority) *session {
	s := &session{
		Conn: conn, registration: r, tree: t, stream: stream, claimed: claim, limits: t.cfg.Limits(r.segment),
		id: strings.ToLower(rand.Text()), began: time.Now(), release: func() {},
		answered: make(chan struct{}), finished: make(chan struct{}), hungUp: make(chan struct{}),
		outbox: make(chan *jsonrpc.Message, maxUnsent),
	}
	// An authority that is only claimed could be anyone, who must change nothing.
	if s.scope = s.scope.Narrowed(s.limits.Scope); claim.Name != "" && !claim.Proved {
		s.scope = s.scope.Narrowed(policy.Read)
	}
	s.subtree.Store(&r.subtreeIDs)
	s.ctx, s.cancel = context.WithCancelCause(t.ctx)
	return s
}

// succeeds reports whether s may take the place of an earlier session: if it is the
// same subserver again, or can be taken for it once the earlier one has ended.
func (s *session) succeeds(earlier *session) bool {
	sameID, samePeer := s.subserverID == earlier.subserverID, s.stream.Peer() == earlier.stream.Peer()
	sameAuthority := s.claimed.Proved && s.claimed == earlier.claimed
	if earlier.ctx.Err() == nil {
		return sameID && (samePeer || sameAuthority)
	}
	return sameID || samePeer || sameAuthority
}

// claim takes the subserver's id in the store that the tree shares.
func (s *session) claim(ctx context.Context) error {
	taken := func(holder string) *jsonrpc.Error {
		return refuse(alreadyRegistered, "the tree's store says that the subserver is registered with %.128s", holder)
	}
	release, holder, err := s.tree.cfg.Claims.Claim(ctx, s.subserverID, func(holder string) { s.evict(taken(holder)) })
	switch {
	case err != nil:
		return refuse(storeUnavailable, "no subserver can register until the tree's store answers: %v", err)
	case holder != "":
		return taken(holder)
	}
	s.release = release
	return nil
}
