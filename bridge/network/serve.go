package network

import (
	"context"
	"fmt"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

type object = backend.Object

// Serve implements [mcp.Server].
func (d *Device) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.IsNotification() {
		return nil, nil
	}
	if req.View != "" {
		return req.Fail(invalid("%s is a network device, and has no view %.64q", d.cfg.Name, req.View)), nil
	}
	ctx, cancel := context.WithCancelCause(context.WithValue(ctx, principalKey{}, req.Caller.Principal))
	defer cancel(nil)
	defer context.AfterFunc(d.ctx, func() { cancel(jsonrpc.ErrReset.Because("%s has been stopped", d.cfg.Name)) })()

	result, err := d.answer(ctx, req)
	switch {
	case err != nil && ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case err != nil:
		return req.Fail(err), nil
	}
	return req.Answer(jsonrpc.Members(backend.Encode(result))), nil
}

func (d *Device) answer(ctx context.Context, req *mcp.Request) (object, error) {
	switch req.Method {
	case mcp.MethodListen:
		return nil, d.listen(ctx, req)
	case mcp.MethodCallTool:
		return d.call(ctx, req)
	case mcp.MethodRead:
		return d.read(ctx, req)
	case mcp.MethodListPrompts:
		return object{"prompts": d.promptList()}, nil
	case mcp.MethodGetPrompt:
		return d.getPrompt(req.Params)
	case mcp.MethodListTemplates:
		return object{"resourceTemplates": d.templates()}, nil
	}
	// A device that is down lists what it has had.
	switch description, _ := d.describe(ctx); req.Method {
	case mcp.MethodDiscover:
		return d.introduce(description), nil
	case mcp.MethodListResources:
		return object{"resources": d.resourceList(description)}, nil
	case mcp.MethodListTools:
		definitions := []object{}
		for _, t := range d.offered(description) {
			definitions = append(definitions, t.definition())
		}
		return object{"tools": definitions}, nil
	}
	return nil, mcp.UnknownMethod(req.Method)
}

func (d *Device) introduce(description backend.Description) object {
	var modules []string
	for _, m := range modulesOf(description) {
		modules = append(modules, m.Name)
	}
	changing := object{"listChanged": true}
	return object{
		"supportedVersions": mcp.Revisions(""),
		"_meta":             object{mcp.MetaServerInfo: mcp.Implementation("mcpmesh-network")},
		"instructions": fmt.Sprintf("%s is a network device. Its state is in the resources under %s, as YANG data, and its prompts are ways to find a fault. "+
			"A change waits for an operator's approval, and is rolled back unless it is committed in time.", d.cfg.Name, d.uri("")),
		"capabilities": object{
			"tools": changing, "prompts": changing, "resources": object{"listChanged": true, "subscribe": true},
			"experimental": object{
				"privacy-level": object{"default": min(d.cfg.Privacy, redactedLevel), "highest": d.cfg.Privacy},
				"network-device": object{
					"backend": d.cfg.Backend, "yang-modules": modules, "cli-commands": d.cfg.Commands,
					"yang-library": d.uri(backend.Library), "openapi": d.uri(openAPINode),
				},
			},
		},
	}
}

func invalid(format string, args ...any) error {
	return jsonrpc.Errorf(jsonrpc.CodeInvalidParams, format, args...)
}
