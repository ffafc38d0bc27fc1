package wait

import (
	"context"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sync/semaphore"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestSleepEndsWithItsContext(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		start := time.Now()
		if live := Sleep(ctx, 2*time.Second); !live || time.Since(start) != 2*time.Second {
			t.Errorf("the first sleep gives %v after %v", live, time.Since(start))
		}
		if live := Sleep(ctx, 2*time.Second); live || time.Since(start) != 3*time.Second {
			t.Errorf("the second sleep gives %v after %v", live, time.Since(start))
		}
	})
}

func TestAcquireWaitsForRoomUntilItsTimeIsUp(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		s, start := semaphore.NewWeighted(2), time.Now()
		time.AfterFunc(3*time.Second, func() { s.Release(2) })
		for i, want := range []struct {
			got   bool
			after time.Duration
		}{{true, 0}, {false, 2 * time.Second}, {true, 3 * time.Second}} {
			if got := Acquire(t.Context(), s, 2, 2*time.Second); got != want.got || time.Since(start) != want.after {
				t.Errorf("attempt %d gives %v after %v, want %+v", i, got, time.Since(start), want)
			}
		}
	})
}

func TestSignalsCountAsOne(t *testing.T) {
	s := NewSignal()
	s.Raise()
	s.Raise()
	if len(s) != 1 {
		t.Errorf("%d signals are pending, want 1", len(s))
	}
}
