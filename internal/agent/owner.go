package agent

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// How long the node's owner is kept waiting by one operation.
const (
	sendWait    = 30 * time.Second
	watchWait   = 2 * time.Second
	refreshWait = 3 * time.Second
)

// find returns the task with an id that the node has published, or else received.
func (d *Desk) find(id string) (*record, error) {
	keys, err := d.Store.TasksWithID(id)
	switch {
	case err != nil:
		return nil, err
	case len(keys) == 0:
		return nil, task.UnknownTask.Errorf("this node has no task %.128q: see mcpmesh task list", id)
	case slices.Contains(keys, publishedKey(id)):
		return d.book.get(publishedKey(id))
	}
	return d.book.get(keys[0])
}

// Send sends a message for the node's owner. It returns when the agent has answered,
// or with a Note on why it has not, in which case the node goes on trying.
func (d *Desk) Send(ctx context.Context, s control.TaskMessage) (control.Task, error) {
	ctx, cancel := d.bounded(ctx, sendWait)
	defer cancel()
	m := &s.Message
	m.ID, m.MessageID = cmp.Or(m.ID, uuid.NewString()), uuid.NewString()
	if s.Agent == "" {
		r, err := d.find(m.ID)
		if err != nil {
			return control.Task{}, err
		}
		s.Agent = r.address()
		switch {
		case r.Task.Status == task.Cancelled && m.Type == task.Cancel:
			return d.describe(r, 0)
		case r.Task.Status.Final():
			return control.Task{}, illegal(r, "be changed")
		case !r.published() || r.Origin != "" && m.Type != task.Cancel:
			return d.sendOnce(ctx, r, m)
		}
	}
	parent, err := d.relate(m, s.Context)
	if err != nil {
		return control.Task{}, err
	}
	r, err := d.publish(s.Agent, &outgoing{Message: *m}, s.Files, func(r *record) { r.Parent = parent })
	if err == nil {
		r, err = d.book.until(ctx, r.Key, func(r *record) bool { return r.Outgoing == nil || r.Trouble != "" })
	}
	if err != nil {
		return control.Task{}, err
	} else if r.Refusal != nil {
		return control.Task{}, r.Refusal
	}
	return d.describe(r, 0)
}

// sendOnce sends a message about a task that the owner has not published through Send.
func (d *Desk) sendOnce(ctx context.Context, r *record, m *task.Message) (control.Task, error) {
	m.Async = true
	if m.Type != task.Cancel && r.Party != mcp.CallerID(mcp.Local, "") {
		return control.Task{}, task.NotAllowed.Errorf("task %s is from %s, and only that can answer for it", m.ID, r.Task.From)
	}
	if err := d.ask(ctx, call{}, r.Agent, m, new(task.Task)); err != nil {
		return control.Task{}, err
	}
	r, err := d.book.get(r.Key)
	if err != nil {
		return control.Task{}, err
	}
	return d.describe(r, 0)
}

// relate adds earlier tasks to m as its context, and returns its parent's key.
func (d *Desk) relate(m *task.Message, earlier []string) (string, error) {
	for _, id := range earlier {
		r, err := d.find(id)
		if err != nil {
			return "", err
		}
		events, err := d.book.history(r)
		if err != nil {
			return "", err
		}
		i := slices.IndexFunc(events, func(e task.Event) bool { return e.Kind == task.KindAssigned })
		if i < 0 {
			return "", illegal(r, "serve as context")
		}
		m.Context = append(m.Context, task.Exchange{
			ID: id, From: r.Task.From, To: r.Task.To, Request: task.Utterance{Content: events[i].Content, Time: events[i].Time},
			Response: &task.Utterance{Content: cmp.Or(r.Task.Result, r.Task.Detail), Time: r.Task.Updated},
		})
	}
	if m.ParentID == "" {
		return "", nil
	}
	parent, err := d.find(m.ParentID)
	if err != nil {
		return "", err
	}
	return parent.Key, nil
}

// Show returns a task with its whole history, after asking its agent for news.
func (d *Desk) Show(ctx context.Context, id string) (control.Task, error) {
	r, err := d.find(id)
	if err != nil {
		return control.Task{}, err
	}
	var silence error
	if r.published() && r.active() && r.Task.Seq > 0 {
		ctx, cancel := d.bounded(ctx, refreshWait)
		defer cancel()
		var answer task.Task
		if silence = d.query(ctx, r, &answer); silence == nil {
			silence = d.copyEvents(r.Key, answer.History, answer.Seq)
		}
		if r, err = d.book.get(r.Key); err != nil {
			return control.Task{}, err
		}
	}
	d.nudge(r.Key)
	t, err := d.describe(r, 0)
	if silence != nil && t.Note == "" {
		t.Note = fmt.Sprintf("this may be out of date, as %s does not answer: %v", r.Task.To, silence)
	}
	return t, err
}

