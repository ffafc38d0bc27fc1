package d2d

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/d2d/rules"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

const (
	maxSessions = 16
	maxLease    = 5 * time.Minute

	// Of one session.
	maxRequests  = 256
	maxKept      = report.MaxSize // bytes of results
	maxBody      = 1 << 20
	maxArguments = 4 << 10
	maxLabel     = 128
)

// A service is a call that a session can be authorised for. There are no others, and
// none of them changes the device.
type service struct {
	capability string
	resource   string // of the device; without one, it is the device's tool of the call's name
}

var services = map[string]service{
	rules.CallInterfaces: {"ietf-interface-counters", "ietf-interfaces:interfaces"},
	rules.CallACLs:       {"acls", "mcpmesh-network:acls"},
	rules.CallBGP:        {"bgp", "openconfig-bgp:bgp"},
	rules.CallRoute:      {capability: "route-lookup"},
	rules.CallPing:       {capability: "ping"},
	rules.CallSRv6Ping:   {capability: "ietf-srv6-ping"},
	rules.CallConnect:    {capability: "tcp-connect"},
	rules.CallTallyStart: {capability: "probe-tally"},
	rules.CallTallyStop:  {capability: "probe-tally"},
}

// The arguments of the tools that neighbours call. That of observe is a [report.Request].
type (
	opening struct {
		Run string `json:"run"`
		hello
	}
	hello struct {
		Certificate  string   `json:"certificate"`
		Capabilities []string `json:"capabilities"`
		Lease        int      `json:"lease_s"`
	}
	endorsing struct {
		Run    string `json:"run"`
		Report string `json:"report"`
	}
	endorsement struct {
		Signature string `json:"signature"`
	}
	closing struct {
		Run string `json:"run"`
	}
)

// request returns what the answer to o is signed over.
func (o opening) request() report.Request {
	arguments, _ := report.Canonical(map[string]any{"capabilities": o.Capabilities}) // all text
	return report.Request{Run: o.Run, Label: rules.CallOpen, Call: rules.CallOpen, Arguments: arguments}
}

// A session is this agent's part in one run, its own or a neighbour's.
type session struct {
	*Agent
	run           string
	self, creator identity
	granted       []string

	ctx     context.Context
	end     context.CancelFunc
	ended   chan struct{} // closed once nothing is left of it
	lease   time.Duration
	expiry  *time.Timer
	serving sync.WaitGroup

	mu      sync.Mutex         // guards the fields below, and is held to add to serving
	answers map[string]*answer // by label, so that a request which is repeated runs once
	kept    int
	tallies []string
}

type answer struct {
	request report.Request
	done    chan struct{}
	result  report.Result
	err     error
}

// open starts a session, or finds the one that this is a repeat of.
func (a *Agent) open(ctx context.Context, p mcp.Principal, o opening) (report.Result, error) {
	self, err := a.self()
	if err != nil {
		return report.Result{}, err
	}
	creator, err := a.identify(o.Certificate)
	s := &session{Agent: a, run: o.Run, self: self, creator: creator, lease: min(max(time.Duration(o.Lease)*time.Second, time.Second), maxLease)}
	if err != nil || !s.heeds(p) {
		return report.Result{}, jsonrpc.Errorf(jsonrpc.CodeInvalidRequest, "authentication_failed").Because("a session is for a member of this mesh, with its own certificate")
	}
	s.granted = slices.DeleteFunc(slices.Clone(a.cfg.Capabilities), func(c string) bool {
		return !slices.Contains(o.Capabilities, c) || creator.id != self.id && !slices.Contains(a.cfg.Allow, c)
	})
	switch {
	case report.ID(o.Run) != o.Run || o.Run == "":
		return report.Result{}, errors.New("run must be 32 hexadecimal digits")
	case len(s.granted) == 0:
		return report.Result{}, fmt.Errorf("%s allows none of the capabilities that %s has", self.name, creator.name)
	}
	if s, err = a.admit(s); err != nil {
		return report.Result{}, err
	}
	return s.observe(ctx, o.request())
}

// heeds reports whether a caller may act for the creator of s: it is that member, the
// node's own client, or the parent. That may be passing on anyone's call, so it is not
// taken for the node itself, whose sessions have more than neighbours are allowed.
func (s *session) heeds(p mcp.Principal) bool {
	id, creator := peer.ID(p.Peer), s.creator.id
	return s.cfg.Mesh.IsMember(creator) && (p == mcp.Local || creator != s.self.id && (id == creator || s.cfg.Mesh.IsParent(id)))
}

func (a *Agent) admit(s *session) (*session, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch old := a.sessions[s.run]; {
	case old != nil && old.creator.id == s.creator.id:
		return old, nil
	case old != nil:
		return nil, errors.New("that run is another node's")
	case len(a.sessions) == maxSessions || a.ctx.Err() != nil:
		return nil, fmt.Errorf("%s is busy with other diagnoses", s.self.name)
	}
	s.ctx, s.end = context.WithCancel(a.ctx)
	s.ended, s.answers = make(chan struct{}), make(map[string]*answer)
	s.expiry = time.AfterFunc(s.lease, s.end)
	a.sessions[s.run] = s
	a.working.Go(s.rollBack)
	return s, nil
}

// rollBack waits for the end of s, however that comes, and then undoes all of it.
func (s *session) rollBack() {
	<-s.ctx.Done()
	s.mu.Lock() // after which nothing is added
	s.expiry.Stop()
	s.mu.Unlock()
	s.serving.Wait()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.ctx), s.cfg.Timeout)
	defer cancel()
	for _, id := range s.tallies {
		if _, err := call(ctx, s.cfg.Router, callerFor(s.run), s.cfg.Device+"."+rules.CallTallyStop, object{"id": id}); err != nil {
			s.cfg.Log.Debug("could not stop a tally, which will end by itself", "error", err)
		}
	}
	s.Agent.mu.Lock()
	delete(s.sessions, s.run)
	s.Agent.mu.Unlock()
	close(s.ended)
}

