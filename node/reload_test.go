package node

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// An edited node runs in this process, and has its file rewritten.
type edited struct {
	*Node
	t   *testing.T
	log testbed.Buffer
}

const anyPorts = "listen: [/ip4/127.0.0.1/tcp/0]\nhttp: {addr: '127.0.0.1:0'}\n"

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startEdited(t *testing.T, name, format string, args ...any) *edited {
	t.Helper()
	return startEditedWith(t, Options{Name: name}, format, args...)
}

func startEditedWith(t *testing.T, opts Options, format string, args ...any) *edited {
	t.Helper()
	e := &edited{t: t}
	opts.Home, opts.Local, opts.Log = t.TempDir(), true, slog.New(slog.NewTextHandler(&e.log, nil))
	succeed(t, os.WriteFile(filepath.Join(opts.Home, "config.yaml"), fmt.Appendf(nil, anyPorts+format, args...), 0o600))
	n, err := Start(opts)
	succeed(t, err)
	t.Cleanup(n.Close)
	e.Node = n
	return e
}

// rewrite replaces the file and applies it, before the node can notice it by itself.
func (e *edited) rewrite(format string, args ...any) (control.Reloaded, error) {
	e.reloader.busy.Lock()
	defer e.reloader.busy.Unlock()
	succeed(e.t, os.WriteFile(e.dir.Config(), fmt.Appendf(nil, anyPorts+format, args...), 0o600))
	return e.reloadLocked(lookAt(e.dir.Config()))
}

func (e *edited) edit(want control.Reloaded, format string, args ...any) {
	e.t.Helper()
	got, err := e.rewrite(format, args...)
	succeed(e.t, err)
	if diff := cmp.Diff(want, got); diff != "" {
		e.t.Errorf("the reload (-want +got):\n%s", diff)
	}
}

// callAs returns the result of a call, or its error, as text.
func (e *edited) callAs(p mcp.Principal, tool, arguments string) string {
	caller := &mcp.Caller{ID: "test", Principal: p, Revision: mcp.LastHandshake, Capabilities: jsonrpc.Value("{}")}
	params := jsonrpc.Object{}.WithText("name", tool).With("arguments", jsonrpc.Value(arguments))
	result, err := mcp.Result(e.t.Context(), e.router, mcp.NewRequest(caller, mcp.MethodCallTool, params))
	if err != nil {
		return err.Error()
	}
	return string(result.Value())
}

func (e *edited) expect(p mcp.Principal, tool, want string) {
	e.t.Helper()
	if got := e.callAs(p, tool, "{}"); !strings.Contains(got, want) {
		e.t.Errorf("%s gave %s, want %s", tool, got, want)
	}
}

func (e *edited) await(tool, arguments, want string) {
	e.t.Helper()
	testbed.Eventually(e.t, func() error {
		if got := e.callAs(mcp.Local, tool, arguments); !strings.Contains(got, want) {
			return fmt.Errorf("%s gave %s, want %s", tool, got, want)
		}
		return nil
	})
}

// hear listens to a view, and returns a wait for a notification that has not been
// waited for yet.
func (e *edited) hear(p mcp.Principal, view string, f mcp.Filter) (heard chan string, await func(string)) {
	heard = make(chan string, 1000)
	req := mcp.NewRequest(&mcp.Caller{ID: view, Principal: p, Revision: mcp.LastHandshake, Capabilities: jsonrpc.Value("{}")}, mcp.MethodListen, f.Params())
	req.View, req.Client = view, mcp.NotifyFunc(func(_ context.Context, m *jsonrpc.Message) { heard <- m.Method })
	sub := mcp.Subscribe(e.t.Context(), e.router, req)
	e.t.Cleanup(sub.Close)
	_, err := sub.Accepted(e.t.Context())
	succeed(e.t, err)
	return heard, func(method string) {
		e.t.Helper()
		testbed.Eventually(e.t, func() error {
			for len(heard) > 0 {
				if <-heard == method {
					return nil
				}
			}
			return fmt.Errorf("the view %q has not heard %s", view, method)
		})
	}
}

