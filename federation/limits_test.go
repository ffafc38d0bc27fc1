package federation

import (
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
)

// offered mounts a server with these tools, and returns what is then listed.
func offered(w *world, definitions ...string) []jsonrpc.Object {
	n := w.bare(peer.ID(fmt.Sprint("n", time.Now().UnixNano())))
	n.mount("s", newStub("s", definitions...))
	pass(time.Second)
	return n.listing(tools)
}

func TestLimitsOfATool(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		boundary.Admits(t, maxNameLength, func(n int) bool { return len(offered(w, strings.Repeat("é", n-len("s.")))) == 1 })
		boundary.Admits(t, maxItemSize, func(n int) bool { return len(offered(w, boundary.Pad(`{"name":"t","description":"…"}`, n))) == 1 })
		boundary.Admits(t, policy.MaxHops, func(n int) bool {
			return len(offered(w, fmt.Sprintf(`{"name":"t","_meta":{%q:%d}}`, mcp.MetaHops, n-1))) == 1
		})
	})
	boundary.Admits(t, maxPortable, func(n int) bool { return Portable(boundary.Pad("…", n)) == boundary.Pad("…", n) })
}

func TestLimitsOfARoute(t *testing.T) {
	try := func(segments string, cursor int) error {
		m := &jsonrpc.Message{Meta: jsonrpc.Object{}.With(mcp.MetaRoute, jsonrpc.Value(segments)).With(mcp.MetaCursor, jsonrpc.Int(int64(cursor)))}
		_, err := routeOf(&mcp.Request{Message: m}, "s", "s.t")
		return err
	}
	boundary.Refuses(t, policy.MaxHops, "hops", func(n int) error { return try("["+boundary.List(`"n%d"`, n-1)+`,"s","t"]`, n-1) })
	boundary.Refuses(t, maxRouteSize, "bytes", func(n int) error { return try(strings.ReplaceAll(boundary.Pad(`["s",…"t"]`, n), "x", " "), 0) })
}

func TestLimitOfAPage(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		boundary.Admits(t, pageItems, func(count int) bool {
			n := w.bare(peer.ID(fmt.Sprint("n", count)))
			n.mount("s", newStub("s", numbered("t%d", count)...))
			page, err := n.ask(mcp.MethodListTools, nil)
			return err == nil && len(jsonrpc.Elements(page.Get("tools"))) == pageItems && !page.Has("nextCursor")
		})
	})
}

func TestLimitOfInstructions(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		boundary.Admits(t, maxInstructions, func(size int) bool {
			n, s := w.bare(peer.ID(fmt.Sprint("n", size))), newStub("s", "t")
			s.serve = func(_ context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
				if req.Method != mcp.MethodDiscover {
					return nil, nil
				}
				return req.Reply(object(`{"capabilities":{"tools":{}},"instructions":%q}`, boundary.Pad("…", size)).Value()), nil
			}
			n.mount("s", s)
			settle()
			description, err := n.ask(mcp.MethodDiscover, nil)
			return err == nil && len(description.Text("instructions")) >= size
		})
	})
}

func TestLimitOfASubscribedURI(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		n := w.bare("n")
		n.mount("s", newStub("s", "t"))
		for _, view := range []string{"", "s"} {
			boundary.Admits(t, maxSubscribedURI, func(size int) bool {
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				defer cancel()
				req := mcp.NewRequest(mcp.Self, mcp.MethodListen, mcp.Filter{URIs: []string{boundary.Pad("x:…", size)}}.Params())
				req.View = view
				_, err := n.Serve(ctx, req)
				return !strings.Contains(fmt.Sprint(err), "the URI of a subscription may have")
			})
		}
	})
}

func TestLimitsOfARegistration(t *testing.T) {
	interval := func(ms int64) error {
		_, err := parseInterval(jsonrpc.Int(ms))
		return err
	}
	boundary.Refuses(t, maxHeartbeat.Milliseconds(), "heartbeat", interval)
	boundary.Refuses(t, -minHeartbeat.Milliseconds(), "heartbeat", func(ms int64) error { return interval(-ms) })
	boundary.Refuses(t, maxSubtree, "at most", func(n int) error {
		_, err := parseRegistration(object(`{"subserver_id":"00000000-0000-4000-8000-000000000000","segment":"s","capabilities":{},"heartbeat_interval_ms":0,"version":%q,%q:[%s"a"]}`,
			version, keySubtree, strings.Repeat(`"a",`, n-1)))
		return err
	})
}

func TestLimitsOnRegistering(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.bare("root")
		attempt := func(n int, after time.Duration) bool {
			name := fmt.Sprint("f", n, "-", int64(after))
			f := w.foreigner(peer.ID(name), "root")
			for range n - 1 {
				_, _ = f.register("No", "")
			}
			pass(after)
			_, err := f.register(name, "")
			return err == nil
		}
		boundary.Admits(t, maxAttempts, func(n int) bool { return attempt(n, 0) })
		boundary.Admits(t, registerTimeout-1, func(after time.Duration) bool { return attempt(2, after) })
	})
}

