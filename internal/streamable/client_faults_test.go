package streamable_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/streamable"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/transcript"
)

// A fault answers the call with the id, in some way of its own.
type fault func(w http.ResponseWriter, r *http.Request, id jsonrpc.Value)

// A faulty server has sessions and two tools: "good", which takes ten seconds,
// and "bad".
type faulty struct {
	bad    fault
	resume http.HandlerFunc // answers a GET with Last-Event-ID

	badCalls, sessions, deletes atomic.Int64
}

func (f *faulty) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	m, err := jsonrpc.Parse(body)
	switch {
	case r.Header.Get("Last-Event-ID") != "":
		f.resume(w, r)
	case r.Method == http.MethodDelete:
		f.deletes.Add(1)
	case err != nil, m.Method == mcp.MethodDiscover:
		w.WriteHeader(http.StatusMethodNotAllowed)
	case !m.IsRequest():
		w.WriteHeader(http.StatusAccepted)
	case m.Params.Text("name") == "bad":
		f.badCalls.Add(1)
		f.bad(w, r, m.ID)
	case m.Params.Text("name") == "good":
		time.Sleep(10 * time.Second)
		events(w, result(m.ID, `{"good":true}`))
	default:
		if m.Method == mcp.MethodInitialize {
			w.Header().Set("Mcp-Session-Id", fmt.Sprint(f.sessions.Add(1)))
		}
		events(w, result(m.ID, `{"protocolVersion":"2025-11-25","capabilities":{}}`))
	}
}

func result(id jsonrpc.Value, result string) string {
	return fmt.Sprintf(`data: {"jsonrpc":"2.0","id":%s,"result":%s}`, id, result)
}

func events(w http.ResponseWriter, events ...string) {
	w.Header().Set("Content-Type", "text/event-stream")
	for _, event := range events {
		fmt.Fprint(w, event, "\n\n")
		w.(http.Flusher).Flush()
	}
}

func page(status int, contentType, body string) fault {
	return func(w http.ResponseWriter, _ *http.Request, _ jsonrpc.Value) {
		w.Header().Set("Content-Type", contentType)
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	}
}

func stream(event string) fault {
	return func(w http.ResponseWriter, _ *http.Request, _ jsonrpc.Value) { events(w, event) }
}

func TestAFaultConcernsOneCall(t *testing.T) {
	for _, c := range []struct {
		name string
		bad  fault
		want string
	}{
		{"error page", page(502, "text/html; charset=utf-8", "<h1>Oops</h1>"), "Connection reset: remote: http://remote.invalid answered HTTP 502 Bad Gateway with an HTML page"},
		{"login page", page(200, "text/html", "<form>"), "answered HTTP 200 OK with an HTML page"},
		{"plain refusal", page(429, "text/plain", "slow down\x1b[2J"), `HTTP 429 Too Many Requests with "slow down\x1b[2J"`},
		{"no body", page(202, "", ""), "HTTP 202 Accepted with no MCP message"},
		{"error with no id", page(500, "application/json", `{"jsonrpc":"2.0","id":null,"error":{"code":1,"message":"out of order"}}`), "out of order"},
		{"another id", page(200, "application/json", `{"jsonrpc":"2.0","id":999,"result":{}}`), "as if its id were 999"},
		{"another id on a stream", stream(result(jsonrpc.Int(999), "{}")), "as if its id were 999"},
		{"broken event", stream("data: {"), "event could not be used"},
		{"stream with no reply", stream(": nothing"), "ended its response with no reply"},
		{"two replies", func(w http.ResponseWriter, _ *http.Request, id jsonrpc.Value) {
			events(w, result(id, `{"n":1}`), result(id, `{"n":2}`))
		}, `{"n":1}`},
		{"stream left open", func(w http.ResponseWriter, r *http.Request, id jsonrpc.Value) {
			events(w, result(id, `{"n":1}`))
			<-r.Context().Done()
		}, `{"n":1}`},
		{"no answer", func(_ http.ResponseWriter, r *http.Request, _ jsonrpc.Value) {
			<-r.Context().Done()
		}, "remote did not answer tools/call in 2m0s"},
		{"dropped connection", func(http.ResponseWriter, *http.Request, jsonrpc.Value) { panic(http.ErrAbortHandler) }, "Connection reset"},
		{"redirect", func(w http.ResponseWriter, r *http.Request, _ jsonrpc.Value) {
			http.Redirect(w, r, "http://elsewhere.invalid/mcp", http.StatusTemporaryRedirect)
		}, "redirected to http://elsewhere.invalid"},
	} {
		run(t, c.name, func(t *testing.T) {
			f := &faulty{bad: c.bad}
			s := reach(t, f, streamable.Remote{})
			var wg sync.WaitGroup
			wg.Go(func() { contains(t, call(t, s, "good"), `{"good":true}`) })
			synctest.Wait()
			got := call(t, s, "bad")
			if contains(t, got, c.want); strings.Contains(got, "s3cret") {
				t.Errorf("the URL's query is in %s", got)
			}
			wg.Wait()
			s.Close()
			if calls, sessions, deletes := f.badCalls.Load(), f.sessions.Load(), f.deletes.Load(); calls != 1 || sessions != 1 || deletes != 1 {
				t.Errorf("%d calls, %d sessions opened and %d closed; want one of each", calls, sessions, deletes)
			}
		})
	}
}