// A farServer counts its sessions. Its tool "wait" ends when it is released.
type farServer struct {
	*sdk.Server
	url              string
	sessions         atomic.Int64
	started, release chan struct{}
}

func newFarServer(t *testing.T, name string) *farServer {
	f := &farServer{started: make(chan struct{}), release: make(chan struct{})}
	f.Server = sdk.NewServer(&sdk.Implementation{Name: name}, &sdk.ServerOptions{
		SupportedProtocolVersions: []string{mcp.LastHandshake},
		SubscribeHandler:          func(context.Context, *sdk.SubscribeRequest) error { return nil },
		UnsubscribeHandler:        func(context.Context, *sdk.UnsubscribeRequest) error { return nil },
		InitializedHandler:        func(context.Context, *sdk.InitializedRequest) { f.sessions.Add(1) },
	})
	sdk.AddTool(f.Server, &sdk.Tool{Name: "who"}, func(_ context.Context, req *sdk.CallToolRequest, _ any) (*sdk.CallToolResult, any, error) {
		return nil, map[string]string{"who": name + req.Extra.Header.Get("Suffix")}, nil
	})
	sdk.AddTool(f.Server, &sdk.Tool{Name: "wait"}, func(context.Context, *sdk.CallToolRequest, any) (*sdk.CallToolResult, any, error) {
		close(f.started)
		select {
		case <-f.release:
		case <-t.Context().Done():
		}
		return nil, map[string]string{"was": "released"}, nil
	})
	f.AddResource(&sdk.Resource{Name: "news", URI: "test://news"}, func(context.Context, *sdk.ReadResourceRequest) (*sdk.ReadResourceResult, error) {
		return &sdk.ReadResourceResult{}, nil
	})
	server := httptest.NewServer(sdk.NewStreamableHTTPHandler(func(*http.Request) *sdk.Server { return f.Server }, nil))
	t.Cleanup(func() {
		for session := range f.Sessions() {
			session.Close()
		}
		server.Close()
	})
	f.url = server.URL
	return f
}

func keys(names ...string) []string { return names }

func TestReloadRestartsOnlyWhatChanged(t *testing.T) {
	t.Parallel()
	kept, moved := newFarServer(t, "kept"), newFarServer(t, "moved")
	n := startEdited(t, "lab", "mcpServers: {kept: {url: %q}, moved: {url: %q}, gone: {url: %[2]q}}", kept.url, moved.url)
	n.await("moved.who", "{}", "moved")
	n.await("gone.who", "{}", "moved")
	inFlight := make(chan string, 1)
	go func() { inFlight <- n.callAs(mcp.Local, "kept.wait", "{}") }()
	<-kept.started
	_, whole := n.hear(mcp.Local, "", mcp.Filter{Lists: mcp.Tools})
	_, ofMoved := n.hear(mcp.Local, "moved", mcp.Filter{Lists: mcp.Tools})
	_, ofGone := n.hear(mcp.Local, "gone", mcp.Filter{Lists: mcp.Tools})

	const after = "mcpServers: {new: {url: %[2]q}, moved: {url: %[2]q, headers: {Suffix: -on}}, kept: {url: %[1]q, share: local}}"
	n.edit(control.Reloaded{
		Added: keys("mcpServers.new"), Removed: keys("mcpServers.gone"), Restarted: keys("mcpServers.moved"), Updated: keys("mcpServers.kept"),
	}, after, kept.url, moved.url)
	n.expect(mcp.Local, "moved.who", "moved-on")
	n.expect(mcp.Local, "new.who", "moved")
	n.expect(mcp.Local, "gone.who", "unknown tool")
	for _, await := range []func(string){whole, ofMoved, ofGone} {
		await(mcp.MethodToolsChanged)
	}
	n.edit(control.Reloaded{}, after+" # and a comment", kept.url, moved.url)

	close(kept.release)
	if got := <-inFlight; !strings.Contains(got, "released") || kept.sessions.Load() != 1 {
		t.Errorf("the call in flight gave %s, and its server has had %d sessions", got, kept.sessions.Load())
	}
}

