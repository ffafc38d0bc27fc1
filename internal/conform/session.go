package conform

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Revisions of MCP.
const (
	stateless     = "2026-07-28"
	lastHandshake = "2025-11-25"
	batching      = "2025-03-26"
)

// protocols are the binding's ids, best first.
var protocols = []string{"/mcp/" + stateless, "/mcp/" + lastHandshake, "/mcp/2025-06-18", "/mcp/" + batching, "/mcp/2024-11-05", "/mcp/1.0.0"}

// ceilingOf returns the newest revision on a protocol.
func ceilingOf(protocol string) string {
	if protocol == "/mcp/1.0.0" {
		return stateless
	}
	return strings.TrimPrefix(protocol, "/mcp/")
}

// hasHandshake reports whether a revision is one that initialize may settle.
func hasHandshake(revision string) bool {
	return revision != stateless && revision != "1.0.0" && slices.Contains(protocols, "/mcp/"+revision)
}

// Codes of errors.
const (
	codeConnection    = -32000
	codeRevision      = -32022
	codeInvalid       = -32600
	codeUnknownMethod = -32601
	codeParams        = -32602
	codeParse         = -32700
)

const (
	ownInfo       = `{"name":"mcpmesh-conform","version":"1"}`
	statelessMeta = `"io.modelcontextprotocol/protocolVersion":"` + stateless + `","io.modelcontextprotocol/clientCapabilities":{},` +
		`"io.modelcontextprotocol/clientInfo":` + ownInfo
)

// A session is what has been settled on a conn.
type session struct {
	revision     string
	capabilities value
	lastID       int
}

// A request is ready to be sent.
type request struct{ id, payload string }

func (c *conn) newID() string {
	c.lastID++
	return strconv.Itoa(c.lastID)
}

// members joins lists of an object's members, any of which may be empty.
func members(lists ...string) string {
	return strings.Join(slices.DeleteFunc(lists, func(list string) bool { return list == "" }), ",")
}

// request makes one in the session's era, of the members of params and of its _meta.
func (c *conn) request(method, params, meta string) request {
	if c.revision == stateless {
		meta = members(statelessMeta, meta)
	}
	if meta != "" {
		meta = `"_meta":{` + meta + "}"
	}
	id := c.newID()
	return request{id, `{"jsonrpc":"2.0","id":` + id + `,"method":"` + method + `","params":{` + members(params, meta) + "}}"}
}

// withID returns r with another id, which is JSON.
func (r request) withID(id string) request {
	return request{id, strings.Replace(r.payload, `"id":`+r.id, `"id":`+id, 1)}
}

// probe makes a request that does nothing, and is answered at once.
func (c *conn) probe(params, meta string) request {
	if c.revision == stateless {
		return c.request("server/discover", params, meta)
	}
	return c.request("ping", params, meta)
}

// exchange sends a payload, and returns the next response whatever its id.
func (c *conn) exchange(payload string) (value, error) { return c.responseAfter(c.send(payload)) }

// responseAfter returns the next response, given how writing has gone.
func (c *conn) responseAfter(failure error) (value, error) {
	if failure != nil && !isOver(failure) {
		return value{}, failure
	}
	return c.response(c.Timeout) // the target may have said why it hung up
}

// call sends a request, and returns its response.
func (c *conn) call(r request) (value, error) {
	reply, err := c.exchange(r.payload)
	if err != nil {
		return reply, err
	}
	return reply, answers(reply, r)
}

// answers checks that a response is to a request.
func answers(reply value, r request) error {
	switch id := reply.at("id"); {
	case id.json() == r.id:
		return nil
	case !id.given() && reply.at("error").given():
		return fmt.Errorf("it was refused with %v", reply.at("error"))
	default:
		return breachf("P2P-30", "a response has the id of no request in flight: %v, where %s was asked", id, r.id)
	}
}

// result is call for a request that must succeed.
func (c *conn) result(r request) (value, error) {
	reply, err := c.call(r)
	if err == nil && reply.at("error").given() {
		err = fmt.Errorf("it got the error %v", reply.at("error"))
	}
	return reply.at("result"), err
}

// codeOf returns the code of a response's error, or 0.
func codeOf(reply value) int {
	code, _ := reply.at("error", "code").integer()
	return int(code)
}

// wantCode checks that a response is an error with a code.
func wantCode(reply value, code int) error {
	switch codeOf(reply) {
	case code:
		return nil
	case 0:
		return fmt.Errorf("it was taken, and should have got %d", code)
	}
	return fmt.Errorf("it got %d, and should have got %d", codeOf(reply), code)
}

// refuses checks that a request gets an error with a code.
func (c *conn) refuses(r request, code int) (value, error) {
	reply, err := c.call(r)
	if err != nil {
		return reply, err
	}
	return reply.at("error"), wantCode(reply, code)
}

// initialize asks for a revision of the handshake era, and returns the response.
func (c *conn) initialize(revision string) (value, error) {
	c.revision = ""
	reply, err := c.call(c.request("initialize", `"protocolVersion":"`+revision+`","capabilities":{},"clientInfo":`+ownInfo, ""))
	if result := reply.at("result"); err == nil && result.given() {
		c.revision, c.capabilities = result.at("protocolVersion").text(), result.at("capabilities")
		err = c.send(`{"jsonrpc":"2.0","method":"notifications/initialized"}`)
	}
	return reply, about("initialize", err)
}

// toolCall makes the request for a call.
func (c *conn) toolCall(call Call, meta string) request {
	return c.request("tools/call", `"name":`+encode(call.Tool)+`,"arguments":`+cmp.Or(call.Arguments, "{}"), meta)
}
