package agent

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// maxEvents is more than any task of ours has, and bounds what another's agent can
// make the node store.
const maxEvents = 10_000

// A courier sees one published task to its end. It delivers messages to the agent,
// and copies the agent's events.
type courier struct {
	*Desk
	pause backoff
	doubt bool // the outgoing message may have arrived
}

func (c *courier) step(r *record) error {
	ctx, cancel := c.book.unless(c.stopping, r.Key, func(now *record) bool { return now.Outgoing != r.Outgoing || !now.open() })
	defer cancel()
	var err error
	switch {
	case r.Outgoing != nil:
		err = c.deliver(ctx, r)
	case r.Task.Seq > maxEvents:
		return c.end(r, task.OverLimit.Errorf("its agent has sent over %d events", maxEvents))
	case r.Task.Awaiting == task.AwaitData && len(r.Files) > 0:
		err = c.upload(ctx, r)
	default:
		err = c.follow(ctx, r)
	}
	switch {
	case err == nil || ctx.Err() != nil:
		c.pause = 0
		return nil
	case r.Outgoing == nil && (isRefusal(err, task.UnknownTask) || time.Since(r.Task.Updated) > keepPublished):
		return c.end(r, err)
	}
	if !errors.Is(err, errNoNews) {
		c.complain(r, fmt.Sprintf("%s %s, and still trying: %v", unreachable, r.Task.To, err))
	}
	select {
	case <-time.After(c.pause.next(maxPause)):
	case <-c.book.page(r.Key).nudged:
	case <-ctx.Done():
	}
	return nil
}

func (c *courier) end(r *record, cause error) error {
	return c.book.advance(r, func(r *record) error {
		r.giveUp(cause)
		return nil
	})
}

const unreachable = "cannot reach"

// complain stores why the task is getting nowhere. One outage is stored once,
// however its errors are worded.
func (c *courier) complain(r *record, trouble string) {
	_, err := c.book.change(r.Key, func(now *record) error {
		known := strings.HasPrefix(now.Trouble, unreachable) && strings.HasPrefix(trouble, unreachable)
		if known || now.Outgoing != r.Outgoing || !now.open() {
			return errUnchanged
		}
		now.Trouble = clip(trouble, maxNote)
		return nil
	})
	if err != nil {
		c.Log.Warn("could not record a task's trouble", "task", r.Task.ID, "error", err)
	}
}

// deliver sends the outgoing message, and returns an error if it should be sent again.
func (c *courier) deliver(ctx context.Context, r *record) error {
	o := r.Outgoing
	var (
		answer task.Task
		held   bool
	)
	failure := c.ask(ctx, call{origin: r.Origin, held: func(notice string) {
		held = true
		c.complain(r, notice)
	}}, r.Task.To, &o.Message, &answer)
	// What a gate has turned away may be a repeat of what it has let through.
	if held && r.Task.Seq == 0 && isRefusal(failure, task.NotAllowed) && c.query(ctx, r, &answer) == nil {
		failure = nil
	}
	if failure == nil && answer.Seq < 1 {
		failure = task.NotSupported.Errorf("%s does not answer as an agent does", r.Task.To)
	}
	if failure != nil && (ctx.Err() != nil || c.worthRepeating(o, failure)) {
		return failure
	}
	c.doubt = false
	_, err := c.book.change(r.Key, func(now *record) error {
		if now.Outgoing != o {
			return errUnchanged
		}
		now.Outgoing, now.Trouble = nil, ""
		if failure != nil {
			now.refuse(o, failure)
		} else {
			_ = now.mirror(answer.History, answer.Seq) // which at worst changes nothing more
		}
		return nil
	})
	return err
}

func (c *courier) worthRepeating(o *outgoing, failure error) bool {
	if _, refused := errors.AsType[*task.Error](failure); refused {
		return isRefusal(failure, task.QueueFull) && time.Now().Before(o.GiveUp)
	}
	code := jsonrpc.AsError(failure).Code
	unsent := errors.Is(failure, jsonrpc.ErrRefused) || errors.Is(failure, jsonrpc.ErrNotSent)
	lost := code == jsonrpc.CodeInternal || code == jsonrpc.CodeConnection && !unsent
	c.doubt = c.doubt || lost || o.Posted.Before(c.opened)
	if c.doubt {
		return time.Since(o.Posted) < keepPublished
	}
	// With no such agent, there is no assignment to forestall.
	return time.Now().Before(o.GiveUp) && (!o.Message.Preempt || code != jsonrpc.CodeMethodNotFound)
}

