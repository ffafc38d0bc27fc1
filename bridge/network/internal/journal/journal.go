// Package journal makes the changes to one device safe. How to undo a change is
// on disk before it is made, and it is undone when its timer ends unless it has
// been committed. Nothing here depends on a caller still being there.
package journal

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	version = 1

	maxPending = 32
	maxSettled = 64

	stepTimeout = 30 * time.Second
	retryPause  = 5 * time.Second
)

// The states of a change.
const (
	Pending     = "pending"
	Committed   = "committed"
	RollingBack = "rolling-back" // tried again until it succeeds
	RolledBack  = "rolled-back"
)

// A Change is what callers are told of one.
type Change struct {
	ID       string    `json:"id"`
	State    string    `json:"state" jsonschema:"pending, committed, rolling-back or rolled-back"`
	Summary  string    `json:"summary"`
	Made     time.Time `json:"made"`
	Deadline time.Time `json:"deadline,omitzero" jsonschema:"when it is rolled back, unless it is committed first"`
	Error    string    `json:"error,omitempty"`
}

type record struct {
	Change Change       `json:"change"`
	Plan   backend.Plan `json:"plan"`
}

func (r *record) open() bool { return r.Change.State == Pending || r.Change.State == RollingBack }

type stored struct {
	Version int       `json:"version"`
	Records []*record `json:"changes"`
}

// A Journal holds the changes to a device. It is safe for concurrent use.
type Journal struct {
	editor  backend.Editor
	save    func([]byte) error
	log     *slog.Logger
	wake    wait.Signal
	stop    context.CancelFunc
	running sync.WaitGroup

	mu      sync.Mutex // guards records, and is held while the device is changed
	records []*record  // oldest first
}

// Open takes up what save was last given, if anything, and at once rolls back what
// is overdue.
func Open(editor backend.Editor, saved []byte, save func([]byte) error, log *slog.Logger) (*Journal, error) {
	s := stored{Version: version}
	if saved != nil {
		if err := json.Unmarshal(saved, &s); err != nil {
			return nil, fmt.Errorf("its stored changes cannot be read: %w", err)
		}
	}
	if s.Version != version {
		return nil, fmt.Errorf("its changes are stored in version %d, and this mcpmesh reads %d: upgrade mcpmesh", s.Version, version)
	}
	ctx, stop := context.WithCancel(context.Background())
	j := &Journal{editor: editor, save: save, log: log, wake: wait.NewSignal(), stop: stop, records: s.Records}
	j.running.Go(func() {
		for ctx.Err() == nil {
			select {
			case <-j.expire(ctx):
			case <-j.wake:
			case <-ctx.Done():
			}
		}
	})
	return j, nil
}

// Close stops the timers. They go on when the Journal is opened again.
func (j *Journal) Close() {
	j.stop()
	j.running.Wait()
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, r := range j.records {
		if r.open() {
			j.log.Warn("a change is not committed, and is rolled back when the node next runs", "change", r.Change.ID, "summary", r.Change.Summary)
		}
	}
}

// List returns the changes, oldest first.
func (j *Journal) List() (changes []Change) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, r := range j.records {
		changes = append(changes, r.Change)
	}
	return changes
}

// begin returns the context for work on the device, which goes on even if it cuts
// off the caller, and locks j until end is called.
func (j *Journal) begin(ctx context.Context) (_ context.Context, end func()) {
	j.mu.Lock()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stepTimeout)
	return ctx, func() {
		cancel()
		j.mu.Unlock()
		j.wake.Raise()
	}
}

// Make makes an edit that lasts for window unless it is committed.
func (j *Journal) Make(ctx context.Context, edit any, window time.Duration) (Change, error) {
	ctx, end := j.begin(ctx)
	defer end()
	id := newID()
	plan, err := j.editor.Plan(ctx, id, edit)
	if err != nil {
		return Change{}, err
	}
	return j.applyLocked(ctx, id, plan, window)
}

func newID() string { return strings.ToLower(rand.Text()[:10]) }

func (j *Journal) applyLocked(ctx context.Context, id string, plan backend.Plan, window time.Duration) (Change, error) {
	pending := 0
	for _, r := range j.records {
		if !r.open() {
			continue
		}
		pending++
		if r.Plan.Target == plan.Target || pending == maxPending {
			return Change{}, fmt.Errorf("the change %s (%s) is still %s: commit it or roll it back first", r.Change.ID, r.Change.Summary, r.Change.State)
		}
	}
	// A crash may leave the change half made, so until it is whole it is stored as one to undo.
	now := time.Now().UTC().Truncate(time.Millisecond)
	r := &record{Change{ID: id, State: RollingBack, Summary: plan.Summary, Made: now}, plan}
	j.records = append(j.records, r)
	if err := j.saveLocked(); err != nil {
		j.records = j.records[:len(j.records)-1]
		return Change{}, fmt.Errorf("nothing was changed, as the way back could not be stored: %w", err)
	}
	err := j.editor.Apply(ctx, id, plan, window)
	if err == nil {
		r.Change.State, r.Change.Deadline = Pending, now.Add(window)
		err = j.saveLocked()
	}
	if err != nil {
		err = errors.Join(err, j.revertLocked(ctx, r))
		return r.Change, fmt.Errorf("the change %s failed and is %s: %w", id, r.Change.State, err)
	}
	j.log.Info("made a change", "change", id, "summary", plan.Summary, "rollback", window)
	return r.Change, nil
}