func TestReloadTightensAtOnce(t *testing.T) {
	t.Parallel()
	server, guest := newFarServer(t, "files"), startEdited(t, "guest", "")
	id := guest.host.ID()
	peer := mcp.Principal{Peer: string(id)}
	const file = "access: {allow: [%s], %s}\nmcpServers: {files: {url: %q, %s}}\n%s"
	n := startEdited(t, "lab", file, id, "", server.url, "", "")
	guest.edit(control.Reloaded{Updated: keys("peers")}, "peers: [{addr: %s, name: lab}]", n.status(mcp.Local).Addrs[0])
	guest.await("lab.files.who", "{}", `"who":"files"`)
	_, ofView := n.hear(peer, "files", mcp.Filter{Lists: mcp.Tools})
	theirs, theyHear := n.hear(peer, "", mcp.Filter{URIs: keys("test://news")})
	ours, _ := n.hear(mcp.Local, "", mcp.Filter{URIs: keys("test://news")})

	n.edit(control.Reloaded{Updated: keys("access")}, file, id, "peers: {'*': {deny: [files]}}", server.url, "", "")
	guest.expect(mcp.Local, "lab.files.who", "unknown tool")
	ofView(mcp.MethodToolsChanged)
	testbed.Eventually(t, func() error { // until the stream that carries it is open
		succeed(t, server.ResourceUpdated(t.Context(), &sdk.ResourceUpdatedNotificationParams{URI: "test://news"}))
		if len(ours) == 0 {
			return errors.New("the node's own client has heard nothing")
		}
		return nil
	})
	if len(theirs) > 0 {
		t.Errorf("a peer that has lost its access heard %s", <-theirs)
	}

	n.edit(control.Reloaded{Updated: keys("access", "mcpServers.files")}, file, id, "", server.url, "share: local", "")
	guest.expect(mcp.Local, "lab.files.who", "unknown tool")
	n.expect(mcp.Local, "files.who", `"who":"files"`)

	n.edit(control.Reloaded{Updated: keys("mcpServers.files")}, file, id, "", server.url, "", "")
	guest.await("lab.files.who", "{}", `"who":"files"`)
	theyHear(mcp.MethodUpdated) // as their subscription is taken up again

	n.edit(control.Reloaded{Updated: keys("gate")}, file, id, "", server.url, "", "gate: {mode: gated, timeout: 1h}")
	n.expect(mcp.Local, "files.who", "confirmation_required")
	if held := n.router.Gate.List()[0]; held.ExpiresAt.Sub(held.CreatedAt).Hours() != 1 {
		t.Errorf("the call is held from %v to %v", held.CreatedAt, held.ExpiresAt)
	}

	n.edit(control.Reloaded{Updated: keys("access", "gate")}, file, id, fmt.Sprintf("block: [%s]", id), server.url, "", "")
	if got := guest.callAs(mcp.Local, "lab.files.who", "{}"); strings.Contains(got, `"who":`) {
		t.Errorf("a blocked peer got %s", got)
	}
	if sessions := server.sessions.Load(); sessions != 1 {
		t.Errorf("the server has had %d sessions", sessions)
	}

	// A server takes its name from a peer, as it would at the start.
	guest.edit(control.Reloaded{Added: keys("mcpServers.lab")}, "peers: [{addr: %s, name: lab}]\nmcpServers: {lab: {url: %q}}", n.status(mcp.Local).Addrs[0], server.url)
	guest.expect(mcp.Local, "lab.who", `"who":"files"`)
	guest.edit(control.Reloaded{Removed: keys("mcpServers.lab"), Updated: keys("peers")}, "")
	if peers := guest.status(mcp.Local).Peers; len(peers) > 0 {
		t.Errorf("still mounted: %+v", peers)
	}
}

