package agent

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

const (
	maxPublished  = 2048 // tasks open at once
	keepPublished = 30 * 24 * time.Hour
)

// An outgoing is a message that its agent has not yet answered. It is repeated
// until it has, which its ids make harmless.
type outgoing struct {
	Message task.Message
	Posted  time.Time

	// GiveUp is when to stop trying, if the message has provably not arrived. The
	// zero time allows one attempt.
	GiveUp time.Time `json:",omitzero"`
}

// address returns the dotted prefix of the tools of r's agent.
func (r *record) address() string { return cmp.Or(r.Agent, r.Task.To) }

// resolve takes the node's own name off the address of one of its own agents.
func (d *Desk) resolve(address string) string {
	if own, ok := strings.CutPrefix(address, d.NameOf(mcp.Local)+"."); ok && d.agent(own) != nil {
		return own
	}
	return address
}

// qualify is the inverse of [Desk.resolve].
func (d *Desk) qualify(address string) string {
	if d.agent(address) != nil {
		return d.NameOf(mcp.Local) + "." + address
	}
	return address
}

// publish stores a message for an agent, whose courier then delivers it. files has
// the paths of its chunked data, and adopt completes the record of a new task.
func (d *Desk) publish(address string, o *outgoing, files map[string]string, adopt func(*record)) (*record, error) {
	m := &o.Message
	if err := m.Check(); err != nil {
		return nil, err
	}
	address = d.resolve(address)
	if slices.ContainsFunc(strings.Split(address, "."), func(s string) bool { return !config.ValidSegment(s) }) {
		return nil, task.InvalidMessage.Errorf("%.128q is not the address of an agent, such as lab.optimizer", address)
	}
	return d.book.change(publishedKey(m.ID), func(r *record) error {
		begins := m.Type == task.Assign || m.Type == task.Feasibility
		switch fresh := !r.exists() || r.Task.Seq == 0 && r.Task.Status.Final(); {
		case !r.exists() && !begins:
			return unknownTask(m.ID)
		case fresh && begins && d.book.active[queue{}] >= maxPublished:
			return task.QueueFull.Errorf("this node has %d tasks open at other agents: wait for some, or cancel them", maxPublished)
		case fresh && begins:
			r.Task = task.Task{ID: m.ID, ParentID: m.ParentID, From: d.NameOf(mcp.Local), To: address, Started: time.Now().UTC().Truncate(time.Millisecond)}
			r.Task.Updated, r.Keep, r.Assignment = r.Task.Started, int64(keepPublished.Seconds()), ""
			adopt(r)
		case r.Task.To != address:
			return task.IDConflict.Errorf("task %s has been given to %s: use a new id", m.ID, r.Task.To)
		case m.Type == task.Assign && r.Assignment == digestOf(m):
			r.Refusal, r.LastMessage = nil, m.MessageID
			return nil
		case m.Type == task.Assign && r.Assignment != "":
			return idConflict(m.ID)
		case r.Outgoing != nil && m.Type != task.Cancel:
			return task.IllegalState.Errorf("an earlier message about task %s has yet to reach its agent: wait, or cancel the task", m.ID)
		}
		if m.Type == task.Assign {
			r.Assignment, r.Files = digestOf(m), files
		}
		return r.post(o)
	})
}

// post makes o the next message to r's agent.
func (r *record) post(o *outgoing) error {
	m := &o.Message
	m.ID, m.To = r.Task.ID, r.Task.To
	m.Async, m.After = true, new(r.Task.Seq)
	o.Posted = time.Now()
	if m.Type == task.Cancel {
		// An assignment that is on its way, or held at a gate, must not run after it.
		m.Preempt, o.GiveUp = r.Task.Seq == 0, o.Posted.Add(keepPublished)
	}
	if n := len(task.Encode(m)); n > task.MaxMessage {
		return task.OverLimit.Errorf("the message has %d bytes and the limit is %d: send large text as data", n, task.MaxMessage)
	}
	r.Outgoing, r.Refusal, r.Trouble = o, nil, ""
	r.LastMessage = cmp.Or(m.MessageID, r.LastMessage)
	return nil
}

// mirror adds to r those of its agent's events that it lacks, of which there are known.
func (r *record) mirror(events []task.Event, known int) error {
	before := r.Task.Seq
	for _, e := range events {
		if e.Seq == r.Task.Seq+1 && !r.Task.Status.Final() {
			if err := r.apply(e); err != nil {
				r.giveUp(task.IllegalState.Errorf("its agent has broken the protocol: %s", asError(err, "").Detail))
				return nil
			}
		}
	}
	if r.Task.Seq == before && known <= r.Known && r.Trouble == "" {
		return errUnchanged
	}
	r.Known, r.Trouble = max(r.Known, known), ""
	return nil
}

// giveUp fails a published task with no word from its agent, and so with no event.
func (r *record) giveUp(cause error) {
	e := asError(cause, task.Undelivered)
	r.Task.Status, r.Task.Awaiting, r.Task.Reason, r.Task.Detail = task.Failed, "", e.Reason, clip(e.Detail, maxNote)
	r.Task.Updated, r.Trouble, r.Files = time.Now().UTC().Truncate(time.Millisecond), "", nil
}
