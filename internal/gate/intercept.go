package gate

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// A Way leads past a gate.
type Way struct {
	// Afford returns why the call could not be paid for now.
	Afford func() error

	// Send sends a request to the server. With an error that is [jsonrpc.ErrNotSent]
	// the request has provably not reached it.
	Send func(context.Context, *mcp.Request) (*jsonrpc.Message, error)
}

// Intercept answers a call in its server's place. A new call is held. A repeat of
// one is told where it stands, or given its result, once. Only where an approved
// call has stopped short of its end does a repeat go on, by way.
//
// decision says which it was, for the record.
func (g *Gate) Intercept(ctx context.Context, c Call, way Way) (_ *jsonrpc.Message, decision string, err error) {
	fresh, err := g.newHold(c)
	if err != nil {
		return nil, "", err
	}
	req, wanted := c.Request, c.Request.Meta.Text(mcp.MetaCollect)
	g.mu.Lock()
	defer g.mu.Unlock()
	h := g.findLocked(fresh.Key)
	for ; h != nil && h.Approval.Status == Running; h = g.findLocked(fresh.Key) {
		if err := g.awaitLocked(ctx); err != nil {
			return nil, "", err
		}
	}
	switch {
	case wanted != "" && (h == nil || h.Approval.ID != wanted && !slices.Contains(h.Further, wanted)):
		// The gate before this one has been opened for that call, and for no other.
		return NoLongerHeld(req), "refused", nil
	case h == nil:
		if err := way.Afford(); err != nil {
			return nil, "", err
		}
		if err := g.admitLocked(fresh); err != nil {
			return nil, "", err
		}
		return g.notice(req, fresh), "held", nil
	case h.Approval.Status == Pending:
		return g.notice(req, h), "held", nil
	case h.Approval.Status == Done:
		reply := &jsonrpc.Message{ID: req.ID, Result: h.Result, Error: h.Error}
		g.imposeLocked(g.delivered(h, reply))
		return reply, "collected", nil
	case h.Approval.Status == Onward:
		reply, err := g.continueLocked(ctx, h, req, way)
		return reply, "continued", err
	}
	told := *h
	told.Told = true
	g.imposeLocked(&told)
	return g.notice(req, h), "refused", nil
}

// HasAny reports whether a call of a tool may be held. It never waits, and a nil
// Gate holds none.
func (g *Gate) HasAny(tool string) bool { return g != nil && (*g.tools.Load())[tool] }

// Has reports whether c is a repeat of a call that is held.
func (g *Gate) Has(c Call) bool {
	key, err := c.Key()
	g.mu.Lock()
	defer g.mu.Unlock()
	return err == nil && g.findLocked(key) != nil
}

// findLocked returns the hold that a call with this key is a repeat of, or nil.
func (g *Gate) findLocked(key string) *hold {
	g.expireLocked()
	for _, h := range g.holds {
		if h.Key == key && h.open() {
			return h
		}
	}
	return nil
}

// continueLocked sends an approved call on its next leg, with its client there to
// take the reply.
func (g *Gate) continueLocked(ctx context.Context, h *hold, repeat *mcp.Request, way Way) (*jsonrpc.Message, error) {
	req := h.call().Request
	req.ID, req.Caller, req.Client = repeat.ID, repeat.Caller, repeat.Client
	req.Meta = req.Meta.With("progressToken", repeat.Meta.Get("progressToken"))
	if len(h.Further) > 0 {
		req.Meta = req.Meta.WithText(mcp.MetaCollect, h.Further[0])
	}
	if h.Asking {
		if repeat.Params.Text("requestState") != h.State || h.State == "" && !repeat.Params.Has("inputResponses") {
			// It has been begun afresh, so the approval has been abandoned.
			g.imposeLocked(h.with(Finished, g.keep()))
			return NoLongerHeld(repeat), nil
		}
		req.Params = req.Params.With("requestState", repeat.Params.Get("requestState")).With("inputResponses", repeat.Params.Get("inputResponses"))
	}
	if err := g.startLocked(h, "continued", ""); err != nil {
		return nil, err
	}
	g.mu.Unlock()
	reply, err := way.Send(ctx, req)
	g.mu.Lock()
	switch {
	case err != nil && !h.Asking: // it has only asked a further gate, which knows the outcome
		g.settleLocked(h)
		return nil, err
	case err != nil:
		return g.failLocked(h, repeat, err)
	}
	g.settleLocked(g.delivered(h, reply))
	return reply, nil
}

// startLocked puts on disk that a call is about to be sent.
func (g *Gate) startLocked(h *hold, decision, detail string) error {
	if g.ctx.Err() != nil {
		return jsonrpc.ErrRefused.Because("the node is shutting down")
	}
	if err := g.storeLocked(h.with(Running, 0)); err != nil {
		return err
	}
	if err := g.cfg.Audit.Commit(h.entry(decision, detail)); err != nil {
		g.imposeLocked(h)
		g.cfg.Audit.Add(h.entry("not_sent", err.Error())) // its first record may have been written
		return refusal(NotRecorded, "%s was not run, as %s %v", h.Approval.Tool, g.cfg.Name(), err)
	}
	return nil
}

// failLocked settles a call that got no reply. before is the hold as it was.
func (g *Gate) failLocked(before *hold, req *mcp.Request, err error) (*jsonrpc.Message, error) {
	if errors.Is(err, jsonrpc.ErrNotSent) {
		g.cfg.Audit.Add(before.entry("not_sent", err.Error()))
		g.settleLocked(before)
		return nil, err
	}
	h := g.loseLocked(before, err.Error())
	g.settleLocked(nil)
	return g.notice(req, h), nil
}

// settleLocked ends a hold's Running, in the state h unless that is nil.
func (g *Gate) settleLocked(h *hold) {
	if h != nil {
		g.imposeLocked(h)
	}
	close(g.settled)
	g.settled = make(chan struct{})
}

// delivered returns h as it is once its client has the reply.
func (g *Gate) delivered(h *hold, reply *jsonrpc.Message) *hold {
	if onward := g.atNextGate(h, reply); onward != nil {
		return onward
	}
	result := jsonrpc.Members(reply.Result)
	if !h.caller().Stateless() || result.Text("resultType") != "input_required" {
		return h.with(Finished, g.keep())
	}
	h = h.with(Onward, mcp.AnswerTimeout)
	h.Asking, h.State = true, result.Text("requestState")
	return h
}

// atNextGate returns h as it is while a further gate holds its call, or nil if
// reply does not say that one does.
func (g *Gate) atNextGate(h *hold, reply *jsonrpc.Message) *hold {
	id, expires := HeldBy(reply)
	if id == "" || !h.Guarded {
		return nil
	}
	h = h.with(Onward, min(max(time.Until(expires), 0), unknownKeep)+g.keep())
	h.Asking, h.State = false, ""
	if !slices.Contains(h.Further, id) && len(h.Further) < policy.MaxHops {
		h.Further = append(slices.Clip(h.Further), id)
	}
	return h
}
