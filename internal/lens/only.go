package lens

import (
	"context"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// What is left of the server's pages is joined until there is this much, as some hosts
// read only the first.
const (
	pageItems = 1000
	pageBytes = 2 << 20
	maxJoined = 1000
)

// narrowed is a server less the tools that do not match.
type narrowed struct {
	*Source
	matches func(dotted string) bool
}

func (n narrowed) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	switch {
	case req.Method == mcp.MethodListTools && req.IsRequest():
		return n.list(ctx, req)
	case req.Method == mcp.MethodCallTool:
		name := req.Params.Text("name")
		if offered, err := n.offers(ctx, req, name); err != nil {
			return nil, err
		} else if !offered {
			return nil, unknownTool(name)
		}
	}
	return n.Server.Serve(ctx, req)
}

// offers reports whether name is that of a tool that matches. It takes a listing only
// where the name could be read in another way.
func (n narrowed) offers(ctx context.Context, req *mcp.Request, name string) (bool, error) {
	if strings.Contains(name, ".") {
		return n.matches(name), nil
	}
	// In a view, "__" may be a part of a tool's own name.
	dotted := strings.ReplaceAll(name, "__", ".")
	if n.matches(dotted) && n.Portable(dotted) == name && (req.View == "" || n.matches(name)) {
		return true, nil
	}
	kept, err := n.portableNames(ctx, req)
	return kept[name], err
}

// portableNames returns those of the tools that match. Nothing else can tell, as a
// long one has lost its middle.
func (n narrowed) portableNames(ctx context.Context, req *mcp.Request) (map[string]bool, error) {
	tools, err := n.tools(ctx, req)
	kept := make(map[string]bool)
	for _, tool := range tools {
		if name := nameOf(tool); n.matches(name) {
			kept[name], kept[n.Portable(name)] = true, true // a view of one server has its own spelling
		}
	}
	return kept, err
}

// list has the server list the whole namespace under dotted names, and spells those that
// are left. Only the server knows whether the names in a view are spelled anew, so a
// portable listing of one takes a dotted listing too.
func (n narrowed) list(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	next, matches := req.Clone(), n.matches
	respell := req.Portable && req.View == ""
	if respell {
		next.Portable = false
	} else if req.Portable {
		kept, err := n.portableNames(ctx, req)
		if err != nil {
			return nil, err
		}
		matches = func(name string) bool { return kept[name] }
	}
	var (
		tools []jsonrpc.Value
		size  int
	)
	for joined := 1; ; joined++ {
		reply, err := n.Server.Serve(ctx, next)
		if err != nil || reply.Result == nil {
			return reply, err
		}
		page := jsonrpc.Members(reply.Result)
		for _, tool := range jsonrpc.Elements(page.Get("tools")) {
			name := nameOf(tool)
			if !matches(name) {
				continue
			}
			if respell {
				tool = jsonrpc.Members(tool).WithText("name", n.Portable(name)).Value()
			}
			tools, size = append(tools, tool), size+len(tool)
		}
		if page.Text("nextCursor") == "" || len(tools) >= pageItems || size >= pageBytes || joined == maxJoined {
			return req.Reply(page.With("tools", jsonrpc.Array(tools)).Value()), nil
		}
		next = next.Clone()
		next.Params = next.Params.With("cursor", page.Get("nextCursor"))
	}
}