func TestBadEditKeepsTheConfiguration(t *testing.T) {
	t.Parallel()
	server := newFarServer(t, "files")
	n := startEdited(t, "lab", "mcpServers: {files: {url: %q}}", server.url)
	n.await("files.who", "{}", `"who":"files"`)
	for text, want := range map[string]string{
		"mcpServers: {files: {url: ":   "config.yaml:3",
		"mcpServer: {}":                "mcpServers",
		"gate: {jwks: missing.json}":   "gate.jwks",
		"knowledge: {keys: {path: .}}": "holds the node's keys",
		"name: []":                     "name",
	} {
		_, err := n.rewrite("%s", text)
		if problem := n.status(mcp.Local).ConfigError; err == nil || problem != err.Error() || !strings.Contains(problem, want) {
			t.Errorf("%s: got %v, and status says %q; want %q", text, err, problem, want)
		}
		n.expect(mcp.Local, "files.who", `"who":"files"`)
	}
	if log := n.log.String(); strings.Count(log, "kept the last good configuration") != 5 || server.sessions.Load() != 1 {
		t.Errorf("the server has had %d sessions, and the log is:\n%s", server.sessions.Load(), log)
	}

	const fixed = "name: other\naudit: {enabled: false}\nmcpServers: {files: {url: %q}}"
	n.edit(control.Reloaded{NeedsRestart: keys("name", "audit")}, fixed, server.url)
	s := n.status(mcp.Local)
	if s.Name != "lab" || s.ConfigError != "" || !slices.Equal(s.NeedsRestart, keys("name", "audit")) || !strings.Contains(n.log.String(), `keys="[name audit]"`) {
		t.Errorf("status is %+v, and the log:\n%s", s, &n.log)
	}
	if s := n.status(mcp.Principal{Peer: "any"}); s.NeedsRestart != nil {
		t.Errorf("a peer is told %q", s.NeedsRestart)
	}
}

func TestNodeFollowsTheFileHoweverItIsSaved(t *testing.T) {
	t.Parallel()
	n := startEdited(t, "lab", "mcpServers: {first: {command: none, lazy: true}}")
	path, elsewhere := n.dir.Config(), filepath.Join(t.TempDir(), "dotfiles.yaml")
	write := func(path, server string) {
		succeed(t, os.WriteFile(path, fmt.Appendf(nil, "%smcpServers: {%s: {command: none, lazy: true}}", anyPorts, server), 0o600))
	}
	await := func(server, problem string) {
		t.Helper()
		testbed.Eventually(t, func() error {
			s := n.status(mcp.Local)
			if len(s.Servers) != 1 || s.Servers[0].Name != server || !strings.Contains(s.ConfigError, problem) || problem == "" && s.ConfigError != "" {
				return fmt.Errorf("want %s and %q; the servers are %+v, with %q", server, problem, s.Servers, s.ConfigError)
			}
			return nil
		})
	}
	write(path+".new", "renamed")
	succeed(t, os.Rename(path+".new", path))
	await("renamed", "")
	succeed(t, os.Remove(path))
	await("renamed", "is missing")
	write(elsewhere, "linked")
	if err := os.Symlink(elsewhere, path); err != nil {
		t.Skip(err)
	}
	await("linked", "")
	succeed(t, os.Truncate(elsewhere, 0))
	await("linked", "is empty")

	// Whoever asks for it means it.
	changes, err := control.Reload.Call(t.Context(), n.dir, control.None{})
	if err != nil || !slices.Equal(changes.Removed, keys("mcpServers.linked")) {
		t.Errorf("got %+v, %v", changes, err)
	}
}

