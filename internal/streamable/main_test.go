package streamable_test

import (
	"bufio"
	"context"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/streamable"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/transcript"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// run runs a subtest on a fake clock.
func run(t *testing.T, name string, f func(*testing.T)) {
	t.Run(name, func(t *testing.T) { fakeclock.Test(t, f) })
}

func logger(t *testing.T) *slog.Logger { return slog.New(slog.NewTextHandler(t.Output(), nil)) }

// A front is a Handler on a network in memory.
type front struct {
	*streamable.Handler
	client *http.Client
	t      *testing.T
}

const frontURL = "http://node.invalid/mcp"

// newFront serves s. The header Peer says who is calling.
func newFront(t *testing.T, s mcp.Server) *front {
	f := &front{Handler: streamable.NewHandler(), t: t}
	transport, stop := transcript.HTTP(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.Serve(w, r, upstream.Options{Server: s, Principal: mcp.Principal{Peer: r.Header.Get("Peer")}, Log: logger(t)})
	}))
	t.Cleanup(func() {
		stop()
		f.Close()
	})
	f.client = &http.Client{Transport: transport}
	return f
}

// A response is one whose body is closed when the test ends.
type response struct {
	status int
	header http.Header
	*bufio.Reader
}

// send makes a request. Each header is "Name: value", and a later one replaces
// an earlier; one with no value is left out.
func (f *front) send(ctx context.Context, method, body string, headers ...string) (response, error) {
	req, err := http.NewRequestWithContext(ctx, method, frontURL, strings.NewReader(body))
	if err != nil {
		return response{}, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Accept", "application/json, text/event-stream")
	for _, h := range headers {
		if name, value, ok := strings.Cut(h, ": "); ok {
			req.Header.Set(name, value)
		} else {
			req.Header.Del(name)
		}
	}
	resp, err := f.client.Do(req)
	if err != nil {
		return response{}, err
	}
	f.t.Cleanup(func() { resp.Body.Close() })
	return response{resp.StatusCode, resp.Header, bufio.NewReader(resp.Body)}, nil
}

func (f *front) do(method, body string, headers ...string) response {
	f.t.Helper()
	r, err := f.send(f.t.Context(), method, body, headers...)
	if err != nil {
		f.t.Fatal(err)
	}
	return r
}

// want reads the rest of r, and checks its status and that it contains text.
func (r response) want(t *testing.T, status int, text string) {
	t.Helper()
	if body, err := io.ReadAll(r); err != nil || r.status != status || !strings.Contains(string(body), text) {
		t.Errorf("got %d %s (%v)\nwant %d and %s", r.status, body, err, status, text)
	}
}

// open returns the header that names a new session.
func (f *front) open(revision string) string {
	f.t.Helper()
	r := f.do("POST", `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"`+revision+`"}}`)
	r.want(f.t, 200, revision)
	return "Mcp-Session-Id: " + r.header.Get("Mcp-Session-Id")
}

// stateless returns a request of that era, and its headers.
func stateless(method, params string) (body string, headers []string) {
	m := &jsonrpc.Message{ID: jsonrpc.Int(1), Method: method, Params: jsonrpc.Members(jsonrpc.Value(params))}
	m.Meta = m.Meta.WithText(mcp.MetaRevision, mcp.Stateless).With(mcp.MetaCapabilities, jsonrpc.Value("{}"))
	headers = []string{"Mcp-Protocol-Version: " + mcp.Stateless, "Mcp-Method: " + method}
	if name := m.Params.Text("name"); name != "" {
		headers = append(headers, "Mcp-Name: "+name)
	}
	return string(m.Bytes()), headers
}

// regional is a tool that wants two of its arguments in headers.
const regional = `{"inputSchema":{"type":"object","properties":{
	"region":{"type":"string","x-mcp-header":"Region"},"size":{"type":"integer","x-mcp-header":"Size"}}}}`
