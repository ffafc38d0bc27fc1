// Package fakeclock runs tests on the clock of [synctest], in a way that the race
// detector survives.
package fakeclock

import (
	"runtime"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/mcpmesh/mcpmesh/internal/testbed/race"
)

// Test is [synctest.Test], but on one processor if the race detector is on.
func Test(t *testing.T, f func(*testing.T)) {
	t.Helper()
	if race.Enabled() {
		defer oneProcessor()()
	}
	synctest.Test(t, f) //nolint:forbidigo // This is the call that all others go through.
}

var (
	mu      sync.Mutex
	running int // bubbles
	before  int // processors, when none was running
)

// oneProcessor keeps the process to one processor until every caller has released it.
//
// In Go 1.26 a bubble's timers share one context of the race detector, and a goroutine
// that finds a timer due fires it on its own thread. Two that do so at once crash the
// detector: https://go.dev/issue/78156. Races are still found, since they are told by
// what orders two accesses and not by their overlap.
func oneProcessor() (release func()) {
	mu.Lock()
	defer mu.Unlock()
	if running++; running == 1 {
		before = runtime.GOMAXPROCS(1)
	}
	return func() {
		mu.Lock()
		defer mu.Unlock()
		if running--; running == 0 {
			runtime.GOMAXPROCS(before)
		}
	}
}
