package federation

import (
	"context"
	"crypto/sha256"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// A trail puts one request in the audit log: when it leaves for a server or else
// when it is answered, as only then is the decision known. It is the request's
// context, so that whatever decides can find it, and its client, so that it sees
// the server's questions. A nil *trail records nothing.
type trail struct {
	context.Context
	log   *audit.Log
	inner mcp.Client
	req   mcp.Request
	link  uint64

	mu       sync.Mutex // guards the fields below
	entry    audit.Entry
	recorded bool
}

type trailKey struct{}

func newTrail(ctx context.Context, log *audit.Log, req *mcp.Request) (*trail, *mcp.Request) {
	t := &trail{Context: ctx, log: log, inner: req.Client, req: *req}
	t.req.Client = t
	t.entry = audit.Entry{Kind: audit.Request, Caller: req.Caller, Link: &t.link, Method: req.Method, Message: req.Message}
	if req.Method == mcp.MethodListen { // which may last for days
		t.record(allowed)
	}
	return t, &t.req
}

// Decisions, beside those of a gate.
const (
	allowed = "allowed"
	refused = "refused"
)

func trailOf(ctx context.Context) *trail {
	t, _ := ctx.Value(trailKey{}).(*trail)
	return t
}

func (t *trail) Value(key any) any {
	if key == (trailKey{}) {
		return t
	}
	return t.Context.Value(key)
}

// aim notes where the request is headed.
func (t *trail) aim(m *mount, name string, route jsonrpc.Value) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.entry.Name, t.entry.Route = name, route; m.subserver != nil {
		t.entry.Subserver = m.subserver.latest().id
	}
}

// decide notes a decision other than to let the request through.
func (t *trail) decide(decision string) {
	if t != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.entry.Decision = decision
	}
}

// denied notes that err is really a refusal by the rules of access, and returns it.
func denied(ctx context.Context, err error) error {
	trailOf(ctx).decide("denied")
	return err
}

// record adds the request to the log, once. decision is for a request on which
// there has been none.
func (t *trail) record(decision string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.recorded {
		return
	}
	if t.recorded = true; t.entry.Decision == "" {
		t.entry.Decision = decision
	}
	for _, key := range []string{"name", "uri", "id", "taskId"} {
		if t.entry.Name == "" {
			t.entry.Name = t.req.Params.Text(key)
		}
	}
	t.log.Add(t.entry)
}

// end records the request's outcome. Nothing changes its entry by then.
func (t *trail) end(reply *jsonrpc.Message, err error) {
	if t.req.Method == mcp.MethodListen && t.Err() != nil { // which is how a subscription ends
		reply, err = t.req.Reply(jsonrpc.Value("{}")), nil
	}
	decision := allowed
	if err != nil {
		decision, reply = refused, t.req.Fail(err)
		if e := jsonrpc.AsError(err); e.Code == mcp.CodeBudgetExceeded || e.Message == "tool_degraded" {
			decision = e.Message
		}
	}
	t.record(decision)
	e := t.entry
	if e.Kind, e.Message = audit.Response, reply; err != nil {
		e.Detail = err.Error()
	}
	if reply != nil {
		t.log.Add(e)
	}
}

// A look is a listing of held calls, and who was given it.
type look struct {
	principal      mcp.Principal
	client, answer [sha256.Size]byte
}

const (
	maxLooks  = 256
	lookAgain = time.Hour
)

// isNews reports whether a listing of held calls is to be recorded. Whoever watches
// for them asks every node again and again, which would push all else out of the logs.
func (r *Router) isNews(c *mcp.Caller, reply *jsonrpc.Message) bool {
	l := look{c.Principal, sha256.Sum256(c.Info), sha256.Sum256(reply.Result)}
	if last, ok := r.looks.Get(l); ok && time.Since(last) < lookAgain {
		return false
	}
	r.looks.Add(l, time.Now())
	return true
}

func (t *trail) Notify(ctx context.Context, m *jsonrpc.Message) { t.inner.Notify(ctx, m) }

func (t *trail) Ask(ctx context.Context, m *jsonrpc.Message, progress func(*jsonrpc.Message)) (*jsonrpc.Message, error) {
	t.record(allowed)
	t.mu.Lock()
	e := t.entry
	t.mu.Unlock()
	e.Link, e.Method, e.Message, e.Detail = new(uint64), m.Method, m, "from the server"
	t.log.Add(e)
	reply, err := t.inner.Ask(ctx, m, progress)
	if e.Kind, e.Message, e.Detail = audit.Response, reply, "to the server"; err != nil {
		e.Message = m.Fail(err)
	}
	t.log.Add(e)
	return reply, err
}
