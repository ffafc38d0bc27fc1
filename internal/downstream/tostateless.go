package downstream

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// maxRounds bounds how often one call is repeated with further input.
	maxRounds = 100

	// retryPause is the wait before repeating a call whose server asked for
	// nothing but to be called again.
	retryPause = 250 * time.Millisecond
)

// callStateless serves a caller of the handshake era from a stateless server.
// Each input_required result becomes requests to the caller, and the call is
// made again with the answers, as the server has asked.
func (s *session) callStateless(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	req.Meta, req.Params = req.Caller.Describe(req.Meta), req.Params.Without("task")
	for round := range maxRounds {
		reply, err := s.forward(ctx, req)
		if err != nil && round > 0 {
			return nil, jsonrpc.Sent(err) // as the first round was
		} else if err != nil {
			return nil, err
		}
		result := jsonrpc.Members(reply.Result)
		if result.Text("resultType") != "input_required" {
			return asHandshake(req.Method, reply, result), nil
		}
		answers, err := askAll(ctx, req, result.Object("inputRequests"))
		if err != nil {
			return nil, jsonrpc.Sent(err)
		}
		if answers == nil && !wait.Sleep(ctx, retryPause) {
			return nil, context.Cause(ctx)
		}
		req = req.Clone()
		req.Params = req.Params.With("inputResponses", answers.OrNil()).With("requestState", result.Get("requestState"))
	}
	return nil, jsonrpc.Errorf(jsonrpc.CodeInternal, "%s still wanted more input after %d rounds", s.srv.cfg.Name, maxRounds)
}

// askAll puts the input requests to req's client, one at a time.
func askAll(ctx context.Context, req *mcp.Request, requests jsonrpc.Object) (answers jsonrpc.Object, err error) {
	ctx, cancel := context.WithTimeoutCause(ctx, mcp.AnswerTimeout, jsonrpc.ErrTimeout.Because("no answer in %v", mcp.AnswerTimeout))
	defer cancel()
	for key, request := range requests.All() {
		o := jsonrpc.Members(request)
		params := o.Object("params")
		m := &jsonrpc.Message{ID: req.ID, Method: o.Text("method"), Params: params.Without("_meta"), Meta: params.Object("_meta")}
		if capabilityFor(m.Method) == "" {
			return nil, jsonrpc.Errorf(jsonrpc.CodeInternal, "the server asked for input with the unknown method %.64q", m.Method)
		}
		if capability := lacks(req.Caller, m.Method, m.Params); capability != "" {
			return nil, jsonrpc.Errorf(jsonrpc.CodeInvalidRequest, "the server needs %s, which this client does not support", capability)
		}
		if m.Params.Text("mode") == "url" && m.Params.Get("elicitationId") == nil {
			m.Params = m.Params.WithText("elicitationId", rand.Text()) // which only 2025-11-25 has, and requires
		}
		reply, err := req.Client.Ask(ctx, m, nil)
		if err != nil {
			return nil, err
		}
		if refusal := reply.Err(); refusal != nil {
			return nil, jsonrpc.Errorf(jsonrpc.CodeInternal, "the server needs %s, and the client answered: %v", m.Method, refusal)
		}
		answers = answers.With(key, reply.Result)
	}
	return answers, nil
}

// asHandshake returns a stateless server's reply, with the members of its
// result, as a client of the handshake era expects it.
func asHandshake(method string, reply *jsonrpc.Message, result jsonrpc.Object) *jsonrpc.Message {
	if e := reply.Err(); e != nil && e.Code == jsonrpc.CodeInvalidParams && method == mcp.MethodRead {
		return recoded(reply, mcp.CodeResourceNotFound)
	} else if result == nil {
		return reply
	}
	// Structured output had to be an object, and strict clients refuse the whole
	// result for one that is not.
	switch method {
	case mcp.MethodListTools:
		result = withObjectSchemas(result)
	case mcp.MethodCallTool:
		result = withObjectOutput(result)
	}
	reply = reply.Clone()
	reply.Result = mcp.Incomplete(result).Value()
	return reply
}

func withObjectSchemas(listing jsonrpc.Object) jsonrpc.Object {
	tools := jsonrpc.Elements(listing.Get("tools"))
	if tools == nil {
		return listing
	}
	for i, v := range tools {
		if tool := jsonrpc.Members(v); tool.Get("outputSchema") != nil && tool.Object("outputSchema").Text("type") != "object" {
			tools[i] = tool.Without("outputSchema").Value()
		}
	}
	return listing.With("tools", jsonrpc.Array(tools))
}

func withObjectOutput(result jsonrpc.Object) jsonrpc.Object {
	output := result.Get("structuredContent")
	if output == nil || output[0] == '{' {
		return result
	}
	if len(jsonrpc.Elements(result.Get("content"))) == 0 { // else that says the same, as it should
		result = result.With("content", mcp.TextContent(string(output)))
	}
	return result.Without("structuredContent")
}
