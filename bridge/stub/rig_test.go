package stub

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/sim"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

var quiet = slog.New(slog.DiscardHandler)

const onUART = "link: uart:/dev/board\n"

func parse(t testing.TB, text string) config.Device {
	t.Helper()
	cfg, err := config.ParseDevice("board", text)
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func boardFor(cfg config.Device) *sim.Board {
	if cfg.SelfDescribing {
		return &sim.Board{Signatures: sim.Signatures}
	}
	return new(sim.Board)
}

// eachProfile runs f on a fake clock, with the configuration of the simulated board
// in each profile.
func eachProfile(t *testing.T, f func(t *testing.T, keys string)) {
	for name, keys := range map[string]string{"table": sim.TableConfig, "self-describing": sim.SelfDescribingConfig} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			fakeclock.Test(t, func(t *testing.T) { f(t, keys) })
		})
	}
}

// A conduct is what a stub does with a request: it returns the messages to send.
type conduct func(r *rig, m link.Message) []link.Message

func faithful(r *rig, m link.Message) []link.Message { return []link.Message{r.board.Answer(m)} }
func mute(*rig, link.Message) []link.Message         { return nil }

// legacy answers only calls, promises nothing, and runs each copy that it gets.
func legacy(r *rig, m link.Message) []link.Message {
	if m.Kind != link.Call {
		return nil
	}
	r.board.Answer(link.Message{Kind: link.Heartbeat})
	return faithful(r, m)
}

// losing is c, less its replies to the next n calls.
func losing(n int, c conduct) conduct {
	return func(r *rig, m link.Message) []link.Message {
		replies := c(r, m)
		if m.Kind == link.Call && n > 0 {
			n--
			return nil
		}
		return replies
	}
}

// A rig is a device, with the simulated board at the other end of a pipe.
type rig struct {
	client
	board *sim.Board

	mu        sync.Mutex // guards the fields below
	conduct   conduct
	port      frame.Port // the board's end
	wire      link.Link
	unplugged bool
	heard     []link.Message
}

func newRig(t *testing.T, keys string, c conduct) *rig {
	if !strings.HasPrefix(keys, "link:") {
		keys = onUART + keys
	}
	cfg := parse(t, keys)
	r := &rig{board: boardFor(cfg), conduct: c}
	r.client = connect(t, cfg, func(context.Context) (link.Link, error) {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.unplugged {
			return nil, errors.New("not plugged in")
		}
		ours, theirs := net.Pipe()
		r.port, r.wire = theirs, serialLink(theirs, cfg)
		go r.serve(r.wire)
		return serialLink(ours, cfg), nil
	})
	synctest.Wait()
	return r
}

func (r *rig) serve(wire link.Link) {
	for {
		m, err := wire.Receive()
		if err != nil {
			return
		}
		r.mu.Lock()
		r.heard = append(r.heard, m)
		c := r.conduct
		r.mu.Unlock()
		for _, reply := range c(r, m) {
			_ = wire.Send(reply) // the next Receive fails too
		}
	}
}

func (r *rig) behave(c conduct) {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.conduct = c
}

func (r *rig) ends() (frame.Port, link.Link) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.port, r.wire
}

// say sends a message unasked.
func (r *rig) say(m link.Message) {
	_, wire := r.ends()
	_ = wire.Send(m) // the test fails by what follows
}

func (r *rig) write(noise string) {
	port, _ := r.ends()
	_ = frame.Write(port, []byte(noise)) // likewise
}

func (r *rig) plug(in bool) {
	r.mu.Lock()
	if r.unplugged = !in; r.unplugged {
		r.port.Close()
	}
	r.mu.Unlock()
	synctest.Wait()
}

// requests returns those of a kind that have reached the board.
func (r *rig) requests(kind link.Kind) (list []link.Message) {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, m := range r.heard {
		if m.Kind == kind {
			list = append(list, m)
		}
	}
	return list
}

// A client calls a device.
type client struct {
	*Device
	t testing.TB
}

func connect(t testing.TB, cfg config.Device, dial dialer) client {
	d := open(cfg, dial, quiet)
	t.Cleanup(d.Close)
	return client{d, t}
}

func callRequest(name, arguments string) *mcp.Request {
	return mcp.NewRequest(mcp.Self, mcp.MethodCallTool, jsonrpc.Object{}.WithText("name", name).With("arguments", jsonrpc.Value(arguments)))
}

// A toolError is a result with isError.
type toolError string

func (e toolError) Error() string { return "tool error: " + string(e) }

func (c client) call(ctx context.Context, name, arguments string) (string, error) {
	result, err := mcp.Result(ctx, c.Device, callRequest(name, arguments))
	if result.Has("isError") {
		err = toolError(jsonrpc.Members(jsonrpc.Elements(result.Get("content"))[0]).Text("text"))
	}
	return string(result.Get("structuredContent")), err
}

func (c client) want(name, arguments, want string) {
	c.t.Helper()
	if got, err := c.call(c.t.Context(), name, arguments); got != want || err != nil {
		c.t.Errorf("%s %s = %s, %v; want %s", name, arguments, got, err, want)
	}
}

func (c client) wantError(name, arguments string, parts ...string) {
	c.t.Helper()
	got, err := c.call(c.t.Context(), name, arguments)
	for _, part := range parts {
		if got != "" || err == nil || !strings.Contains(err.Error(), part) {
			c.t.Errorf("%s %s = %s, %v; want an error with %q", name, arguments, got, err, part)
		}
	}
}

func (c client) wantState(want string) {
	c.t.Helper()
	if s := c.Status(); s.State != want {
		c.t.Fatalf("the device is %s (%s), want %s", s.State, s.Error, want)
	}
}

// list returns the tools by name.
func (c client) list() (map[string]jsonrpc.Object, error) {
	result, err := mcp.Result(c.t.Context(), c.Device, mcp.NewRequest(mcp.Self, mcp.MethodListTools, nil))
	tools := map[string]jsonrpc.Object{}
	for _, definition := range jsonrpc.Elements(result.Get("tools")) {
		tools[jsonrpc.Members(definition).Text("name")] = jsonrpc.Members(definition)
	}
	return tools, err
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}
