package federation

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/gate"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// retryDegraded is when to call again, if the server has no heartbeat to go by.
const retryDegraded = 5 * time.Second

// errOvertaken has a call routed anew, as its mount or the rules have changed while it
// was being judged.
var errOvertaken = errors.New("the call was overtaken by a change")

// A toolCall is a tools/call on its way to one server.
type toolCall struct {
	mount      *mount
	name       string // dotted
	class      policy.Class
	definition jsonrpc.Value // nil if the tool is not listed
	route      route
	accounts   []policy.Account
	trail      *trail // if not nil, is told when the call leaves
	judged     bool   // a gate, a scope or a budget depends on its class
}

// call takes a tool call past each thing that may stop it, in this order: access,
// its route, the server being down, budgets, and the gate.
func (r *Router) call(ctx context.Context, m *mount, req *mcp.Request) (*jsonrpc.Message, error) {
	amendments := r.amendments.Load()
	gated, t := m.Gated || r.GateAll(), trailOf(ctx)
	c, err := r.newCall(ctx, m, req, gated)
	// In this order, as at waits for an amendment that has begun.
	if !m.Visible(req.Caller.Principal) || r.at(m.Segment) != m || r.amendments.Load() != amendments {
		t.decide("")
		return nil, errOvertaken
	}
	if err == nil {
		err = c.takeRoute(req)
	}
	if err != nil {
		return nil, err
	}
	t.aim(m, c.name, c.route.segments)
	if req.Vet != nil && c.definition != nil {
		if err := req.Vet(c.definition); err != nil {
			return nil, err
		}
	}
	// A call that is held stays so if its tool changes class, or it could run twice.
	if needsApproval := gated && c.class.Irreversible; needsApproval || r.Gate.HasAny(c.name) {
		if held := c.atGate(req); needsApproval || r.Gate.Has(held) {
			return c.stopAtGate(ctx, held)
		}
	}
	c.trail = t
	switch relays := m.profile.Load().relays; {
	case !relays && req.Meta.Has(mcp.MetaCollect): // which must not start a new call
		t.decide(refused)
		return gate.NoLongerHeld(req), nil
	case relays && c.class.Mutable && len(c.accounts) > 0:
		return bare(c.sendPayingOnce(ctx, req))
	}
	return bare(c.send(ctx, req))
}

// newCall finds out what req would call, and checks that its caller may.
func (r *Router) newCall(ctx context.Context, m *mount, req *mcp.Request, gated bool) (toolCall, error) {
	g, asked, catalog := r.Grant(req.Caller.Principal), req.Params.Text("name"), m.catalogs[tools]
	restricted := m.restricts(g)
	c := toolCall{mount: m, class: policy.Unlisted, accounts: m.accounts(req.Caller, g)}
	c.judged = gated || restricted || len(c.accounts) > 0

	// Where the annotation decides, it must not be one that is known to be old. A
	// server that has been down may come back as another.
	var down error
	if c.judged && !m.Degrades && catalog.down.Load() != nil {
		down = catalog.await(ctx)
	}
	known := !c.judged && (!m.Degrades || catalog.down.Load() == nil) || catalog.catchUp(ctx)
	it := m.lookup(tools, req.View, asked)
	if it == nil && c.judged {
		_ = catalog.await(ctx) // or else it stays unlisted
		it = m.lookup(tools, req.View, asked)
	}
	if it == nil {
		c.name = join(m.Segment, join(req.View, asked))
	} else {
		c.name, c.class, c.definition = m.Segment+"."+it.local, it.class, it.rest
	}
	if !known && catalog.down.Load() == nil {
		c.class = c.class.Doubted()
	}
	// A name that is not listed may be another spelling of one that is denied.
	if restricted && (it == nil || !m.permits(g, c.name, c.class.Needs)) {
		return c, denied(ctx, unknownName(tools, c.name))
	}
	if !c.class.Irreversible && isUnreachable(down) {
		return c, down
	}
	return c, nil
}

// takeRoute sets c's route. Only that makes the next node call the tool that was
// judged here, as a plain server's name with a dot has two spellings.
func (c *toolCall) takeRoute(req *mcp.Request) (err error) {
	c.route, err = routeOf(req, c.mount.Segment, c.name)
	if err == nil && c.judged && req.View != "" && strings.Join(jsonrpc.Texts(c.route.segments)[c.route.cursor:], ".") != c.name {
		return refuse(invalidRoute, "from its cursor on, %s must say %q", mcp.MetaRoute, c.name)
	}
	return err
}

// atGate returns c as a gate knows it.
func (c *toolCall) atGate(req *mcp.Request) gate.Call {
	held := gate.Call{
		Request: req, Segment: c.mount.Segment, Tool: c.name, Route: c.route.segments, Cursor: c.route.cursor,
		Capability: policy.CapabilityOf(c.definition), Guarded: c.mount.profile.Load().relays,
	}
	if held.Capability == nil {
		held.Capability = jsonrpc.Value(`{"mutable":true,"reversible":false}`)
	}
	return held
}

