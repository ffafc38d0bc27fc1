//go:build real && linux

package soak

import (
	"context"
	"flag"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/testbed"
)

var (
	full = flag.Bool("full", false, "run the whole soak and not a short one")
	seed = flag.Uint64("seed", 1, "chooses the faults")
)

func TestMain(m *testing.M) {
	if len(os.Args) == 4 && os.Args[1] == "serve" {
		if err := serve(os.Args[2], os.Args[3]); err != nil {
			log.Fatal(err)
		}
		return
	}
	testbed.Main(m)
}

// A plan says how much a run must do, at least, and how long it has.
type plan struct {
	results, faults int64
	longest         time.Duration // of a fault
	limit           time.Duration

	rest  time.Duration // before the first measure
	slack usage         // what a node may keep beyond that
}

var (
	// The short run has no time for idle streams to close or for a collection of garbage,
	// so it can show only a leak that grows with the calls.
	short = plan{results: 5000, faults: 7, longest: 3 * time.Second, limit: 10 * time.Minute, slack: usage{150, 24, math.Inf(1)}}

	// Two nodes that have dialled each other at once keep both connections.
	whole = plan{
		results: 1_000_000, faults: 200, longest: 25 * time.Second, limit: time.Hour,
		rest: 6 * time.Minute, slack: usage{40, 8, 4 << 20},
	}
)

func TestRealSoak(t *testing.T) {
	p := short
	if *full {
		p = whole
	}
	w := newWorld(t)
	calls, tasks, approvals := newCalls(w), newTasks(w), newApprovals(w)
	// under runs the load for as long as f runs. What it has begun, it then finishes.
	under := func(f func()) {
		ctx, stop := context.WithCancel(t.Context())
		var load sync.WaitGroup
		defer load.Wait()
		defer stop()
		load.Go(func() { calls.run(ctx) })
		load.Go(func() { tasks.run(ctx) })
		load.Go(func() { approvals.run(ctx) })
		f()
	}

	// Each connection, pool and cache that the load needs is there before the first measure.
	under(calls.awaitEveryRoute)
	tasks.check()
	time.Sleep(p.rest)
	before := w.usage()

	chaos := &chaos{world: w, random: rand.New(rand.NewPCG(*seed, 0)), longest: p.longest, done: map[string]int{}}
	start := time.Now()
	under(func() {
		for (calls.results.Load() < p.results || chaos.count < p.faults) && !t.Failed() {
			if time.Since(start) > p.limit {
				t.Errorf("after %v, only %d results and %d faults", p.limit, calls.results.Load(), chaos.count)
			}
			chaos.round()
		}
		calls.awaitEveryRoute()
	})
	t.Logf("seed %d, %v: %d faults %v", *seed, time.Since(start).Round(time.Second), chaos.count, chaos.done)

	calls.check()
	tasks.check()
	approvals.check()
	w.awaitUsage(before, p.slack)
}

// pause waits a little, and reports whether the load is to go on.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
