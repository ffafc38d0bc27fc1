package lane

import (
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

func TestALaneIsAPrincipalsWhileItIsInIt(t *testing.T) {
	var (
		s      Set
		leaves []func()
	)
	for _, tt := range []struct {
		mcp.Principal
		want int
	}{
		{mcp.Principal{Controller: "a", Scope: "tool:x"}, 1},
		{mcp.Principal{Controller: "a", Scope: "tool:y"}, 2},
		{mcp.Principal{Controller: "b"}, 1},
		{mcp.Principal{Peer: "a"}, 1},
		{mcp.Local, 1},
	} {
		_, calls, leave := s.Join(tt.Principal)
		if calls != tt.want {
			t.Errorf("%+v has %d calls in its lane, want %d", tt.Principal, calls, tt.want)
		}
		leaves = append(leaves, leave)
	}
	for _, leave := range leaves {
		leave()
	}
	if s.lanes.Len() != 0 {
		t.Errorf("%d lanes are left", s.lanes.Len())
	}
}
