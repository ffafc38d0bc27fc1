package lens

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// instructionsWait keeps a server that is out of reach from holding up describe.
const instructionsWait = 2 * time.Second

const instructions = "This server stands for many tools, which are not listed. Use find to look for one, describe to read its schema, and call to run it."

// call may reach any tool, so its hints are those of the worst. Each is on one line, as
// a message is.
var ownTools = []jsonrpc.Value{
	jsonrpc.Value(`{"name":"find","title":"Find tools",` +
		`"description":"Searches all the tools that are available, on this machine and others, and returns the best first. ` +
		`It matches words, not meanings: if nothing fits, try other words. With no query it lists the servers, or the tools under a prefix.",` +
		`"inputSchema":{"type":"object","properties":{` +
		`"query":{"type":"string","description":"A few words for what the tool does, such as: read file"},` +
		`"prefix":{"type":"string","description":"Only tools of this machine or server, such as lab or lab.files"},` +
		`"limit":{"type":"integer","minimum":1,"maximum":100,"default":10}},"additionalProperties":false},` +
		`"annotations":{"readOnlyHint":true,"idempotentHint":true,"openWorldHint":false}}`),
	jsonrpc.Value(`{"name":"describe","title":"Describe a tool",` +
		`"description":"Returns a tool's whole definition, with the schema of its arguments and the instructions of its server.",` +
		`"inputSchema":{"type":"object","properties":{"name":{"type":"string","description":"As find gave it"}},"required":["name"],"additionalProperties":false},` +
		`"annotations":{"readOnlyHint":true,"idempotentHint":true,"openWorldHint":false}}`),
	jsonrpc.Value(`{"name":"call","title":"Call any tool",` +
		`"description":"Runs a tool and returns its result. It does whatever that tool does, which may not be possible to undo.",` +
		`"inputSchema":{"type":"object","properties":{"name":{"type":"string","description":"As find gave it"},` +
		`"arguments":{"type":"object","description":"The tool's own, as describe gave their schema","additionalProperties":true}},` +
		`"required":["name"],"additionalProperties":false},` +
		`"annotations":{"readOnlyHint":false,"destructiveHint":true,"idempotentHint":false,"openWorldHint":true}}`),
}

// searched is a server with three tools in place of its own.
type searched struct {
	*Source
	next    mcp.Server // which takes all else
	matches func(dotted string) bool
}

// A mistake is the model's to mend, and so is a result and not an error.
type mistake string

func (m mistake) Error() string { return string(m) }

func mistakef(format string, args ...any) error { return mistake(fmt.Sprintf(format, args...)) }

func notFound(name string) error {
	return mistakef("There is no tool %.255q. Use find, and give the whole name.", name)
}

func (s searched) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	switch {
	case !req.IsRequest():
	case req.Method == mcp.MethodListTools:
		return req.Answer(jsonrpc.Object{}.With("tools", jsonrpc.Array(ownTools))), nil
	case req.Method == mcp.MethodDiscover:
		return s.discover(ctx, req)
	case req.Method == mcp.MethodCallTool:
		reply, err := s.serveTool(ctx, req)
		if m, ok := err.(mistake); ok { //nolint:errorlint // it is never wrapped
			return req.Answer(mcp.ErrorResult(string(m))), nil
		}
		return reply, err
	case req.Method == mcp.MethodListen:
		client := req.Client
		req = req.Clone()
		req.Client = mcp.Intercept(client, func(ctx context.Context, m *jsonrpc.Message) {
			if m.Method != mcp.MethodToolsChanged { // the three never do
				client.Notify(ctx, m)
			}
		})
	}
	return s.next.Serve(ctx, req)
}

func (s searched) discover(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	description, err := mcp.Result(ctx, s.next, req)
	if err != nil {
		return nil, err
	}
	capabilities := description.Object("capabilities").With("tools", jsonrpc.Value("{}"))
	return req.Reply(description.With("capabilities", capabilities.Value()).WithText("instructions", instructions).Value()), nil
}

