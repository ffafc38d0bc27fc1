package streamable_test

import (
	"context"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// A backend has a tool that says its caller's revision, and one, "slow", that
// takes a minute over that.
type backend struct {
	mu      sync.Mutex
	outcome string // of the last slow call
	callers []*mcp.Caller
}

func (b *backend) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	switch req.Method {
	case mcp.MethodDiscover:
		return req.Reply(jsonrpc.Value(`{"capabilities":{"tools":{"listChanged":true}}}`)), nil
	case mcp.MethodListen:
		req.Client.Notify(ctx, mcp.FilterOf(req.Message).Acknowledgment())
		req.Client.Notify(ctx, &jsonrpc.Message{Method: mcp.MethodToolsChanged})
		<-ctx.Done()
		return nil, ctx.Err()
	case mcp.MethodCallTool:
		return b.call(ctx, req)
	}
	return nil, mcp.UnknownMethod(req.Method)
}

func (b *backend) call(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Vet != nil {
		if err := req.Vet(jsonrpc.Value(regional)); err != nil {
			return nil, err
		}
	}
	outcome := "finished"
	if req.Params.Text("name") == "slow" {
		select {
		case <-time.After(time.Minute):
		case <-ctx.Done():
			outcome = "cancelled"
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.outcome, b.callers = outcome, append(b.callers, req.Caller)
	return req.Reply(jsonrpc.Value(`{"resultType":"complete","content":[{"type":"text","text":"` + req.Caller.Revision + `"}]}`)), nil
}

func (b *backend) last() string {
	synctest.Wait()
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.outcome
}

const (
	ping     = `{"jsonrpc":"2.0","id":1,"method":"ping"}`
	slowCall = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"slow"}}`
)

func TestEveryRevisionAtOneURL(t *testing.T) {
	try := func(t *testing.T, transport sdk.Transport, revision string) {
		client := sdk.NewClient(&sdk.Implementation{Name: "test"}, nil)
		session, err := client.Connect(t.Context(), transport, &sdk.ClientSessionOptions{ProtocolVersion: revision})
		if err != nil {
			t.Fatal(err)
		}
		defer session.Close()
		result, err := session.CallTool(t.Context(), &sdk.CallToolParams{Name: "quick"})
		if err != nil {
			t.Fatal(err)
		}
		if got := result.Content[0].(*sdk.TextContent).Text; got != revision {
			t.Errorf("the call came in revision %s", got)
		}
	}
	for _, revision := range mcp.Revisions("") {
		run(t, revision, func(t *testing.T) {
			try(t, &sdk.StreamableClientTransport{Endpoint: frontURL, HTTPClient: newFront(t, new(backend)).client}, revision)
		})
	}
	run(t, "HTTP+SSE", func(t *testing.T) {
		try(t, &sdk.SSEClientTransport{Endpoint: frontURL, HTTPClient: newFront(t, new(backend)).client}, "2024-11-05")
	})
}

func TestHeadersMustAgreeWithTheBody(t *testing.T) {
	body, agreeing := stateless("tools/call", `{"name":"quick","arguments":{"region":" é","size":42}}`)
	agreeing = append(agreeing, "Mcp-Param-Region: =?base64?IMOp?=", "Mcp-Param-Size: 42.0")
	for header, want := range map[string]string{
		"Mcp-Protocol-Version":             `needs one Mcp-Protocol-Version header`,
		"Mcp-Protocol-Version: 2025-11-25": `Mcp-Protocol-Version says \"2025-11-25\", and the body says \"2026-07-28\"`,
		"Mcp-Method":                       `needs one Mcp-Method header`,
		"Mcp-Method: tools/list":           `Mcp-Method says \"tools/list\"`,
		"Mcp-Name: other":                  `Mcp-Name says \"other\"`,
		"Mcp-Name: =?base64?*?=":           `neither printable ASCII nor valid base64`,
		"Mcp-Param-Region":                 `needs one Mcp-Param-Region header`,
		"Mcp-Param-Size: 43":               `Mcp-Param-Size says \"43\"`,
	} {
		run(t, header, func(t *testing.T) {
			b := new(backend)
			f := newFront(t, b)
			f.do("POST", body, append(agreeing, header)...).want(t, 400, want)
			f.do("POST", body, append(agreeing, header)...).want(t, 400, `"id":1,"error":{"code":-32020`)
			if b.last() != "" {
				t.Error("the call ran")
			}
			f.do("POST", body, agreeing...).want(t, 200, `"result"`)
		})
	}
	run(t, "a header without its argument", func(t *testing.T) {
		body, headers := stateless("tools/call", `{"name":"quick","arguments":{"region":null}}`)
		newFront(t, new(backend)).do("POST", body, append(headers, "Mcp-Param-Region: eu")...).want(t, 400, "its argument is not")
	})
}

