package mcp

import (
	"bytes"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// Answer returns the response to r that holds a result of the node's own making, with
// what the caller's era wants of every result.
func (r *Request) Answer(result jsonrpc.Object) *jsonrpc.Message {
	if r.Caller.Stateless() {
		result = Complete(r.Method, result)
	}
	return r.Reply(result.Value())
}

// TextContent returns the content of a tool's result that is one block of text.
func TextContent(text string) jsonrpc.Value {
	return jsonrpc.Array([]jsonrpc.Value{jsonrpc.Object{}.WithText("type", "text").WithText("text", text).Value()})
}

// TextResult returns the result of a tool that has only text to give.
func TextResult(text string) jsonrpc.Object {
	return jsonrpc.Object{}.With("content", TextContent(text))
}

// ErrorResult returns the result of a tool that has failed, for a model to read.
func ErrorResult(text string) jsonrpc.Object {
	return TextResult(text).With("isError", jsonrpc.Value("true"))
}

// ResourceNotFound returns the error, in c's era, for a URI at which there is
// nothing. The format says why.
func ResourceNotFound(c *Caller, uri, format string, args ...any) *jsonrpc.Error {
	e := jsonrpc.Errorf(CodeResourceNotFound, "resource not found: "+format, args...)
	if c.Stateless() {
		e.Code = jsonrpc.CodeInvalidParams
	}
	e.Data = jsonrpc.Object{}.WithText("uri", uri).Value()
	return e
}

// IsError reports whether a result says that its tool has failed. Most are spared a
// second scan by a search, which starts at the capital because that is the rarest letter.
func IsError(result jsonrpc.Value) bool {
	for rest := []byte(result); ; {
		before, after, found := bytes.Cut(rest, []byte(`Error"`))
		if !found {
			return false
		}
		value := bytes.TrimLeft(after, ": \t\r\n")
		if bytes.HasSuffix(before, []byte(`"is`)) && !bytes.HasPrefix(value, []byte("false")) {
			return jsonrpc.Members(result).Has("isError")
		}
		rest = after
	}
}
