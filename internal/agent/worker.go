package agent

import (
	"context"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
)

// A worker sees one received task to its end.
type worker struct {
	*Agent
	place *place // in the agent's line, taken when the task was first seen
}

func (a *Agent) newWorker(r *record) *worker {
	w := &worker{Agent: a}
	if r.due() {
		w.place = a.line.join()
	}
	return w
}

// step does what r calls for, and meanwhile keeps its subscriber informed.
func (w *worker) step(r *record) error {
	if r.Task.Status.Final() {
		w.giveWay()
		return w.notify(w.stopping, r.Key)
	}
	ctx, cancel := context.WithCancel(w.stopping)
	var notifying sync.WaitGroup
	notifying.Go(func() {
		if err := w.notify(ctx, r.Key); err != nil {
			w.Log.Error("could not notify a subscriber", "task", r.Task.ID, "error", err)
		}
	})
	defer notifying.Wait()
	defer cancel()
	return w.work(r.Key)
}

func (w *worker) work(key string) error {
	defer w.giveWay()
	for w.stopping.Err() == nil {
		r, err := w.book.get(key)
		switch {
		case err != nil || r.Task.Status.Final():
			return err
		case r.running(): // and yet we are here
			err = w.book.advance(r, w.interrupt)
		case r.due():
			err = w.queue(r)
		case r.Task.Awaiting == task.AwaitSubtasks:
			err = w.awaitSubtasks(r)
		case r.Task.Awaiting == task.AwaitData:
			err = w.awaitData(r)
		default:
			err = w.await(r, w.deadline(r), nil, task.NoAnswer.Errorf("no %s came within %v", r.Task.Awaiting, w.cfg().Patience))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) giveWay() {
	if w.place != nil {
		w.place.leave()
		w.place = nil
	}
}

// interrupt reports a turn that began and never ended.
func (w *worker) interrupt(r *record) error {
	e := task.Event{Kind: task.KindInterrupted, Status: task.Suspended, Reason: task.Interrupted, Content: "the node stopped during the task's turn"}
	r.Resumed = w.cfg().Resumable || r.Safe
	if r.Resumed {
		e.Awaiting = task.AwaitTurn
	} else {
		e.Status, e.Content = task.Failed, e.Content+", which may have had effects, and the agent does not say that it is safe to resume"
	}
	return r.add(e)
}

// deadline returns when the wait that r is in has gone on too long.
func (w *worker) deadline(r *record) time.Time {
	return w.sinceStart(r.Task.Updated).Add(w.cfg().Patience)
}

// await waits for ready, or for the task to move on from r. At the deadline it
// fails the task with late, if that is not nil.
func (w *worker) await(r *record, deadline time.Time, ready <-chan struct{}, late error) error {
	ctx, cancel := w.whileAt(r)
	defer cancel()
	select {
	case <-ready:
	case <-ctx.Done():
	case <-time.After(time.Until(deadline)):
		if late != nil {
			return w.failAt(r, late)
		}
	}
	return nil
}

// whileAt returns a context that ends when the task moves on from r.
func (w *worker) whileAt(r *record) (context.Context, context.CancelFunc) {
	return w.book.unless(w.stopping, r.Key, func(now *record) bool { return now.Task.Seq != r.Task.Seq })
}

func (w *worker) failAt(r *record, cause error) error {
	return w.book.advance(r, func(r *record) error { return r.fail(cause) })
}

// sinceStart returns t, or when the node started if that is later: a wait that
// the node has slept through is nobody else's fault.
func (w *worker) sinceStart(t time.Time) time.Time {
	if t.Before(w.opened) {
		return w.opened
	}
	return t
}

// queue takes a turn at r, when its place in line comes.
func (w *worker) queue(r *record) error {
	if w.place == nil {
		w.place = w.line.join()
	}
	defer w.giveWay()
	late := task.TimedOut.Errorf("the agent was busy for %v", w.cfg().Patience)
	if err := w.await(r, w.deadline(r), w.place.ready, late); err != nil || w.stopping.Err() != nil {
		return err
	}
	select {
	case <-w.place.ready:
		return w.takeTurn(r)
	default:
		return nil
	}
}
