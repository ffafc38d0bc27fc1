package downstream_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/downstream"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/stdio"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// start returns a Server whose first link is a fallback. A call sends a
// notification, takes ten seconds, and returns the link's number and its _meta.
func start(t *testing.T, cfg downstream.Config) *downstream.Server {
	var links atomic.Int64
	cfg.Name, cfg.Log, cfg.Revision = "srv", slog.New(slog.DiscardHandler), mcp.LastHandshake
	cfg.Dial = func(context.Context) (downstream.Link, error) {
		link := links.Add(1)
		ours, theirs := net.Pipe()
		jsonrpc.NewEndpoint(stdio.NewConn(theirs), func(m *jsonrpc.Message, out jsonrpc.Sender) jsonrpc.Work {
			return func(ctx context.Context) *jsonrpc.Message {
				if m.Method != mcp.MethodCallTool {
					return m.Reply(jsonrpc.Value(`{"protocolVersion":"2025-11-25","capabilities":{}}`))
				}
				_ = out.Send(ctx, &jsonrpc.Message{Method: "notifications/alarm"}) // the reply fails too
				wait.Sleep(ctx, 10*time.Second)
				return m.Reply(fmt.Appendf(nil, `{"link":%d,"meta":%s}`, link, m.Meta.Value()))
			}
		}, cfg.Log).Run()
		return downstream.Link{Conn: stdio.NewConn(ours), Fallback: link == 1}, nil
	}
	s := downstream.New(cfg)
	t.Cleanup(s.Close)
	return s
}

func newCall() *mcp.Request {
	return mcp.NewRequest(&mcp.Caller{ID: "a", Revision: mcp.LastHandshake, Capabilities: jsonrpc.Value("{}")}, mcp.MethodCallTool, nil)
}

func expect(t *testing.T, s mcp.Server, req *mcp.Request, want string) {
	t.Helper()
	result, err := mcp.Result(t.Context(), s, req)
	got := string(result.Value())
	if err != nil {
		got = err.Error()
	}
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestUpgradeLetsCallsFinish(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		s := start(t, downstream.Config{})
		go expect(t, s, newCall(), `{"link":1,"meta":{}}`)
		time.Sleep(time.Second)
		for range 2 { // the second time there is nothing to improve on
			s.Upgrade()
			expect(t, s, newCall(), `{"link":2,"meta":{}}`)
		}
	})
}

func TestARequestMayBringItsOwnTimeout(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		s, req := start(t, downstream.Config{Timeout: 5 * time.Second}), newCall()
		req.Timeout = time.Second
		expect(t, s, req, "Request timeout: srv did not answer tools/call in 1s")
		req.Timeout = time.Minute
		expect(t, s, req, `{"link":1,"meta":{}}`)
	})
}

func TestOnlyASubserverGetsItsRouteAndPublishes(t *testing.T) {
	for subserver, want := range map[bool]string{false: `{}`, true: `{"x-mcpax-route":["a"]}`} {
		fakeclock.Test(t, func(t *testing.T) {
			var published atomic.Bool
			s := start(t, downstream.Config{Subserver: subserver, Publish: func(*jsonrpc.Message) { published.Store(true) }})
			req := newCall()
			req.Meta = jsonrpc.Members(jsonrpc.Value(`{"x-mcpax-route":["a"],"x-mcpax-collect":1}`))
			if expect(t, s, req, `{"link":1,"meta":`+want+`}`); published.Load() != subserver {
				t.Errorf("subserver: %v, published: %v", subserver, published.Load())
			}
		})
	}
}

func TestAGreedyPeerGivesUpIdleProcesses(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		s := start(t, downstream.Config{Isolated: true, MaxClients: 4})
		var admitted []bool
		for i, peer := range []string{"greedy", "greedy", "greedy", "greedy", "greedy", "modest", "modest", "modest", "greedy"} {
			req := newCall()
			req.Caller.ID, req.Caller.Principal = fmt.Sprint(i), mcp.Principal{Peer: peer}
			session := mcp.Subscribe(t.Context(), s, mcp.NewRequest(req.Caller, mcp.MethodListen, mcp.Filter{Session: true}.Params()))
			t.Cleanup(session.Close)
			synctest.Wait()
			_, err := s.Serve(t.Context(), req)
			admitted = append(admitted, err == nil)
		}
		if want := []bool{true, true, true, true, false, true, true, false, false}; !slices.Equal(admitted, want) {
			t.Errorf("admitted %v, want %v", admitted, want)
		}
	})
}

// A peer that is slow to answer the probe is sent initialize too, and may answer both.
func TestASlowPeerIsNoFailure(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		log := slog.New(slog.DiscardHandler)
		s := downstream.New(downstream.Config{Name: "peer", Log: log, Peer: true, Dial: func(context.Context) (downstream.Link, error) {
			ours, theirs := net.Pipe()
			jsonrpc.NewEndpoint(stdio.NewConn(theirs), func(m *jsonrpc.Message, _ jsonrpc.Sender) jsonrpc.Work {
				return func(ctx context.Context) *jsonrpc.Message {
					wait.Sleep(ctx, 2*time.Second)
					return m.Reply(fmt.Appendf(nil, `{"supportedVersions":[%q],"protocolVersion":%q,"capabilities":{}}`, mcp.Stateless, mcp.LastHandshake))
				}
			}, log).Run()
			return downstream.Link{Conn: stdio.NewConn(ours), Ceiling: mcp.Stateless}, nil
		}})
		defer s.Close()
		if _, err := mcp.Result(t.Context(), s, mcp.NewRequest(mcp.Self, mcp.MethodDiscover, nil)); err != nil {
			t.Error(err)
		}
	})
}
