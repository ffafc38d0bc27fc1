package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

const (
	// metaNotification is where a progress notification has an event.
	metaNotification = "mcpmesh/notification"

	// quietWait is how long a call waits for its task if it cannot report progress.
	// Hosts give up at about a minute.
	quietWait = 50 * time.Second
	heartbeat = 20 * time.Second

	jsonType = "application/json"
)

// Serve implements [mcp.Server].
func (a *Agent) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.IsNotification() {
		return nil, nil
	}
	result, err := a.serve(ctx, req)
	if err != nil {
		return nil, err
	}
	return req.Answer(result), nil
}

func (a *Agent) serve(ctx context.Context, req *mcp.Request) (jsonrpc.Object, error) {
	if req.View != "" {
		return nil, jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "no view %.255q: %s is an agent, with nothing below it", req.View, a.name)
	}
	var result jsonrpc.Object
	resource := jsonrpc.Object{}.WithText("uri", "agent://"+a.NameOf(mcp.Local)+"/"+a.name).WithText("mimeType", jsonType)
	switch req.Method {
	case mcp.MethodDiscover:
		return a.describeServer(req.Caller), nil
	case mcp.MethodListen:
		return nil, a.listen(ctx, req)
	case mcp.MethodListTools:
		return result.With("tools", a.tools()), nil
	case mcp.MethodCallTool:
		return a.callTool(ctx, req)
	case mcp.MethodListResources:
		return result.With("resources", one(resource.WithText("name", a.name).WithText("description", "The profile of the agent "+a.name))), nil
	case mcp.MethodListTemplates:
		return result.With("resourceTemplates", jsonrpc.Array(nil)), nil
	case mcp.MethodRead:
		if uri := req.Params.Text("uri"); uri != resource.Text("uri") {
			return nil, mcp.ResourceNotFound(req.Caller, uri, "%.255q", uri)
		}
		return result.With("contents", one(resource.WithText("text", string(task.Encode(a.profile()))))), nil
	}
	return a.serveTasks(ctx, req)
}

func one(o jsonrpc.Object) jsonrpc.Value { return jsonrpc.Array([]jsonrpc.Value{o.Value()}) }

func (a *Agent) describeServer(c *mcp.Caller) jsonrpc.Object {
	capabilities := jsonrpc.Members(jsonrpc.Value(`{"tools":{},"resources":{}}`))
	if c.Stateless() {
		capabilities = capabilities.With("extensions", jsonrpc.Value(`{"`+mcp.ExtensionTasks+`":{}}`))
	} else if c.Revision == mcp.LastHandshake {
		capabilities = capabilities.With("tasks", jsonrpc.Value(`{"list":{},"cancel":{},"requests":{"tools":{"call":{}}}}`))
	}
	info := jsonrpc.Object{}.WithText("name", a.name).WithText("version", a.cfg().Profile.Version)
	return jsonrpc.Object{}.With("capabilities", capabilities.Value()).With("_meta", jsonrpc.Object{}.With(mcp.MetaServerInfo, info.Value()).Value())
}

func (a *Agent) callTool(ctx context.Context, req *mcp.Request) (jsonrpc.Object, error) {
	name := req.Params.Text("name")
	t := task.TypeOf(name)
	if t == "" {
		return nil, jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "unknown tool %.255q", name)
	}
	if req.Params.Has("task") && req.Caller.Revision == mcp.LastHandshake && t != task.Assign {
		return nil, jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "%s cannot be called as a task", name)
	}
	m, err := task.Parse(t, req.Params.Get("arguments"))
	var result jsonrpc.Object
	if err == nil {
		result, err = a.answer(ctx, req, m)
	}
	switch refusal, ok := errors.AsType[*task.Error](err); {
	case ok && req.Params.Has("task") && req.Caller.Revision == mcp.LastHandshake: // it expects a task or an error
		return nil, jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "%v", refusal)
	case ok:
		return toolResult(refusal.Error(), map[string]any{"refusal": refusal}, true), nil
	}
	return result, err
}

func toolResult(text string, structured any, failed bool) jsonrpc.Object {
	content := task.Encode(structured)
	result := mcp.TextResult(cmp.Or(text, string(content))).With("structuredContent", content)
	if failed {
		result = result.With("isError", jsonrpc.Value("true"))
	}
	return result
}

func (a *Agent) answer(ctx context.Context, req *mcp.Request, m *task.Message) (jsonrpc.Object, error) {
	from := a.senderOf(req.Caller)
	switch m.Type {
	case task.Capabilities:
		return toolResult("", a.profile().Agree(*cmp.Or(m.Wanted, new(task.Abilities))), false), nil
	case task.Notify:
		// Anyone may say that there is news. What it is, only the task's agent is believed on.
		a.nudge(publishedKey(m.ID))
		return toolResult("", struct{}{}, false), nil
	case task.PutData:
		got, err := a.putChunk(from, m)
		return toolResult("", got, false), err
	}
	r, err := a.receive(from, m)
	switch {
	case err != nil:
		return nil, err
	case m.Type == task.GetData:
		chunk, err := a.getChunk(r, &m.Data[0])
		return toolResult("The chunk is in structuredContent.", chunk, false), err
	case m.Type == task.Assign && wantsTask(req, m):
		return a.createdTask(req.Caller, r), nil
	case waits(m, r):
		if r, err = a.stream(ctx, req, m, r); err != nil {
			return nil, err
		}
	}
	view := r.Task
	if m.After != nil {
		view.History, err = a.book.events(r, *m.After, pageSize)
	} else if m.Type == task.Subscribe {
		view.History, err = a.book.events(r, 0, pageSize)
	}
	return taskResult(&view, m.Type != task.Query && m.Type != task.Subscribe), err
}

func eventLine(e task.Event) string {
	return strings.TrimSuffix(fmt.Sprintf("%s: %s", cmp.Or(e.Verdict, e.Kind), e.Content), ": ")
}

// taskResult words a task for a model that is shown only text. If it answers a
// message that set the task going, a failed task is a failed call.
func taskResult(t *task.Task, own bool) jsonrpc.Object {
	var b strings.Builder
	fmt.Fprintf(&b, "Task %s is %s (seq %d).", t.ID, t.Status, t.Seq)
	switch {
	case t.Reason != "":
		fmt.Fprintf(&b, " %s: %s", t.Reason, t.Detail)
	case t.Status == task.Cancelled:
		b.WriteString(" " + t.Detail)
	case t.Awaiting == task.AwaitInput:
		b.WriteString(" Answer with task_reply. It asks:\n" + t.Detail)
	case t.Awaiting == task.AwaitAcceptance:
		b.WriteString(" Accept or reject with negotiate_fulfillment. It proposes:\n" + t.Result)
	case t.Awaiting == task.AwaitAssignment:
		fmt.Fprintf(&b, " Go on with task_assign or negotiate_feasibility, with this task-id. The verdict is %s:\n%s", t.Verdict, t.Detail)
	case t.Awaiting == task.AwaitData:
		b.WriteString(" Send its chunks with data_put.")
	case t.Status == task.Finished:
		b.WriteString(" Result:\n" + t.Result)
	default:
		b.WriteString(" Wait for it with task_subscribe. " + t.Detail)
	}
	for _, d := range t.Data {
		fmt.Fprintf(&b, "\nData %s: %s, %s bytes.", d.ID, d.Type, d.Size)
	}
	for _, e := range t.History {
		fmt.Fprintf(&b, "\n%d. %s", e.Seq, clip(eventLine(e), 200))
	}
	return toolResult(strings.TrimSpace(b.String()), t, own && t.Status == task.Failed)
}