// Commit keeps a pending change for good.
func (j *Journal) Commit(ctx context.Context, id string) (Change, error) {
	ctx, end := j.begin(ctx)
	defer end()
	i, err := j.findLocked(id)
	if err != nil {
		return Change{}, err
	}
	r := j.records[i]
	if r.Change.State == Committed {
		return r.Change, nil
	}
	if r.Change.State != Pending || !time.Now().Before(r.Change.Deadline) {
		return r.Change, fmt.Errorf("it is too late to commit %s, which has been or is being rolled back: make the change again", id)
	}
	if err := j.editor.Commit(ctx, id); err != nil {
		return r.Change, err
	}
	before := r.Change
	r.Change.State, r.Change.Deadline = Committed, time.Time{}
	if err := j.saveLocked(); err != nil {
		r.Change = before
		return before, fmt.Errorf("the commit could not be stored: %w", err)
	}
	j.log.Info("committed a change", "change", id)
	return r.Change, nil
}

// Rollback undoes a change. To undo one that is committed is a change like any
// other, which lasts for window unless it is committed too.
func (j *Journal) Rollback(ctx context.Context, id string, window time.Duration) (Change, error) {
	ctx, end := j.begin(ctx)
	defer end()
	i, err := j.findLocked(id)
	if err != nil {
		return Change{}, err
	}
	r := j.records[i]
	if r.open() {
		err = j.revertLocked(ctx, r)
	}
	if r.Change.State != Committed {
		return r.Change, err
	}
	for _, later := range slices.Backward(j.records[i+1:]) {
		if later.Plan.Target == r.Plan.Target && later.Change.State != RolledBack {
			return Change{}, fmt.Errorf("%s has been changed since, by %s (%s): only its last change can be rolled back", r.Plan.Target, later.Change.ID, later.Change.Summary)
		}
	}
	opposite := backend.Plan{Target: r.Plan.Target, Summary: "undo " + id + ": " + r.Plan.Summary, Do: r.Plan.Undo, Undo: r.Plan.Do}
	if editor, ok := j.editor.(backend.Replanner); ok {
		if opposite, err = editor.Replan(opposite); err != nil {
			return Change{}, err
		}
	}
	return j.applyLocked(ctx, newID(), opposite, window)
}

func (j *Journal) findLocked(id string) (int, error) {
	i := slices.IndexFunc(j.records, func(r *record) bool { return r.Change.ID == id })
	if i < 0 {
		return 0, fmt.Errorf("there is no change %.64q: the resource mcpmesh-network:changes lists them", id)
	}
	return i, nil
}

func (j *Journal) revertLocked(ctx context.Context, r *record) error {
	c := &r.Change
	err := j.editor.Revert(ctx, c.ID, r.Plan)
	if err != nil {
		c.State, c.Deadline, c.Error = RollingBack, time.Now().UTC().Add(retryPause), err.Error()
		j.log.Error("could not roll back a change, and will try again", "change", c.ID, "error", err)
	} else {
		c.State, c.Deadline, c.Error = RolledBack, time.Time{}, ""
		j.log.Warn("rolled back a change", "change", c.ID, "summary", c.Summary)
	}
	return errors.Join(err, j.saveLocked())
}

// expire rolls back what is due, and returns the timer for the next, or nil.
func (j *Journal) expire(ctx context.Context) <-chan time.Time {
	j.mu.Lock()
	defer j.mu.Unlock()
	var deadlines []time.Time
	for _, r := range slices.Backward(slices.Clone(j.records)) {
		if r.open() && !time.Now().Before(r.Change.Deadline) {
			ctx, cancel := context.WithTimeout(ctx, stepTimeout)
			_ = j.revertLocked(ctx, r) // it has logged a failure, and set a time to try again
			cancel()
		}
		if r.open() {
			deadlines = append(deadlines, r.Change.Deadline)
		}
	}
	if deadlines == nil {
		return nil
	}
	return time.After(time.Until(slices.MinFunc(deadlines, time.Time.Compare)))
}

func (j *Journal) saveLocked() error {
	excess := -maxSettled
	for _, r := range j.records {
		if !r.open() {
			excess++
		}
	}
	j.records = slices.DeleteFunc(j.records, func(r *record) bool {
		if r.open() {
			return false
		}
		excess--
		return excess >= 0
	})
	return j.save(backend.Encode(stored{version, j.records}))
}
