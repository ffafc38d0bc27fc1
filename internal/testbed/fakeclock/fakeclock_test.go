package fakeclock

import (
	"runtime"
	"sync"
	"testing"
	"time"
)

// With the race detector, this crashes under synctest.Test.
func TestManyTimersAreDueAtOnce(t *testing.T) {
	processors := runtime.GOMAXPROCS(0)
	var bubbles sync.WaitGroup
	for i := range 3 { // of which each outlasts another
		bubbles.Go(func() {
			t.Run("", func(t *testing.T) {
				Test(t, func(t *testing.T) { fireTimers(t, 200*(i+1)) })
			})
		})
	}
	bubbles.Wait()
	if left := runtime.GOMAXPROCS(0); left != processors {
		t.Errorf("%d processors are left of %d", left, processors)
	}
}

func fireTimers(t *testing.T, each int) {
	start := time.Now()
	var wg sync.WaitGroup
	for range 64 {
		wg.Go(func() {
			for range each {
				<-time.After(0)
			}
			time.Sleep(time.Hour)
		})
	}
	wg.Wait()
	if passed := time.Since(start); passed != time.Hour {
		t.Errorf("%v passed, want an hour", passed)
	}
}
