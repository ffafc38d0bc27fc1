package agent

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// A site is a desk with a real router and database, which can be stopped and started.
type site struct {
	t      testing.TB
	name   string
	dir    string
	agents map[string]staff
	mounts map[string]mcp.Server
	web    http.HandlerFunc // stands for every URL

	running atomic.Pointer[running]
}

type running struct {
	*Desk
	router *federation.Router
}

type staff struct {
	cfg config.Agent
	do  agent.ExecutorFunc
}

func newSite(t testing.TB, name string) *site {
	s := &site{t: t, name: name, dir: t.TempDir(), agents: map[string]staff{}, mounts: map[string]mcp.Server{}}
	t.Cleanup(s.stop)
	return s
}

// with adds an agent, given its keys in config.yaml.
func (s *site) with(name, keys string, do agent.ExecutorFunc) *site {
	cfg := must(config.Parse("test", fmt.Appendf(nil, "agents: {%s: {run: {executor: x}, %s}}", name, keys)))
	s.agents[name] = staff{cfg.Agents[0], do}
	return s
}

func (s *site) start() *site {
	log := slog.New(slog.NewTextHandler(s.t.Output(), nil))
	r := &running{router: federation.NewRouter(log)}
	r.Desk = NewDesk(context.Background(), Config{
		Store: must(store.Open(filepath.Join(s.dir, "db"))), Dir: filepath.Join(s.dir, "tasks"), Router: r.router, HTTP: s, Log: log,
		NameOf: func(p mcp.Principal) string {
			if p == mcp.Local {
				return s.name
			}
			return p.Peer
		},
	})
	anyone := func(mcp.Principal) bool { return true }
	for name, a := range s.agents {
		check(r.router.Mount(federation.Mount{Segment: name, Server: r.Add(a.cfg, a.do), Visible: anyone}))
	}
	for name, server := range s.mounts {
		check(r.router.Mount(federation.Mount{Segment: name, Server: server, Visible: anyone}))
	}
	check(r.Start())
	s.running.Store(r)
	return s
}

func (s *site) stop() {
	if r := s.running.Swap(nil); r != nil {
		r.Close()
		r.router.Close()
		r.Store.Close()
	}
}

func (s *site) restart() { s.stop(); s.start() }

func (s *site) desk() *Desk { return s.running.Load().Desk }

func (s *site) RoundTrip(req *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	s.web(w, req)
	return w.Result(), nil
}

// A link stands for the way from one site to another.
type link struct {
	from, to *site
	down     atomic.Bool
	lose     atomic.Int32 // how many replies to tool calls to lose

	mu      sync.Mutex
	traffic []exchange
}

type exchange struct {
	tool              string
	arguments, answer jsonrpc.Value
}

// reach mounts another site, before s starts.
func (s *site) reach(to *site) *link {
	l := &link{from: s, to: to}
	s.mounts[to.name] = l
	return l
}

func (l *link) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Method == mcp.MethodListen {
		req.Client.Notify(ctx, mcp.Filter{}.Acknowledgment())
		<-ctx.Done()
		return nil, ctx.Err()
	}
	far := l.to.running.Load()
	if far == nil || l.down.Load() && req.Caller != mcp.Self {
		return nil, jsonrpc.ErrRefused.Because("%s is down", l.to.name)
	}
	req = req.Clone()
	if req.Caller != mcp.Self {
		req.Caller = mcp.DecodeCaller(mcp.Principal{Peer: l.from.name}, req.Caller.Encode())
	}
	reply, err := far.router.Serve(ctx, req)
	if req.Method != mcp.MethodCallTool {
		return reply, err
	}
	if err != nil && far.stopping.Err() != nil || l.lose.Load() > 0 && l.lose.Add(-1) >= 0 {
		return nil, jsonrpc.ErrReset
	}
	if name := req.Params.Text("name"); err == nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.traffic = append(l.traffic, exchange{name[strings.LastIndex(name, ".")+1:], req.Params.Get("arguments"), jsonrpc.Members(reply.Result).Get("structuredContent")})
	}
	return reply, err
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func peer(name string) *mcp.Caller {
	return &mcp.Caller{ID: name, Principal: mcp.Principal{Peer: name}, Revision: mcp.LastHandshake, Capabilities: jsonrpc.Value("{}")}
}

