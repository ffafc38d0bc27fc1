package federation

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// maxRouteSize is more than a name of the greatest length takes, however escaped.
const maxRouteSize = 4096

// A route is the whole way of a call, from the root to the tool.
type route struct {
	segments jsonrpc.Value // an array of strings
	cursor   int           // the index of this hop's segment
}

// routeOf returns the route of a call to the tool that has a dotted name here. A
// call that has none starts here. One that has must agree with the name.
func routeOf(req *mcp.Request, segment, name string) (route, error) {
	given, cursor := req.Meta.Get(mcp.MetaRoute), req.Meta.Get(mcp.MetaCursor)
	if given == nil && cursor == nil {
		if strings.Count(name, ".") > policy.MaxHops || len(name) > 4*maxNameLength {
			return route{}, refuse(invalidRoute, "%.80q is too long for a name", name)
		}
		// No escape has a dot in it.
		quoted := bytes.ReplaceAll(jsonrpc.Quote(name), []byte("."), []byte(`","`))
		return route{segments: slices.Concat([]byte("["), quoted, []byte("]"))}, nil
	}
	if len(given) > maxRouteSize {
		return route{}, refuse(invalidRoute, "%s has more than %d bytes", mcp.MetaRoute, maxRouteSize)
	}
	elements := jsonrpc.Elements(given)
	at, err := strconv.Atoi(string(cursor))
	switch {
	case len(elements) > policy.MaxHops+1:
		return route{}, refuse(invalidRoute, "%s has more than %d hops", mcp.MetaRoute, policy.MaxHops)
	case err != nil || at < 0 || at >= len(elements):
		return route{}, refuse(invalidRoute, "%s must be an index into %s, and is %.32q", mcp.MetaCursor, mcp.MetaRoute, cursor)
	}
	segments := make([]string, len(elements))
	for i, e := range elements {
		segments[i] = jsonrpc.Text(e)
		if len(e) == 0 || e[0] != '"' || strings.Contains(segments[i], ".") || i < at && !config.ValidSegment(segments[i]) {
			return route{}, refuse(invalidRoute, "%.80s is not a segment", e)
		}
	}
	// In a view of a plain server the name is its own, and may have had dots.
	if rest := strings.Join(segments[at:], "."); rest != name && rest != join(segment, join(req.View, req.Params.Text("name"))) {
		return route{}, refuse(invalidRoute, "from its cursor on, %s says %.255q, and the name says %q", mcp.MetaRoute, rest, name)
	}
	return route{given, at}, nil
}

// advance returns meta as the next hop is to get it.
func (r route) advance(meta jsonrpc.Object) jsonrpc.Object {
	return meta.With(mcp.MetaRoute, r.segments).With(mcp.MetaCursor, jsonrpc.Int(int64(r.cursor+1)))
}
