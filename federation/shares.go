package federation

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// maxForwarded is how much one peer or controller may have in flight to the next node. That
// counts all that comes from this one together, and takes twice as much.
const maxForwarded = jsonrpc.MaxServingBytes / 2

func newShare() *semaphore.Weighted { return semaphore.NewWeighted(maxForwarded) }

// sendWithinShare sends req once its principal's earlier requests leave room for it.
func (m *mount) sendWithinShare(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	cost := req.Cost()
	room, leave := m.shares.join(req.Caller.Principal.Party(), newShare)
	defer leave()
	if !room.TryAcquire(cost) {
		full := jsonrpc.ErrRefused.Because("too many of this caller's requests are in flight to %s", m.Segment)
		waiting, cancel := context.WithTimeoutCause(ctx, mcp.ToolTimeout, full)
		defer cancel()
		if room.Acquire(waiting, cost) != nil {
			return nil, context.Cause(waiting)
		}
	}
	defer room.Release(cost)
	return m.deliver(ctx, req)
}
