package network

import (
	"context"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/schema"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// progressInterval is the least time between two notifications of progress.
const progressInterval = 100 * time.Millisecond

type tool struct {
	name, description string
	gated             bool // it needs an operator's consent
	idempotent        bool
	offered           func(backend.Description) bool

	in, out reflect.Type
	run     func(*call) (any, error)
}

// A call is one of a tool. A tool may add to its result.
type call struct {
	context.Context
	req      *mcp.Request
	progress func(done, total int)

	content []object // after the result as text
	members object   // of the result itself
}

// does returns t with what it does, which gives it its schemas too.
func does[In, Out any](t tool, run func(*call, In) (Out, error)) tool {
	t.in, t.out = reflect.TypeFor[In](), reflect.TypeFor[Out]()
	t.run = func(c *call) (any, error) {
		var in In
		if err := schema.Decode(c.req.Params.Get("arguments"), &in); err != nil {
			return nil, err
		}
		return run(c, in)
	}
	return t
}

func (t tool) definition() object {
	// A gate holds what is mutable and irreversible, so all that needs consent says so.
	return object{
		"name": t.name, "description": t.description, "inputSchema": schema.Of(t.in), "outputSchema": schema.Of(t.out),
		"annotations": object{"readOnlyHint": !t.gated, "destructiveHint": t.gated, "idempotentHint": t.idempotent},
		"_meta":       object{mcp.MetaCapability: object{"mutable": t.gated, "reversible": !t.gated, "idempotent": t.idempotent, "latency_class": "slow"}},
	}
}

func (d *Device) offered(description backend.Description) []tool {
	return slices.DeleteFunc(slices.Clone(d.tools), func(t tool) bool { return t.offered != nil && !t.offered(description) })
}

// Vet returns what is wrong with a tool call, as far as that can be told without the
// device. It spares an operator from being asked about one that cannot succeed.
func (d *Device) Vet(req *mcp.Request) error {
	description, _ := d.describe(d.ctx) // as in call
	t, err := d.find(description, req.Params.Text("name"))
	if err != nil {
		return err
	}
	if err := schema.Decode(req.Params.Get("arguments"), reflect.New(t.in).Interface()); err != nil {
		return invalid("%s: %v", t.name, err)
	}
	return nil
}

func (d *Device) find(description backend.Description, name string) (tool, error) {
	var names []string
	for _, t := range d.offered(description) {
		names = append(names, t.name)
		if t.name == name {
			return t, nil
		}
	}
	return tool{}, jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "%s has no tool %.64q; it has %s", d.cfg.Name, name, strings.Join(names, ", "))
}

func (d *Device) call(ctx context.Context, req *mcp.Request) (object, error) {
	description, _ := d.describe(ctx) // if it is down, the tool will say so
	t, err := d.find(description, req.Params.Text("name"))
	if err != nil {
		return nil, err
	}
	c := &call{Context: ctx, req: req, progress: reporter(ctx, req), members: object{}}
	out, err := t.run(c)
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, err
	case err != nil:
		return object{"isError": true, "content": []object{textContent(t.name + ": " + err.Error())}}, nil
	case c.members["inputRequests"] == nil:
		structured := jsonrpc.Value(backend.Encode(out))
		c.members["structuredContent"] = structured
		c.members["content"] = append([]object{textContent(string(structured))}, c.content...)
	}
	return c.members, nil
}

func textContent(text string) object { return object{"type": "text", "text": text} }

// reporter returns the way to tell the sender of req of progress, as a percentage.
func reporter(ctx context.Context, req *mcp.Request) func(done, total int) {
	token, told := req.Meta.Get("progressToken"), -1
	var last time.Time
	return func(done, total int) {
		percent := 100 * done / total
		if token == nil || percent <= told || percent < 100 && time.Since(last) < progressInterval {
			return
		}
		told, last = percent, time.Now()
		params := jsonrpc.Object{}.With("progressToken", token).With("progress", jsonrpc.Int(int64(percent))).With("total", jsonrpc.Int(100))
		req.Client.Notify(ctx, &jsonrpc.Message{Method: jsonrpc.MethodProgress, Params: params})
	}
}
