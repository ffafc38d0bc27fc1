package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
)

// Bounds on what an executor can make the node keep.
const (
	maxText  = 512 << 10 // bytes of a result or a question
	maxState = 1 << 20
	maxNote  = 4 << 10 // bytes of a line of progress, or of why a task failed
	maxNotes = 200     // lines of progress for a task
	maxTurns = 100

	// returnGrace is how long an executor has to return after it is told to.
	returnGrace = 3 * time.Second
)

// takeTurn runs the executor once for r, and stores what comes of that.
func (w *worker) takeTurn(r *record) error {
	ctx, stop := w.book.unless(w.working, r.Key, func(now *record) bool { return now.Task.Status.Final() })
	defer stop()
	ctx, cancel := context.WithTimeoutCause(ctx, w.cfg().Timeout, task.TimedOut.Errorf("the executor did not finish within %v", w.cfg().Timeout))
	defer cancel()

	t, err := w.brief(ctx, r)
	if r.Turns >= maxTurns {
		err = task.OverLimit.Errorf("the task has not ended after %d turns", maxTurns)
	}
	if w.stopping.Err() != nil {
		return nil
	} else if err != nil {
		return w.failAt(r, err)
	}
	h := &host{Agent: w.Agent, key: r.Key, origin: r.origin(), turn: r.Turns + 1}
	begun := false
	// This is on disk before the executor does anything, so that no turn is taken
	// twice unnoticed.
	err = w.book.advance(r, func(r *record) error {
		begun, r.Turns = true, h.turn
		if t.Feasibility {
			return nil
		}
		r.Safe = r.Safe && r.Resumed
		return r.add(task.Event{Kind: task.KindStarted, Status: task.Processing})
	})
	if err != nil || !begun {
		return err
	}

	outcome, failure := w.execute(ctx, t, h)
	if failure != nil && w.working.Err() != nil {
		return nil // the next start reports it as interrupted
	}
	var data []task.Data
	if failure == nil {
		data, failure = w.admit(r, outcome)
	}
	_, err = w.book.change(r.Key, func(r *record) error {
		if r.Task.Status.Final() {
			return errUnchanged
		}
		if failure != nil {
			return r.fail(failure)
		}
		r.State, r.Reply, r.Resumed = cmp.Or(outcome.State, r.State), "", false
		if t.Feasibility {
			return r.giveVerdict(outcome)
		}
		return w.conclude(r, outcome, data)
	})
	return err
}

// execute calls the executor, and returns even if that does not. It then keeps its
// place in line until it does, so that the agent's limit holds.
func (w *worker) execute(ctx context.Context, t *agent.Task, h *host) (agent.Outcome, error) {
	var (
		outcome agent.Outcome
		err     = errors.New("the executor ended without returning")
		done    = make(chan struct{})
	)
	go func() {
		defer close(done)
		defer func() {
			if v := recover(); v != nil {
				w.Log.Error("an executor has panicked", "agent", w.name, "panic", v, "stack", string(debug.Stack()))
				err = fmt.Errorf("the executor panicked: %v", v)
			}
		}()
		outcome, err = w.executor.Execute(ctx, t, h)
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
	select {
	case <-done:
		if err != nil && ctx.Err() != nil {
			return outcome, context.Cause(ctx)
		}
		return outcome, err
	case <-time.After(returnGrace):
	}
	w.Log.Warn("an executor goes on although its turn is over", "agent", w.name, "task", t.ID)
	held := w.place
	w.place = nil
	go func() {
		<-done
		held.leave()
	}()
	return agent.Outcome{}, context.Cause(ctx)
}

// brief returns the task as its executor sees it, with its data fetched and checked.
func (w *worker) brief(ctx context.Context, r *record) (_ *agent.Task, err error) {
	m, sections := r.Brief, task.Split(r.Brief.Content)
	t := &agent.Task{
		ID: r.Task.ID, ParentID: r.Task.ParentID, From: r.Task.From, Skill: m.Skill, Feasibility: r.Task.Awaiting == task.AwaitVerdict,
		Content: m.Content, Target: sections.Target, Description: sections.Description, Environment: sections.Environment,
		Expected: m.Expected, Terms: make(map[string]string), State: r.State, Reply: r.Reply, Resumed: r.Resumed,
	}
	for _, term := range m.Terms {
		t.Terms[term.Term] = term.Explanation
	}
	for _, x := range m.Context {
		t.History = append(t.History, agent.Remark{Time: x.Request.Time, From: x.From, Kind: "context", Text: x.Request.Content})
		if x.Response != nil {
			t.History = append(t.History, agent.Remark{Time: x.Response.Time, From: x.To, Kind: "context", Text: x.Response.Content})
		}
	}
	events, err := w.book.history(r)
	if err != nil {
		return nil, err
	}
	for _, e := range events {
		if e.Content != "" {
			t.History = append(t.History, agent.Remark{Time: e.Time, From: e.From, Kind: e.Kind, Text: e.Content})
		}
	}
	if t.Data, err = w.gather(ctx, r, t.Feasibility); err != nil {
		return nil, err
	}
	t.Subtasks, err = w.subtasks(ctx, r)
	return t, err
}

// admit checks an outcome, and takes its data into the node's keeping.
func (w *worker) admit(r *record, o agent.Outcome) ([]task.Data, error) {
	switch {
	case max(len(o.Result), len(o.Question), len(o.Proposal), len(o.Infeasible)) > maxText:
		return nil, task.OverLimit.Errorf("the executor's answer is over %d KiB: it should give that much as data", maxText>>10)
	case len(o.State) > maxState || len(task.Encode(o.Requests)) > task.MaxMessage:
		return nil, task.OverLimit.Errorf("the executor's state, or what it asks of other agents, is over %d KiB", maxState>>10)
	}
	return w.keep(r, o.Data)
}

func (r *record) giveVerdict(o agent.Outcome) error {
	e := task.Event{Kind: task.KindVerdict, Status: task.Created, Awaiting: task.AwaitAssignment, Verdict: task.Feasible, Content: o.Result}
	switch {
	case len(o.Requests) > 0:
		return r.fail(errors.New("the executor asked for sub-tasks, when it was only asked whether the task is feasible"))
	case o.Question != "" || o.Infeasible != "": // as it stands; the next round can say more
		e.Verdict, e.Content = task.Infeasible, cmp.Or(o.Question, o.Infeasible)
	case o.Proposal != "":
		e.Verdict, e.Content = task.CounterProposal, o.Proposal
	}
	return r.add(e)
}

func (w *worker) conclude(r *record, o agent.Outcome, data []task.Data) error {
	if err := r.resume(); err != nil && !errors.Is(err, errUnchanged) {
		return err
	}
	e := task.Event{Kind: task.KindResult, Status: task.Finished, Content: cmp.Or(o.Proposal, o.Result), Data: data}
	switch {
	case o.Question != "":
		e = task.Event{Kind: task.KindQuestion, Status: task.Blocked, Awaiting: task.AwaitInput, Content: o.Question}
	case len(o.Requests) > 0:
		return r.delegate(o.Requests)
	case o.Infeasible != "":
		return r.fail(task.NotSupported.Errorf("%s", o.Infeasible))
	case o.Proposal != "" || r.Brief.Review:
		e.Kind, e.Status, e.Awaiting = task.KindProposal, task.Blocked, task.AwaitAcceptance
	}
	if e.Status == task.Blocked {
		if err := w.countRound(r); err != nil {
			return r.fail(err)
		}
	}
	return r.add(e)
}
