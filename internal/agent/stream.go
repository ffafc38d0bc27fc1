package agent

import (
	"cmp"
	"context"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// waits reports whether the answer to m is to wait for the task to settle.
func waits(m *task.Message, r *record) bool {
	return m.Type != task.Query && m.Type != task.Cancel && !m.Async && m.Subscription == nil &&
		(r.Task.Awaiting != task.AwaitData || m.Type == task.Subscribe)
}

// stream waits for a task to settle, and reports its events as progress if asked to.
func (a *Agent) stream(ctx context.Context, req *mcp.Request, m *task.Message, r *record) (_ *record, err error) {
	token, limit := req.Meta.Get("progressToken"), quietWait
	if token != nil {
		limit = task.MaxWait * time.Second
	}
	if m.Wait != nil {
		limit = time.Duration(*m.Wait) * time.Second
	}
	ctx, cancel := a.bounded(ctx, limit)
	defer cancel()
	after := *cmp.Or(m.After, new(0))
	done := func(r *record) bool {
		return r.Task.Status.Final() || r.Task.Settled() && (r.Task.Seq > after || m.Type != task.Subscribe)
	}
	if token == nil {
		return a.book.until(ctx, r.Key, done)
	}
	var count int64
	report := func(text string, meta jsonrpc.Object) {
		count++
		params := jsonrpc.Object{}.With("progressToken", token).With("progress", jsonrpc.Int(count)).WithText("message", text)
		req.Client.Notify(ctx, &jsonrpc.Message{Method: jsonrpc.MethodProgress, Params: params, Meta: meta})
	}
	for sent := after; ; {
		events, err := a.book.events(r, sent, pageSize)
		if err != nil {
			return nil, err
		}
		for _, e := range events {
			report(clip(eventLine(e), 200), jsonrpc.Object{}.With(metaNotification, task.Encode(r.Task.Notification(e))))
		}
		sent += len(events)
		if done(r) && sent >= r.Task.Seq || ctx.Err() != nil {
			return r, nil
		} else if len(events) == 0 {
			report(string(r.Task.Status), nil)
		}
		beat, cancel := context.WithTimeout(ctx, heartbeat)
		r, err = a.book.until(beat, r.Key, func(r *record) bool { return r.Task.Seq > sent || done(r) })
		cancel()
		if err != nil {
			return nil, err
		}
	}
}
