package network

import (
	"reflect"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/schema"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// openAPI returns a document with an operation for each tool.
func (d *Device) openAPI(description backend.Description) jsonrpc.Value {
	body := func(t reflect.Type) object { return object{"application/json": object{"schema": schema.Of(t)}} }
	paths := object{}
	for _, t := range d.offered(description) {
		paths["/"+t.name] = object{"post": object{
			"operationId": t.name, "description": t.description, "x-idempotent": t.idempotent, "x-needs-consent": t.gated,
			"requestBody": object{"required": true, "content": body(t.in)},
			"responses":   object{"200": object{"description": "The tool's structured result.", "content": body(t.out)}},
		}}
	}
	return backend.Encode(object{"openapi": "3.0.3", "paths": paths, "info": object{
		"title": d.cfg.Name, "version": mcp.Version(), "description": "Each operation is called with MCP's tools/call, by its operationId.",
	}})
}
