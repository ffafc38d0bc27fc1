//go:build real && linux

package bench

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// BenchmarkListing compares a node's listing of many tools, page by page, with a server
// that has those pages ready and only sends them.
func BenchmarkListing(b *testing.B) {
	const tools = 10_000
	l, s := newLab(b), shape{length: 1}
	servers := fmt.Sprintf("mcpServers: {echo: {command: %q, args: [%q, '%d']}}", l.program("echo"), mcp.LastHandshake, tools)
	node := l.through(s, "echo.echo", l.members(s, servers)).dial()
	requests, pages, listed := l.listFirst(node)
	if listed < tools {
		b.Fatalf("%d tools are listed", listed)
	}
	file := filepath.Join(b.TempDir(), "pages")
	l.check(os.WriteFile(file, bytes.Join(pages, []byte("\n")), 0o600))
	_, url := l.listening("copier", "send", file)
	wires := []wire{node, l.connect(url, "unchecked")}

	var (
		took [2][]time.Duration
		buf  bytes.Buffer
	)
	for range *budget / turn {
		for i, w := range wires {
			for began := time.Now(); time.Since(began) < turn; {
				var whole time.Duration
				for n, request := range requests {
					sent := time.Now()
					l.check(w.send(request))
					l.check(w.receive(&buf))
					if whole += time.Since(sent); !bytes.Equal(buf.Bytes(), pages[n]) {
						b.Fatalf("page %d has become %.300s", n, &buf)
					}
				}
				took[i] = append(took[i], whole)
			}
			time.Sleep(pause)
		}
	}
	slices.Sort(took[0])
	slices.Sort(took[1])
	listing, sending := percentile(took[0], 50), percentile(took[1], 50)
	b.ReportMetric(0, "ns/op") // hides it
	fmt.Printf("\n%s: %d tools, %.1f MiB in %d pages: listed in %s, and sent in %s\n",
		b.Name(), listed, float64(jsonrpc.Len(pages))/mib, len(pages), duration(listing), duration(sending))
	atMost(2, listing/sending, "a listing, over sending its bytes")
}

// listFirst returns the requests for a whole listing, their replies, and the number of
// tools in those.
func (l *lab) listFirst(w wire) (requests, pages [][]byte, tools int) {
	for params := (jsonrpc.Object{}); ; {
		request := (&jsonrpc.Message{ID: jsonrpc.Int(1), Method: mcp.MethodListTools, Params: params}).Bytes()
		var buf bytes.Buffer
		l.check(w.send(request))
		l.check(w.receive(&buf))
		page := jsonrpc.Members(buf.Bytes()).Object("result")
		requests, pages, tools = append(requests, request), append(pages, buf.Bytes()), tools+len(jsonrpc.Elements(page.Get("tools")))
		if !page.Has("nextCursor") {
			return requests, pages, tools
		}
		params = params.With("cursor", page.Get("nextCursor"))
	}
}
