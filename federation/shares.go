package federation

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// maxForwarded is how much one peer or controller may have in flight to the next node. That
// counts all that comes from this one together, and takes twice as much.
const maxForwarded = jsonrpc.MaxServingBytes / 2

func newShare() *semaphore.Weighted { return semaphore.NewWeighted(maxForwarded) }

// sendWithinShare sends req once its principal's earlier requests leave room for it.
func (m *mount) sendWithinShare(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	cost := req.Cost()
	room, _, leave := m.shares.Join(req.Caller.Principal.Party(), newShare)
	defer leave()
	if !wait.Acquire(ctx, room, cost, mcp.ToolTimeout) {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		return nil, jsonrpc.ErrRefused.Because("too many of this caller's requests are in flight to %s", m.Segment)
	}
	defer room.Release(cost)
	return m.deliver(ctx, req)
}