// refuse notes that a message has come to nothing.
func (r *record) refuse(o *outgoing, cause error) {
	if jsonrpc.AsError(cause).Code == jsonrpc.CodeMethodNotFound {
		cause = fmt.Errorf("there is no agent %s that this node may give work to: see mcpmesh agents", r.Task.To)
	}
	r.Refusal = asError(cause, task.Undelivered)
	if o.Message.Type == task.Assign {
		r.Assignment = ""
	}
	// A task that it is too late to cancel has reached its agent, which has the outcome.
	if r.Task.Seq == 0 && (o.Message.Type != task.Cancel || r.Refusal.Reason != task.IllegalState) {
		r.giveUp(cause)
	}
}

// upload sends the task's chunked data, from where the agent has it up to.
func (c *courier) upload(ctx context.Context, r *record) error {
	for _, id := range slices.Sorted(maps.Keys(r.Files)) {
		err := c.uploadFile(ctx, r, id)
		if isRefusal(err, task.IllegalState) || isRefusal(err, task.MissingChunk) {
			break // the task has ended, and its events say how
		} else if _, refused := errors.AsType[*task.Error](err); refused {
			return c.book.advance(r, func(r *record) error {
				r.Files = nil
				return r.post(&outgoing{Message: task.Message{Type: task.Cancel, Content: "its data could not be sent: " + err.Error()}})
			})
		} else if err != nil {
			return err
		}
	}
	_, err := c.book.change(r.Key, func(r *record) error {
		r.Files = nil
		return nil
	})
	return err
}

func (c *courier) uploadFile(ctx context.Context, r *record, id string) error {
	f, err := os.Open(r.Files[id])
	if err != nil {
		return task.BadData.Errorf("the file of data %q is gone", id)
	}
	defer f.Close()
	for chunk := task.Chunk(id, 0, nil, false); ; { // which only asks where to start
		var got receipt
		err := c.ask(ctx, call{origin: r.Origin}, r.Task.To, &task.Message{Type: task.PutData, ID: r.Task.ID, Data: []task.Data{chunk}}, &got)
		if err != nil || chunk.Finished {
			return err
		}
		if got.Received <= chunk.Offset && chunk.Data != "" {
			return task.BadData.Errorf("the agent does not take the chunks of data %q", id)
		}
		if chunk, err = readChunk(f, id, got.Received); err != nil {
			return task.BadData.Errorf("the file of data %q cannot be read", id)
		}
	}
}

// errNoNews makes for a pause, lest an agent that never waits be asked in a loop.
var errNoNews = errors.New("no news")

// follow copies the agent's events as they happen.
func (c *courier) follow(ctx context.Context, r *record) error {
	stream := call{origin: r.Origin, progress: func(m *jsonrpc.Message) {
		var n task.Notification
		if v := m.Meta.Get(metaNotification); v == nil || json.Unmarshal(v, &n) == nil && n.Event.Seq <= maxEvents {
			_ = c.copyEvents(r.Key, []task.Event{n.Event}, n.Event.Seq) // the answer has them all again
		}
	}}
	var answer task.Task
	err := c.ask(ctx, stream, r.Task.To, &task.Message{Type: task.Subscribe, ID: r.Task.ID, After: new(r.Task.Seq), Wait: new(task.MaxWait)}, &answer)
	if err != nil {
		return err
	}
	if err := c.copyEvents(r.Key, answer.History, answer.Seq); err != nil {
		return err
	}
	if len(answer.History) == 0 || answer.History[0].Seq != r.Task.Seq+1 {
		return errNoNews
	}
	return nil
}

// query asks r's agent for the events that r lacks.
func (d *Desk) query(ctx context.Context, r *record, answer *task.Task) error {
	return d.ask(ctx, call{origin: r.Origin}, r.Task.To, &task.Message{Type: task.Query, ID: r.Task.ID, After: new(r.Task.Seq)}, answer)
}

func (d *Desk) copyEvents(key string, events []task.Event, known int) error {
	_, err := d.book.change(key, func(r *record) error { return r.mirror(events, known) })
	return err
}