func TestReloadOfSharesDevicesAndAgents(t *testing.T) {
	t.Parallel()
	server, notes := newFarServer(t, "files"), t.TempDir()
	inner := filepath.Join(notes, "private")
	succeed(t, os.Mkdir(inner, 0o700))
	succeed(t, os.WriteFile(filepath.Join(inner, "a.txt"), []byte("a heron"), 0o600))
	succeed(t, os.WriteFile(filepath.Join(notes, "b.txt"), []byte("an egret"), 0o600))
	const file = `mcpServers: {files: {url: %q}, other: {url: %[1]q, headers: {Suffix: -too}}}
knowledge: {notes: {path: %q, encoding: windows-1252}, %s}
devices: {board: {link: "uart:%s", profile: self-describing}}
agents: {%s}`
	port := filepath.ToSlash(filepath.Join(notes, "tty"))
	n := startEdited(t, "lab", file, server.url, notes, "", port, "echo: {run: {tool: files.who}}")
	n.await("notes.search", `{"query":"heron"}`, "a.txt")
	result := func() string {
		return n.callAs(mcp.Local, "echo.task_assign", `{"content":"##task description\ngo"}`)
	}
	n.await("files.who", "{}", `"who":"files"`)
	if got := result(); !strings.Contains(got, "files") || strings.Contains(got, "files-too") {
		t.Errorf("the agent gave %s", got)
	}

	apart := fmt.Sprintf("apart: {path: %q}, ", t.TempDir())
	n.edit(control.Reloaded{Added: keys("knowledge.apart"), Restarted: keys("devices.board")},
		file, server.url, notes, apart, port+"2", "echo: {run: {tool: files.who}}")
	if devices := n.devices.all(); len(devices) != 1 || !strings.Contains(fmt.Sprint(devices[0].Status()), "tty2") {
		t.Errorf("the devices are %v", devices)
	}

	// A folder that gets rules of its own leaves the share above it.
	n.edit(control.Reloaded{Added: keys("knowledge.private"), Restarted: keys("knowledge.notes")},
		file, server.url, notes, apart+fmt.Sprintf("private: {path: %q, share: local}", inner), port+"2", "echo: {run: {tool: files.who}}")
	n.await("private.search", `{"query":"heron"}`, "a.txt")
	n.await("notes.search", `{"query":"egret"}`, "b.txt")
	n.await("notes.search", `{"query":"heron"}`, `"hits":[]`)

	const agents = "mcpServers: {other: {url: %q, headers: {Suffix: -too}}}\nagents: {%s}"
	changes, err := n.rewrite(agents, server.url, "echo: {run: {tool: other.who}}")
	if got := result(); err != nil || !slices.Equal(changes.Updated, keys("agents.echo")) || !strings.Contains(got, "files-too") {
		t.Errorf("after %+v, %v the agent gave %s", changes, err, got)
	}
	n.edit(control.Reloaded{Removed: keys("agents.echo"), Added: keys("agents.late")}, agents, server.url, "late: {run: {tool: other.who}}")
	n.expect(mcp.Local, "echo.task_assign", "unknown tool")
	n.await("late.task_assign", `{"content":"##task description\ngo"}`, "files-too")
}

func TestATurnHasOnlyTheToolsThatItsAgentHasNow(t *testing.T) {
	t.Parallel()
	hosts, over := make(chan agent.Host, 1), make(chan struct{})
	work := agent.ExecutorFunc(func(_ context.Context, _ *agent.Task, host agent.Host) (agent.Outcome, error) {
		hosts <- host
		<-over
		return agent.Outcome{}, nil
	})
	const file, entry = "mcpServers: {files: {url: %q}}\nagents: {%s}", "clerk: {run: {executor: work}, tools: [%s]}"
	url := newFarServer(t, "files").url
	n := startEditedWith(t, Options{Name: "lab", Executors: map[string]agent.Executor{"work": work}}, file, url, fmt.Sprintf(entry, "files.wait"))
	defer close(over)

	// Its sender leaves, or removing the agent would wait for that call.
	ctx, leave := context.WithCancel(t.Context())
	var sending sync.WaitGroup
	sending.Go(func() {
		params := jsonrpc.Object{}.WithText("name", "clerk.task_assign").With("arguments", jsonrpc.Value(`{"content":"##task description\ngo"}`))
		caller := &mcp.Caller{ID: "test", Principal: mcp.Local, Revision: mcp.LastHandshake, Capabilities: jsonrpc.Value("{}")}
		_, _ = n.router.Serve(ctx, mcp.NewRequest(caller, mcp.MethodCallTool, params))
	})
	host := <-hosts
	leave()
	sending.Wait()

	mayCall := func(want bool) {
		t.Helper()
		if _, err := host.Call(t.Context(), "files.who", nil); (err == nil) != want || err != nil && !strings.Contains(err.Error(), "not among its tools") {
			t.Errorf("the call gave %v; allowed: %v", err, want)
		}
	}
	mayCall(false)
	n.edit(control.Reloaded{Updated: keys("agents.clerk")}, file, url, fmt.Sprintf(entry, "files.who"))
	mayCall(true)
	n.edit(control.Reloaded{Removed: keys("agents.clerk")}, file, url, "")
	mayCall(false)
}

