package knowledge

import (
	"context"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// refusable is a share whose request for sampling a client may refuse. In the
// handshake era a refusal is an error, which would end the call before it came
// back to the share.
type refusable struct{ mcp.Server }

func (r refusable) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Method == mcp.MethodCallTool && req.Params.Text("name") == summarizeTool {
		req = req.Clone()
		req.Client = refuser{req.Client}
	}
	return r.Server.Serve(ctx, req)
}

// A refuser is a client whose failure to sample is an answer with no text.
type refuser struct{ mcp.Client }

func (r refuser) Ask(ctx context.Context, m *jsonrpc.Message, progress func(*jsonrpc.Message)) (*jsonrpc.Message, error) {
	if reply, err := r.Client.Ask(ctx, m, progress); err == nil && reply.Err() == nil {
		return reply, nil
	}
	return m.Reply(jsonrpc.Value(`{"role":"assistant","model":"","content":{"type":"text","text":""}}`)), nil
}
