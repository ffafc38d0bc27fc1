package d2d

import (
	"context"
	"fmt"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// callerFor returns the agent as a client of its node's router, in one run or in none.
func callerFor(run string) *mcp.Caller { return mcp.OwnCaller("d2d", run) }

// A refusal is a tool's own error.
type refusal string

func (r refusal) Error() string { return string(r) }

func toolRequest(c *mcp.Caller, tool string, arguments any) *mcp.Request {
	encoded, _ := report.Canonical(arguments) // they are made here, or have been decoded
	return mcp.NewRequest(c, mcp.MethodCallTool, jsonrpc.Object{}.WithText("name", tool).With("arguments", encoded))
}

// call returns the structured result of a tool.
func call(ctx context.Context, router mcp.Server, c *mcp.Caller, tool string, arguments any) (jsonrpc.Value, error) {
	result, err := mcp.Result(ctx, router, toolRequest(c, tool, arguments))
	if err == nil && string(result.Get("isError")) == "true" {
		err = refusalIn(result)
	}
	return result.Get("structuredContent"), err
}

func refusalIn(result jsonrpc.Object) error {
	for _, block := range jsonrpc.Elements(result.Get("content")) {
		return refusal(fmt.Sprintf("%.500s", jsonrpc.Members(block).Text("text")))
	}
	return refusal("it has failed, and not said why")
}

// read returns the text of a resource in a view.
func read(ctx context.Context, router mcp.Server, c *mcp.Caller, view, uri string) ([]byte, error) {
	req := mcp.NewRequest(c, mcp.MethodRead, jsonrpc.Object{}.WithText("uri", uri))
	req.View = view
	result, err := mcp.Result(ctx, router, req)
	if err != nil {
		return nil, err
	}
	for _, content := range jsonrpc.Elements(result.Get("contents")) {
		return []byte(jsonrpc.Members(content).Text("text")), nil
	}
	return nil, fmt.Errorf("%s is empty", uri)
}
