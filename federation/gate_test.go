package federation_test

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// guardedPath returns nodes n0, n1 and so on, each with the next below it. The last
// has the server arm, whose prefix at the first is returned too.
func guardedPath(t *testing.T, gated ...bool) (nodes []*guardedNode, arm *guardedServer, prefix string) {
	for i, g := range gated {
		if nodes = append(nodes, guardedRouter(t, fmt.Sprint("n", i), g)); i > 0 {
			prefix += nodes[i].name + "."
		}
	}
	arm = nodes[len(nodes)-1].serve(federation.Mount{Segment: "arm"})
	for i := len(nodes) - 1; i > 0; i-- {
		nodes[i-1].adopt(nodes[i])
	}
	synctest.Wait()
	return nodes, arm, prefix + "arm"
}

func TestGuardedEveryGateOnAPathIsOpenedOnce(t *testing.T) {
	for _, path := range [][]bool{{true}, {true, false}, {false, true}, {true, true}, {true, false, true}, {true, true, true}} {
		safetyRun(t, fmt.Sprint(path), func(t *testing.T) {
			nodes, arm, prefix := guardedPath(t, path...)
			c := nodes[0].client(mcp.Local)
			c.call(prefix + ".set").has("ran set")
			reply := c.call(prefix + ".wipe")
			for _, gated := range path {
				if gated {
					id := reply.held()
					for range 2 {
						safetyEqual(t, c.call(prefix+".wipe").held(), id)
					}
					arm.wantCalls(t, 1)
					reply = c.approve(id)
				}
			}
			reply.has("ran wipe")
			c.call(prefix + ".wipe").has("ran wipe")
			c.call(prefix + ".wipe").held()
			arm.wantCalls(t, 2)
		})
	}
}

func TestGuardedSpellingsAndViewsMeetOneHold(t *testing.T) {
	for _, path := range [][]bool{{true, false}, {false, true}} {
		safetyRun(t, fmt.Sprint(path), func(t *testing.T) {
			nodes, arm, _ := guardedPath(t, path...)
			c := nodes[0].client(mcp.Local)
			id := c.call("n1.arm.wipe").held()
			for _, way := range [][2]string{{"", "n1__arm__wipe"}, {"n1", "arm.wipe"}, {"n1", "arm__wipe"}, {"n1.arm", "wipe"}} {
				safetyEqual(t, c.in(way[0]).call(way[1]).held(), id)
			}
			c.in("n1.arm").call("unlisted").held()
			notification := c.newRequest(mcp.MethodCallTool, `{"name":"n1.arm.wipe"}`)
			notification.ID = nil
			if _, err := nodes[0].Serve(t.Context(), notification); err == nil {
				t.Error("a call with no id was taken")
			}
			arm.wantCalls(t, 0)
		})
	}
}

func TestGuardedADottedNameCannotPassForAnother(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, arm, _ := guardedPath(t, true, false)
		arm.change(func() { arm.tools["a_b"] = safetyReads })
		time.Sleep(time.Second)
		nodes[0].client(mcp.Local).in("n1.arm").request(mcp.MethodCallTool,
			`{"name":"a.b","_meta":{"x-mcpax-route":["n1","arm","a","b"],"x-mcpax-cursor":0}}`).has("invalid_route")
		arm.wantCalls(t, 0)
	})
}

func TestGuardedCollectingStartsNothing(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, arm, _ := guardedPath(t, true, true)
		c := nodes[0].client(mcp.Local)
		for _, tool := range []string{"wipe", "set"} {
			c.request(mcp.MethodCallTool, `{"name":"n1.arm.%s","_meta":{"x-mcpax-collect":"x"}}`, tool).has("nothing was run")
		}
		// The upper approval is for the call that the lower gate has let expire.
		c.approve(c.call("n1.arm.wipe").held()).held()
		time.Sleep(6 * time.Minute)
		c.call("n1.arm.wipe").has("nothing was run")
		safetyEqual(t, len(nodes[1].Gate.List()), 0)
		arm.wantCalls(t, 0)
	})
}

func TestGuardedAServerCannotKeepAGateOpen(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, arm, _ := guardedPath(t, true, false)
		arm.answer = func(req *mcp.Request) (*jsonrpc.Message, error) {
			return req.Reply([]byte(`{"_meta":{"x-mcpax-confirmation":{"status":"confirmation_required","id":"made-up"}}}`)), nil
		}
		c := nodes[0].client(mcp.Local)
		c.approve(c.call("n1.arm.wipe").held())
		c.call("n1.arm.wipe").has("nothing was run")
		arm.wantCalls(t, 1)
	})
}

