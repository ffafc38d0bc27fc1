package downstream

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

const (
	// probeSilence is how long server/discover may go unanswered before the server
	// is taken for one of the handshake era that ignores what it does not know.
	probeSilence = time.Second

	// remoteSilence is the same on HTTP, where silence is far more often delay.
	remoteSilence = 10 * time.Second
)

// An approach is a way to open a session with a server of unknown era.
type approach int

const (
	probeFirst      approach = iota // server/discover; initialize after an error or silence
	probePatiently                  // server/discover; initialize after an error
	initializeFirst                 // initialize; server/discover after an error
)

// A wrongApproach is a failed opening that another approach might mend.
type wrongApproach struct {
	error
	better approach
}

func (w wrongApproach) Unwrap() error { return w.error }

// connect opens a session, and learns from it how to open the next.
func (in *instance) connect() (*session, error) {
	s := in.srv
	s.mu.Lock()
	how, first, handshake := s.approach, in.failures == 0, in.handshake
	s.mu.Unlock()
	if handshake {
		return in.dial(initializeFirst)
	}
	open, err := in.dial(how)
	if wrong, ok := errors.AsType[wrongApproach](err); ok && wrong.better == probePatiently {
		how = wrong.better // it was only slow, which is no failure
		open, err = in.dial(how)
	} else if ok && !s.cfg.Peer {
		if how = wrong.better; first {
			open, err = in.dial(how)
		}
	} else if err != nil {
		how = probeFirst
	}
	if err == nil && !open.stateless() && !s.cfg.Peer {
		how = initializeFirst
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.approach = how
	return open, err
}

func (in *instance) dial(how approach) (*session, error) {
	cfg := in.srv.cfg
	limit := mcp.ToolTimeout // a package runner may have to download the server first
	if cfg.Peer {
		limit = mcp.RequestTimeout
	}
	ctx, cancel := context.WithTimeoutCause(in.srv.ctx, limit,
		jsonrpc.ErrTimeout.Because("%s did not finish its handshake in %v", cfg.Name, limit))
	defer cancel()
	link, err := cfg.Dial(ctx)
	if err != nil {
		return nil, jsonrpc.ErrRefused.Or(err)
	}
	open := newSession(in, link)
	open.Run()
	if err := open.handshake(ctx, how); err != nil {
		open.close()
		return nil, err
	}
	return open, nil
}

// handshake settles the revision and learns what the server offers.
func (s *session) handshake(ctx context.Context, how approach) error {
	var (
		g   greeting
		err error
	)
	switch pinned := s.srv.cfg.Revision; {
	case pinned >= mcp.Stateless:
		g, err = s.discover(ctx)
	case pinned != "":
		g, err = s.initialize(ctx, pinned)
	case s.link.Ceiling != "" && s.link.Ceiling < mcp.Stateless:
		g, err = s.initialize(ctx, s.link.Ceiling)
	case how == initializeFirst && !s.link.OneEra || s.link.Handshake:
		if g, err = s.initialize(ctx, s.wantedRevision()); err != nil && s.Err() == nil {
			if modern, failed := s.discover(ctx); failed == nil {
				g, err = modern, nil
			}
		}
	default:
		g, err = s.probe(ctx, how == probePatiently)
	}
	if err != nil {
		return err
	}
	s.greet(g)
	if !s.stateless() {
		if err := s.Send(ctx, &jsonrpc.Message{Method: mcp.MethodInitialized}); err != nil {
			return err
		}
	}
	s.prepare(ctx)
	return nil
}

// prepare does what should come before the first call, but is not worth failing
// or waiting long for.
func (s *session) prepare(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, probeSilence)
	defer cancel()
	switch lists := mcp.ChangingLists(s.capabilities); {
	case s.relays:
	case s.stateless() && lists != 0:
		// Lists fetched before this is in force could go stale unnoticed.
		s.changes = s.watch(mcp.Filter{Lists: lists})
		_, _ = s.changes.Accepted(ctx)
	case !s.stateless() && s.in.owner == nil:
		// What a server asks as soon as it is initialized comes before the answer to
		// this, and so is not taken for the business of the first client to call.
		_, _ = s.Request(ctx, &jsonrpc.Message{Method: mcp.MethodPing})
	}
}

// A greeting is what a server says of itself, shaped as a server/discover result.
type greeting struct {
	revision    string
	description jsonrpc.Object
	bothEras    bool
}

