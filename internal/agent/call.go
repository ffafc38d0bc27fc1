package agent

import (
	"context"
	"errors"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/gate"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// approvalPoll is the longest pause before a held call is repeated.
const approvalPoll = 2 * time.Second

// A call is a tool call that the node makes.
type call struct {
	origin    string // "" for the node's owner
	tool      string
	arguments jsonrpc.Value
	progress  func(*jsonrpc.Message) // may be nil

	// held is told when a gate holds the call, which is then repeated until that is
	// decided. If it is nil, the gate's notice is the result.
	held func(notice string)
}

func callerFor(origin string) *mcp.Caller { return mcp.OwnCaller("agents", origin) }

func (d *Desk) call(ctx context.Context, c call) (jsonrpc.Value, error) {
	req := mcp.NewRequest(callerFor(c.origin), mcp.MethodCallTool, jsonrpc.Object{}.WithText("name", c.tool).With("arguments", c.arguments))
	if c.progress != nil {
		req.Meta = req.Meta.With("progressToken", jsonrpc.Int(1))
		req.Client = mcp.NotifyFunc(func(_ context.Context, m *jsonrpc.Message) {
			if m.Method == jsonrpc.MethodProgress {
				c.progress(m)
			}
		})
	}
	var pause backoff
	for heldAs := ""; ; {
		reply, err := d.Router.Serve(ctx, req)
		if err != nil {
			return nil, err
		} else if err := reply.Err(); err != nil {
			return nil, err
		}
		id, expires := gate.HeldBy(reply)
		if id == "" || c.held == nil {
			return reply.Result, nil
		}
		if id != heldAs {
			heldAs = id
			c.held(firstText(reply.Result))
		}
		// Repeating it any later would ask for a new approval.
		next := pause.next(approvalPoll)
		if time.Until(expires) < next {
			return nil, task.NotAllowed.Errorf("nobody approved %s in time", c.tool)
		}
		if !wait.Sleep(ctx, next) {
			return nil, context.Cause(ctx)
		}
	}
}

func firstText(result jsonrpc.Value) string {
	for _, block := range jsonrpc.Elements(jsonrpc.Members(result).Get("content")) {
		if text := jsonrpc.Members(block).Text("text"); text != "" {
			return text
		}
	}
	return ""
}

// ask sends a message to the agent at a dotted address, and decodes its answer.
// What the agent or a gate refuses is a [*task.Error].
func (d *Desk) ask(ctx context.Context, c call, address string, m *task.Message, answer any) error {
	c.tool, c.arguments = address+"."+m.Type.Tool(), task.Encode(m)
	raw, err := d.call(ctx, c)
	if err != nil {
		return err
	}
	result := jsonrpc.Members(raw)
	content := result.Get("structuredContent")
	if v := jsonrpc.Members(content).Get("refusal"); v != nil {
		refusal := new(task.Error)
		if json.Unmarshal(v, refusal) == nil {
			return refusal
		}
	}
	if content == nil && result.Has("isError") {
		return task.NotAllowed.Errorf("%s", clip(firstText(raw), maxNote))
	}
	if json.Unmarshal(content, answer) != nil {
		return task.NotSupported.Errorf("%s does not answer as an agent does", address)
	}
	return nil
}

func isRefusal(err error, reason task.Reason) bool {
	e, ok := errors.AsType[*task.Error](err)
	return ok && e.Reason == reason
}

func (d *Desk) listTools(ctx context.Context, origin string) ([]jsonrpc.Value, error) {
	return mcp.Pages("tools", func(params jsonrpc.Object) (jsonrpc.Object, error) {
		return mcp.Result(ctx, d.Router, mcp.NewRequest(callerFor(origin), mcp.MethodListTools, params))
	})
}