func TestRefusals(t *testing.T) {
	unknown, headers := stateless("acme/search", `{}`)
	future := strings.Replace(unknown, mcp.Stateless, "2031-01-01", 1)
	for _, c := range []struct {
		name, method, body string
		headers            []string
		status             int
		want               string
	}{
		{"not JSON", "POST", "<html>", nil, 400, `"code":-32700`},
		{"another type", "POST", ping, []string{"Content-Type: text/plain"}, 415, "Content-Type must be"},
		{"duplicate key", "POST", `{"jsonrpc":"2.0","id":1,"method":"a","method":"b"}`, nil, 400, "duplicate key"},
		{"too large", "POST", strings.Repeat(" ", jsonrpc.MaxSize+1), nil, 413, "16 MiB"},
		{"no session", "POST", ping, nil, 400, "send initialize first"},
		{"unknown session", "POST", ping, []string{"Mcp-Session-Id: x"}, 404, "send initialize again"},
		{"unknown revision in a header", "POST", ping, []string{"Mcp-Protocol-Version: 1999"}, 400, `"code":-32022`},
		{"unknown revision", "POST", future, append(headers, "Mcp-Protocol-Version: 2031-01-01"), 400, `"supported":["2026-07-28",`},
		{"no _meta", "POST", ping, headers, 400, `"code":-32602`},
		{"unknown method", "POST", unknown, headers, 404, `"code":-32601`},
		{"stateless batch", "POST", "[" + unknown + "]", headers, 400, "batches exist only"},
		{"stateless GET", "GET", "", headers, 405, "sent with POST"},
		{"PUT", "PUT", ping, nil, 405, "sent with POST"},
	} {
		run(t, c.name, func(t *testing.T) {
			newFront(t, new(backend)).do(c.method, c.body, c.headers...).want(t, c.status, c.want)
			time.Sleep(time.Second) // net/http lingers over a body that was not read
		})
	}
}

func TestSessions(t *testing.T) {
	run(t, "belong to who opened them", func(t *testing.T) {
		f := newFront(t, new(backend))
		session := f.open("2025-11-25")
		f.do("POST", ping, session, "Peer: other").want(t, 404, "unknown session")
		f.do("DELETE", "", session, "Peer: other").want(t, 404, "unknown session")
		f.do("POST", ping, session).want(t, 200, `"result":{}`)
		f.do("DELETE", "", session).want(t, 200, "")
		f.do("POST", ping, session).want(t, 404, "unknown session")
	})
	run(t, "end when idle", func(t *testing.T) {
		f := newFront(t, new(backend))
		used, idle := f.open("2025-11-25"), f.open("2025-11-25")
		time.Sleep(time.Hour)
		f.do("POST", ping, used).want(t, 200, "result")
		time.Sleep(90 * time.Minute)
		f.do("POST", ping, used).want(t, 200, "result")
		f.do("POST", ping, idle).want(t, 404, "unknown session")
	})
	run(t, "make room, longest idle first", func(t *testing.T) {
		f := newFront(t, new(backend))
		oldest := f.open("2025-11-25")
		time.Sleep(time.Second)
		next := f.open("2025-11-25")
		for range 1023 {
			f.open("2025-11-25")
		}
		f.do("POST", ping, oldest).want(t, 404, "unknown session")
		f.do("POST", ping, next).want(t, 200, "result")
	})
	run(t, "take batches in one revision", func(t *testing.T) {
		f := newFront(t, new(backend))
		f.do("POST", "["+ping+"]", f.open("2025-03-26")).want(t, 200, `[{"jsonrpc":"2.0","id":1,"result":{}}]`)
		f.do("POST", "["+ping+"]", f.open("2025-06-18")).want(t, 400, "batches exist only")
	})
	run(t, "keep their news until a stream is open", func(t *testing.T) {
		f := newFront(t, new(backend))
		session := f.open("2025-11-25")
		f.do("POST", `{"jsonrpc":"2.0","method":"notifications/initialized"}`, session).want(t, 202, "")
		stream := f.do("GET", "", session)
		time.AfterFunc(time.Second, f.Drain)
		stream.want(t, 200, mcp.MethodToolsChanged)
	})
}

func TestALongCallIsKeptOpen(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		f := newFront(t, new(backend))
		f.do("POST", slowCall, f.open("2025-11-25")).want(t, 200, ":\n\n:\n\n")
		// A client that takes no stream just waits.
		r := f.do("POST", slowCall, f.open("2025-11-25"), "Accept: application/json")
		if r.want(t, 200, `"result"`); r.header.Get("Content-Type") != "application/json" {
			t.Errorf("the reply is %s", r.header.Get("Content-Type"))
		}
	})
}

func TestHangingUpCancelsOnlyAStatelessCall(t *testing.T) {
	hangUp := func(t *testing.T, want string, request func(*front) (string, []string)) {
		b := new(backend)
		f := newFront(t, b)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		body, headers := request(f)
		if _, err := f.send(ctx, "POST", body, headers...); err == nil {
			t.Fatal("the call did not wait")
		}
		time.Sleep(time.Minute)
		if got := b.last(); got != want {
			t.Errorf("the call was %q, want %q", got, want)
		}
	}
	run(t, "stateless", func(t *testing.T) {
		hangUp(t, "cancelled", func(*front) (string, []string) { return stateless("tools/call", `{"name":"slow"}`) })
	})
	run(t, "handshake", func(t *testing.T) {
		hangUp(t, "finished", func(f *front) (string, []string) { return slowCall, []string{f.open("2025-11-25")} })
	})
}

func TestDrainEndsAListenWithItsResult(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		f := newFront(t, new(backend))
		body, headers := stateless(mcp.MethodListen, `{"notifications":{"toolsListChanged":true}}`)
		time.AfterFunc(time.Second, f.Drain)
		f.do("POST", body, headers...).want(t, 200, `"result":{"resultType":"complete","_meta":{"`+mcp.MetaSubscription+`":1}}`)
	})
}

func TestStatelessCallersAreToldApartByPrincipal(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		b := new(backend)
		f := newFront(t, b)
		body, headers := stateless("tools/call", `{"name":"quick"}`)
		for _, peer := range []string{"a", "a", "b"} {
			f.do("POST", body, append(headers, "Peer: "+peer)...).want(t, 200, "result")
		}
		if c := b.callers; c[0].ID != c[1].ID || c[0].ID == c[2].ID || !c[0].Anonymous {
			t.Errorf("the callers are %+v, %+v and %+v", c[0], c[1], c[2])
		}
	})
}
