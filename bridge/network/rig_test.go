package network

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// A fake is a back end that holds its nodes as text. Real ones are tested in
// internal/e2e/routers.
type fake struct {
	mu    sync.Mutex
	nodes map[string]string
	down  bool
	reads int
	delay time.Duration // of each reading
}

const twoInterfaces = `{"interface":[{"name":"eth0","type":"iana-if-type:other","enabled":true},{"name":"ge-0/0/0","enabled":false}]}`

func (f *fake) update(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fake) Describe(context.Context) (backend.Description, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.down {
		return backend.Description{}, errors.New("the cable is out")
	}
	return backend.Description{Modules: backend.InterfaceModules(), Nodes: slices.Sorted(maps.Keys(f.nodes)), EditsInterfaces: true, EditsACLs: true, ClearsCounters: true}, nil
}

func (f *fake) Read(ctx context.Context, top string) (jsonrpc.Value, error) {
	if f.delay > 0 && !wait.Sleep(ctx, f.delay) {
		return nil, context.Cause(ctx)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.reads++
	return jsonrpc.Value(f.nodes[top]), nil
}

func (*fake) Plan(context.Context, string, any) (backend.Plan, error) {
	return backend.Plan{Target: newID(), Do: []byte("1"), Undo: []byte("0")}, nil
}
func (*fake) Apply(context.Context, string, backend.Plan, time.Duration) error { return nil }
func (*fake) Commit(context.Context, string) error                             { return nil }
func (*fake) Revert(context.Context, string, backend.Plan) error               { return nil }
func (*fake) Close()                                                           {}

type rig struct {
	*Device
	t      testing.TB
	fake   *fake
	caller *mcp.Caller
}

func newStore(t testing.TB) *store.Store {
	t.Helper()
	db, err := store.Open(filepath.Join(t.TempDir(), "db"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

// newRig returns the device r1, with more of its configuration.
func newRig(t testing.TB, f *fake, more string) rig {
	t.Helper()
	cfg, err := config.Parse("config.yaml", []byte("network:\n  r1: {backend: linux, "+more+"}"))
	if err != nil {
		t.Fatal(err)
	}
	d, err := open(cfg.Network[0], f, newStore(t), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(d.Close)
	return rig{d, t, f, &mcp.Caller{Principal: mcp.Local, Revision: mcp.LastHandshake}}
}

func withInterfaces() *fake {
	return &fake{nodes: map[string]string{backend.Interfaces: twoInterfaces}}
}

func (r rig) try(method, params string) (jsonrpc.Object, error) {
	return mcp.Result(r.t.Context(), r.Device, mcp.NewRequest(r.caller, method, jsonrpc.Members(jsonrpc.Value(params))))
}

func (r rig) ask(method, params string) jsonrpc.Object {
	r.t.Helper()
	result, err := r.try(method, params)
	if err != nil {
		r.t.Fatal(err)
	}
	return result
}

func uriParams(uri string) string { return `{"uri":` + string(jsonrpc.Quote(uri)) + `}` }

func (r rig) get(uri string) jsonrpc.Object {
	r.t.Helper()
	return jsonrpc.Members(jsonrpc.Elements(r.ask(mcp.MethodRead, uriParams(uri)).Get("contents"))[0])
}

// use calls a tool, and returns its text.
func (r rig) use(name, arguments string) string {
	r.t.Helper()
	result := r.ask(mcp.MethodCallTool, `{"name":"`+name+`","arguments":`+arguments+`}`)
	return jsonrpc.Members(jsonrpc.Elements(result.Get("content"))[0]).Text("text")
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in %.1000s", part, text)
		}
	}
}
