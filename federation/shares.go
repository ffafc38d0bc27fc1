package federation

import (
	"context"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// maxForwarded is how much one peer or controller may have in flight to the next node. That
// counts all that comes from this one together, and takes twice as much.
const maxForwarded = jsonrpc.MaxServingBytes / 2

// shares has a share of the way to one node for each principal that is using it.
type shares struct {
	mu    sync.Mutex
	taken map[mcp.Principal]*share
}

type share struct {
	room  *semaphore.Weighted
	users int // requests that have room, or wait for it
}

// sendWithinShare sends req once its principal's earlier requests leave room for it.
func (m *mount) sendWithinShare(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	cost := req.Cost()
	room, leave := m.shares.join(req.Caller.Principal.Party())
	defer leave()
	if !room.TryAcquire(cost) {
		waiting, cancel := context.WithTimeout(ctx, mcp.ToolTimeout)
		defer cancel()
		if room.Acquire(waiting, cost) != nil {
			return nil, jsonrpc.ErrRefused.Because("too many of this caller's requests are in flight to %s", m.Segment)
		}
	}
	defer room.Release(cost)
	return m.deliver(ctx, req)
}

func (all *shares) join(p mcp.Principal) (room *semaphore.Weighted, leave func()) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.taken == nil {
		all.taken = make(map[mcp.Principal]*share)
	}
	s := all.taken[p]
	if s == nil {
		s = &share{room: semaphore.NewWeighted(maxForwarded)}
		all.taken[p] = s
	}
	s.users++
	return s.room, func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		if s.users--; s.users == 0 {
			delete(all.taken, p)
		}
	}
}