// stopAtGate has the gate answer in the server's place.
func (c toolCall) stopAtGate(ctx context.Context, held gate.Call) (*jsonrpc.Message, error) {
	m := c.mount
	if m.Vet != nil {
		if err := m.Vet(held.Request); err != nil {
			return nil, err
		}
	}
	reply, decision, err := m.router.Gate.Intercept(ctx, held, gate.Way{Afford: c.afford, Send: c.paid().send})
	trailOf(ctx).decide(decision)
	return reply, err
}

// paid returns what is left of a call that has been charged for, which counts only
// as a call.
func (c toolCall) paid() toolCall {
	c.class.Mutable, c.class.Cost = false, 0
	return c
}

// sendPayingOnce is send for a call that a gate below may hold. That can run with no
// further word from its client, so the first try pays, and a repeat only collects.
func (c toolCall) sendPayingOnce(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	key, err := c.atGate(req).Key()
	if err != nil {
		return c.send(ctx, req) // no gate will hold it
	}
	ledger := &c.mount.router.ledger
	id, paid := ledger.Receipt(key)
	if paid {
		if c, req = c.paid(), req.Clone(); !req.Meta.Has(mcp.MetaCollect) {
			req.Meta = req.Meta.WithText(mcp.MetaCollect, id)
		}
	}
	reply, err := c.send(ctx, req)
	switch id, _ = gate.HeldBy(reply); {
	case id != "" && !paid:
		ledger.SetReceipt(key, id)
	case id == "" && err == nil && paid:
		ledger.SetReceipt(key, "")
	}
	return reply, err
}

// afford returns why the call could not be sent now.
func (c toolCall) afford() error {
	if err := c.mount.degraded(); err != nil {
		return err
	}
	return c.mount.router.ledger.Check(c.class, c.accounts...)
}

// unsent is a failure before a call has left the node.
type unsent struct{ error }

func (u unsent) Unwrap() []error { return []error{u.error, jsonrpc.ErrNotSent} }

// bare takes the mark off an unsent error, for whoever would try again on seeing it.
func bare(reply *jsonrpc.Message, err error) (*jsonrpc.Message, error) {
	if u, ok := err.(unsent); ok { //nolint:errorlint // send does not wrap it
		return nil, u.error
	}
	return reply, err
}

// send charges for the call and sends it.
func (c toolCall) send(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	m, r := c.mount, c.mount.router
	err := m.degraded()
	if err == nil {
		err = r.ledger.Spend(c.class, c.accounts...)
	}
	if err != nil {
		return nil, unsent{err}
	}
	if c.trail != nil {
		c.trail.record(allowed)
	}
	req = req.Clone()
	if req.Tool, req.Timeout = c.definition, c.class.Timeout; m.federated() {
		req.Meta = c.route.advance(req.Meta)
	}
	var began time.Time
	if r.ReportLatency {
		began = time.Now()
	}
	reply, err := m.send(ctx, req)
	switch {
	case errors.Is(err, jsonrpc.ErrRefused) || errors.Is(err, jsonrpc.ErrNotSent):
		r.ledger.Refund(c.class, c.accounts...)
		if m.Degrades {
			err = m.degradedSince(time.Now(), err)
		}
		return nil, unsent{err}
	case err != nil:
		return nil, err
	case c.class.Mutable && m.federated():
		if id, _ := gate.HeldBy(reply); id != "" {
			r.holders.Add(id, m.Segment)
		}
	}
	if result := reply.Result; r.ReportLatency && len(result) > 0 && result[0] == '{' {
		o, ms := jsonrpc.Members(result), float64(time.Since(began).Microseconds())/1000
		reply = req.Reply(o.With("_meta", o.Object("_meta").With(mcp.MetaLatency, strconv.AppendFloat(nil, ms, 'f', -1, 64)).Value()).Value())
	}
	return reply, nil
}

// degraded returns the error for a call to a server that is known to be down.
func (m *mount) degraded() error {
	catalog := m.catalogs[tools]
	since := catalog.down.Load()
	if since == nil || !m.Degrades {
		return nil
	}
	_, cause := catalog.current()
	return m.degradedSince(*since, cause)
}

func (m *mount) degradedSince(since time.Time, cause error) error {
	retry, detail := retryDegraded, m.Segment+" cannot be reached"
	if m.subserver != nil && m.subserver.latest().interval > 0 {
		retry = m.subserver.latest().interval
	}
	if cause != nil {
		detail = fmt.Sprintf("%s: %s", detail, jsonrpc.AsError(cause).Reason())
	}
	data := jsonrpc.Object{}.WithText("reason", "subserver_unreachable").WithText("since", since.UTC().Format(time.RFC3339)).
		With("retry_after_ms", jsonrpc.Int(retry.Milliseconds())).WithText("detail", detail)
	return &jsonrpc.Error{Code: mcp.CodeDegraded, Message: "tool_degraded", Data: data.Value()}
}
