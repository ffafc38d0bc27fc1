// Package agent runs a node's agents, and publishes tasks to agents anywhere.
//
// An [Agent] is an MCP server, and whatever it or the [Desk] sends goes through
// the node's router. Each open task, received or published, has one goroutine,
// which looks at the stored record, does what that calls for, and looks again. So
// starting after a crash is no different from going on.
//
// The package knows nothing of peers, and nothing of how an executor works.
package agent

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// stopGrace is how long the turns in progress have to end when the node stops.
	stopGrace = 5 * time.Second

	purgeInterval = time.Hour
	purgeBatch    = 256
)

// Config is what a Desk needs of its node.
type Config struct {
	Store  *store.Store
	Dir    string // for tasks' data; it is made when first needed
	Router mcp.Server
	HTTP   http.RoundTripper
	Log    *slog.Logger

	// NameOf returns the name that a principal has proved, which for mcp.Local is
	// the node's own.
	NameOf func(mcp.Principal) string
}

// A Desk has all the tasks of one node.
type Desk struct {
	Config
	book   *book
	agents sync.Map // of *Agent, by name
	client *http.Client
	opened time.Time

	stopping context.Context // ends every wait, and lets no turn begin
	stop     context.CancelFunc
	working  context.Context // ends every turn
	abort    context.CancelFunc

	mu sync.Mutex // held to add to wg, and to stop
	wg sync.WaitGroup
}

// NewDesk returns a Desk that stops taking up work when ctx ends.
func NewDesk(ctx context.Context, cfg Config) *Desk {
	d := &Desk{Config: cfg, opened: time.Now()}
	d.book = newBook(cfg.Store, d.attend)
	d.stopping, d.stop = context.WithCancel(ctx)
	d.working, d.abort = context.WithCancel(context.WithoutCancel(ctx))
	// A redirect could lead out of an allow list.
	d.client = &http.Client{Transport: cfg.HTTP, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return d
}

// Start takes up the tasks that were open when the node last stopped. No agent may
// be called before it, and the tasks of one that has not been added by then fail.
func (d *Desk) Start() error {
	if err := d.book.reopen(); err != nil {
		return err
	}
	d.spawn(func() {
		for ok := true; ok; ok = wait.Sleep(d.stopping, purgeInterval) {
			if err := d.purge(); err != nil {
				d.Log.Warn("could not remove old tasks", "error", err)
			}
		}
	})
	return nil
}

// Close gives the turns in progress a moment to end, and interrupts the rest.
func (d *Desk) Close() {
	d.mu.Lock()
	d.stop()
	d.mu.Unlock()
	defer d.abort()
	defer time.AfterFunc(stopGrace, d.abort).Stop()
	d.wg.Wait()
}

func (d *Desk) spawn(f func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.stopping.Err() == nil {
		d.wg.Go(f)
	}
}

// attend starts the goroutine of a task that has become open. It is called in the
// order in which tasks do, and so fixes their places in line.
func (d *Desk) attend(r *record) {
	step, leave := d.abandon, func() {}
	if a := d.agent(r.Agent); a != nil {
		w := a.newWorker(r)
		step, leave = w.step, w.giveWay
	} else if r.published() {
		step = (&courier{Desk: d}).step
	}
	d.spawn(func() {
		defer leave()
		d.heedParent(r)
		for d.stopping.Err() == nil {
			now, err := d.book.get(r.Key)
			if err == nil && now.Task.Status.Final() {
				d.release(now)
			}
			if err == nil && d.book.retire(now) {
				return
			}
			if err == nil && now.open() {
				err = step(now)
			}
			if err != nil && d.stopping.Err() == nil {
				d.Log.Error("could not go on with a task", "task", r.Task.ID, "error", err)
				wait.Sleep(d.stopping, time.Second)
			}
		}
	})
}

// abandon ends a task whose agent is no longer in the configuration.
func (d *Desk) abandon(r *record) error {
	_, err := d.book.change(r.Key, func(r *record) error {
		r.Hook = nil
		if r.Task.Status.Final() {
			return nil
		}
		return r.fail(task.NotSupported.Errorf("the agent has been removed from its node"))
	})
	return err
}

// release lets go of what a task that has ended no longer needs.
func (d *Desk) release(r *record) {
	children, err := d.children(r)
	for _, child := range children {
		d.heedParent(child)
	}
	if err := errors.Join(err, os.RemoveAll(d.inputs(r.Key))); err != nil {
		d.Log.Error("could not tidy up after a task", "task", r.Task.ID, "error", err)
	}
}

func (d *Desk) children(r *record) ([]*record, error) {
	return d.book.getAll(d.Store.Subtasks(r.Key))
}

// heedParent cancels a sub-task if its parent is cancelled, or has asked for it
// and ended. Parent and child both look, so neither a race nor a crash orphans it.
func (d *Desk) heedParent(r *record) {
	if r.Parent == "" || r.Task.Status.Final() {
		return
	}
	parent, err := d.book.get(r.Parent)
	if err == nil && (parent.Task.Status == task.Cancelled || parent.Task.Status.Final() && r.Name != "") {
		why := "its parent task " + parent.Task.ID + " is " + string(parent.Task.Status)
		_, err = d.book.change(r.Key, func(r *record) error {
			switch {
			case r.Task.Status.Final():
				return errUnchanged
			case r.published():
				return r.post(&outgoing{Message: task.Message{Type: task.Cancel, Content: why}})
			}
			return r.add(task.Event{Kind: task.KindCancelled, Status: task.Cancelled, Content: why})
		})
	}
	if err != nil {
		d.Log.Error("could not cancel a sub-task", "task", r.Task.ID, "error", err)
	}
}

func (d *Desk) purge() error {
	for d.stopping.Err() == nil {
		n, err := d.book.purge(purgeBatch, func(key string) error { return os.RemoveAll(d.folder(key)) })
		if n < purgeBatch || err != nil {
			return err
		}
	}
	return nil
}

// bounded returns ctx, ended after a time or when the node stops.
func (d *Desk) bounded(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	unlink := context.AfterFunc(d.stopping, cancel)
	return ctx, func() { unlink(); cancel() }
}
