package federation

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/gate"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

const (
	// surveyTimeout bounds the wait for the nodes below to say what they hold. Each
	// level takes a little off, so that it answers before the one above gives up.
	surveyTimeout = 5 * time.Second

	maxSurveyBytes = 8 << 20
)

// A sighting is a held call, and the way to its gate.
type sighting struct {
	approval jsonrpc.Object
	at       string // the dotted prefix of the gate's node; "" for this one
}

// approvals lists the calls held here and below that the caller could have made.
func (r *Router) approvals(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if !r.Oversees(req.Caller.Principal) {
		return nil, denied(ctx, mcp.UnknownMethod(req.Method))
	}
	found, unreachable := r.survey(ctx, req)
	var (
		list      []jsonrpc.Value
		size      int
		truncated bool
	)
	for _, s := range found {
		v := s.approval.WithText("at", s.at).Value()
		if size += len(v); size <= maxSurveyBytes {
			list = append(list, v)
		} else {
			truncated = true
		}
	}
	if truncated {
		unreachable = append(unreachable, "")
	}
	result := jsonrpc.Object{}.With("approvals", jsonrpc.Array(list)).With("incomplete", jsonrpc.Strings(unreachable))
	return req.Answer(result), nil
}

// survey finds the held calls that req's caller may know of, or the one whose id
// it gives. It also returns the prefixes under which there may be more.
func (r *Router) survey(ctx context.Context, req *mcp.Request) (found []sighting, incomplete []string) {
	p, id := req.Caller.Principal, req.Params.Text("id")
	if r.Gate != nil {
		for _, a := range r.Gate.List() {
			if s := (sighting{approval: jsonrpc.Members(a.Encode())}); r.mayKnow(p, id, s) {
				found = append(found, s)
			}
		}
	}
	if id != "" && len(found) > 0 {
		return found, nil
	}
	limit := surveyTimeout
	if ms, err := strconv.ParseUint(string(req.Params.Get("timeout_ms")), 10, 31); err == nil {
		limit = min(limit, time.Duration(ms)*time.Millisecond)
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	params := jsonrpc.Object{}.With("id", req.Params.Get("id")).With("timeout_ms", jsonrpc.Int(limit.Milliseconds()*9/10))
	var (
		asking sync.WaitGroup
		mu     sync.Mutex // guards found and incomplete
	)
	for _, m := range r.visible(p) {
		if m.profile.Load().relays {
			asking.Go(func() {
				below, missing := m.survey(ctx, req.Caller, params)
				below = slices.DeleteFunc(below, func(s sighting) bool { return !r.mayKnow(p, id, s) })
				mu.Lock()
				defer mu.Unlock()
				if found, incomplete = append(found, below...), append(incomplete, missing...); id != "" && len(below) > 0 {
					cancel()
				}
			})
		}
	}
	asking.Wait()
	// A node may be both a peer and somewhere in the tree.
	slices.SortStableFunc(found, func(a, b sighting) int {
		return cmp.Or(strings.Count(a.at, ".")-strings.Count(b.at, "."), cmp.Compare(a.at, b.at))
	})
	seen := make(map[string]bool)
	found = slices.DeleteFunc(found, func(s sighting) (again bool) {
		again, seen[s.approval.Text("id")] = seen[s.approval.Text("id")], true
		return again
	})
	if id != "" && len(found) > 0 {
		return found, nil
	}
	slices.Sort(incomplete)
	return found, incomplete
}

func (m *mount) survey(ctx context.Context, c *mcp.Caller, params jsonrpc.Object) (found []sighting, incomplete []string) {
	result, err := mcp.Result(ctx, m.Server, mcp.NewRequest(c, mcp.MethodApprovals, params))
	if err != nil && jsonrpc.AsError(err).Code != jsonrpc.CodeMethodNotFound { // which says that they are none of ours
		return nil, []string{m.Segment}
	}
	for _, v := range jsonrpc.Elements(result.Get("approvals")) {
		a := jsonrpc.Members(v)
		// One that claimed another's id would hide it, and draw its proof.
		if _, err := gate.Decode(v); err == nil {
			found = append(found, sighting{a, join(m.Segment, a.Text("at"))})
		} else if incomplete == nil {
			incomplete = []string{m.Segment}
		}
	}
	for _, prefix := range jsonrpc.Texts(result.Get("incomplete")) {
		incomplete = append(incomplete, join(m.Segment, prefix))
	}
	return found, incomplete
}

// mayKnow reports whether p could have made a held call itself, and has asked for
// its id or for all.
func (r *Router) mayKnow(p mcp.Principal, id string, s sighting) bool {
	if id != "" && id != s.approval.Text("id") {
		return false
	}
	name := join(s.at, s.approval.Text("tool"))
	segment, _, _ := strings.Cut(name, ".")
	m := r.find(p, segment)
	if m == nil {
		// Its server has gone, or is not offered to p, as the node's peers are not. An
		// operator elsewhere who has been given the id must still get to it.
		return (p == mcp.Local || id != "" && s.at == "" && r.Oversees(p)) && !r.Grant(p).Restricts()
	}
	needs := policy.Write
	if s.approval.Object("capability").Text("auth_scope") == string(policy.Admin) {
		needs = policy.Admin
	}
	return m.permits(r.Grant(p), name, needs)
}

// decide takes mcpax/confirm or mcpax/deny to the gate that holds the call. A proof
// speaks for itself, so whoever brings one need not be an overseer.
func (r *Router) decide(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	p, id := req.Caller.Principal, req.Params.Text("id")
	if id == "" || req.IsNotification() || req.Method == mcp.MethodDeny && !r.Oversees(p) {
		return nil, denied(ctx, gate.NoSuchApproval(id))
	}
	segment, known := r.holders.Get(id)
	if !known || r.Gate != nil && r.Gate.Find(id) != nil {
		found, _ := r.survey(ctx, req)
		if len(found) == 0 {
			return nil, gate.NoSuchApproval(id)
		}
		segment, _, _ = strings.Cut(found[0].at, ".")
	}
	switch m := r.find(p, segment); {
	case segment == "" && req.Method == mcp.MethodDeny:
		return r.Gate.Deny(req)
	case segment == "":
		return r.Gate.Confirm(ctx, req, func(held gate.Call) (gate.Way, error) { return r.release(ctx, held) })
	case m == nil:
		return nil, gate.NoSuchApproval(id)
	default:
		req = req.Clone()
		req.View, req.Timeout = "", policy.BatchTimeout // the tool's own applies at its gate
		return r.forward(ctx, m, req)
	}
}

// release finds the way for a call that has been approved. An approval opens the
// gate and nothing else, so all the rest is checked again.
func (r *Router) release(ctx context.Context, held gate.Call) (gate.Way, error) {
	m := r.await(ctx, held.Request.Caller.Principal, held.Segment)
	if m == nil {
		return gate.Way{}, unknownName(tools, held.Tool)
	}
	c, err := r.newCall(ctx, m, held.Request, true)
	if err != nil {
		return gate.Way{}, err
	}
	c.route = route{held.Route, held.Cursor}
	trailOf(ctx).aim(m, c.name, held.Route)
	return gate.Way{Send: c.send}, c.afford()
}
