package federation_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// guardedLab returns a node that has lab below it, with the servers arm and vault.
func guardedLab(t *testing.T) (top, lab *guardedNode) {
	top, lab = guardedRouter(t, "top", false), guardedRouter(t, "lab", false)
	lab.serve(federation.Mount{Segment: "arm"})
	lab.serve(federation.Mount{Segment: "vault"})
	return top, lab
}

func TestGuardedWhatIsListedIsWhatCanBeCalled(t *testing.T) {
	for want, g := range map[string]*policy.Grant{
		"get":          {Limits: policy.Limits{Scope: policy.Read}},
		"get set wipe": {Scopes: map[string]policy.Scope{"lab.arm": policy.Write}},
		"get root set": {Deny: []string{"*.wi*"}},
		"set":          {Allow: []string{"lab.*.?et", "lab.arm.s*"}},
		"root":         {Deny: []string{"*et"}, Within: &policy.Grant{Deny: []string{"lab.arm.wipe"}}},
		"":             {Deny: []string{"lab.arm"}},
	} {
		safetyRun(t, want, func(t *testing.T) {
			top, lab := guardedLab(t)
			top.adopt(lab)
			top.grants[mcp.Local] = g
			c := top.client(mcp.Local)
			safetyEqual(t, c.in("lab.arm").list("tools"), want)
			for _, tool := range []string{"get", "set", "wipe", "root", "unlisted"} {
				allowed := strings.Contains(want, tool)
				safetyEqual(t, strings.Contains(c.list("tools"), "lab.arm."+tool), allowed)
				safetyEqual(t, strings.Contains(c.in("lab").list("tools"), "arm."+tool), allowed)
				for view, prefix := range map[string]string{"": "lab__arm__", "lab": "arm.", "lab.arm": ""} {
					if reply := c.in(view).call(prefix + tool); allowed {
						reply.has("ran " + tool)
					} else if want != "" || view != "lab.arm" {
						reply.has("unknown tool")
					} else {
						reply.has("no view")
					}
				}
			}
		})
	}
}

func TestGuardedAServersScopeBindsEveryone(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		n := guardedRouter(t, "lab", false)
		arm := n.serve(federation.Mount{Segment: "arm", Limits: policy.Limits{Scope: policy.Read}})
		n.serve(federation.Mount{Segment: "off", Limits: policy.Limits{Scope: policy.None}})
		c := n.client(mcp.Local)
		safetyEqual(t, c.list("tools")+", "+c.list("resources"), "arm.get, arm://doc")
		c.in("arm").call("set").has("unknown tool")
		c.in("arm").request("acme/reset", "{}").has("method not found")
		arm.wantCalls(t, 0)
	})
}

func TestGuardedAGrantToAParentBoundsAllAboveIt(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		top, lab := guardedLab(t)
		lab.grants[top.peer()] = &policy.Grant{Limits: policy.Limits{Scope: policy.Read}, Allow: []string{"arm"}}
		top.adopt(lab)
		c := top.client(mcp.Local)
		safetyEqual(t, c.list("tools"), "lab.arm.get")
		c.call("lab.arm.set").has("unknown tool")
		c.in("lab.vault").call("get").has("no view")
	})
}

func TestGuardedAHiddenServerShowsNothing(t *testing.T) {
	for name, g := range map[string]*policy.Grant{
		"by its name":  {Deny: []string{"lab.vault"}},
		"by its tools": {Deny: []string{"lab.vault.*"}},
		"by a pattern": {Deny: []string{"*.va*"}},
		"by its scope": {Scopes: map[string]policy.Scope{"lab.vault": policy.None}},
		"by omission":  {Allow: []string{"lab.arm"}},
	} {
		safetyRun(t, name, func(t *testing.T) {
			top, lab := guardedLab(t)
			top.adopt(lab)
			top.grants[mcp.Local] = g
			c := top.client(mcp.Local)
			for _, c := range []guardedClient{c, c.in("lab")} {
				for _, method := range []string{mcp.MethodDiscover, mcp.MethodListTools, mcp.MethodListPrompts, mcp.MethodListResources} {
					if reply := c.request(method, "{}"); strings.Contains(reply.String(), "vault") {
						t.Errorf("%s in %q: %s", method, c.view, reply)
					}
				}
				for _, uri := range []string{"vault://doc", "mcpmesh://lab/vault://doc", "mcpmesh://vault/vault://doc"} {
					c.request(mcp.MethodRead, `{"uri":%q}`, uri).has("not found")
				}
			}
			c.request(mcp.MethodGetPrompt, `{"name":"lab.vault.hint"}`).has("unknown prompt")
			c.in("lab").request("acme/reset", "{}").has("method not found")
			c.in("lab.vault").request(mcp.MethodRead, `{"uri":"vault://doc"}`).has("no view")
			c.in("lab.arm").request(mcp.MethodRead, `{"uri":"arm://doc"}`).has("by arm")
		})
	}
}

