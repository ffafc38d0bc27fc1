// Package wait has the ways of waiting that the standard library lacks.
package wait

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"
)

// Sleep waits for d, and reports whether ctx is still live.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// Acquire takes n of s, waiting at most d for that, and reports whether it has.
func Acquire(ctx context.Context, s *semaphore.Weighted, n int64, d time.Duration) bool {
	if s.TryAcquire(n) { // spares the timer
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	return s.Acquire(ctx, n) == nil
}

// A Signal wakes one goroutine. Signals that it has not yet taken count as one.
type Signal chan struct{}

// NewSignal returns a Signal that has not been raised.
func NewSignal() Signal { return make(Signal, 1) }

// Raise raises s, without blocking.
func (s Signal) Raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}
