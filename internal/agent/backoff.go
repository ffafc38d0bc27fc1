package agent

import (
	"time"
)

// maxPause is the longest between attempts to reach anyone.
const maxPause = 30 * time.Second

// A backoff is the pause before the next attempt. The zero value is ready.
type backoff time.Duration

func (b *backoff) next(most time.Duration) time.Duration {
	*b = backoff(min(max(2*time.Duration(*b), 100*time.Millisecond), most))
	return time.Duration(*b)
}