func (s searched) serveTool(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	var (
		tool   = req.Params.Text("name")
		result jsonrpc.Object
	)
	in, err := arguments(tool, req.Params.Get("arguments"))
	switch {
	case in == nil && err == nil: // as an MCP App calls those of its server
		return s.next.Serve(ctx, req)
	case err != nil:
	case tool == "call":
		return s.call(ctx, req, in)
	case tool == "find":
		result, err = s.find(ctx, req, in)
	default:
		result, err = s.describe(ctx, req, in.Text("name"))
	}
	if err != nil {
		return nil, err
	}
	output := result.Value()
	return req.Answer(mcp.TextResult(string(output)).With("structuredContent", output)), nil
}

// parameters has the JSON type of each argument of the three tools.
var parameters = map[string]map[string]string{
	"find":     {"query": "string", "prefix": "string", "limit": "number"},
	"describe": {"name": "string"},
	"call":     {"name": "string", "arguments": "object"},
}

// arguments checks those of one of the three tools, and returns nil for any other.
func arguments(tool string, v jsonrpc.Value) (jsonrpc.Object, error) {
	types := parameters[tool]
	if types == nil {
		return nil, nil
	}
	if t := typeOf(v); t != "object" && t != "null" {
		return nil, mistakef("The arguments of %s are an object.", tool)
	}
	in := jsonrpc.Object{}
	for name, value := range jsonrpc.Members(v).All() {
		switch want, got := types[name], typeOf(value); {
		case want == "" && tool == "call":
			return nil, mistakef(`call has no argument %.64q. Put the tool's own in "arguments".`, name)
		case want == "":
			return nil, mistakef("%s has no argument %.64q.", tool, name)
		case got == want:
			in = in.With(name, value)
		case got != "null":
			return nil, mistakef("%q takes a JSON %s, and has a JSON %s.", name, want, got)
		}
	}
	if types["name"] != "" && in.Text("name") == "" {
		return nil, mistakef("%s needs the name of a tool, which find gives.", tool)
	}
	return in, nil
}

func typeOf(v jsonrpc.Value) string {
	if len(v) == 0 {
		return "null"
	}
	switch v[0] {
	case 'n':
		return "null"
	case '"':
		return "string"
	case '{':
		return "object"
	case '[':
		return "array"
	case 't', 'f':
		return "boolean"
	}
	return "number"
}

// call makes the request that a client with the whole listing would have made. All
// else of req stays: its progress token, its answers to questions, its context.
func (s searched) call(ctx context.Context, req *mcp.Request, in jsonrpc.Object) (*jsonrpc.Message, error) {
	req = req.Clone()
	req.Params = req.Params.With("name", in.Get("name")).With("arguments", in.Object("arguments").Value())
	req.Vet = nil // the headers of HTTP mirror the arguments of call, which wants none mirrored
	reply, err := s.next.Serve(ctx, req)
	if err != nil && jsonrpc.AsError(err).Code == jsonrpc.CodeMethodNotFound {
		return nil, notFound(in.Text("name"))
	}
	return reply, err
}

func (s searched) describe(ctx context.Context, req *mcp.Request, name string) (jsonrpc.Object, error) {
	tools, err := s.tools(ctx, req)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(tools, func(tool jsonrpc.Value) bool { return nameOf(tool) == name })
	if i < 0 && !strings.Contains(name, ".") {
		i = slices.IndexFunc(tools, func(tool jsonrpc.Value) bool { return s.Portable(nameOf(tool)) == name })
	}
	if i < 0 || !s.matches(nameOf(tools[i])) {
		return nil, notFound(name)
	}
	result := jsonrpc.Object{}.With("tool", tools[i])

	ctx, cancel := context.WithTimeout(ctx, instructionsWait)
	defer cancel()
	server := req.Clone()
	server.View = strings.Trim(req.View+"."+prefixOf(nameOf(tools[i])), ".")
	description, _ := s.ask(ctx, server, mcp.MethodDiscover, nil) // the definition is of use without it
	return result.With("instructions", description.Get("instructions")), nil
}

// prefixOf returns a dotted name less its last segment.
func prefixOf(name string) string { return name[:max(0, strings.LastIndexByte(name, '.'))] }
