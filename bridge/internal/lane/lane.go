// Package lane gives each principal a lane of its own to a device, so that the
// calls of one wait behind one another and not in front of everyone else's. It knows
// nothing of what they wait for.
package lane

import (
	"sync"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// A Set has a lane for each principal that is in one. It is safe for concurrent use.
type Set struct {
	Width int // how many places each lane has

	mu    sync.Mutex // guards lanes
	lanes map[mcp.Principal]*lane
}

type lane struct {
	places chan struct{}
	calls  int
}

// Join adds a call to p's lane until it calls leave, and says how many are in it
// now. The call takes a place by sending on places, and gives it up by receiving.
func (s *Set) Join(p mcp.Principal) (places chan struct{}, calls int, leave func()) {
	p = p.Party()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lanes == nil {
		s.lanes = make(map[mcp.Principal]*lane)
	}
	l := s.lanes[p]
	if l == nil {
		l = &lane{places: make(chan struct{}, s.Width)}
		s.lanes[p] = l
	}
	l.calls++
	return l.places, l.calls, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if l.calls--; l.calls == 0 {
			delete(s.lanes, p)
		}
	}
}
