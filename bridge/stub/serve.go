package stub

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/payload"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// Serve implements [mcp.Server]. While the stub is away, listing and calling its
// tools fail with [jsonrpc.ErrRefused].
func (d *Device) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	var (
		result jsonrpc.Object
		err    error
	)
	switch {
	case !req.IsRequest():
		return nil, nil
	case req.Method == mcp.MethodDiscover:
		result = d.describe()
	case req.Method == mcp.MethodListen:
		return nil, d.listen(ctx, req)
	case req.Method == mcp.MethodListTools:
		result, err = d.listTools(ctx)
	case req.Method == mcp.MethodCallTool:
		result, err = d.callTool(ctx, req.Caller.Principal, req.Params.Text("name"), req.Params.Get("arguments"))
	default:
		return req.Fail(mcp.UnknownMethod(req.Method)), nil
	}
	if err != nil {
		return nil, err
	}
	return req.Answer(result), nil
}

// Timeout returns the longest that a call can take.
func (d *Device) Timeout() time.Duration {
	longest := d.cfg.Timeout
	for _, t := range d.cfg.Tools {
		longest = max(longest, t.Timeout)
	}
	return maxWait + longest
}

func (d *Device) describe() jsonrpc.Object {
	info := jsonrpc.Object{}.WithText("name", d.cfg.Name).WithText("version", mcp.Version())
	description := jsonrpc.Object{}.
		With("supportedVersions", jsonrpc.Strings(mcp.Revisions(""))).
		With("capabilities", jsonrpc.Value(`{"tools":{"listChanged":true}}`)).
		With("_meta", jsonrpc.Object{}.With(mcp.MetaServerInfo, info.Value()).Value())
	if d.cfg.Description != "" {
		description = description.WithText("instructions", d.cfg.Description)
	}
	return description
}

func (d *Device) listen(ctx context.Context, req *mcp.Request) error {
	v, filter := d.view.Load(), mcp.Filter{Lists: mcp.FilterOf(req.Message).Lists & mcp.Tools}
	req.Client.Notify(ctx, filter.Acknowledgment())
	for {
		select {
		case <-v.outdated:
			v = d.view.Load()
			for change := range filter.Lists.Changes() {
				req.Client.Notify(ctx, change)
			}
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// awaitOnline returns the view once the first attempt to reach the stub is over.
func (d *Device) awaitOnline(ctx context.Context) (*view, error) {
	v := d.view.Load()
	if v.state == starting {
		select {
		case <-v.outdated:
			v = d.view.Load()
		case <-time.After(maxWait):
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
	if v.cause != nil {
		return nil, d.refusal(v.cause)
	}
	return v, nil
}

func (d *Device) listTools(ctx context.Context) (jsonrpc.Object, error) {
	v, err := d.awaitOnline(ctx)
	if err != nil {
		return nil, err
	}
	definitions := make([]jsonrpc.Value, len(v.tools))
	for i, t := range v.tools {
		definitions[i] = t.definition
	}
	return jsonrpc.Object{}.With("tools", jsonrpc.Array(definitions)), nil
}

// callTool is given no metadata of a call, which is why none can reach a stub.
func (d *Device) callTool(ctx context.Context, p mcp.Principal, name string, arguments jsonrpc.Value) (jsonrpc.Object, error) {
	v, err := d.awaitOnline(ctx)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(v.tools, func(t *tool) bool { return t.Name == name })
	if i < 0 {
		return nil, jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "unknown tool %.255q", name)
	}
	d.count.calls.Add(1)
	content, err := d.invoke(ctx, p, v.tools[i], arguments)
	if err == nil {
		return mcp.TextResult(string(content)).With("structuredContent", content), nil
	}
	d.count.failed.Add(1)
	if _, unreachable := errors.AsType[*jsonrpc.Error](err); unreachable || ctx.Err() != nil {
		return nil, err
	}
	return mcp.ErrorResult(err.Error()), nil
}

// invoke returns the structured content of a call.
func (d *Device) invoke(ctx context.Context, p mcp.Principal, t *tool, arguments jsonrpc.Value) (jsonrpc.Value, error) {
	values, err := payload.Arguments(t.Request, arguments)
	if err != nil {
		return nil, fmt.Errorf("%w; nothing was sent to %s", err, d.cfg.Name)
	}
	c := &call{ctx, t, link.Message{Kind: link.Call, Tool: uint8(t.ID), Values: values}, make(chan outcome, 1)}
	if d.cfg.Packed() {
		c.request.Values, c.request.Bytes = nil, payload.Pack(t.Request, values)
	}
	if err := d.enqueue(c, p); err != nil {
		return nil, err
	}
	select {
	case o := <-c.done:
		return d.content(t, o)
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

func (d *Device) content(t *tool, o outcome) (content jsonrpc.Value, err error) {
	if o.err != nil {
		return nil, o.err
	}
	if status := o.reply.Status; status != 0 {
		return nil, fmt.Errorf("%s failed with status %d%s", t.Name, status, d.explain(t, status, o.reserved))
	}
	values := o.reply.Values
	if d.cfg.Packed() {
		values, err = payload.Unpack(t.Response, o.reply.Bytes)
	}
	if err == nil {
		content, err = payload.Result(t.Response, values)
	}
	if err != nil {
		d.count.invalid.Add(1)
		return nil, fmt.Errorf("%s ran %s, but its reply does not fit the tool's schema: %w", d.cfg.Name, t.Name, err)
	}
	return content, nil
}
