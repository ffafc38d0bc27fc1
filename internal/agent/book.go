package agent

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// errUnchanged, from the function given to [book.change], stores nothing and is no failure.
var errUnchanged = errors.New("unchanged")

// A book keeps records: all of them on disk, and the open ones in memory too.
// Nobody sees a change before it is on disk.
type book struct {
	db     *store.Store
	attend func(*record) // is given each record that enters memory

	writing sync.Mutex // held for a whole change
	active  census     // the tasks that have not ended; guarded by writing
	owing   census     // likewise, the tasks that have ended and owe notice

	mu   sync.RWMutex // guards live
	live map[string]page
}

// A page is the place of an open task.
type page struct {
	*record
	nudged wait.Signal // cuts short a pause between attempts
}

func newBook(db *store.Store, attend func(*record)) *book {
	return &book{db: db, attend: attend, active: make(census), owing: make(census), live: make(map[string]page)}
}

func (b *book) reopen() error {
	b.writing.Lock()
	defer b.writing.Unlock()
	records, err := b.getAll(b.db.OpenTasks())
	if err != nil {
		return err
	}
	for _, r := range records {
		b.installLocked(new(record), r)
	}
	return nil
}

func (b *book) page(key string) page {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return b.live[key]
}

// get returns a task's record, which for an unknown key does not exist.
func (b *book) get(key string) (*record, error) {
	if p := b.page(key); p.record != nil {
		return p.record, nil
	}
	body, err := b.db.Task(key)
	r := &record{Key: key}
	if body == nil {
		return r, err
	}
	if err := json.Unmarshal(body, r); err != nil || r.Version != recordVersion {
		return nil, fmt.Errorf("the stored task %s is damaged, or from a newer mcpmesh", key)
	}
	if r.open() { // it is entering memory
		r.superseded = make(chan struct{})
		close(r.superseded)
	}
	return r, nil
}

// getAll takes the outcome of a query for keys.
func (b *book) getAll(keys []string, err error) ([]*record, error) {
	records := make([]*record, len(keys))
	for i := 0; i < len(keys) && err == nil; i++ {
		records[i], err = b.get(keys[i])
	}
	if err != nil {
		return nil, err
	}
	return records, nil
}

// change lets f modify a copy of a record, and stores that unless f fails.
func (b *book) change(key string, f func(*record) error) (*record, error) {
	b.writing.Lock()
	defer b.writing.Unlock()
	old, err := b.get(key)
	if err != nil {
		return nil, err
	}
	r := *old
	if err := f(&r); errors.Is(err, errUnchanged) {
		return old, nil
	} else if err != nil {
		return nil, err
	}
	r.Version = recordVersion
	row := store.Task{Key: key, ID: r.Task.ID, Parent: r.Parent, Body: task.Encode(&r)}
	if !r.open() {
		row.Expires = time.Now().Add(time.Duration(r.Keep) * time.Second)
	}
	events := make([][]byte, len(r.events))
	for i, e := range r.events {
		events[i] = task.Encode(e)
	}
	if err := b.db.SaveTask(row, old.Task.Seq+1, events); err != nil {
		return nil, fmt.Errorf("cannot store task %s: %w", r.Task.ID, err)
	}
	r.events = nil
	b.installLocked(old, &r)
	return &r, nil
}

// advance is change for a task that is still at the event that r is at.
func (b *book) advance(r *record, f func(*record) error) error {
	_, err := b.change(r.Key, func(now *record) error {
		if now.Task.Seq != r.Task.Seq {
			return errUnchanged
		}
		return f(now)
	})
	return err
}

func (b *book) installLocked(old, r *record) {
	b.countLocked(old, -1)
	b.countLocked(r, +1)
	r.superseded = make(chan struct{})
	b.mu.Lock()
	p, attended := b.live[r.Key]
	if attended {
		close(p.superseded)
	} else {
		p.nudged = wait.NewSignal()
	}
	b.live[r.Key] = page{r, p.nudged}
	b.mu.Unlock()
	if !attended {
		b.attend(r)
	}
}

func (b *book) countLocked(r *record, n int) {
	if r.active() {
		b.active.add(r, n)
	} else if r.owesNotice() {
		b.owing.add(r, n)
	}
}

// retire takes a task out of memory, if r is its latest record and is not open.
func (b *book) retire(r *record) bool {
	if r.open() {
		return false
	}
	b.writing.Lock()
	defer b.writing.Unlock()
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.live[r.Key].record != r {
		return false
	}
	delete(b.live, r.Key)
	close(r.superseded)
	return true
}

// until waits for a record of which done is true. When ctx ends it returns the
// latest, with no error.
func (b *book) until(ctx context.Context, key string, done func(*record) bool) (*record, error) {
	for {
		r, err := b.get(key)
		if err != nil || done(r) {
			return r, err
		}
		select {
		case <-r.superseded:
		case <-ctx.Done():
			return b.get(key)
		}
	}
}

// unless returns a context that also ends once unwanted is true of a record.
func (b *book) unless(ctx context.Context, key string, unwanted func(*record) bool) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	var watching sync.WaitGroup
	watching.Go(func() {
		defer cancel()
		_, _ = b.until(ctx, key, unwanted) // a record that cannot be read is not wanted either
	})
	return ctx, func() { cancel(); watching.Wait() }
}

// pageSize is about how many bytes of history go in one reply.
const pageSize = 1 << 20

// events returns r's events after the given one: all, or about size bytes of them.
func (b *book) events(r *record, after, size int) ([]task.Event, error) {
	if after >= r.Task.Seq {
		return nil, nil
	}
	bodies, err := b.db.TaskEvents(r.Key, after, size)
	events := make([]task.Event, min(len(bodies), r.Task.Seq-after))
	for i := 0; i < len(events) && err == nil; i++ {
		err = json.Unmarshal(bodies[i], &events[i])
	}
	if err == nil && len(events) == 0 {
		err = unknownTask(r.Task.ID) // it has just been purged
	}
	return events, err
}

func (b *book) history(r *record) ([]task.Event, error) { return b.events(r, 0, math.MaxInt32) }

// purge removes some tasks that have expired, each after calling f, and says how many.
func (b *book) purge(limit int, f func(key string) error) (int, error) {
	b.writing.Lock()
	defer b.writing.Unlock()
	keys, err := b.db.ExpiredTasks(time.Now(), limit)
	for i := 0; i < len(keys) && err == nil; i++ {
		err = f(keys[i])
	}
	if len(keys) == 0 || err != nil {
		return 0, err
	}
	return len(keys), b.db.RemoveTasks(keys)
}

func unknownTask(id string) error { return task.UnknownTask.Errorf("there is no task %.128q", id) }
