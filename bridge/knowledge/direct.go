package knowledge

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// searchTool is the name of a share's search, and of the node's.
const searchTool = "search"

// direct is a server on the SDK whose search is answered before it gets there. The
// way through the SDK takes twice as long as a search does, and loses the caller.
type direct[In, Out any] struct {
	mcp.Server
	search func(context.Context, *mcp.Caller, In) (Out, error)
}

// declareSearch has the SDK list a search, with the schemas of In and Out.
func declareSearch[In, Out any](s *sdk.Server, tool *sdk.Tool) {
	sdk.AddTool(s, tool, func(context.Context, *sdk.CallToolRequest, In) (_ *sdk.CallToolResult, out Out, _ error) {
		return nil, out, errors.New("this tool is served only through a node")
	})
}

func (d direct[In, Out]) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Method != mcp.MethodCallTool || req.IsNotification() || req.View != "" || req.Params.Text("name") != searchTool {
		return d.Server.Serve(ctx, req)
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(req.Timeout, mcp.ToolTimeout))
	defer cancel()
	var result jsonrpc.Object
	if out, err := d.call(ctx, req); err != nil {
		result = mcp.ErrorResult(err.Error())
	} else {
		result = mcp.TextResult(string(out)).With("structuredContent", out)
	}
	return req.Answer(result), nil
}

func (d direct[In, Out]) call(ctx context.Context, req *mcp.Request) (jsonrpc.Value, error) {
	var in In
	if arguments := req.Params.Get("arguments"); arguments != nil {
		decoder := json.NewDecoder(bytes.NewReader(arguments))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&in); err != nil {
			return nil, fmt.Errorf("the arguments do not fit the tool's schema: %.255s", err.Error())
		}
	}
	out, err := d.search(ctx, req.Caller, in)
	if err != nil {
		return nil, err
	}
	var b bytes.Buffer
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false) // a model reads this too
	err = encoder.Encode(out)
	return bytes.TrimSpace(b.Bytes()), err
}
