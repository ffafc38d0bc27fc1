package federation_test

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/gate"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/proof"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// This file is the fixture for gates, scopes, budgets and the audit log: routers
// that are mounted on one another, with no wire between them.

var safetyKey = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func safetyMust[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// The members of a tool's definition that make it read-only, and reversible.
const (
	safetyReads   = `"annotations":{"readOnlyHint":true}`
	safetyChanges = `"annotations":{"destructiveHint":false}`
)

// A guardedServer is a plain server that notes each call.
type guardedServer struct {
	name string

	mu        sync.Mutex
	tools     map[string]string // further members of the definition, by name
	calls     []*mcp.Request
	listeners []mcp.Client
	answer    func(*mcp.Request) (*jsonrpc.Message, error) // if not nil, for every call
	listing   chan struct{}                                // if not nil, is waited for by a listing
	down      bool
}

func (s *guardedServer) set(f func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f()
}

// change is set for what the server announces.
func (s *guardedServer) change(f func()) {
	s.set(f)
	for _, c := range s.listeners {
		c.Notify(context.Background(), &jsonrpc.Message{Method: mcp.MethodToolsChanged})
	}
}

func (s *guardedServer) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	s.mu.Lock()
	tools, answer, listing, down := maps.Clone(s.tools), s.answer, s.listing, s.down
	if req.Method == mcp.MethodListen {
		s.listeners = append(s.listeners, req.Client)
	} else if req.Method == mcp.MethodCallTool && !down {
		s.calls = append(s.calls, req)
	}
	s.mu.Unlock()
	reply := func(format string, args ...any) (*jsonrpc.Message, error) {
		return req.Reply(fmt.Appendf(nil, format, args...)), nil
	}
	switch {
	case down:
		return nil, jsonrpc.ErrRefused.Because("%s is down", s.name)
	case req.Method == mcp.MethodCallTool && answer != nil:
		return answer(req)
	}
	switch req.Method {
	case mcp.MethodListen:
		req.Client.Notify(ctx, mcp.FilterOf(req.Message).Acknowledgment())
		<-ctx.Done()
		return nil, ctx.Err()
	case mcp.MethodDiscover:
		return reply(`{"capabilities":{"tools":{},"prompts":{},"resources":{}},"instructions":"about %s"}`, s.name)
	case mcp.MethodListTools:
		if listing != nil {
			<-listing
		}
		var list []string
		for name, members := range tools {
			list = append(list, fmt.Sprintf(`{"name":%q%s}`, name, strings.TrimSuffix(","+members, ",")))
		}
		return reply(`{"tools":[%s]}`, strings.Join(list, ","))
	case mcp.MethodListPrompts:
		return reply(`{"prompts":[{"name":"hint"}]}`)
	case mcp.MethodListResources:
		return reply(`{"resources":[{"uri":"%s://doc"}]}`, s.name)
	case mcp.MethodListTemplates:
		return reply(`{"resourceTemplates":[]}`)
	case mcp.MethodCallTool:
		return reply(`{"content":[{"type":"text","text":"ran %s"}]}`, req.Params.Text("name"))
	}
	return reply(`{"served":"%s by %s"}`, req.Method, s.name)
}

func (s *guardedServer) wantCalls(t *testing.T, want int) {
	t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.calls) != want {
		t.Fatalf("%s has had %d calls, want %d", s.name, len(s.calls), want)
	}
}

// A guardedNode is a router with a gate and an audit log.
type guardedNode struct {
	*federation.Router
	t      testing.TB
	name   string
	dir    string
	grants map[mcp.Principal]*policy.Grant
}

func guardedRouter(t testing.TB, name string, gated bool) *guardedNode {
	log := slog.New(slog.DiscardHandler)
	n := &guardedNode{Router: federation.NewRouter(log), t: t, name: name, dir: t.TempDir(), grants: map[mcp.Principal]*policy.Grant{}}
	db := safetyMust(store.Open(filepath.Join(n.dir, "db")))
	n.GateAll = func() bool { return gated }
	n.Grant = func(p mcp.Principal) *policy.Grant { return n.grants[p] }
	n.Oversees = func(p mcp.Principal) bool { return p.Controller == "" }
	n.Audit = safetyMust(audit.Open(audit.Config{Dir: n.dir, Key: safetyKey, MaxSize: 256 << 20, Log: log}))
	n.Gate = safetyMust(gate.Open(gate.Config{
		ID: "id of " + name, Name: func() string { return name }, NameOf: func(mcp.Principal) string { return "" },
		Operators: []proof.Key{{Public: safetyKey.Public()}}, Timeout: 5 * time.Minute,
		Announce: func(*gate.Approval) {}, Store: db, Audit: n.Audit, Log: log,
	}))
	t.Cleanup(func() {
		n.Gate.Close(context.Background())
		n.Close()
		if err := errors.Join(n.Audit.Close(), db.Close()); err != nil {
			t.Error(err)
		}
	})
	return n
}