// Watch returns a task with its events after the given one. It waits a moment for
// there to be some, or for the task to settle.
func (d *Desk) Watch(ctx context.Context, w control.TaskWatch) (control.Task, error) {
	r, err := d.find(w.ID)
	if err != nil {
		return control.Task{}, err
	}
	d.nudge(r.Key)
	ctx, cancel := d.bounded(ctx, watchWait)
	defer cancel()
	if r, err = d.book.until(ctx, r.Key, func(r *record) bool { return r.Task.Seq > w.After || r.settled() }); err != nil {
		return control.Task{}, err
	}
	return d.describe(r, w.After)
}

// nudge has a task's courier try again now, if it is pausing.
func (d *Desk) nudge(key string) {
	if p := d.book.page(key); p.record != nil {
		p.nudged.Raise()
	}
}

// List returns the newest tasks, newest first, without their histories.
func (d *Desk) List(_ context.Context, limit int) (control.Tasks, error) {
	list := control.Tasks{Tasks: []control.Task{}}
	keys, err := d.Store.LatestTasks(2 * limit)
	for i := 0; i < len(keys) && len(list.Tasks) < limit && err == nil; i++ {
		var r *record
		if r, err = d.book.get(keys[i]); err == nil && !d.hasTwin(r) {
			d.nudge(r.Key)
			list.Tasks = append(list.Tasks, d.summarize(r))
		}
	}
	return list, err
}

// hasTwin reports whether r was received from this node, which has it as published too.
func (d *Desk) hasTwin(r *record) bool {
	if r.published() {
		return false
	}
	twin, err := d.book.get(publishedKey(r.Task.ID))
	return err == nil && twin.Task.To == r.Agent && r.Party == mcp.CallerID(mcp.Local, twin.Origin)
}

// Save writes one of the data of a task's result to a new file.
func (d *Desk) Save(ctx context.Context, s control.TaskData) (control.None, error) {
	r, err := d.find(s.ID)
	if err != nil {
		return control.None{}, err
	}
	data := task.Find(r.Task.Data, s.Data)
	if data == nil {
		return control.None{}, fmt.Errorf("the result of task %s has no data %.64q: see mcpmesh task show", s.ID, s.Data)
	}
	if _, err := os.Lstat(s.Path); err == nil {
		return control.None{}, fmt.Errorf("%s exists: name a new file", s.Path)
	}
	ctx, cancel := d.bounded(ctx, control.SaveTimeout)
	defer cancel()
	return control.None{}, writeFile(s.Path, func(w io.Writer) error { return d.fetch(ctx, r, data, 0, w) })
}

func (d *Desk) summarize(r *record) control.Task {
	t := &r.Task
	s := control.Task{
		ID: t.ID, Status: string(cmp.Or(t.Status, task.Created)), Result: t.Result, Agent: d.qualify(t.To), From: t.From, ParentID: t.ParentID,
		Role: "executor", Awaiting: t.Awaiting, Verdict: t.Verdict, Reason: string(t.Reason), Detail: t.Detail, Note: r.Trouble,
		Acknowledged: t.Seq > 0 && r.Outgoing == nil, Settled: r.settled(), Seq: t.Seq, CreatedAt: t.Started, UpdatedAt: t.Updated,
	}
	if r.published() {
		s.Role = "publisher"
	}
	for _, data := range t.Data {
		s.Data = append(s.Data, control.Datum{ID: data.ID, Type: data.Type, Format: data.Format, Size: data.Length(), SHA256: data.SHA256})
	}
	return s
}

func (d *Desk) describe(r *record, after int) (control.Task, error) {
	t := d.summarize(r)
	for after < r.Task.Seq {
		events, err := d.book.events(r, after, pageSize)
		if err != nil {
			return t, err
		}
		for _, e := range events {
			t.History = append(t.History, control.TaskEvent{
				Seq: e.Seq, Time: e.Time, Kind: e.Kind, From: e.From, Status: string(e.Status), Text: e.Content, Reason: string(e.Reason), Verdict: e.Verdict,
			})
		}
		after += len(events)
	}
	keys, err := d.Store.Subtasks(r.Key)
	if own := d.agent(r.Task.To); own != nil && r.published() && err == nil { // its twin has those that the agent made
		var more []string
		more, err = d.Store.Subtasks(keyOf(own.name, mcp.CallerID(mcp.Local, r.Origin), r.Task.ID))
		keys = append(keys, more...)
	}
	for _, key := range keys {
		if id := key[strings.LastIndexByte(key, '/')+1:]; !slices.Contains(t.Subtasks, id) {
			t.Subtasks = append(t.Subtasks, id)
		}
	}
	return t, err
}
