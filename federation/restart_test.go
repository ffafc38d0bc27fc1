package federation

import (
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// startingFor returns a stub that answers nothing for a time.
func startingFor(d time.Duration, tools ...string) *stub {
	s, ready := newStub("slow", tools...), time.Now().Add(d)
	s.serve = func(ctx context.Context, _ *mcp.Request) (*jsonrpc.Message, error) {
		wait.Sleep(ctx, time.Until(ready))
		return nil, nil
	}
	return s
}

func neverStarting() *stub {
	s := newStub("failing")
	s.serve = func(_ context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
		if req.Method == mcp.MethodListen {
			return nil, nil
		}
		return nil, jsonrpc.ErrRefused.Because("it does not start")
	}
	return s
}

func TestToolsStayListedWhileARestartedNodeAwaitsTheirServer(t *testing.T) {
	for name, c := range map[string]struct {
		server func() *stub
		after  time.Duration
		want   string
	}{
		"it starts":         {func() *stub { return startingFor(20*time.Second, "b", "c") }, 20 * time.Second, "mid.leaf.s.t mid.leaf.slow.b mid.leaf.slow.c"},
		"it has no tools":   {func() *stub { return startingFor(20 * time.Second) }, 20 * time.Second, "mid.leaf.s.t"},
		"it does not start": {neverStarting, grace, "mid.leaf.s.t"},
	} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, func(t *testing.T, w *world) {
				root := w.bare("root")
				w.bare("mid", under("root")).tree.Climb()
				leaf := w.start("leaf", under("mid"))
				leaf.mount("slow", newStub("slow", "a", "b"))
				leaf.mount("gone", newStub("gone", "t"))
				settle()
				leaf.kill()

				leaf = w.bare("leaf", under("mid"))
				leaf.mount("s", newStub("leaf", "t"))
				leaf.mount("slow", c.server())
				leaf.tree.Climb()
				pass(startupWait + beat)
				equal(t, root.tools(), "mid.leaf.s.t mid.leaf.slow.a! mid.leaf.slow.b!")
				root.mustCall("mid.leaf.s.t")
				_, err := root.call("mid.leaf.slow.a")
				wantError(t, err, mcp.CodeDegraded, "tool_degraded")
				pass(c.after)
				equal(t, root.tools(), c.want)
			})
		})
	}
}

func TestARestartedParentKnowsNoToolUntilItsSubserverRegistersAgain(t *testing.T) {
	for how, end := range map[string]func(*testNode){"stopped": (*testNode).stop, "killed": (*testNode).kill} {
		t.Run(how, func(t *testing.T) {
			inWorld(t, func(t *testing.T, w *world) {
				root := w.bare("root")
				w.start("leaf", under("root"))
				settle()
				equal(t, root.tools(), "leaf.s.t")
				end(root)
				w.cut("root", "leaf")

				root = w.bare("root")
				equal(t, root.tools(), "")
				_, err := root.call("leaf.s.t")
				wantError(t, err, jsonrpc.CodeMethodNotFound, "unknown tool")
				w.mend("root", "leaf")
				pass(minDialTimeout + 2*beat)
				root.mustCall("leaf.s.t")
			})
		})
	}
}

func TestSubscriptionsOutliveARestart(t *testing.T) {
	for how, end := range map[string]func(*testNode){"stopped": (*testNode).stop, "killed": (*testNode).kill} {
		t.Run(how, func(t *testing.T) {
			inWorld(t, func(t *testing.T, w *world) {
				root := w.bare("root")
				var subscribers atomic.Int32
				start := func(run string) *testNode {
					s := newStub("s", "t").set(mcp.MethodListResources, "x://a")
					s.serve = func(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
						if f := mcp.FilterOf(req.Message); len(f.URIs) > 0 {
							subscribers.Add(1)
							defer subscribers.Add(-1)
							req.Client.Notify(ctx, f.Acknowledgment())
							req.Client.Notify(ctx, &jsonrpc.Message{Method: mcp.MethodUpdated, Params: object(`{"uri":"x://a","run":%q}`, run)})
							<-ctx.Done()
							return nil, ctx.Err()
						}
						return nil, nil
					}
					n := w.bare("leaf", under("root"))
					n.mount("s", s)
					n.tree.Climb()
					pass(2 * relistenGap)
					return n
				}
				leaf := start("first")
				toResource := func(r *mcp.Request) { r.Params = mcp.Filter{URIs: []string{"x://a"}}.Params() }
				whole, one, view := root.watch(toResource), root.watch(toResource, inView("leaf.s")), root.watch(inView("leaf"))
				end(leaf)
				pass(10 * time.Second)
				leaf = start("second")

				equal(t, subscribers.Load(), 2)
				for _, heard := range []*recorder{whole, one} {
					var runs string
					for _, m := range heard.all(mcp.MethodUpdated) {
						runs += m.Params.Text("run")
					}
					equal(t, runs, "firstsecond")
				}
				changes := len(view.all(mcp.MethodToolsChanged))
				leaf.mount("new", newStub("new", "t"))
				leaf.Publish("s", &jsonrpc.Message{Method: "vendor/alarm"})
				settle()
				equal(t, len(view.all(mcp.MethodToolsChanged))-changes, 1)
				equal(t, len(view.all("vendor/alarm")), 1)
			})
		})
	}
}
