package journal

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// A bench is a device with one setting, and the disk of its journal.
type bench struct {
	*Journal
	t *testing.T

	mu                           sync.Mutex
	value                        string
	disk, diskAtApply            []byte
	applyErr, revertErr, diskErr error
}

func (b *bench) with(f func()) {
	b.mu.Lock()
	defer b.mu.Unlock()
	f()
}

func (b *bench) Plan(_ context.Context, _ string, edit any) (p backend.Plan, _ error) {
	b.with(func() { p = backend.Plan{Target: "it", Do: fmt.Append(nil, edit), Undo: []byte(b.value)} })
	return p, nil
}

func (b *bench) Apply(ctx context.Context, _ string, p backend.Plan, _ time.Duration) (err error) {
	b.with(func() { b.value, b.diskAtApply, err = string(p.Do), b.disk, errors.Join(b.applyErr, ctx.Err()) })
	return err
}

func (*bench) Commit(context.Context, string) error { return nil }

func (b *bench) Revert(_ context.Context, _ string, p backend.Plan) (err error) {
	b.with(func() {
		if err = b.revertErr; err == nil {
			b.value = string(p.Undo)
		}
	})
	return err
}

func (b *bench) save(data []byte) (err error) {
	b.with(func() {
		if err = b.diskErr; err == nil {
			b.disk = data
		}
	})
	return err
}

func (b *bench) open(disk []byte) {
	var err error
	if b.Journal, err = Open(b, disk, b.save, slog.New(slog.DiscardHandler)); err != nil {
		b.t.Fatal(err)
	}
	b.t.Cleanup(b.Close)
}

func (b *bench) must(c Change, err error) string {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
	return c.ID
}

func (b *bench) set(value int) string {
	b.t.Helper()
	return b.must(b.Make(b.t.Context(), value, time.Minute))
}

// after checks the setting and the state of the last change once some time has passed.
func (b *bench) after(d time.Duration, want string) {
	b.t.Helper()
	time.Sleep(d)
	synctest.Wait()
	last := append([]Change{{}}, b.List()...)
	b.with(func() {
		if got := b.value + " " + last[len(last)-1].State; got != want {
			b.t.Errorf("after %v it is %q, want %q", d, got, want)
		}
	})
}

func (b *bench) fails(want string) func(Change, error) {
	return func(_ Change, err error) {
		b.t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			b.t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestJournal(t *testing.T) {
	broken := errors.New("broken")
	for name, test := range map[string]func(context.Context, *bench){
		"rolls back when the timer ends": func(ctx context.Context, b *bench) {
			id := b.set(1)
			b.after(59*time.Second, "1 pending")
			b.after(time.Second, "0 rolled-back")
			b.fails("too late")(b.Journal.Commit(ctx, id))
		},
		"keeps what is committed": func(ctx context.Context, b *bench) {
			b.must(b.Journal.Commit(ctx, b.set(1)))
			b.Close()
			b.open(b.disk)
			b.after(time.Hour, "1 committed")
		},
		"keeps the deadline across a restart": func(_ context.Context, b *bench) {
			b.set(1)
			b.Close()
			b.after(30*time.Second, "1 pending")
			b.open(b.disk)
			b.after(29*time.Second, "1 pending")
			b.after(time.Second, "0 rolled-back")
		},
		"undoes at once what a crash left half made": func(_ context.Context, b *bench) {
			b.set(1)
			b.Close()
			b.open(b.diskAtApply)
			b.after(0, "0 rolled-back")
		},
		"goes on when the caller has gone": func(ctx context.Context, b *bench) {
			gone, cancel := context.WithCancel(ctx)
			cancel()
			b.must(b.Make(gone, 1, time.Minute))
			b.after(0, "1 pending")
		},
		"undoes a change that fails": func(ctx context.Context, b *bench) {
			b.applyErr = broken
			b.fails("failed and is rolled-back")(b.Make(ctx, 1, time.Minute))
			b.after(0, "0 rolled-back")
		},
		"changes nothing without a disk": func(ctx context.Context, b *bench) {
			b.diskErr = broken
			b.fails("nothing was changed")(b.Make(ctx, 1, time.Minute))
			b.after(0, "0 ")
		},
		"rolls back if the commit is not stored": func(ctx context.Context, b *bench) {
			id := b.set(1)
			b.with(func() { b.diskErr = broken })
			b.fails("could not be stored")(b.Journal.Commit(ctx, id))
			b.after(time.Minute, "0 rolled-back")
		},
		"tries a rollback until it succeeds": func(ctx context.Context, b *bench) {
			b.revertErr = broken
			b.set(1)
			b.after(2*time.Minute, "1 rolling-back")
			b.fails("still rolling-back")(b.Make(ctx, 2, time.Minute))
			b.with(func() { b.revertErr = nil })
			b.after(retryPause, "0 rolled-back")
		},
		"times the undoing of a commit": func(ctx context.Context, b *bench) {
			first := b.must(b.Journal.Commit(ctx, b.set(1)))
			second := b.must(b.Journal.Commit(ctx, b.set(2)))
			b.fails("changed since")(b.Rollback(ctx, first, time.Minute))
			b.must(b.Rollback(ctx, second, time.Minute))
			b.after(0, "1 pending")
			b.after(time.Minute, "2 rolled-back")
		},
		"forgets the oldest": func(ctx context.Context, b *bench) {
			first := b.must(b.Journal.Commit(ctx, b.set(1)))
			for range maxSettled {
				b.must(b.Rollback(ctx, b.set(2), 0))
			}
			b.fails("there is no change")(b.Journal.Commit(ctx, first))
		},
		"refuses a newer format": func(_ context.Context, b *bench) {
			_, err := Open(b, []byte(`{"version":2}`), b.save, nil)
			b.fails("upgrade mcpmesh")(Change{}, err)
		},
	} {
		t.Run(name, func(t *testing.T) {
			fakeclock.Test(t, func(t *testing.T) {
				b := &bench{t: t, value: "0"}
				b.open(nil)
				test(t.Context(), b)
			})
		})
	}
}
