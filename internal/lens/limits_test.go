package lens

import (
	"context"
	"slices"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
)

func TestLimitOnPatterns(t *testing.T) {
	boundary.Refuses(t, maxPatterns, "patterns", func(n int) error { return Lens{Only: slices.Repeat([]string{"a"}, n)}.Check() })
}

// toolless is a server that has no tools.
type toolless struct{}

func (toolless) Serve(_ context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	return req.Reply(jsonrpc.Value(`{"tools":[]}`)), nil
}

func TestLimitOfAQuery(t *testing.T) {
	s := (&Source{Server: toolless{}}).Through(Lens{Search: true}).(searched)
	boundary.Refuses(t, maxQuery, "too long", func(n int) error {
		_, err := s.find(t.Context(), mcp.NewRequest(mcp.Self, mcp.MethodCallTool, nil), jsonrpc.Object{}.WithText("query", boundary.Pad("…", n)))
		return err
	})
}
