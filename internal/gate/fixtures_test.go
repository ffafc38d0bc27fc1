package gate

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/crypto/ssh"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/proof"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func keyOf(seed byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
}

var (
	quiet    = slog.New(slog.DiscardHandler)
	operator = must(ssh.NewSignerFromSigner(keyOf(1)))
	consent  = Consent{Decision: Approve, Operator: "ops", Role: "operator"}
	client   = &mcp.Caller{ID: "1", Principal: mcp.Local, Revision: mcp.Stateless, Capabilities: []byte("{}")}
)

// A bench is a Gate before one tool.
type bench struct {
	*Gate
	t    *testing.T
	dir  string
	runs atomic.Int32
	tool func(context.Context, *mcp.Request) (*jsonrpc.Message, error)
}

// onBench runs f on a fake clock.
func onBench(t *testing.T, f func(*bench)) {
	fakeclock.Test(t, func(t *testing.T) { f(openBench(t, t.TempDir())) })
}

func openBench(t *testing.T, dir string) *bench {
	db := must(store.Open(filepath.Join(dir, "db")))
	log := must(audit.Open(audit.Config{Dir: filepath.Join(dir, "audit"), Key: keyOf(9), MaxSize: 1 << 30, Log: quiet}))
	b := &bench{t: t, dir: dir, Gate: must(Open(Config{
		ID: "gate", Name: func() string { return "lab" }, NameOf: func(mcp.Principal) string { return "" },
		Operators: []proof.Key{{Public: keyOf(1).Public()}}, Timeout: time.Minute,
		Announce: func(*Approval) {}, Store: db, Audit: log, Log: quiet,
	}))}
	b.tool = func(_ context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
		return req.Reply(fmt.Appendf(nil, `{"ran":%s}`, req.Params.Value())), nil
	}
	t.Cleanup(func() {
		b.Close(t.Context())
		log.Close()
		db.Close()
	})
	return b
}

// crash returns a bench that starts from what is on disk now.
func (b *bench) crash() *bench {
	dir := b.t.TempDir()
	check(os.CopyFS(dir, os.DirFS(b.dir)))
	return openBench(b.t, dir)
}

func (b *bench) way() Way {
	return Way{Afford: func() error { return nil }, Send: func(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
		b.runs.Add(1)
		return b.tool(ctx, req)
	}}
}

// An outcome is the text of a reply or an error.
type outcome struct {
	t     *testing.T
	reply *jsonrpc.Message
	text  string
}

func (b *bench) outcome(reply *jsonrpc.Message, err error) outcome {
	if err != nil {
		return outcome{b.t, nil, err.Error()}
	}
	return outcome{b.t, reply, string(reply.Result) + string(reply.Error)}
}

func (o outcome) has(want string) {
	o.t.Helper()
	if !strings.Contains(o.text, want) {
		o.t.Fatalf("got %.1000s\nwant %s", o.text, want)
	}
}

func (o outcome) id() string {
	o.t.Helper()
	o.has(ConfirmationRequired)
	id, _ := HeldBy(o.reply)
	return id
}

// callAs makes a call. rest is its arguments, and any further params.
func (b *bench) callAs(c *mcp.Caller, rest string) outcome {
	req := mcp.NewRequest(c, mcp.MethodCallTool, jsonrpc.Members([]byte(`{"name":"wipe","arguments":`+rest+`}`)))
	reply, _, err := b.Intercept(context.Background(), Call{Request: req, Segment: "arm", Tool: "arm.wipe", Route: []byte(`["arm","wipe"]`), Capability: []byte("{}")}, b.way())
	return b.outcome(reply, err)
}

func (b *bench) call(rest string) outcome { return b.callAs(client, rest) }

func (b *bench) sign(id string) string { return must(b.Find(id).Sign(operator, consent)) }

func (b *bench) confirm(id, token string) outcome {
	req := mcp.NewRequest(client, mcp.MethodConfirm, jsonrpc.Object{}.WithText("id", id).WithText("proof", token))
	return b.outcome(b.Confirm(context.Background(), req, func(Call) (Way, error) { return b.way(), nil }))
}

func (b *bench) approve(id string) outcome { return b.confirm(id, b.sign(id)) }

func (b *bench) deny(id string) outcome {
	return b.outcome(b.Deny(mcp.NewRequest(client, mcp.MethodDeny, jsonrpc.Object{}.WithText("id", id))))
}

func (b *bench) wantRuns(want int32) {
	b.t.Helper()
	if got := b.runs.Load(); got != want {
		b.t.Fatalf("the tool has run %d times, want %d", got, want)
	}
}
