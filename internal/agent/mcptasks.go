package agent

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// This file shows a task as one of MCP's own: those of revision 2025-11-25, and
// those of the extension that has replaced them.

const (
	pollMilliseconds = 1000
	tasksPerPage     = 100
)

// wantsTask reports whether an assignment is to be answered with an MCP task.
func wantsTask(req *mcp.Request, m *task.Message) bool {
	if req.Caller.Stateless() {
		return !m.Async && jsonrpc.Members(req.Caller.Capabilities).Object("extensions").Has(mcp.ExtensionTasks)
	}
	return req.Caller.Revision == mcp.LastHandshake && req.Params.Has("task")
}

func (a *Agent) createdTask(c *mcp.Caller, r *record) jsonrpc.Object {
	if c.Stateless() {
		return mcpTask(c, r).WithText("resultType", "task")
	}
	return jsonrpc.Object{}.With("task", mcpTask(c, r).Value())
}

func mcpTask(c *mcp.Caller, r *record) jsonrpc.Object {
	t, status := &r.Task, "working"
	switch {
	case t.Status == task.Blocked:
		status = "input_required"
	case t.Status == task.Finished, t.Status == task.Failed && c.Stateless(): // there, failed is for a JSON-RPC error
		status = "completed"
	case t.Status.Final():
		status = string(t.Status)
	}
	o := jsonrpc.Object{}.WithText("taskId", t.ID).WithText("status", status).WithText("statusMessage", clip(cmp.Or(t.Detail, string(t.Status)), maxNote)).
		WithText("createdAt", t.Started.Format(time.RFC3339Nano)).WithText("lastUpdatedAt", t.Updated.Format(time.RFC3339Nano))
	life := t.Updated.Sub(t.Started) + time.Duration(r.Keep)*time.Second
	ttl, poll := jsonrpc.Int(life.Milliseconds()), jsonrpc.Int(pollMilliseconds)
	if !c.Stateless() {
		return o.With("ttl", ttl).With("pollInterval", poll)
	}
	o = o.With("ttlMs", ttl).With("pollIntervalMs", poll)
	switch status {
	case "completed":
		o = o.With("result", mcp.Complete(mcp.MethodCallTool, taskResult(t, true)).Value())
	case "input_required":
		request := jsonrpc.Object{}.WithText("method", mcp.MethodElicit).With("params", elicitation(t).Value())
		o = o.With("inputRequests", jsonrpc.Object{}.With(strconv.Itoa(t.Seq), request.Value()).Value())
	}
	return o
}

// elicitation returns the params of the form that a blocked task needs filled in.
func elicitation(t *task.Task) jsonrpc.Object {
	message, schema := t.Detail, `{"type":"object","properties":{"reply":{"type":"string"}},"required":["reply"]}`
	if t.Awaiting == task.AwaitAcceptance {
		message = "Do you accept this result?\n" + t.Result
		schema = `{"type":"object","properties":{"accept":{"type":"boolean"},"reply":{"type":"string","description":"If not, what you want instead"}},"required":["accept"]}`
	}
	return jsonrpc.Object{}.WithText("mode", "form").WithText("message", message).With("requestedSchema", jsonrpc.Value(schema))
}

// respond sends the message that a filled-in form stands for. It goes through the
// router in the caller's name, so that it meets the same scope, budget and gate.
func (a *Agent) respond(ctx context.Context, c *mcp.Caller, t *task.Task, response jsonrpc.Object) error {
	form := response.Object("content")
	m := task.Message{ID: t.ID, MessageID: digest(t.ID, t.Seq), Async: true, Content: form.Text("reply")}
	switch {
	case response.Text("action") != "accept":
		m.Type, m.Content = task.Cancel, "its publisher has declined to answer"
	case t.Awaiting == task.AwaitInput:
		m.Type = task.Reply
	case form.Has("accept"):
		m.Type, m.Decision = task.Fulfillment, task.Accept
	default:
		m.Type, m.Decision = task.Fulfillment, task.Reject
	}
	params := jsonrpc.Object{}.WithText("name", a.name+"."+m.Type.Tool()).With("arguments", task.Encode(&m))
	result, err := mcp.Result(ctx, a.Router, mcp.NewRequest(c, mcp.MethodCallTool, params))
	if err == nil && result.Has("isError") && !result.Object("structuredContent").Has("task-id") {
		err = jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "%s", firstText(result.Value()))
	}
	return err
}