func TestReloadOfNetworkDevices(t *testing.T) {
	t.Parallel()
	device := httptest.NewUnstartedServer(http.NotFoundHandler())
	device.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug)
	device.StartTLS()
	t.Cleanup(device.Close)
	const file = "network: {r1: {backend: restconf, address: %[1]q, %[2]s}, r2: {backend: restconf, address: %[1]q, %[3]s}}\nd2d: {device: r1, lldp: false}\n%[4]s"
	n := startEdited(t, "lab", file, device.URL, "", "", "")
	r1, r2 := n.networkDevice("r1"), n.networkDevice("r2")
	n.edit(control.Reloaded{Restarted: keys("network.r2"), Updated: keys("network.r1"), NeedsRestart: keys("network.r1")},
		file, device.URL, "poll: 9s, share: local", "poll: 9s", "")
	if n.networkDevice("r1") != r1 || n.networkDevice("r2") == r2 {
		t.Error("r2 is to be opened anew, and not the device of the collaboration agent")
	}

	// This fault shows only when the rest has been done.
	before := n.config()
	_, err := n.rewrite(file, device.URL, "", "tls: {ca: missing.pem}", "gate: {mode: gated}\nmcpServers: {new: {command: none, lazy: true}}")
	if err == nil || !strings.Contains(err.Error(), "network.r2") {
		t.Errorf("got %v", err)
	}
	if n.config() != before || n.networkDevice("r2") == nil || n.services.has("new") || !n.services.has("r2") {
		t.Errorf("the edit was not undone: %+v", n.status(mcp.Local))
	}
}

func TestCallsFinishOnAServerThatIsRemoved(t *testing.T) {
	t.Parallel()
	server := newFarServer(t, "files")
	n := startEdited(t, "lab", "mcpServers: {files: {url: %q}}", server.url)
	n.await("files.who", "{}", `"who":"files"`)
	inFlight := make(chan string, 1)
	go func() { inFlight <- n.callAs(mcp.Local, "files.wait", "{}") }()
	<-server.started
	stopped := n.stopParts(keys("files"), testbed.Patience)
	n.expect(mcp.Local, "files.who", "unknown tool")
	close(server.release)
	stopped()
	if got := <-inFlight; !strings.Contains(got, "released") {
		t.Errorf("the call in flight gave %s", got)
	}
}

func TestHalfWrittenFileIsNotApplied(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		var (
			path     = filepath.Join(t.TempDir(), "config.yaml")
			seen     []look
			watching sync.WaitGroup
		)
		ctx, cancel := context.WithCancel(t.Context())
		watching.Go(func() { watch(ctx, path, func(l look) { seen = append(seen, l) }) })
		time.Sleep(time.Millisecond)
		for _, text := range []string{"", "mcpServers:\n", "mcpServers:\n  a: {command: a}\n"} {
			time.Sleep(900 * time.Millisecond)
			succeed(t, os.WriteFile(path, []byte(text), 0o600))
		}
		time.Sleep(1600 * time.Millisecond)
		cancel()
		if watching.Wait(); !slices.Equal(slices.Compact(seen), []look{lookAt(path)}) {
			t.Errorf("saw %v, and the whole file is %v", seen, lookAt(path))
		}
	})
}

