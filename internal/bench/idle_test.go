//go:build real && linux

package bench

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
)

// rest is how long a node is left alone before it counts as idle.
const rest = 15 * time.Second

// BenchmarkIdleNode shows the resident memory of the larger of two nodes, of which
// one has a server: after its start, and after it has been busy.
func BenchmarkIdleNode(b *testing.B) {
	l, s := newLab(b), shape{length: 2}
	c := l.mesh(s)
	b.ReportMetric(0, "ns/op") // hides it
	fmt.Printf("\n%s\n", b.Name())
	atRest := func(when string) {
		time.Sleep(rest)
		largest := slices.MaxFunc(c.processes, func(a, b process) int { return cmp.Compare(a.memory("VmRSS"), b.memory("VmRSS")) })
		atMost(50, largest.memory("VmRSS")/mib, "MiB resident %s, of which %.0f are the program's own pages", when, largest.memory("RssFile")/mib)
	}
	atRest("after its start")
	l.compare(c.client(small, 1), c.client(huge, 1))
	atRest("after small and large calls")
}

// BenchmarkIdleClients shows what a node gains for each client that has begun a session,
// has made a call and now waits for notifications.
func BenchmarkIdleClients(b *testing.B) {
	const clients = 500
	for _, way := range []struct {
		name string
		open func(*lab, *chain, *testbed.Node) wire
	}{{"HTTP", (*lab).listenByHTTP}, {"stdio", (*lab).attach}} {
		b.Run(way.name, func(b *testing.B) {
			l, s := newLab(b), shape{length: 1}
			nodes := l.members(s, l.servers(s, "echo"))
			c := l.through(s, "echo.echo", nodes).client(small, 0)
			time.Sleep(rest)
			before := c.processes[0].memory("VmRSS")
			for range clients {
				_, err := c.call(way.open(l, c.chain, nodes[0]), new(bytes.Buffer))
				l.check(err)
			}
			time.Sleep(rest)
			b.ReportMetric(0, "ns/op") // hides it
			fmt.Printf("\n%s\n", b.Name())
			atMost(100, (c.processes[0].memory("VmRSS")-before)/clients/1024, "KiB for each of %d idle clients", clients)
		})
	}
}

// listenByHTTP opens a session, and on a second connection its stream of events.
func (l *lab) listenByHTTP(c *chain, _ *testbed.Node) wire {
	w := c.dial().(*httpWire)
	events := l.connect(w.url.String(), "").conn
	_, err := fmt.Fprintf(events, "GET %s HTTP/1.1\r\n%s\r\n", w.url.Path, w.header)
	l.check(err)
	response, err := http.ReadResponse(bufio.NewReader(events), nil) //nolint:bodyclose // it has no end, and goes with its connection
	if l.check(err); response.StatusCode != http.StatusOK {
		l.Fatal("no stream of events:", response.Status)
	}
	return w
}

// attach opens a session as "mcpmesh connect" does, without a process for each.
func (l *lab) attach(c *chain, n *testbed.Node) wire {
	conn, err := control.Attach(l.Context(), home.Dir(n.Home), control.View{Portable: true})
	l.check(err)
	l.closeLater(conn)
	l.check(c.begin(socketWire{conn}))
	return socketWire{conn}
}

type socketWire struct{ jsonrpc.Conn }

func (s socketWire) send(parts ...[]byte) error {
	m, err := jsonrpc.Parse(bytes.Join(parts, nil))
	if err != nil {
		return err
	}
	return s.Write(m)
}

func (s socketWire) receive(buf *bytes.Buffer) error {
	m, err := s.Read()
	for err == nil && !m.IsResponse() {
		m, err = s.Read()
	}
	if buf.Reset(); err == nil {
		buf.Write(m.Bytes())
	}
	return err
}