func TestACallRefusedForItsSessionIsRepeatedOnce(t *testing.T) {
	for name, refuse := range map[string]fault{
		"404": page(404, "text/plain", "not found"),
		"400": page(400, "application/json", `{"jsonrpc":"2.0","id":null,"error":{"code":-32000,"message":"Bad Request: No valid session ID provided"}}`),
	} {
		run(t, name, func(t *testing.T) {
			f := &faulty{bad: refuse}
			contains(t, call(t, reach(t, f, streamable.Remote{}), "bad"), "forgotten the session")
			if f.badCalls.Load() != 2 || f.sessions.Load() != 2 {
				t.Errorf("%d calls in %d sessions, want 2 in 2", f.badCalls.Load(), f.sessions.Load())
			}
		})
	}
}

func TestABrokenStreamIsResumedAndNotRepeated(t *testing.T) {
	for status, want := range map[int]string{200: `{"after":"7"}`, 404: "could not be resumed"} {
		run(t, fmt.Sprint(status), func(t *testing.T) {
			ids, f := make(chan jsonrpc.Value, 2), new(faulty)
			f.bad = func(w http.ResponseWriter, _ *http.Request, id jsonrpc.Value) {
				ids <- id
				events(w, "id: 7\nretry: 3000\ndata:")
			}
			f.resume = func(w http.ResponseWriter, r *http.Request) {
				page(status, "text/event-stream", result(<-ids, `{"after":"`+r.Header.Get("Last-Event-ID")+`"}`)+"\n\n")(w, r, nil)
			}
			began := time.Now()
			contains(t, call(t, reach(t, f, streamable.Remote{}), "bad"), want)
			if f.badCalls.Load() != 1 || time.Since(began) != 3*time.Second {
				t.Errorf("%d calls in %v, want 1 in 3s", f.badCalls.Load(), time.Since(began))
			}
		})
	}
}

// Closing a response early costs its connection, and with TLS that is dear.
func TestAStreamIsReadToItsEnd(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		cutOff := make(chan error, 1)
		s := reach(t, &faulty{bad: func(w http.ResponseWriter, r *http.Request, id jsonrpc.Value) {
			events(w, result(id, "{}"))
			time.Sleep(10 * time.Millisecond)
			cutOff <- r.Context().Err()
		}}, streamable.Remote{})
		contains(t, call(t, s, "bad"), "{}")
		if err := <-cutOff; err != nil {
			t.Errorf("the connection was closed: %v", err)
		}
	})
}

func TestAnSSEServerCannotSendPostsElsewhere(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		s := reach(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method != http.MethodGet {
				t.Errorf("%s %s", r.Method, r.Host)
			}
			events(w, "event: endpoint\ndata: http://elsewhere.invalid/post")
		}), streamable.Remote{Flavor: streamable.SSE})
		contains(t, call(t, s, "any"), "an endpoint on the same origin")
	})
}

// An approval and a budget are given back for a call that was refused.
func TestOnlyACallThatCannotHaveRunIsRefused(t *testing.T) {
	redirect := func(status int) fault {
		return func(w http.ResponseWriter, r *http.Request, _ jsonrpc.Value) { http.Redirect(w, r, "/next", status) }
	}
	for name, c := range map[string]struct {
		bad     fault
		refused bool
	}{
		"403": {page(403, "text/html", "<h1>No</h1>"), true},
		"302": {redirect(302), true},
		"303": {redirect(303), false},
		"200": {page(200, "text/html", "<form>"), false},
		"504": {page(504, "text/html", "<h1>Late</h1>"), false},
		"not HTTP": {func(w http.ResponseWriter, _ *http.Request, _ jsonrpc.Value) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			defer conn.Close()
			fmt.Fprint(conn, "done\r\n\r\n")
		}, false},
		"the tool's own words": {func(w http.ResponseWriter, _ *http.Request, id jsonrpc.Value) {
			events(w, "data: "+string(jsonrpc.Failure(id, jsonrpc.ErrRefused).Bytes()))
		}, false},
	} {
		run(t, name, func(t *testing.T) {
			req := mcp.NewRequest(caller(mcp.Stateless), mcp.MethodCallTool, jsonrpc.Object{}.WithText("name", "bad"))
			_, err := reach(t, &faulty{bad: c.bad}, streamable.Remote{}).Serve(t.Context(), req)
			if err == nil || errors.Is(err, jsonrpc.ErrRefused) != c.refused || jsonrpc.AsError(err).Code != jsonrpc.CodeConnection {
				t.Errorf("got %v; want -32000, and refused to be %v", err, c.refused)
			}
		})
	}
}

func TestAServerThatCannotBeDialledHasRefused(t *testing.T) {
	nowhere := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return nil, io.EOF }}
	conn, err := streamable.Remote{URL: "http://remote.invalid", Transport: nowhere}.Dial()
	if err != nil {
		t.Fatal(err)
	}
	e := jsonrpc.NewEndpoint(conn, nil, logger(t))
	defer e.Close()
	e.Run()
	if _, err := e.Request(t.Context(), &jsonrpc.Message{Method: mcp.MethodCallTool}); !errors.Is(err, jsonrpc.ErrRefused) {
		t.Errorf("got %v", err)
	}
}

func TestASecondReplyIsPassedOn(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		transport, stop := transcript.HTTP(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			events(w, result(jsonrpc.Int(1), `"first"`), `data: {"jsonrpc":"2.0","method":"late"}`, result(jsonrpc.Int(1), `"second"`))
		}))
		defer stop()
		conn, err := streamable.Remote{URL: "http://remote.invalid", Transport: transport}.Dial()
		if err != nil || conn.Write(&jsonrpc.Message{ID: jsonrpc.Int(1), Method: "work"}) != nil {
			t.Fatal("could not send: ", err)
		}
		defer conn.Close()
		for _, want := range []string{`"first"`, `"second"`} {
			if m, err := conn.Read(); err != nil || string(m.Result) != want {
				t.Fatalf("got %+v, %v; want %s", m, err, want)
			}
		}
	})
}