func TestReloadOfControllersAndSubservers(t *testing.T) {
	t.Parallel()
	const file = "https: {addr: '127.0.0.1:0', clients: {%s: {secret: a-secret-long-enough, scope: 'tool:*'}}}\nfederation: {%s}\n%s"
	top := startEdited(t, "top", file, "first", "", "")
	issues := func(client string) bool {
		pem, err := os.ReadFile(filepath.Join(string(top.dir), "https.crt"))
		succeed(t, err)
		secure := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS13}
		secure.RootCAs.AppendCertsFromPEM(pem)
		resp, err := (&http.Client{Transport: &http.Transport{TLSClientConfig: secure, DisableKeepAlives: true}}).PostForm(
			strings.TrimSuffix(top.httpsURL, mcpPath)+"/oauth/token",
			url.Values{"grant_type": {"client_credentials"}, "client_id": {client}, "client_secret": {"a-secret-long-enough"}})
		succeed(t, err)
		resp.Body.Close()
		return resp.StatusCode == http.StatusOK
	}
	if !issues("first") || issues("second") {
		t.Error("only the first client is to get a token")
	}
	edge := startEdited(t, "edge", "federation: {parent: %s}\nmcpServers: {files: {url: %q}}", top.status(mcp.Local).Addrs[0], newFarServer(t, "files").url)
	accept, visitor := fmt.Sprintf("accept: [%s]", edge.host.ID()), mcp.Principal{Controller: "second", Scope: "tool:*"}
	top.edit(control.Reloaded{Updated: keys("https", "federation")}, file, "second", accept, "")
	if issues("first") || !issues("second") {
		t.Error("only the second client is to get a token")
	}
	top.await("edge.files.who", "{}", `"who":"files"`)
	top.expect(visitor, "edge.files.who", `"who":"files"`)

	if _, err := top.rewrite(file, "second", accept, "mcpServers: {edge: {command: none}}"); err == nil || !strings.Contains(err.Error(), "is taken") {
		t.Errorf("a server with a subserver's name: %v", err)
	}
	top.edit(control.Reloaded{Updated: keys("federation")}, file, "second", accept+", share: local", "")
	top.expect(visitor, "edge.files.who", "unknown tool")
	top.edit(control.Reloaded{Updated: keys("federation")}, file, "second", "", "")
	top.await("edge.files.who", "{}", "tool_degraded")
}

// A key that settle forgets would be ignored without a word.
func TestEveryKeyIsLiveOrSaidToNeedARestart(t *testing.T) {
	services := keys("Servers", "Knowledge", "Devices", "Network", "Agents")
	var alter func(path string, v reflect.Value, check func(string))
	alter = func(path string, v reflect.Value, check func(string)) {
		switch v.Kind() {
		case reflect.Struct:
			for field, value := range v.Fields() {
				if field.IsExported() && (path != "" || !slices.Contains(services, field.Name)) {
					alter(path+"."+field.Name, value, check)
				}
			}
			return
		case reflect.String:
			v.SetString("x")
		case reflect.Bool:
			v.SetBool(true)
		case reflect.Slice:
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		case reflect.Map:
			v.Set(reflect.MakeMap(v.Type()))
		case reflect.Pointer:
			v.Set(reflect.New(v.Type().Elem()))
		default:
			v.Set(reflect.ValueOf(1).Convert(v.Type()))
		}
		check(path)
		v.SetZero()
	}
	started := config.Config{HTTPS: config.HTTPS{Addr: "open"}}
	n, file := &Node{cfg: &started}, new(config.Config)
	alter("", reflect.ValueOf(file).Elem(), func(path string) {
		file := *file
		if path != ".HTTPS.Addr" {
			file.HTTPS.Addr = started.HTTPS.Addr
		}
		cfg, waiting := n.settle(&file)
		if updated := differing(&started, cfg, liveKeys); len(waiting)+len(updated) != 1 {
			t.Errorf("a change of %s updates %q, and leaves %q waiting", path, updated, waiting)
		}
	})
}