var alice, bob = peer("alice"), peer("bob")

// An answer is a task or a refusal.
type answer struct {
	task.Task
	Refusal  task.Error
	Received int64
}

func request(c *mcp.Caller, method, format string, args ...any) *mcp.Request {
	return mcp.NewRequest(c, method, jsonrpc.Members(fmt.Appendf(nil, format, args...)))
}

func (s *site) serve(req *mcp.Request) (jsonrpc.Object, error) {
	return mcp.Result(s.t.Context(), s.running.Load().router, req)
}

// send sends a message to the agent "a".
func (s *site) send(c *mcp.Caller, t task.Type, m task.Message) (a answer) {
	if m.ID == "" {
		m.ID = "t"
	}
	result := must(s.serve(request(c, mcp.MethodCallTool, `{"name":"a.%s","arguments":%s}`, t.Tool(), task.Encode(m))))
	check(json.Unmarshal(result.Get("structuredContent"), &a))
	return a
}

func (s *site) assign(id, text string) answer {
	return s.send(alice, task.Assign, task.Message{ID: id, Content: describing(text)})
}

func (s *site) begin(id string) answer { return s.beginAs(alice, id) }

func (s *site) beginAs(c *mcp.Caller, id string) answer {
	return s.send(c, task.Assign, task.Message{ID: id, Content: describing("x"), Async: true})
}

func (s *site) query(id string) answer {
	synctest.Wait()
	return s.send(alice, task.Query, task.Message{ID: id, After: new(0)})
}

func describing(text string) string { return task.Sections{Description: text}.String() }

// publish assigns a task as the command line does.
func (s *site) publish(address, id, text string) (control.Task, error) {
	return s.desk().Send(s.t.Context(), control.TaskMessage{Agent: address, Message: task.Message{Type: task.Assign, ID: id, Content: describing(text)}})
}

// copyOf returns what s has stored of a task after a while, without asking its agent.
func (s *site) copyOf(id string) control.Task {
	time.Sleep(2 * maxPause)
	synctest.Wait()
	return must(s.desk().describe(must(s.desk().find(id)), 0))
}

func (a answer) is(t *testing.T, status task.Status, reason task.Reason, text string) answer {
	t.Helper()
	if a.Status != status || a.Reason != reason || !strings.Contains(a.Result+a.Detail, text) {
		t.Fatalf("got %+v, want %s %s with %q", a, status, reason, text)
	}
	return a
}

func (a answer) refused(t *testing.T, reason task.Reason) {
	t.Helper()
	if a.Refusal.Reason != reason {
		t.Fatalf("got %+v, want the refusal %s", a, reason)
	}
}

func (a answer) went(t *testing.T, want string) {
	t.Helper()
	var kinds []string
	for _, e := range a.History {
		kinds = append(kinds, e.Kind)
	}
	equal(t, strings.Join(kinds, " "), want)
}

func equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func echo(_ context.Context, t *agent.Task, _ agent.Host) (agent.Outcome, error) {
	return agent.Outcome{Result: t.Description}, nil
}

func hang(ctx context.Context, _ *agent.Task, _ agent.Host) (agent.Outcome, error) {
	<-ctx.Done()
	return agent.Outcome{}, ctx.Err()
}

func curious(_ context.Context, t *agent.Task, _ agent.Host) (agent.Outcome, error) {
	if t.Reply == "" {
		return agent.Outcome{Question: "Which?", State: "asked"}, nil
	}
	return agent.Outcome{Result: t.State + ", told " + t.Reply}, nil
}

func counted(n *atomic.Int32, do agent.ExecutorFunc) agent.ExecutorFunc {
	return func(ctx context.Context, t *agent.Task, h agent.Host) (agent.Outcome, error) {
		n.Add(1)
		return do(ctx, t, h)
	}
}

// bubble runs a test on a fake clock, beside the others.
func bubble(t *testing.T, f func(t *testing.T)) {
	t.Parallel()
	fakeclock.Test(t, f)
}
