package bench

import (
	"bufio"
	"bytes"
	"context"
	"crypto/ed25519"
	"io"
	"log/slog"
	"math"
	"net"
	"net/http"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"testing"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/downstream"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/stdio"
	"github.com/mcpmesh/mcpmesh/internal/streamable"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

const initialize = `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"` + mcp.LastHandshake +
	`","capabilities":{},"clientInfo":{"name":"bench","version":"1"}}}`

// A path is a call's way through a node's packages, within this process. Its two ends
// allocate nothing, so all that is counted is the node's.
type path struct {
	name  string
	hops  int // routers
	enter func(testing.TB, upstream.Options) (exchange func(request []byte) (reply []byte))

	allocations, bytes float64 // the most for a small call
}

var paths = []path{
	{name: "stdio", hops: 1, enter: enterByStdio, allocations: 47, bytes: 5200},
	{name: "HTTP", hops: 1, enter: enterByHTTP, allocations: 64, bytes: 6000},
	{name: "two nodes", hops: 2, enter: enterByStdio, allocations: 108, bytes: 12500},
}

func TestAllocationsOfACall(t *testing.T) {
	for _, p := range paths {
		t.Run(p.name, func(t *testing.T) {
			allocations, bytes := allocated(100, p.open(t, 100))
			t.Logf("%.1f allocations of %.0f bytes", allocations, bytes)
			if allocations > p.allocations || bytes > p.bytes {
				t.Errorf("a small call has %.1f allocations of %.0f bytes, over %v of %v", allocations, bytes, p.allocations, p.bytes)
			}

			// Each router makes room once for the request and once for the reply. The
			// rest is for the race detector, which drops a quarter of what is pooled.
			const size = 1 << 20
			_, bytes = allocated(2, p.open(t, size))
			if copies := bytes / size / float64(2*p.hops); copies > 1.5 {
				t.Errorf("a large message is allocated %.2f times at each hop", copies)
			}
		})
	}
}

// BenchmarkPaths is for profiles of a node's own work, without the kernel's.
func BenchmarkPaths(b *testing.B) {
	for _, p := range paths {
		b.Run(p.name, func(b *testing.B) {
			b.ReportAllocs()
			for call := p.open(b, 100); b.Loop(); {
				call()
			}
		})
	}
}

// allocated returns the means for one call of f, in the best of some rounds: in others a
// queue or a pool may still grow. The collector is off, as it empties pools.
func allocated(runs int, f func()) (allocations, bytes float64) {
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	allocations, bytes = math.Inf(1), math.Inf(1)
	for range 8 {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for range runs {
			f()
		}
		runtime.ReadMemStats(&after)
		allocations = min(allocations, float64(after.Mallocs-before.Mallocs)/float64(runs))
		bytes = min(bytes, float64(after.TotalAlloc-before.TotalAlloc)/float64(runs))
	}
	return allocations, bytes
}

// open returns the function that makes one call, with a text of some size each way.
func (p path) open(tb testing.TB, size int) (call func()) {
	text := strings.Repeat("x", size)
	result := `{"content":[{"type":"text","text":"` + text + `"}]}`
	opts := route(tb, downstream.Config{}, func(conn net.Conn) { answer(conn, result) })
	for range p.hops - 1 {
		far := opts
		far.Principal = mcp.Principal{Peer: "near"}
		opts = route(tb, downstream.Config{Peer: true}, func(conn net.Conn) { upstream.ServeLocal(context.Background(), stdio.NewConn(conn), far) })
	}
	exchange := p.enter(tb, opts)
	request := []byte(`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"` + strings.Repeat("s__", p.hops) +
		`echo","arguments":{"text":"` + text + `"}}}` + "\n")
	want := []byte(`{"jsonrpc":"2.0","id":1,"result":` + result + "}")
	return func() {
		if reply := exchange(request); !bytes.Equal(bytes.TrimSpace(reply), want) {
			tb.Fatalf("got %.300s", reply)
		}
	}
}

// route returns a router, with an audit log, that has one server under the name "s".
func route(tb testing.TB, cfg downstream.Config, serve func(net.Conn)) upstream.Options {
	log := slog.New(slog.DiscardHandler)
	trail, err := audit.Open(audit.Config{Dir: tb.TempDir(), Key: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), MaxSize: 64 << 20, Log: log})
	if err != nil {
		tb.Fatal(err)
	}
	var serving sync.WaitGroup
	cfg.Name, cfg.Log, cfg.Dial = "s", log, func(context.Context) (downstream.Link, error) {
		ours, theirs := net.Pipe()
		serving.Go(func() { serve(theirs) })
		return downstream.Link{Conn: stdio.NewConn(ours)}, nil
	}
	router, server := federation.NewRouter(log), downstream.New(cfg)
	router.Audit = trail
	tb.Cleanup(func() {
		router.Close()
		server.Close()
		serving.Wait()
		trail.Close()
	})
	if err := router.Mount(federation.Mount{Segment: "s", Server: server, Visible: func(mcp.Principal) bool { return true }}); err != nil {
		tb.Fatal(err)
	}
	return upstream.Options{Server: router, Principal: mcp.Local, Log: log, Portable: true}
}

