package d2d

import (
	"context"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const mimeType = "application/json"

type object = map[string]any

// Serve implements [mcp.Server].
func (a *Agent) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.IsNotification() {
		return nil, nil
	}
	result, err := a.answer(ctx, req)
	var encoded []byte
	if err == nil {
		encoded, err = report.Canonical(result)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case err != nil:
		return req.Fail(err), nil
	case req.Caller.Stateless():
		encoded = mcp.Complete(req.Method, jsonrpc.Members(encoded)).Value()
	}
	return req.Reply(encoded), nil
}

func (a *Agent) answer(ctx context.Context, req *mcp.Request) (object, error) {
	if req.View != "" {
		return nil, jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "%s has no view %.64q", Segment, req.View)
	}
	switch req.Method {
	case mcp.MethodDiscover:
		return object{
			"supportedVersions": mcp.Revisions(""),
			"_meta":             object{mcp.MetaServerInfo: mcp.Implementation("mcpmesh-d2d")},
			"instructions":      "To find a fault in the network, call diagnose. Its reports are resources. The tools open, observe, endorse, close and acknowledge are for other nodes.",
			"capabilities": object{
				"tools": object{}, "resources": object{"listChanged": true},
				"experimental": object{"d2d": object{"version": report.Version, "capabilities": a.cfg.Offered()}},
			},
		}, nil
	case mcp.MethodListTools:
		var definitions []object
		for _, t := range a.tools() {
			definitions = append(definitions, t.definition())
		}
		return object{"tools": definitions}, nil
	case mcp.MethodCallTool:
		return a.callTool(ctx, req)
	case mcp.MethodListResources:
		return a.listReports()
	case mcp.MethodListTemplates:
		return object{"resourceTemplates": []object{}}, nil
	case mcp.MethodRead:
		return a.readReport(req)
	case mcp.MethodListen:
		return nil, a.listen(ctx, req)
	}
	return nil, mcp.UnknownMethod(req.Method)
}

func (a *Agent) callTool(ctx context.Context, req *mcp.Request) (object, error) {
	name := req.Params.Text("name")
	for _, t := range a.tools() {
		if t.name != name {
			continue
		}
		result, err := t.run(ctx, req)
		if _, ofProtocol := errors.AsType[*jsonrpc.Error](err); err != nil && !ofProtocol && ctx.Err() == nil {
			return object{"isError": true, "content": []object{textContent(err.Error())}}, nil
		}
		return result, err
	}
	return nil, jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "%s has no tool %.64q", Segment, name)
}

func textContent(text string) object { return object{"type": "text", "text": text} }

func resourceOf(o report.Outline) object {
	return object{"uri": o.URI, "name": "report-" + report.ID(o.URI), "description": o.Hypothesis, "mimeType": mimeType}
}

func (a *Agent) listReports() (object, error) {
	list, err := a.cfg.stored()
	resources := []object{}
	for _, r := range list[:min(len(list), kept)] {
		resource := resourceOf(r.Outline)
		resource["_meta"] = object{metaOutline: r.Outline}
		resources = append(resources, resource)
	}
	return object{"resources": resources}, err
}

func (a *Agent) readReport(req *mcp.Request) (object, error) {
	uri := req.Params.Text("uri")
	data, err := a.cfg.Store.Report(report.ID(uri))
	if err != nil {
		return nil, err
	} else if data != nil {
		return object{"contents": []object{{"uri": uri, "mimeType": mimeType, "text": string(data)}}}, nil
	}
	return nil, mcp.ResourceNotFound(req.Caller, uri, "there is no report %.255q", uri)
}

// listen tells of each new report until ctx ends.
func (a *Agent) listen(ctx context.Context, req *mcp.Request) error {
	changed, accepted := wait.NewSignal(), mcp.Filter{Lists: mcp.FilterOf(req.Message).Lists}
	a.mu.Lock()
	a.listeners[changed] = struct{}{}
	a.mu.Unlock()
	defer func() {
		a.mu.Lock()
		delete(a.listeners, changed)
		a.mu.Unlock()
	}()
	req.Client.Notify(ctx, accepted.Acknowledgment())
	for {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-changed:
			for m := range (accepted.Lists & mcp.Resources).Changes() {
				req.Client.Notify(ctx, m)
			}
		}
	}
}

func (a *Agent) announceReport() {
	a.unsent.Raise()
	a.mu.Lock()
	defer a.mu.Unlock()
	for l := range a.listeners {
		l.Raise()
	}
}

func decodeArguments(req *mcp.Request, into any) error {
	if arguments := req.Params.Get("arguments"); arguments != nil {
		if err := json.Unmarshal(arguments, into); err != nil {
			return fmt.Errorf("the arguments cannot be read: %w", err)
		}
	}
	return nil
}
