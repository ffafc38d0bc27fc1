package agent

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

var errTurnOver = errors.New("the turn is over")

// A host is the [agent.Host] of one turn.
type host struct {
	*Agent
	key, origin string
	turn        int
}

func (h *host) current(r *record) bool {
	return r.Turns == h.turn && (r.running() || r.Task.Awaiting == task.AwaitVerdict)
}

// note changes the task if the turn is still on. Nothing depends on its success.
func (h *host) note(f func(*record) error) {
	_, err := h.book.change(h.key, func(r *record) error {
		if !h.current(r) || !r.running() {
			return errUnchanged
		}
		return f(r)
	})
	if err != nil {
		h.Log.Warn("could not record a task's progress", "error", err)
	}
}

func (h *host) Progress(text string) {
	h.note(func(r *record) error {
		r.Notes++
		switch {
		case r.Notes > maxNotes:
			return errUnchanged
		case r.Notes == maxNotes:
			text = "further progress is not recorded"
		}
		return r.add(task.Event{Kind: task.KindProgress, Status: r.Task.Status, Awaiting: r.Task.Awaiting, Content: clip(text, maxNote)})
	})
}

func (h *host) Checkpoint(state string) error {
	if len(state) > maxState {
		return task.OverLimit.Errorf("the executor's state is over %d KiB", maxState>>10)
	}
	_, err := h.book.change(h.key, func(r *record) error {
		if !h.current(r) {
			return errTurnOver
		}
		r.State, r.Safe = state, true
		return nil
	})
	return err
}

// mayCall takes only a dotted name, as a pattern cannot judge another spelling.
func (h *host) mayCall(tool string) bool {
	return strings.Contains(tool, ".") && allows(h.cfg().Tools, tool)
}

func (h *host) Tools(ctx context.Context) ([]json.RawMessage, error) {
	if len(h.cfg().Tools) == 0 {
		return nil, nil
	}
	tools, err := h.listTools(ctx, h.origin)
	return slices.DeleteFunc(tools, func(tool jsonrpc.Value) bool { return !h.mayCall(jsonrpc.Members(tool).Text("name")) }), err
}

func (h *host) Call(ctx context.Context, tool string, arguments json.RawMessage) (json.RawMessage, error) {
	if !h.mayCall(tool) {
		return nil, task.NotAllowed.Errorf("%s may not call %.128q: that is not among its tools", h.name, tool)
	}
	if r, err := h.book.get(h.key); err != nil || !h.current(r) {
		return nil, errTurnOver
	}
	if arguments = []byte(strings.TrimSpace(string(arguments))); len(arguments) == 0 {
		arguments = jsonrpc.Value("{}")
	}
	if !json.Valid(arguments) || arguments[0] != '{' {
		return nil, errors.New("the arguments are not a JSON object")
	}
	c := call{origin: h.origin, tool: tool, arguments: arguments}
	c.progress = func(m *jsonrpc.Message) {
		if text := m.Params.Text("message"); text != "" {
			h.Progress(text)
		}
	}
	c.held = func(notice string) {
		h.note(func(r *record) error {
			return r.add(task.Event{Kind: task.KindHeld, Status: task.Suspended, Awaiting: task.AwaitApproval, Content: clip(notice, maxNote)})
		})
	}
	defer h.note((*record).resume)
	return h.call(ctx, c)
}

// resume ends a wait for approval, if there is one.
func (r *record) resume() error {
	if r.Task.Awaiting != task.AwaitApproval {
		return errUnchanged
	}
	return r.add(task.Event{Kind: task.KindProgress, Status: task.Processing, Content: "the wait for approval is over"})
}