// session returns a caller's session.
func (a *Agent) session(p mcp.Principal, run string) (*session, error) {
	a.mu.Lock()
	s := a.sessions[run]
	a.mu.Unlock()
	if s == nil || !s.heeds(p) {
		return nil, fmt.Errorf("there is no session for the run %.32q: it has ended, or the node has restarted", run)
	}
	return s, nil
}

func sameJSON(a, b any) bool {
	x, err1 := report.Canonical(a)
	y, err2 := report.Canonical(b)
	return err1 == nil && err2 == nil && bytes.Equal(x, y)
}

// observe returns the signed result of a request.
func (s *session) observe(ctx context.Context, req report.Request) (report.Result, error) {
	ans, err := s.start(req)
	if err != nil {
		return report.Result{}, err
	}
	select {
	case <-ans.done:
		return ans.result, ans.err
	case <-ctx.Done():
		return report.Result{}, context.Cause(ctx)
	}
}

func (s *session) start(req report.Request) (*answer, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	ans := s.answers[req.Label]
	switch {
	case s.ctx.Err() != nil:
		return nil, errors.New("the session has ended")
	case ans != nil && !sameJSON(ans.request, req):
		return nil, fmt.Errorf("the label %.64q has been used for another request", req.Label)
	case len(req.Label) > maxLabel || len(req.Call) > maxLabel || len(req.Arguments) > maxArguments:
		return nil, errors.New("the request is too long")
	case ans == nil && len(s.answers) == maxRequests:
		return nil, fmt.Errorf("a session may have at most %d requests", maxRequests)
	}
	s.expiry.Reset(s.lease)
	if ans == nil {
		ans = &answer{request: req, done: make(chan struct{})}
		s.answers[req.Label] = ans
		s.serving.Go(func() {
			defer close(ans.done)
			ans.result, ans.err = s.serve(req)
		})
	}
	return ans, nil
}

// serve signs what the device says, or why it has not.
func (s *session) serve(req report.Request) (r report.Result, err error) {
	r = report.Result{Node: s.self.name, Request: req}
	switch svc, known := services[req.Call]; {
	case req.Call == rules.CallOpen && req.Label == rules.CallOpen:
		c := &s.cfg
		r.Body, err = json.Marshal(rules.Greeting{
			Certificate: s.self.certificate, Device: c.Device, Capabilities: s.granted, Addresses: c.Addresses, SID: c.SID, Sites: c.Sites,
		})
	case !known:
		err = fmt.Errorf("there is no call %q", req.Call)
	case !slices.Contains(s.granted, svc.capability):
		err = fmt.Errorf("the session is not authorised for the capability %s", svc.capability)
	default:
		r.Body, err = s.use(req)
	}
	if err = cmp.Or(err, s.keep(req, r.Body)); err != nil {
		r.Body, r.Error = nil, fmt.Sprintf("%.500v", err)
	}
	r.Time = time.Now().UTC().Format("2006-01-02T15:04:05.000Z")
	if r.Nonce, err = s.nonces.next(); err != nil {
		return r, err
	}
	return r.Sign(s.cfg.Key)
}

// use puts a request to the device.
func (s *session) use(req report.Request) ([]byte, error) {
	device, c := s.cfg.Device, callerFor(s.run)
	if resource := services[req.Call].resource; resource != "" {
		return read(s.ctx, s.cfg.Router, c, device, "mcp://"+device+"/"+resource)
	}
	return call(s.ctx, s.cfg.Router, c, device+"."+req.Call, req.Arguments)
}

// keep accounts for a body, and notes what it leaves to be undone.
func (s *session) keep(req report.Request, body []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case body == nil:
	case req.Call == rules.CallTallyStart:
		s.tallies = append(s.tallies, jsonrpc.Members(body).Text("id"))
	case req.Call == rules.CallTallyStop:
		stopped := jsonrpc.Members(jsonrpc.Value(req.Arguments)).Text("id")
		s.tallies = slices.DeleteFunc(s.tallies, func(id string) bool { return id == stopped })
	}
	if len(body) > maxBody || s.kept+len(body) > maxKept {
		return fmt.Errorf("its %d bytes are more than a report has room for", len(body))
	}
	s.kept += len(body)
	return nil
}

// endorse signs the run's report, if its creator has, and if all that it has from this
// node is what this node has said.
func (s *session) endorse(data []byte) (e endorsement, _ error) {
	r, err := report.Parse(data)
	if err != nil {
		return e, err
	}
	if report.ID(r.URI) != s.run || r.Creator != s.creator.name || report.CheckSignature(data, s.creator.id, r.Signatures[r.Creator]) != nil {
		return e, errors.New("the report is not this run's, as its creator has signed it")
	}
	for _, result := range r.Evidence {
		if result.Node == s.self.name && !s.gave(result) {
			return e, fmt.Errorf("the result %.64q is not what %s has said", result.Request.Label, s.self.name)
		}
	}
	e.Signature, err = report.Sign(s.cfg.Key, data)
	return e, err
}

func (s *session) gave(r report.Result) bool {
	s.mu.Lock()
	ans := s.answers[r.Request.Label]
	s.mu.Unlock()
	if ans == nil {
		return false
	}
	<-ans.done // as it is, if r is its result
	return ans.err == nil && sameJSON(ans.result, r)
}

// close ends s, and waits until it has been undone.
func (s *session) close() {
	s.end()
	<-s.ended
}
