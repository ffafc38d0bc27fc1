package streamable_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/mcpmesh/mcpmesh/internal/downstream"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/streamable"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/transcript"
)

// reach returns the server that stands for h, as a node would have it.
func reach(t *testing.T, h http.Handler, remote streamable.Remote) *downstream.Server {
	transport, stop := transcript.HTTP(h)
	remote.URL, remote.Transport = "http://remote.invalid/mcp?key=s3cret", transport
	s := downstream.New(downstream.Config{Name: "remote", Log: logger(t), Dial: func(context.Context) (downstream.Link, error) {
		conn, err := remote.Dial()
		return downstream.Link{Conn: conn, OneEra: true}, err
	}})
	t.Cleanup(func() {
		s.Close()
		stop()
	})
	return s
}

func caller(revision string) *mcp.Caller {
	return &mcp.Caller{ID: revision, Revision: revision, Capabilities: jsonrpc.Value("{}")}
}

// call calls a tool, and returns its result or its failure as text.
func call(t *testing.T, s mcp.Server, tool string) string {
	req := mcp.NewRequest(caller(mcp.LastHandshake), mcp.MethodCallTool, jsonrpc.Object{}.WithText("name", tool))
	result, err := mcp.Result(t.Context(), s, req)
	if err != nil {
		return err.Error()
	}
	return string(result.Value())
}

func contains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("got %s\nwant %s", got, want)
	}
}

// sdkServer has a tool that counts its calls, and says in which revision each came.
func sdkServer(calls *atomic.Int64) func(*http.Request) *sdk.Server {
	s := sdk.NewServer(&sdk.Implementation{Name: "remote"}, nil)
	schema := jsonrpc.Members(jsonrpc.Value(regional)).Get("inputSchema")
	s.AddTool(&sdk.Tool{Name: "count", InputSchema: schema}, func(_ context.Context, req *sdk.CallToolRequest) (*sdk.CallToolResult, error) {
		text := fmt.Sprintf("call %d in %s", calls.Add(1), req.ProtocolVersion())
		return &sdk.CallToolResult{Content: []sdk.Content{&sdk.TextContent{Text: text}}}, nil
	})
	return func(*http.Request) *sdk.Server { return s }
}

func TestEveryKindOfRemote(t *testing.T) {
	overHTTP := func(opts sdk.StreamableHTTPOptions) func(*atomic.Int64) http.Handler {
		return func(calls *atomic.Int64) http.Handler { return sdk.NewStreamableHTTPHandler(sdkServer(calls), &opts) }
	}
	overSSE := func(calls *atomic.Int64) http.Handler { return sdk.NewSSEHandler(sdkServer(calls), nil) }
	for _, c := range []struct {
		name     string
		serve    func(*atomic.Int64) http.Handler
		flavor   streamable.Flavor
		revision string
	}{
		{"sessions", overHTTP(sdk.StreamableHTTPOptions{}), streamable.Detect, mcp.LastHandshake},
		{"sessions and JSON", overHTTP(sdk.StreamableHTTPOptions{JSONResponse: true}), streamable.Streamable, mcp.LastHandshake},
		{"stateless", overHTTP(sdk.StreamableHTTPOptions{Stateless: true}), streamable.Detect, mcp.Stateless},
		{"SSE detected", overSSE, streamable.Detect, mcp.LastHandshake},
		{"SSE", overSSE, streamable.SSE, mcp.LastHandshake},
	} {
		run(t, c.name, func(t *testing.T) {
			h := c.serve(new(atomic.Int64))
			f := newFront(t, reach(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if got := fmt.Sprint(r.Header); r.Header.Get("X-Key") != "node's" || strings.Contains(got, "caller's") {
					t.Errorf("%s has the headers %s", r.Method, got)
				}
				h.ServeHTTP(w, r)
			}), streamable.Remote{Flavor: c.flavor, Header: map[string]string{"X-Key": "node's"}}))

			credentials := []string{"Authorization: Bearer caller's", "Cookie: id=caller's", "X-Key: caller's"}
			body, headers := stateless("tools/call", `{"name":"count"}`)
			f.do("POST", body, append(headers, credentials...)...).want(t, 200, "call 1 in "+c.revision)
			body = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"count"}}`
			f.do("POST", body, append(credentials, f.open("2025-06-18"))...).want(t, 200, "call 2 in "+c.revision)
		})
	}
}

// The SDK's server refuses a call whose headers do not repeat its arguments.
func TestArgumentsAreMirrored(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		s := reach(t, sdk.NewStreamableHTTPHandler(sdkServer(new(atomic.Int64)), &sdk.StreamableHTTPOptions{Stateless: true}), streamable.Remote{})
		params := jsonrpc.Members(jsonrpc.Value(`{"name":"count","arguments":{"region":"a\r\nX-Injected: 1","size":7}}`))
		req := mcp.NewRequest(caller("2025-03-26"), mcp.MethodCallTool, params)
		if _, err := mcp.Result(t.Context(), s, req); err == nil {
			t.Error("the server took a call without the headers")
		}
		req.Tool = jsonrpc.Value(regional)
		if _, err := mcp.Result(t.Context(), s, req); err != nil {
			t.Error(err)
		}
	})
}

func TestAServerThatHasForgottenTheSession(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		var (
			calls   atomic.Int64
			current atomic.Pointer[sdk.StreamableHTTPHandler]
		)
		restart := func() {
			server := sdkServer(&calls)
			current.Store(sdk.NewStreamableHTTPHandler(server, nil))
			t.Cleanup(func() {
				for session := range server(nil).Sessions() {
					session.Close()
				}
			})
		}
		restart()
		s := reach(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { current.Load().ServeHTTP(w, r) }), streamable.Remote{})
		contains(t, call(t, s, "count"), "call 1")
		restart()
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() { contains(t, call(t, s, "count"), "call ") })
			wg.Go(func() { time.Sleep(time.Millisecond); contains(t, call(t, s, "count"), "call ") })
		}
		if wg.Wait(); calls.Load() != 41 {
			t.Errorf("41 calls ran %d times", calls.Load())
		}
	})
}
