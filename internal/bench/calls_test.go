//go:build real && linux

package bench

import (
	"flag"
	"fmt"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

var others = flag.Bool("others", true, "measure the other proxies too")

// A field is every chain, measured at one size and with one number of callers.
type field struct {
	direct                                 *tally
	copier, node                           *tally
	copiers, nodes, stdioFloor, stdioNodes *tally
	others                                 []*tally // the Go SDK's, and then npm's
	all                                    []*tally
}

func (l *lab) field(s size, callers int) field {
	one, two, stdio := shape{length: 1}, shape{length: 2}, shape{length: 2, stdio: true}
	chains := []*chain{l.direct(), l.floor(one), l.mesh(one), l.floor(two), l.mesh(two), l.floor(stdio), l.mesh(stdio)}
	if *others {
		chains = append(chains, l.sdkProxy(), l.mcpProxy(), l.supergateway())
	}
	var clients []*client
	for _, c := range chains {
		clients = append(clients, c.client(s, callers))
	}
	t := l.compare(clients...)
	return field{t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7:], t}
}

// TestRealEveryChain keeps the benchmarks runnable.
func TestRealEveryChain(t *testing.T) {
	*budget = 0
	for _, got := range newLab(t).field(medium, 3).all {
		if got.err != nil || len(got.took) != 3 {
			t.Errorf("%s: %d calls, and %v", got.name, len(got.took), got.err)
		}
	}
}

// BenchmarkCalls compares every chain, at each size, with one caller and with many.
func BenchmarkCalls(b *testing.B) {
	var c chart
	for _, s := range []size{small, medium, large, huge} {
		for _, callers := range []int{1, 64} {
			b.Run(fmt.Sprintf("%s/%d", s.name, callers), func(b *testing.B) {
				f := newLab(b).field(s, callers)
				show(b, f.all...)
				f.judge(s, callers)
				c.add(s, callers, f)
			})
		}
	}
	c.write(b)
}

func (f field) judge(s size, callers int) {
	for _, pair := range [][2]*tally{{f.nodes, f.copiers}, {f.stdioNodes, f.stdioFloor}} {
		switch nodes, floor := pair[0], pair[1]; {
		case callers == 1 && s == small:
			againstFloor(nodes, floor)
		case callers == 1 && s == large:
			atMost(2, nodes.p50()/floor.p50(), "%s: p50 over the floor's", nodes.name)
		}
	}
	if s.bytes >= large.bytes {
		for _, t := range []*tally{f.node, f.nodes, f.stdioNodes} {
			_, growth := t.memory()
			atMost(3, growth/float64(callers*s.bytes), "%s: the most memory that a process gains, over one message for each caller", t.name)
		}
	}
	best := 0.0
	for i, other := range f.others {
		if other.err != nil {
			continue
		}
		if best = max(best, other.rate()); callers == 1 && s == small {
			added := func(t *tally) float64 { return t.p50() - f.direct.p50() }
			atLeast([]float64{3, 10, 10}[i], added(other)/added(f.node), "latency added by %s, over that by a node", other.name)
		}
	}
	if callers > 1 && best > 0 {
		atLeast(3, f.node.rate()/best, "calls a second through a node, over those of the best other")
	}
}

func againstFloor(nodes, floor *tally) {
	atMost(1.5, nodes.p50()/floor.p50(), "%s: p50 over the floor's", nodes.name)
	atMost(2, nodes.p99()/floor.p99(), "%s: p99 over the floor's", nodes.name)
}

// BenchmarkShapes compares a small call over two nodes with its floor, in the shapes
// that BenchmarkCalls leaves out.
func BenchmarkShapes(b *testing.B) {
	for _, s := range []struct {
		name string
		shape
	}{
		{"stateless", shape{length: 2, client: mcp.Stateless, server: mcp.Stateless}},
		{"translated", shape{length: 2, client: mcp.Stateless}},
		{"QUIC", shape{length: 2, quic: true}},
	} {
		b.Run(s.name, func(b *testing.B) {
			l := newLab(b)
			t := l.compare(l.mesh(s.shape).client(small, 1), l.floor(s.shape).client(small, 1))
			show(b, t...)
			againstFloor(t[0], t[1])
		})
	}
}

// BenchmarkGuards shows what the audit log, a gate, scopes, patterns and a budget on
// both nodes add to a small call.
func BenchmarkGuards(b *testing.B) {
	const grant = `{scope: write, allow: ["*echo*"], deny: ["*.delete*"], budget: {max_calls_per_minute: 1000000}}`
	l := newLab(b)
	guarded := l.mesh(shape{length: 2, stdio: true, config: "gate: {mode: gated}\naccess: {clients: " + grant + `, peers: {"*": ` + grant + "}}"})
	bare := l.mesh(shape{length: 2, stdio: true, config: "audit: {enabled: false}"})
	guarded.name, bare.name = "guarded", "bare"
	t := l.compare(guarded.client(small, 1), bare.client(small, 1))
	show(b, t...)
	atMost(1.1, t[0].p50()/t[1].p50(), "p50 with every guard, over that with none")
}