func TestGuardedDenyingAToolHidesNoResource(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		top, lab := guardedLab(t)
		top.adopt(lab)
		top.grants[mcp.Local] = &policy.Grant{Deny: []string{"lab.arm.wipe", "lab.vault.s*"}}
		safetyEqual(t, top.client(mcp.Local).list("resources"), "arm://doc vault://doc")
	})
}

func TestGuardedTokens(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		_, lab := guardedLab(t)
		p := mcp.Principal{Controller: "nms"}
		lab.grants[p] = safetyMust(policy.ParseScope("tool:arm.*et uri:vault://doc"))
		c := lab.client(p)
		safetyEqual(t, c.list("tools")+", "+c.list("resources")+", "+c.list("prompts"), "arm.get arm.set, vault://doc, ")
		c.request(mcp.MethodRead, `{"uri":"vault://doc/1"}`).has("not found") // which no server lists
		c.in("vault").request(mcp.MethodRead, `{"uri":"vault://doc/1"}`).has("by vault")
		c.in("vault").request(mcp.MethodRead, `{"uri":"vault://doc/../key"}`).has("not found")
		c.in("vault").request(mcp.MethodComplete, `{"ref":{"type":"ref/resource","uri":"vault://key"}}`).has("not found")
		c.in("vault").request(mcp.MethodListen, `{"notifications":{"resourceSubscriptions":["vault://key"]}}`).has("not found")
		c.request(mcp.MethodRead, `{"uri":"arm://doc"}`).has("not found")
		if reply := c.in("vault").request(mcp.MethodDiscover, "{}"); strings.Contains(reply.String(), "about vault") {
			t.Errorf("the token shows the instructions: %s", reply)
		}
	})
}

func TestGuardedBudgets(t *testing.T) {
	safetyRun(t, "of a server, for all callers", func(t *testing.T) {
		n := guardedRouter(t, "lab", false)
		arm := n.serve(federation.Mount{Segment: "arm", Limits: policy.Limits{Budget: policy.Budget{policy.CallsPerMinute: 2, policy.CostUnits: 10}}})
		a, b := n.client(mcp.Local), n.client(mcp.Principal{Peer: "b"})
		a.call("arm.root").has("ran")
		b.call("arm__root").has(policy.CostUnits)
		time.Sleep(time.Second)
		b.in("arm").call("get").has("ran")
		a.call("arm.get").has(`"retry_after_ms":59000`)
		time.Sleep(59 * time.Second)
		a.call("arm.get").has("ran")
		arm.wantCalls(t, 3)
	})
	safetyRun(t, "of a caller, whatever it calls its clients", func(t *testing.T) {
		_, lab := guardedLab(t)
		for _, p := range []mcp.Principal{{Peer: "top"}, mcp.Local} {
			lab.grants[p] = &policy.Grant{Limits: policy.Limits{Budget: policy.Budget{policy.MutableCalls: 1}}}
			c := lab.client(p)
			c.caller.Relayed = "one"
			c.call("arm.set").has("ran")
			c.caller.ID, c.caller.Relayed = "another", "another"
			c.call("vault.set").has(`-32003`)
			c.call("vault.get").has("ran")
		}
		lab.client(mcp.Local).call("arm.set").has("ran") // in a session of its own
	})
	safetyRun(t, "are not spent on a server that is down", func(t *testing.T) {
		n := guardedRouter(t, "lab", false)
		arm := n.serve(federation.Mount{Segment: "arm", Limits: policy.Limits{Budget: policy.Budget{policy.MutableCalls: 1}}})
		synctest.Wait()
		for _, want := range []string{"is down", "ran", "budget_exceeded"} {
			arm.set(func() { arm.down = want == "is down" })
			n.client(mcp.Local).call("arm.set").has(want)
		}
	})
}