// probe asks server/discover and falls back to initialize.
func (s *session) probe(ctx context.Context, patient bool) (greeting, error) {
	var (
		modern    greeting
		modernErr error
		probed    = make(chan struct{})
		silence   <-chan time.Time
	)
	probing, stop := context.WithCancel(ctx)
	defer func() { stop(); <-probed }()
	go func() {
		defer close(probed)
		modern, modernErr = s.discover(probing)
	}()
	if !patient && s.link.OneEra {
		silence = time.After(remoteSilence)
	} else if !patient {
		silence = time.After(probeSilence)
	}
	select {
	case <-probed:
		if modernErr == nil {
			return modern, nil
		}
	case <-silence:
	}
	g, err := s.initialize(ctx, s.wantedRevision())
	if s.Err() != nil && err != nil {
		return g, wrongApproach{err, initializeFirst} // some servers exit on an unknown method
	}
	// A server that was only slow to start has now read both requests.
	grace := time.Duration(0)
	if err != nil {
		grace = probeSilence
	}
	select {
	case <-probed:
	case <-time.After(grace):
		stop()
		<-probed
	}
	switch {
	case modernErr != nil:
		return g, err
	case err != nil:
		return modern, nil
	}
	return g, wrongApproach{errors.New("the server answered in both eras on one connection"), probePatiently}
}

func (s *session) discover(ctx context.Context) (greeting, error) {
	result, err := s.Request(ctx, mcp.NewRequest(mcp.Self, mcp.MethodDiscover, nil).Message)
	if err != nil {
		return greeting{}, err
	}
	description := jsonrpc.Members(result)
	revisions := jsonrpc.Texts(description.Get("supportedVersions"))
	if !slices.Contains(revisions, mcp.Stateless) {
		return greeting{}, jsonrpc.ErrUnsupported.Because("%s speaks %.200q, and not %s", s.srv.cfg.Name, revisions, mcp.Stateless)
	}
	both := slices.ContainsFunc(mcp.Revisions(mcp.LastHandshake), func(r string) bool { return slices.Contains(revisions, r) })
	return greeting{revision: mcp.Stateless, description: description, bothEras: both && s.srv.cfg.Revision == "" && !s.link.OneEra}, nil
}

func (s *session) initialize(ctx context.Context, revision string) (greeting, error) {
	as := mcp.Self
	if s.in.owner != nil {
		as = s.in.owner
	}
	capabilities, info := as.Capabilities, as.Info
	if as.Stateless() {
		capabilities = mcp.WithoutTasks(jsonrpc.Members(capabilities)).Value()
	}
	if info == nil {
		info = mcp.Self.Info
	}
	params := jsonrpc.Object{}.WithText("protocolVersion", revision).With("capabilities", capabilities).With("clientInfo", info)
	reply, err := s.Call(ctx, s, &jsonrpc.Message{Method: mcp.MethodInitialize, Params: params}, nil)
	if err != nil {
		return greeting{}, err
	}
	if refusal := reply.Err(); refusal != nil {
		return greeting{}, s.refusedBy(refusal)
	}
	result := jsonrpc.Members(reply.Result)
	revision = result.Text("protocolVersion")
	if !slices.Contains(mcp.Revisions(mcp.LastHandshake), revision) {
		return greeting{}, jsonrpc.ErrUnsupported.Because("%s answered initialize with the unknown revision %.64q", s.srv.cfg.Name, revision)
	}
	meta := result.Object("_meta").With(mcp.MetaServerInfo, result.Get("serverInfo"))
	return greeting{revision: revision, description: result.Without("protocolVersion", "serverInfo").With("_meta", meta.OrNil())}, nil
}

func (s *session) refusedBy(refusal *jsonrpc.Error) error {
	reason := fmt.Sprintf("%s refused to initialize: %v", s.srv.cfg.Name, refusal)
	if refusal.Code == mcp.CodeUnsupportedRevision {
		return jsonrpc.ErrUnsupported.Because("%s: %.200s", reason, refusal.Data)
	}
	return jsonrpc.ErrRefused.Because("%s", reason)
}

// wantedRevision is the handshake-era revision to ask for.
func (s *session) wantedRevision() string {
	if s.in.owner != nil {
		return min(s.in.owner.Revision, mcp.LastHandshake)
	}
	return mcp.LastHandshake
}
