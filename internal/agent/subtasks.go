package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
)

const (
	maxSubtasks = 64

	// reachPatience is how long a sub-task's agent has to come within reach.
	reachPatience = time.Minute
)

var actions = map[string]task.Message{
	"":          {Type: task.Assign},
	"assign":    {Type: task.Assign},
	"negotiate": {Type: task.Feasibility},
	"reply":     {Type: task.Reply},
	"accept":    {Type: task.Fulfillment, Decision: task.Accept},
	"reject":    {Type: task.Fulfillment, Decision: task.Reject},
	"cancel":    {Type: task.Cancel},
}

// delegate suspends a task for the requests that its turn has ended in.
func (r *record) delegate(requests []agent.Request) error {
	var names, lines []string
	for _, q := range requests {
		if _, ok := actions[q.Action]; !ok || q.Name == "" || slices.Contains(names, q.Name) {
			return r.fail(fmt.Errorf("the executor's request %.64q needs a name of its own, and a known action", q.Name))
		}
		names = append(names, q.Name)
		lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s: %s %s", q.Name, cmp.Or(q.Action, "assign"), q.Agent)))
	}
	r.Requests = requests
	return r.add(task.Event{Kind: task.KindDelegated, Status: task.Suspended, Awaiting: task.AwaitSubtasks, Content: clip(strings.Join(lines, "; "), maxNote)})
}

// awaitSubtasks posts r's requests, and queues it once its sub-tasks have settled.
func (w *worker) awaitSubtasks(r *record) error {
	for _, q := range r.Requests {
		if err := w.request(r, q); err != nil {
			e := asError(err, task.ExecutorFailed)
			return w.failAt(r, e.Reason.Errorf("sub-task %.64q: %s", q.Name, e.Detail))
		}
	}
	children, err := w.children(r)
	if err != nil {
		return err
	}
	at, cancel := w.whileAt(r)
	defer cancel()
	ctx, cancel := context.WithDeadline(at, w.deadline(r))
	defer cancel()
	for _, child := range children {
		if child.Name == "" {
			continue
		}
		switch child, err := w.book.until(ctx, child.Key, (*record).settled); {
		case err != nil || at.Err() != nil:
			return err
		case !child.settled():
			return w.failAt(r, task.NoAnswer.Errorf("sub-task %q has not ended within %v", child.Name, w.cfg().Patience))
		}
	}
	return w.book.advance(r, func(r *record) error {
		r.Requests = nil
		return r.add(task.Event{Kind: task.KindQueued, Status: task.Suspended, Awaiting: task.AwaitTurn})
	})
}

// request posts a message about a sub-task. Its ids are made of its parent's, so
// that posting it again after a crash does nothing.
func (w *worker) request(r *record, q agent.Request) error {
	sum := digest(r.Key, r.Task.To, r.Task.Started, q.Name)
	m := actions[q.Action]
	m.ID = strings.Join([]string{sum[:8], sum[8:12], sum[12:16], sum[16:20], sum[20:]}, "-")
	m.MessageID, m.Content, m.Review = digest(m.ID, r.Turns), q.Text, q.Review
	child, err := w.book.get(publishedKey(m.ID))
	if err != nil || child.LastMessage == m.MessageID {
		return err
	}
	siblings, err := w.Store.Subtasks(r.Key)
	switch {
	case err != nil:
		return err
	case child.exists() && (q.Agent == "" || w.resolve(q.Agent) == child.Task.To):
		q.Agent = child.Task.To
	case !child.exists() && len(siblings) >= maxSubtasks:
		return task.OverLimit.Errorf("a task has at most %d sub-tasks", maxSubtasks)
	case !allows(w.cfg().Delegates, q.Agent):
		return task.NotAllowed.Errorf("%s may not use the agent %.128q: that is not among its delegates", w.name, q.Agent)
	}
	if m.Type == task.Assign || m.Type == task.Feasibility {
		m.Content, m.ParentID, m.Depth = task.Sections{Description: q.Text}.Wrap(), r.Task.ID, r.Brief.Depth+1
		// The goal that all of it serves goes down with it.
		m.Terms, m.Context = r.Brief.Terms, []task.Exchange{{
			ID: r.Task.ID, From: r.Task.From, To: r.Task.To, Request: task.Utterance{Content: clip(r.Brief.Content, task.MaxInline), Time: r.Task.Started},
		}}
	}
	files := make(map[string]string)
	for _, given := range q.Data {
		path := w.input(r.Key, "to/"+m.MessageID+"/"+given.ID)
		d, err := pack(given, path)
		if err != nil {
			return err
		}
		m.Data = append(m.Data, d)
		if d.Chunked {
			files[d.ID] = path
		}
	}
	_, err = w.publish(q.Agent, &outgoing{Message: m, GiveUp: time.Now().Add(reachPatience)}, files, func(child *record) {
		child.Parent, child.Name, child.Origin, child.Task.From = r.Key, q.Name, r.origin(), r.Task.To
	})
	return err
}

// subtasks returns where r's sub-tasks stand, with the data of their results in files.
func (w *worker) subtasks(ctx context.Context, r *record) (map[string]agent.Subtask, error) {
	if r.Turns == 0 {
		return nil, nil
	}
	children, err := w.children(r)
	subtasks := make(map[string]agent.Subtask)
	for _, child := range children {
		if child.Name == "" {
			continue
		}
		t := &child.Task
		s := agent.Subtask{ID: t.ID, Agent: t.To, Status: string(t.Status), Awaiting: t.Awaiting, Verdict: t.Verdict, Result: t.Result, Detail: t.Detail}
		if child.Refusal != nil {
			s.Detail = child.Refusal.Error()
		} else if t.Reason != "" {
			s.Detail = string(t.Reason) + ": " + t.Detail
		}
		for _, d := range t.Data[:min(len(t.Data), task.MaxData)] {
			given := agent.Data{ID: d.ID, Type: d.Type, Format: d.Format, Description: d.Description, Path: w.input(r.Key, "from/"+t.ID+"/"+d.ID)}
			if d.Encoding == "" {
				given.Text = d.Data
			}
			if verify(&d, given.Path) != nil {
				err = errors.Join(err, writeFile(given.Path, func(f io.Writer) error { return w.fetch(ctx, child, &d, reachPatience, f) }))
			}
			s.Data = append(s.Data, given)
		}
		subtasks[child.Name] = s
	}
	return subtasks, err
}