func TestLimitOnSubservers(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		tree, others := w.bare("root").tree, numbered("other%d", maxSubservers-1)
		pretend := func(f func(segment string)) {
			tree.mu.Lock()
			defer tree.mu.Unlock()
			for _, segment := range others {
				f(segment)
			}
		}
		pretend(func(segment string) { tree.subservers[segment] = &subserver{} })
		defer pretend(func(segment string) { delete(tree.subservers, segment) })
		boundary.Refuses(t, maxSubservers, "which is the limit", func(n int) error {
			_, err := w.foreigner(peer.ID(fmt.Sprint("f", n)), "root").register(fmt.Sprint("f", n), "")
			return err
		})
	})
}

func TestLimitOnABatchTool(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		root := w.bare("root")
		for name, delay := range map[string]time.Duration{"under": policy.BatchTimeout - 1, "over": policy.BatchTimeout + 1} {
			f := w.foreigner(peer.ID(name), "root", annotated("t", `{"latency_class":"batch"}`))
			f.serve = takes(delay, mcp.MethodCallTool)
			f.mustRegister(name, "")
			settle()
			if _, err := root.call(name + ".t"); (err == nil) != (name == "under") {
				t.Errorf("a call just %s the limit: %v", name, err)
			}
		}
	})
}

func TestLimitOnTheBytesOfWaitingEvents(t *testing.T) {
	event := &jsonrpc.Message{Method: "m", Params: jsonrpc.Object{}.With("a", jsonrpc.Value("0"))}
	event.Params = event.Params.With("a", make(jsonrpc.Value, 1+1<<20-event.Size()))
	boundary.Cuts(t, maxEventBytes>>20, func(offered int) int {
		q := &eventQueue{mount: &mount{ctx: t.Context(), router: NewRouter(slog.New(slog.DiscardHandler))}, draining: true}
		for range offered {
			q.add(event)
		}
		return len(q.waiting)
	})
}

func TestLimitOnWhatIsRemembered(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		var serial int
		s := newStub("s", "t")
		s.serve = func(_ context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
			if req.Method != mcp.MethodCallTool {
				return nil, nil
			}
			serial++
			return req.Reply(object(`{"task":{"taskId":"%d"},"content":[{"type":"resource_link","uri":"x:%[1]d"}]}`, serial).Value()), nil
		}
		n := w.bare("n")
		n.mount("s", s)
		settle()
		for _, count := range []int{maxRemembered, maxRemembered + 1} {
			for serial < count {
				n.mustCall("s.t", func(req *mcp.Request) { req.Params = req.Params.With("task", jsonrpc.Value("{}")) })
			}
			task, link := n.tasks.Contains(taskKey{host.ID, "1"}), n.links.Contains(linkKey{host.Principal, "x:1"})
			if want := count == maxRemembered; task != want || link != want {
				t.Errorf("of %d, the first task is known: %v, and the first link: %v", count, task, link)
			}
		}
	})
}

func TestAGreedyPeerHasOnlyItsShareOfTheWayDown(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		nodes := w.chain(3)
		var arrived atomic.Int64
		finish, s := make(chan struct{}), newStub("leaf", "slow", "quick")
		s.serve = func(_ context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
			if req.Params.Text("name") == "slow" {
				arrived.Add(1)
				<-finish
			}
			return nil, nil
		}
		nodes[2].mount("leaf", s)
		pass(beat)
		from := func(name string) func(*mcp.Request) {
			return func(req *mcp.Request) {
				c := *req.Caller
				c.ID, c.Principal = name, mcp.Principal{Peer: name}
				req.Caller = &c
			}
		}
		share := maxForwarded / new(jsonrpc.Message).Cost()
		var calls sync.WaitGroup
		for range share + 1 {
			calls.Go(func() {
				if _, err := nodes[0].call("n1.n2.leaf.slow", from("greedy")); err != nil {
					t.Error(err)
				}
			})
		}
		settle()
		equal(t, arrived.Load(), share)
		began := time.Now()
		nodes[0].mustCall("n1.n2.leaf.quick", from("modest"))
		equal(t, time.Since(began), 0)

		close(finish)
		calls.Wait()
		equal(t, arrived.Load(), share+1)
		equal(t, nodes[0].at("n1").shares.Len(), 0)
	})
}

func TestAKeptPageShowsOnlyWhatMayBeSeenNow(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		n := w.bare("n")
		n.mount("s", newStub("s", "a", "b"))
		settle()
		list := func() jsonrpc.Value {
			reply, err := n.Serve(t.Context(), mcp.NewRequest(host, mcp.MethodListTools, nil))
			if err != nil {
				t.Fatal(err)
			}
			return reply.Result
		}
		if first, again := list(), list(); &first[0] != &again[0] {
			t.Error("the same page was encoded twice")
		}
		n.Grant = func(mcp.Principal) *policy.Grant { return &policy.Grant{Deny: []string{"s.b"}} }
		if page := string(list()); !strings.Contains(page, "s.a") || strings.Contains(page, "s.b") {
			t.Errorf("with s.b denied: %s", page)
		}
	})
}
