package federation_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// records returns those that match, from a log that must be intact.
func (n *guardedNode) records(f audit.Filter) []audit.Record {
	n.t.Helper()
	err := n.Audit.Sync()
	if report := safetyMust(audit.Verify(n.dir, safetyKey.Public().(ed25519.PublicKey))); err != nil || !report.OK {
		n.t.Fatal(err, report.Problems)
	}
	found, _, err := audit.Search(n.dir, f, 1000)
	return safetyMust(found, err)
}

func safetyDecisions(records []audit.Record) string {
	var lines []string
	for _, r := range records {
		lines = append(lines, strings.TrimSpace(fmt.Sprintln(r.Kind, r.Name, r.Decision, r.Outcome)))
	}
	return strings.Join(lines, "\n")
}

func TestGuardedEachDecisionIsRecorded(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, arm, _ := guardedPath(t, true)
		n, c := nodes[0], nodes[0].client(mcp.Local)
		n.grants[mcp.Local] = &policy.Grant{Limits: policy.Limits{Budget: policy.Budget{policy.MutableCalls: 1}}, Deny: []string{"arm.root"}}
		c.call("arm__get")
		c.call("arm.root")
		c.call("arm.nothing")
		arm.answer = func(req *mcp.Request) (*jsonrpc.Message, error) {
			if found, _, _ := audit.Search(n.dir, audit.Filter{Decision: "approved"}, 1); len(found) != 1 {
				t.Error("the call has come before its approval is on disk")
			}
			return req.Reply([]byte("{}")), nil
		}
		c.approve(c.call("arm.wipe").held())
		c.call("arm.wipe")
		c.call("arm.set")
		safetyEqual(t, safetyDecisions(n.records(audit.Filter{Method: mcp.MethodCallTool})), `request arm.get allowed
response arm.get allowed ok
request arm.root denied
response arm.root denied error
request arm.nothing refused
response arm.nothing refused error
gate arm.wipe held
request arm.wipe held
response arm.wipe held tool_error
gate arm.wipe approved
gate arm.wipe answered ok
request arm.wipe collected
response arm.wipe collected ok
request arm.set budget_exceeded
response arm.set budget_exceeded error`)
	})
}

func TestGuardedACallCanBeFollowedAcrossNodes(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, _, _ := guardedPath(t, false, false)
		c := nodes[0].client(mcp.Local)
		c.call("n1.arm.get").has("ran get")
		f := audit.Filter{Session: c.caller.ID}
		above, below := nodes[0].records(f), nodes[1].records(f)
		if len(above) != 2 || len(below) != 2 {
			t.Fatal(above, below)
		}
		safetyEqual(t, fmt.Sprint(above[0].Route, below[0].Route, above[0].Peer), "[n1 arm get] [n1 arm get]local")
		safetyEqual(t, below[0].Peer, audit.Who(nodes[0].peer()))
		safetyEqual(t, below[0].SHA256, above[0].SHA256)
		safetyEqual(t, below[1].Request, below[0].Seq)
	})
}

func TestGuardedAServersQuestionIsRecorded(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, arm, _ := guardedPath(t, false)
		arm.answer = func(req *mcp.Request) (*jsonrpc.Message, error) {
			return req.Client.Ask(t.Context(), &jsonrpc.Message{ID: []byte("7"), Method: "elicitation/create"}, nil)
		}
		nodes[0].client(mcp.Local).call("arm.get").has("no client")
		safetyEqual(t, safetyDecisions(nodes[0].records(audit.Filter{Method: "elicitation/create"})), "request arm.get allowed\nresponse arm.get allowed error")
	})
}

func TestGuardedTheEndOfASubscriptionIsNoError(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, _, _ := guardedPath(t, false)
		n, c := nodes[0], nodes[0].client(mcp.Local)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		_, _ = n.Serve(ctx, c.newRequest(mcp.MethodListen, `{"notifications":{"toolsListChanged":true}}`))
		c.in("nothing").request(mcp.MethodListen, "{}").has("no view")
		safetyEqual(t, safetyDecisions(n.records(audit.Filter{Method: mcp.MethodListen})),
			"request  allowed\nresponse  allowed ok\nrequest  allowed\nresponse  allowed error")
	})
}

func TestGuardedALookThatTellsNothingNewIsRecordedHourly(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, _, _ := guardedPath(t, false, true)
		c := nodes[0].client(mcp.Local)
		look := func(times, recorded int) {
			t.Helper()
			for range times {
				c.approvals("{}")
			}
			for _, n := range nodes {
				safetyEqual(t, len(n.records(audit.Filter{Method: mcp.MethodApprovals})), 2*recorded)
			}
		}
		look(3, 1)
		time.Sleep(time.Hour)
		look(3, 2)
		c.caller.Info = []byte(`{"name":"another"}`)
		look(3, 3)
		c.call("n1.arm.wipe").held()
		look(3, 4)
	})
}

func TestGuardedNoRequestSpoilsTheLog(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, _, _ := guardedPath(t, false)
		nodes[0].client(mcp.Local).in("arm."+strings.Repeat("x", 3<<20)).request("acme/\n", `{"name":"\ud800\n"}`)
		safetyEqual(t, len(nodes[0].records(audit.Filter{})), 2)
	})
}

// A safetyEcho answers a call at no cost, so that a benchmark has only the router's.
type safetyEcho struct {
	mcp.Server
	reply *jsonrpc.Message
}

func (e safetyEcho) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Method == mcp.MethodCallTool {
		return e.reply, nil
	}
	return e.Server.Serve(ctx, req)
}

// BenchmarkGuardedCall measures what each guard adds to a small call. Run it with
// -cpu 1, so that the audit log's writer is counted too.
func BenchmarkGuardedCall(b *testing.B) {
	for _, guards := range []string{"none", "policy", "audit", "policy+audit"} {
		b.Run(guards, func(b *testing.B) {
			n := guardedRouter(b, "lab", strings.Contains(guards, "policy"))
			if log := n.Audit; !strings.Contains(guards, "audit") {
				n.Audit = nil
				b.Cleanup(func() { log.Close() })
			}
			p := mcp.Principal{Peer: strings.Repeat("p", 38)}
			if n.GateAll() {
				n.grants[p] = &policy.Grant{
					Limits: policy.Limits{Scope: policy.Write, Budget: policy.Budget{policy.CallsPerMinute: 1 << 30, policy.MutableCalls: 1 << 30}},
					Allow:  []string{"files", "arm.*"}, Deny: []string{"*.delete*"},
				}
			}
			n.mount(federation.Mount{Segment: "arm", Server: safetyEcho{
				&guardedServer{tools: map[string]string{"set": safetyChanges}},
				&jsonrpc.Message{Result: []byte(`{"content":[{"type":"text","text":"hello, world"}]}`)},
			}})
			c := n.client(p)
			c.caller.Relayed, c.caller.Info = c.caller.ID, []byte(`{"name":"bench","version":"1"}`)
			c.call("arm.set").has("hello")
			req := c.newRequest(mcp.MethodCallTool, `{"name":"arm.set","arguments":{"text":"hello, world"}}`)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := n.Serve(b.Context(), req); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
