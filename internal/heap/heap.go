// Package heap paces the garbage collector for a process that forwards messages. It acts
// on the whole process, so it is for a command to start, and not for a library.
//
// By default the collector runs when the heap has doubled. A node's is a few MiB, so that
// would be every few large calls; and when it is full of messages, which cost nothing to
// scan, doubling it would be a waste.
package heap

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// headroom is how much garbage a busy process may make between two collections,
	// unless it has more than that to scan.
	headroom = 16 << 20

	// A process is busy if it collects twice within busyWithin, and at rest again when it
	// has not collected for restAfter.
	busyWithin = time.Second
	restAfter  = 5 * time.Second

	// The collector's percentage goes in steps, as setting it stops the world.
	step           = 25
	defaultPercent = 100
)

// Pace paces the collector until stop is called, unless GOGC is set.
func Pace() (stop func()) {
	var pacing sync.WaitGroup
	ctx, cancel := context.WithCancel(context.Background())
	if os.Getenv("GOGC") == "" {
		pacing.Go(func() { pace(ctx) })
	}
	return func() {
		cancel()
		pacing.Wait()
	}
}

func pace(ctx context.Context) {
	p := pacer{percent: defaultPercent, collected: wait.NewSignal()}
	defer p.set(defaultPercent)
	var (
		last time.Time        // of a collection
		rest <-chan time.Time // nil at rest
	)
	p.watch()
	for {
		select {
		case <-ctx.Done():
			return
		case <-p.collected:
			p.watch()
			if rest != nil || time.Since(last) < busyWithin {
				p.set(percentFor(read("/gc/heap/live:bytes"), read("/gc/scan/heap:bytes")))
				rest = time.After(restAfter)
			}
			last = time.Now()
		case <-rest:
			p.set(defaultPercent)
			runtime.GC() // what is pooled outlives one collection
			debug.FreeOSMemory()
			rest = nil // one watch sees both collections, so they do not make it busy again
		}
	}
}

type pacer struct {
	percent   int
	collected wait.Signal
}

// watch has the next collection raise p.collected.
func (p *pacer) watch() { runtime.AddCleanup(new(*int), wait.Signal.Raise, p.collected) }

func (p *pacer) set(percent int) {
	if percent != p.percent {
		p.percent = percent
		debug.SetGCPercent(percent)
	}
}

// percentFor returns by how much a busy heap may grow, given what is live in it and how
// much of that has pointers.
func percentFor(live, scanned uint64) int {
	const smallest = 4 << 20 // as which the collector counts any heap that is smaller
	percent := 100 * max(headroom, min(scanned, live)) / max(live, smallest)
	return int(max(percent/step, 1) * step)
}

func read(name string) uint64 {
	sample := []metrics.Sample{{Name: name}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}