func TestGuardedReclassification(t *testing.T) {
	safetyRun(t, "at once, at every hop", func(t *testing.T) {
		nodes, arm, _ := guardedPath(t, true, false)
		arm.change(func() { arm.tools["get"] = "" })
		synctest.Wait()
		nodes[0].client(mcp.Local).call("n1.arm.get").held()
	})
	safetyRun(t, "while the new list is awaited", func(t *testing.T) {
		nodes, arm, _ := guardedPath(t, true)
		arm.change(func() { arm.listing = make(chan struct{}) })
		defer close(arm.listing)
		nodes[0].client(mcp.Local).call("arm.get").held()
	})
	safetyRun(t, "after the server has been down", func(t *testing.T) {
		nodes, arm, _ := guardedPath(t, true)
		arm.change(func() { arm.down = true })
		time.Sleep(10 * time.Second)
		c := nodes[0].client(mcp.Local)
		c.call("arm.get").has("arm is down")
		arm.set(func() { arm.down, arm.tools["get"] = false, "" })
		c.call("arm.get").has("arm is down") // until it has been listed again
		time.Sleep(time.Second)
		c.call("arm.get").held()
	})
	safetyRun(t, "a held call stays held", func(t *testing.T) {
		nodes, arm, _ := guardedPath(t, true)
		c := nodes[0].client(mcp.Local)
		id := c.call("arm.wipe").held()
		arm.change(func() { arm.tools["wipe"] = safetyChanges })
		safetyEqual(t, c.call("arm.wipe").held(), id)
		c.approve(id).has("ran wipe")
		c.call("arm.wipe").has("ran wipe")
		arm.wantCalls(t, 1)
		c.call("arm.wipe").has("ran wipe")
		arm.wantCalls(t, 2)
	})
}

func TestGuardedOneServerOfAnOpenNode(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, _, _ := guardedPath(t, false)
		nodes[0].serve(federation.Mount{Segment: "press", Gated: true})
		c := nodes[0].client(mcp.Local)
		c.call("arm.wipe").has("ran wipe")
		c.call("press.wipe").held()
	})
}

func TestGuardedApprovalOpensNothingElse(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		nodes, arm, _ := guardedPath(t, true)
		agent, owner := mcp.Principal{Peer: "agent"}, nodes[0].client(mcp.Local)
		id := nodes[0].client(agent).call("arm.wipe").held()
		nodes[0].grants[agent] = &policy.Grant{Deny: []string{"arm.wipe"}}
		owner.approve(id).has("unknown tool")
		nodes[0].grants[agent] = &policy.Grant{Limits: policy.Limits{Budget: policy.Budget{policy.MutableCalls: 0}}}
		owner.approve(id).has("budget_exceeded")
		delete(nodes[0].grants, agent)
		arm.set(func() { arm.down = true })
		owner.approve(id).has("arm is down")
		arm.wantCalls(t, 0)
		arm.set(func() { arm.down = false })
		owner.approve(id).has("ran wipe")

		// The result is its caller's alone.
		owner.call("arm.wipe").held()
		nodes[0].client(agent).call("arm.wipe").has("ran wipe")
	})
}

func TestGuardedWhoSeesAHeldCall(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		n := guardedRouter(t, "laptop", true)
		n.serve(federation.Mount{Segment: "arm"})
		n.serve(federation.Mount{Segment: "own", Visible: func(p mcp.Principal) bool { return p == mcp.Local }})
		owner, member, reader := n.client(mcp.Local), n.client(mcp.Principal{Peer: "member"}), n.client(mcp.Principal{Peer: "reader"})
		controller := n.client(mcp.Principal{Controller: "nms"})
		n.grants[reader.caller.Principal] = &policy.Grant{Limits: policy.Limits{Scope: policy.Read}}
		shared, private := owner.call("arm.wipe").held(), owner.call("own.wipe").held()

		safetyEqual(t, fmt.Sprint(len(owner.approvals("{}")), len(member.approvals("{}")), len(reader.approvals("{}"))), "2 1 0")
		controller.request(mcp.MethodApprovals, "{}").has("method not found")
		for _, id := range []string{shared, private} {
			safetyEqual(t, len(reader.approvals(`{"id":%q}`, id)), 0)
			reader.request(mcp.MethodDeny, `{"id":%q}`, id).has("unknown_approval")
			controller.request(mcp.MethodDeny, `{"id":%q}`, id).has("unknown_approval")
		}
		member.approve(private).has("ran wipe") // given its id
		member.request(mcp.MethodDeny, `{"id":%q,"reason":"not today"}`, shared).has("denied")
		owner.call("arm.wipe").has("not today")
	})
}

func TestGuardedAnApprovedCallIsPaidForOnce(t *testing.T) {
	for _, path := range [][]bool{{true}, {false, true}, {true, true}, {false, true, true}} {
		safetyRun(t, fmt.Sprint(path), func(t *testing.T) {
			nodes, arm, prefix := guardedPath(t, path...)
			nodes[0].grants[mcp.Local] = &policy.Grant{Limits: policy.Limits{Budget: policy.Budget{policy.MutableCalls: 1}}}
			c := nodes[0].client(mcp.Local)
			for _, gated := range path {
				if gated {
					c.approve(c.call(prefix + ".wipe").held())
				}
			}
			c.call(prefix + ".set").has("budget_exceeded") // though nothing has been collected
			c.call(prefix + ".wipe").has("ran wipe")
			c.call(prefix + ".wipe").has("budget_exceeded")
			arm.wantCalls(t, 1)
		})
	}
}