func (n *guardedNode) mount(m federation.Mount) {
	if m.Visible == nil {
		m.Visible = func(mcp.Principal) bool { return true }
	}
	if err := n.Mount(m); err != nil {
		n.t.Fatal(err)
	}
}

// serve mounts a server that has a tool of each class.
func (n *guardedNode) serve(m federation.Mount) *guardedServer {
	s := &guardedServer{name: m.Segment, tools: map[string]string{
		"get": safetyReads, "set": safetyChanges, "wipe": "",
		"root": `"_meta":{"x-mcpax-capability":{"mutable":false,"auth_scope":"admin","cost_class":"expensive"}}`,
	}}
	m.Server = s
	n.mount(m)
	return s
}

// adopt mounts another node under its name.
func (n *guardedNode) adopt(below *guardedNode) {
	synctest.Wait()
	n.mount(federation.Mount{Segment: below.name, Server: safetyHop{below, n.peer()}})
	synctest.Wait()
}

func (n *guardedNode) peer() mcp.Principal { return mcp.Principal{Peer: n.name} }

// A safetyHop does to a request what the wire between two nodes does.
type safetyHop struct {
	to   *guardedNode
	from mcp.Principal
}

func (h safetyHop) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	req, c := req.Clone(), req.Caller
	req.Caller, req.Portable = mcp.DecodeCaller(h.from, c.Encode()), false
	req.Caller.Revision, req.Caller.Capabilities, req.Caller.Info = c.Revision, c.Capabilities, c.Info
	reply, err := h.to.Serve(ctx, req)
	if err != nil {
		return req.Fail(err), nil
	}
	return reply, nil
}

// A guardedClient is one client of a node.
type guardedClient struct {
	node   *guardedNode
	caller mcp.Caller
	view   string
}

func (n *guardedNode) client(p mcp.Principal) guardedClient {
	return guardedClient{node: n, caller: mcp.Caller{ID: mcp.CallerID(p, "1"), Principal: p, Revision: mcp.LastHandshake, Capabilities: []byte("{}")}}
}

func (c guardedClient) in(view string) guardedClient {
	c.view = view
	return c
}

func (c guardedClient) newRequest(method, params string) *mcp.Request {
	req := mcp.NewRequest(&c.caller, method, nil)
	req.Message = safetyMust(jsonrpc.Parse(fmt.Appendf(nil, `{"jsonrpc":"2.0","id":1,"method":%q,"params":%s}`, method, params)))
	req.View = c.view
	return req
}

func (c guardedClient) request(method, params string, args ...any) safetyReply {
	req := c.newRequest(method, fmt.Sprintf(params, args...))
	reply, err := c.node.Serve(context.Background(), req)
	if err != nil {
		reply = req.Fail(err)
	}
	return safetyReply{reply, c.node.t}
}

func (c guardedClient) call(name string) safetyReply {
	return c.request(mcp.MethodCallTool, `{"name":%q,"arguments":{"n":1}}`, name)
}

// list returns the names or URIs in a listing, sorted and joined.
func (c guardedClient) list(member string) string {
	var names []string
	for _, v := range jsonrpc.Elements(jsonrpc.Members(c.request(member+"/list", "{}").Result).Get(member)) {
		names = append(names, jsonrpc.Members(v).Text("name")+jsonrpc.Members(v).Text("uri"))
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

func (c guardedClient) approvals(params string, args ...any) (list []*gate.Approval) {
	for _, v := range jsonrpc.Elements(jsonrpc.Members(c.request(mcp.MethodApprovals, params, args...).Result).Get("approvals")) {
		list = append(list, safetyMust(gate.Decode(v)))
	}
	return list
}

func (c guardedClient) approve(id string) safetyReply {
	c.node.t.Helper()
	found := c.approvals(`{"id":%q}`, id)
	if len(found) != 1 {
		c.node.t.Fatalf("%d calls have the id %s", len(found), id)
	}
	consent := gate.Consent{Decision: gate.Approve, Operator: "ops", Role: "operator"}
	return c.request(mcp.MethodConfirm, `{"id":%q,"proof":%q}`, id, safetyMust(found[0].Sign(safetyMust(ssh.NewSignerFromSigner(safetyKey)), consent)))
}

type safetyReply struct {
	*jsonrpc.Message
	t testing.TB
}

func (r safetyReply) String() string { return string(r.Result) + string(r.Error) }

func (r safetyReply) has(text string) {
	r.t.Helper()
	if !strings.Contains(r.String(), text) {
		r.t.Fatalf("got %.1000s\nwant %s", r, text)
	}
}

// held returns the id under which the call is held.
func (r safetyReply) held() string {
	r.t.Helper()
	id, _ := gate.HeldBy(r.Message)
	if id == "" {
		r.t.Fatalf("the call is not held: %.1000s", r)
	}
	return id
}

func safetyEqual[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func safetyRun(t *testing.T, name string, f func(*testing.T)) {
	t.Run(name, func(t *testing.T) { fakeclock.Test(t, f) })
}
