package d2d

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
)

const (
	aboutLoss = "packet loss from a to b"
	aRun      = "0123456789abcdef0123456789abcdef"
	timeout   = 5 * time.Second
	pingTime  = time.Second
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func keyOf(name string) ed25519.PrivateKey {
	seed := sha256.Sum256([]byte(name))
	return ed25519.NewKeyFromSeed(seed[:])
}

func idOf(name string) peer.ID {
	return must(peer.IDFromPrivateKey(must(crypto.UnmarshalEd25519PrivateKey(keyOf(name)))))
}

func from(name string) mcp.Principal { return mcp.Principal{Peer: string(idOf(name))} }

// A world has the agents a and b, on the two ends of a sound link, and may have their
// controller ctl. A certificate is just a name. It is for a bubble of package synctest.
type world struct {
	t          *testing.T
	a, b       *member
	controlled bool
	others     []Neighbor // which have no agent

	// between, if not nil, stands on the direct way from a to b.
	between func(ctx context.Context, tool string, pass func() *jsonrpc.Message) *jsonrpc.Message
}

// A member is a node: its agent's mesh, and its router with the device behind it.
type member struct {
	*Agent
	w    *world
	name string
	path string

	route string // the body of its route lookups, if not the usual one

	mu      sync.Mutex // guards the fields below
	tallies int        // that are running
	pings   int
}

func newWorld(t *testing.T) *world {
	w := &world{t: t}
	w.a, w.b = &member{w: w, name: "a", path: filepath.Join(t.TempDir(), "db")}, &member{w: w, name: "b", path: filepath.Join(t.TempDir(), "db")}
	for _, m := range []*member{w.a, w.b} {
		m.start()
		t.Cleanup(m.shutDown)
	}
	return w
}

func (m *member) start() {
	m.Agent = New(Config{
		D2D:     config.D2D{Device: "box", Allow: config.D2DCapabilities(), Timeout: timeout, Probes: 100},
		Archive: Archive{must(store.Open(m.path)), m}, Capabilities: config.D2DCapabilities(), Key: keyOf(m.name), Mesh: m, Log: slog.New(slog.DiscardHandler),
	})
}

func (m *member) shutDown() {
	m.Close()
	m.cfg.Store.Close()
}

func (m *member) Self() (peer.ID, string)                { return idOf("root"), m.name }
func (m *member) IsMember(id peer.ID) bool               { return id != idOf("revoked") }
func (m *member) IsParent(id peer.ID) bool               { return id == idOf("ctl") }
func (m *member) Refresh(context.Context, peer.ID) error { return nil }

func (m *member) Certified(_ peer.ID, certificate string) (peer.ID, string, error) {
	if certificate == "stranger" {
		return "", "", fmt.Errorf("it belongs to another mesh")
	}
	return idOf(certificate), certificate, nil
}

func (m *member) Neighbors(context.Context, []string) []Neighbor {
	return append([]Neighbor{{Name: "b", ID: idOf("b"), Segment: "b"}}, m.w.others...)
}

func (m *member) Controllers() []Neighbor {
	if !m.w.controlled {
		return nil
	}
	return []Neighbor{{Name: "ctl", ID: idOf("ctl"), Segment: "ctl"}}
}

// Serve is the node's router.
func (m *member) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	name := req.Params.Text("name")
	dot := strings.LastIndex(name, ".")
	to := func(m *member, p mcp.Principal) *jsonrpc.Message {
		req := req.Clone()
		req.Params, req.Caller = req.Params.WithText("name", name[dot+1:]), &mcp.Caller{Principal: p}
		reply, _ := m.Agent.Serve(ctx, req)
		return reply
	}
	var reply *jsonrpc.Message
	switch prefix := name[:max(0, dot)]; {
	case prefix == "d2d":
		reply = to(m, mcp.Local)
	case prefix == "ctl.b.d2d":
		reply = to(m.w.b, from("ctl"))
	case prefix == "b.d2d" && m.w.between != nil:
		reply = m.w.between(ctx, name[dot+1:], func() *jsonrpc.Message { return to(m.w.b, from(m.name)) })
	case prefix == "b.d2d":
		reply = to(m.w.b, from(m.name))
	case strings.HasSuffix(prefix, ".d2d"):
		reply = req.Fail(jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "no such tool"))
	default:
		reply = req.Reply(m.device(ctx, req))
	}
	if reply == nil {
		return nil, jsonrpc.ErrReset
	}
	return reply, nil
}

func (m *member) device(ctx context.Context, req *mcp.Request) jsonrpc.Value {
	if req.Method == mcp.MethodRead {
		text := fmt.Sprintf(`{"ietf-interfaces:interfaces":{"interface":[{"name":"ge0","enabled":true,"oper-status":"up",`+
			`"ietf-ip:ipv4":{"mtu":1500,"address":[{"ip":"10.0.0.%d","prefix-length":24}]}}]}}`, m.name[0])
		return fmt.Appendf(nil, `{"contents":[{"text":%q}]}`, text)
	}
	count := func(n *int, by int) {
		m.mu.Lock()
		defer m.mu.Unlock()
		*n += by
	}
	var body string
	switch req.Params.Text("name") {
	case "box.route_lookup":
		body = cmp.Or(m.route, `{"reachable":true,"interface":"ge0"}`)
	case "box.tally_start":
		body = `{"id":"1"}`
		count(&m.tallies, 1)
	case "box.tally_stop":
		body = `{"rows":[]}`
		count(&m.tallies, -1)
	case "box.ping":
		count(&m.pings, 1)
		select {
		case <-time.After(pingTime):
		case <-ctx.Done():
		}
		body = `{"sent":5,"received":5}`
	}
	return fmt.Appendf(nil, `{"structuredContent":%s}`, body)
}

// call calls one of m's tools as a principal.
func (m *member) call(p mcp.Principal, tool string, arguments any) (jsonrpc.Value, error) {
	return call(m.w.t.Context(), m.Agent, &mcp.Caller{Principal: p}, tool, arguments)
}

func (m *member) openAs(p mcp.Principal, certificate string, capabilities ...string) (jsonrpc.Value, error) {
	return m.call(p, "open", opening{aRun, hello{certificate, capabilities, 60}})
}

// observe has a make a call of m, in the session that it has opened.
func (m *member) observe(label, call string) report.Result {
	return must(report.VerifyResult(must(m.call(from("a"), "observe", report.Request{Run: aRun, Label: label, Call: call})), idOf(m.name)))
}

// diagnose returns a's report, which must be valid.
func (w *world) diagnose(text string) *report.Report {
	w.t.Helper()
	_, data, err := w.a.Diagnose(w.t.Context(), Question{Text: text})
	if err != nil {
		w.t.Fatal(err)
	}
	return must(report.Verify(data, idOf("root"), w.a.Certified))
}

func (w *world) wantMissing(r *report.Report, reason string) {
	w.t.Helper()
	if !slices.ContainsFunc(r.Missing, func(m report.Missing) bool { return m.Node == "b" && m.Untrusted && strings.Contains(m.Reason, reason) }) {
		w.t.Errorf("b is not untrusted for %q: %+v", reason, r.Missing)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got %v, want an error with %q", err, part)
	}
}

// running returns how many tallies are, once all is quiet.
func (m *member) running() int {
	synctest.Wait()
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.tallies
}