// answer is a server of the handshake era whose tool always has one result.
func answer(conn net.Conn, result string) {
	var out []byte
	lines := newLines(conn)
	for lines.Scan() {
		in := lines.Bytes()
		head, _, isCall := bytes.Cut(in, []byte(`"method":"tools/call"`))
		if isCall {
			out = append(append(append(append(out[:0], head...), `"result":`...), result...), "}\n"...)
		} else if m, err := jsonrpc.Parse(in); err == nil && m.IsRequest() {
			out = append(describe(m).Bytes(), '\n')
		} else {
			continue
		}
		_, _ = conn.Write(out) // the next read meets a failure too
	}
}

func describe(m *jsonrpc.Message) *jsonrpc.Message {
	switch m.Method {
	case mcp.MethodInitialize:
		return m.Reply(jsonrpc.Value(`{"protocolVersion":"` + mcp.LastHandshake + `","capabilities":{"tools":{}},"serverInfo":{"name":"s","version":"1"}}`))
	case mcp.MethodListTools:
		return m.Reply(jsonrpc.Value(`{"tools":[{"name":"echo","inputSchema":{"type":"object"},"annotations":{"readOnlyHint":true}}]}`))
	}
	return m.Fail(mcp.UnknownMethod(m.Method))
}

func newLines(conn net.Conn) *bufio.Scanner {
	lines := bufio.NewScanner(conn)
	lines.Buffer(make([]byte, 4<<20), 0)
	return lines
}

func enterByStdio(tb testing.TB, opts upstream.Options) func([]byte) []byte {
	ours, theirs := net.Pipe()
	var serving sync.WaitGroup
	serving.Go(func() { upstream.ServeLocal(context.Background(), stdio.NewConn(theirs), opts) })
	tb.Cleanup(func() {
		ours.Close()
		serving.Wait()
	})
	lines := newLines(ours)
	exchange := func(request []byte) []byte {
		_, _ = ours.Write(request) // the read meets a failure too
		for lines.Scan() {
			if reply := lines.Bytes(); bytes.Contains(reply, []byte(`"id":`)) { // else it is a notification
				return reply
			}
		}
		return nil
	}
	exchange([]byte(initialize + "\n"))
	return exchange
}

// A recorder is an [http.ResponseWriter] that can be used again.
type recorder struct {
	bytes.Buffer
	header http.Header
}

func (r *recorder) Header() http.Header { return r.header }
func (r *recorder) WriteHeader(int)     {}

func enterByHTTP(tb testing.TB, opts upstream.Options) func([]byte) []byte {
	h := streamable.NewHandler()
	tb.Cleanup(h.Close)
	var body bytes.Reader
	r, _ := http.NewRequest(http.MethodPost, "http://localhost/mcp", io.NopCloser(&body)) // the URL is good
	r.Header.Set("Content-Type", "application/json")
	w := &recorder{header: make(http.Header)}
	exchange := func(request []byte) []byte {
		body.Reset(request)
		w.Reset()
		r.ContentLength = int64(len(request))
		h.Serve(w, r, opts)
		return w.Bytes()
	}
	exchange([]byte(initialize))
	r.Header.Set("Mcp-Session-Id", w.header.Get("Mcp-Session-Id"))
	r.Header.Set("Mcp-Protocol-Version", mcp.LastHandshake)
	return exchange
}