func (a *Agent) serveTasks(ctx context.Context, req *mcp.Request) (jsonrpc.Object, error) {
	c, methods := req.Caller, []string{"tasks/get", "tasks/cancel", "tasks/result", mcp.MethodListTasks}
	if c.Stateless() {
		methods = []string{"tasks/get", "tasks/cancel", "tasks/update"}
	}
	if !slices.Contains(methods, req.Method) {
		return nil, mcp.UnknownMethod(req.Method)
	}
	from, id := a.senderOf(c), mcp.TaskOf(req.Message)
	if req.Method == mcp.MethodListTasks {
		return a.listTasks(c, from, req.Params.Text("cursor"))
	}
	r, err := a.book.get(keyOf(a.name, from.party, id))
	if err != nil {
		return nil, err
	} else if !r.exists() {
		return nil, mcp.UnknownTask(id)
	}
	switch req.Method {
	case "tasks/result":
		return a.awaitResult(ctx, req, r)
	case "tasks/update":
		if response := req.Params.Object("inputResponses").Object(strconv.Itoa(r.Task.Seq)); response != nil && r.Task.Status == task.Blocked {
			err = a.respond(ctx, c, &r.Task, response)
		}
		return jsonrpc.Object{}, err
	case "tasks/cancel":
		ended := r.Task.Status.Final()
		r, err = a.receive(from, &task.Message{Type: task.Cancel, ID: id})
		switch {
		case err != nil && !isRefusal(err, task.IllegalState):
			return nil, err
		case c.Stateless():
			return jsonrpc.Object{}, nil
		case ended || err != nil:
			return nil, jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "task %s has ended already", id)
		}
	}
	return mcpTask(c, r), nil
}

func (a *Agent) listTasks(c *mcp.Caller, from sender, cursor string) (jsonrpc.Object, error) {
	records, err := a.book.getAll(a.Store.TasksBetween(keyOf(a.name, from.party, cursor), keyOf(a.name, from.party, "~"), tasksPerPage))
	var (
		result jsonrpc.Object
		list   []jsonrpc.Value
	)
	for _, r := range records {
		list = append(list, mcpTask(c, r).Value())
		if len(list) == tasksPerPage {
			result = result.WithText("nextCursor", r.Task.ID)
		}
	}
	return result.With("tasks", jsonrpc.Array(list)), err
}

// awaitResult waits for a task to end, and puts its questions to a client that can
// take them. Any other client answers with task_reply.
func (a *Agent) awaitResult(ctx context.Context, req *mcp.Request, r *record) (_ jsonrpc.Object, err error) {
	ctx, cancel := a.bounded(ctx, mcp.AnswerTimeout)
	defer cancel()
	related := jsonrpc.Object{}.With(mcp.MetaRelatedTask, jsonrpc.Object{}.WithText("taskId", r.Task.ID).Value())
	for !r.Task.Status.Final() {
		movedOn := func(now *record) bool { return now.Task.Seq != r.Task.Seq }
		if r.Task.Status == task.Blocked && req.Caller.Can("elicitation") {
			asking, cancel := a.book.unless(ctx, r.Key, movedOn)
			reply, err := req.Client.Ask(asking, &jsonrpc.Message{Method: mcp.MethodElicit, Params: elicitation(&r.Task), Meta: related}, func(*jsonrpc.Message) {})
			cancel()
			if err == nil && reply.Result != nil {
				if err := a.respond(ctx, req.Caller, &r.Task, jsonrpc.Members(reply.Result)); err != nil {
					return nil, err
				}
			}
		}
		next, err := a.book.until(ctx, r.Key, movedOn)
		if err != nil || ctx.Err() != nil {
			return nil, cmp.Or(err, errors.New("the task has not ended yet: ask again"))
		}
		r = next
	}
	return taskResult(&r.Task, true).With("_meta", related.Value()), nil
}

// listen reports the status of the caller's tasks. The agent's lists never change.
func (a *Agent) listen(ctx context.Context, req *mcp.Request) error {
	party := a.senderOf(req.Caller).party
	var (
		accepted mcp.Filter
		followed []*record
	)
	for _, id := range mcp.FilterOf(req.Message).Tasks {
		if r, err := a.book.get(keyOf(a.name, party, id)); err == nil && r.exists() {
			accepted.Tasks, followed = append(accepted.Tasks, id), append(followed, r)
		}
	}
	req.Client.Notify(ctx, accepted.Acknowledgment())
	var following sync.WaitGroup
	for _, r := range followed {
		following.Go(func() {
			for err := error(nil); err == nil && ctx.Err() == nil; {
				req.Client.Notify(ctx, &jsonrpc.Message{Method: "notifications/tasks", Params: mcpTask(req.Caller, r)})
				if r.Task.Status.Final() {
					return
				}
				seq := r.Task.Seq
				r, err = a.book.until(ctx, r.Key, func(now *record) bool { return now.Task.Seq != seq })
			}
		})
	}
	following.Wait()
	<-ctx.Done()
	return context.Cause(ctx)
}
