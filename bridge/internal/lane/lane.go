// Package lane gives each principal a lane of its own to a device, so that the
// calls of one wait behind one another and not in front of everyone else's. It knows
// nothing of what they wait for.
package lane

import (
	"github.com/mcpmesh/mcpmesh/internal/inuse"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// A Set has a lane for each principal that is in one. It is safe for concurrent use.
type Set struct {
	Width int // how many places each lane has

	lanes inuse.Map[mcp.Principal, chan struct{}]
}

// Join adds a call to p's lane until it calls leave, and says how many are in it
// now. The call takes a place by sending on places, and gives it up by receiving.
func (s *Set) Join(p mcp.Principal) (places chan struct{}, calls int, leave func()) {
	return s.lanes.Join(p.Party(), func() chan struct{} { return make(chan struct{}, s.Width) })
}
