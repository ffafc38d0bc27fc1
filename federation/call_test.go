package federation

import (
	"context"
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

func slowStub(delay time.Duration, tools ...string) *stub {
	s := newStub("slow", tools...)
	s.serve = takes(delay, mcp.MethodCallTool)
	return s
}

func takes(delay time.Duration, method string) func(context.Context, *mcp.Request) (*jsonrpc.Message, error) {
	return func(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
		if req.Method == method {
			wait.Sleep(ctx, delay)
		}
		return nil, nil
	}
}

func level(i int) peer.ID { return peer.ID("n" + strconv.Itoa(i)) }

// chain starts nodes n0 to n(depth-1), each under the one before.
func (w *world) chain(depth int) []*testNode {
	nodes := []*testNode{w.start(level(0))}
	for i := 1; i < depth; i++ {
		nodes = append(nodes, w.start(level(i), under(level(i-1))))
	}
	pass(beat)
	return nodes
}

func TestRouteAndCursorAtAnyDepth(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		root := w.chain(12)[0]
		w.foreigner("f", "n11", "t").mustRegister("f", "")
		pass(beat)
		const name = "n1.n2.n3.n4.n5.n6.n7.n8.n9.n10.n11.f.t"
		want := `{"x-mcpax-route":["n1","n2","n3","n4","n5","n6","n7","n8","n9","n10","n11","f","t"],"x-mcpax-cursor":12}`
		equal(t, string(root.mustCall(name).Get("meta")), want)
		equal(t, string(root.mustCall(Portable(name)).Get("meta")), want)
		equal(t, string(root.mustCall("t", inView(name[:len(name)-2])).Get("meta")), want)
		equal(t, string(root.meta(name).Get(mcp.MetaHops)), "12")
	})
}

func annotated(name, capability string) string {
	return fmt.Sprintf(`{"name":%q,"_meta":{"x-mcpax-capability":%s}}`, name, capability)
}

func TestAnnotationsPassUpUnchanged(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		root := w.chain(3)[0]
		const all = `{"schema_version":"2.1.0-rc.1","latency_class":"realtime","consistency":"strong","mutable":true,"reversible":false,` +
			`"idempotent":true,"transport":"uart_cbor","auth_scope":"admin","cost_class":"expensive","availability":"scheduled","future":9007199254740993}`
		w.foreigner("f", "n2", annotated("t", all)).mustRegister("f", "")
		settle()
		meta := root.meta("n1.n2.f.t")
		equal(t, string(meta.Get(mcp.MetaCapability)), all)
		equal(t, meta.Text(mcp.MetaSafety)+string(meta.Get(mcp.MetaHops)), "irreversible_mutable3")
	})
}

func TestEachLatencyClassHasItsTimeout(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		root, mid := w.start("root"), w.start("mid", under("root"))
		timeouts := map[string]time.Duration{
			"realtime": 500 * time.Millisecond, "fast": 5 * time.Second, "standard": 30 * time.Second,
			"slow": 120 * time.Second, "none": 120 * time.Second, "batch": time.Hour,
		}
		var definitions []string
		for class := range timeouts {
			definitions = append(definitions, annotated(class, `{"latency_class":"`+class+`"}`))
		}
		f := w.foreigner("f", "mid", definitions...)
		f.serve = takes(time.Hour, mcp.MethodCallTool)
		f.mustRegister("f", "")
		settle()
		for class, want := range timeouts {
			for n, name := range map[*testNode]string{mid: "f." + class, root: "mid.f." + class} {
				began := time.Now()
				if _, err := n.call(name); time.Since(began) != want || (err == nil) != (class == "batch") {
					t.Errorf("%s ended after %v with %v, want %v", name, time.Since(began), err, want)
				}
			}
		}
	})
}

func TestALatencyClassRisesWithThePathAndNeverFalls(t *testing.T) {
	for roundTrip, want := range map[time.Duration]string{0: "realtime fast slow", 300 * time.Millisecond: "fast fast slow", 3 * time.Second: "standard standard slow"} {
		inWorld(t, func(t *testing.T, w *world) {
			root, mid := w.start("root"), w.bare("mid", under("root"))
			far := newStub("far", annotated("a", `{"latency_class":"realtime"}`), annotated("b", `{"latency_class":"fast"}`), "c")
			far.serve = func(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
				if wait.Sleep(ctx, roundTrip); req.Method == mcp.MethodDiscover { // as a node does
					return req.Reply(jsonrpc.Value(`{"capabilities":{"tools":{},"experimental":{"x-mcpax-relay":{}}}}`)), nil
				}
				return nil, nil
			}
			mid.mount("far", far)
			mid.tree.Climb()
			pass(30 * time.Second)
			class := func(name string) string {
				return root.meta("mid.far." + name).Object(mcp.MetaCapability).Text("latency_class")
			}
			equal(t, class("a")+" "+class("b")+" "+class("c"), want)
		})
	}
}

func TestAPlainServersTimeoutDecidesItsClass(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		root, leaf := w.start("root"), w.start("leaf", under("root"))
		_ = leaf.Mount(Mount{
			Segment: "long", Server: slowStub(9*time.Minute, "t", "quick"), Visible: everyone, Timeout: 10 * time.Minute,
			Overrides: []policy.Override{{Pattern: "q*", Members: object(`{"latency_class":"fast"}`)}},
		})
		settle()
		equal(t, root.meta("leaf.long.quick").Object(mcp.MetaCapability).Text("latency_class"), "fast")
		equal(t, root.meta("leaf.long.t").Object(mcp.MetaCapability).Text("latency_class"), "batch")
		root.mustCall("leaf.long.t")
	})
}

func TestLatencyIsReportedOnlyIfAsked(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		for report, want := range map[bool]string{false: "", true: `{"x-mcpax-latency-ms":12.5}`} {
			n := w.bare(peer.ID(strconv.FormatBool(report)))
			n.ReportLatency = report
			n.mount("s", slowStub(12500*time.Microsecond, "t"))
			equal(t, string(n.mustCall("s.t").Get("_meta")), want)
		}
	})
}
