package streamable

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// refusalWait is how long requests get to be refused once their session is forgotten.
	refusalWait = time.Second

	// endWait is how long a stream gets to end after its reply.
	endWait = 250 * time.Millisecond

	// excerptSize is how much of a body is read to explain its status.
	excerptSize = 512
)

var (
	errForgotten = jsonrpc.ErrReset.Because("the server has forgotten the session")

	// errTurnedAway fails one request that has not run. It also ends a connection
	// that has none posted, as any that it still has were on their way to it.
	errTurnedAway = fmt.Errorf("%w: %w", jsonrpc.ErrNotSent, errForgotten)
)

// startCall posts the request m, and delivers what comes of it.
func (c *conn) startCall(m *jsonrpc.Message) {
	ctx, cancel := context.WithCancel(c.ctx)
	c.mu.Lock()
	c.posts[string(m.ID)] = cancel
	c.mu.Unlock()
	c.spawn(func() {
		defer cancel()
		err := c.call(ctx, m)
		if errors.Is(err, errForgotten) {
			c.forgotten()
			err = errTurnedAway
		}
		if err != nil && ctx.Err() == nil {
			c.deliver(nil, &jsonrpc.Undelivered{ID: m.ID, Err: err})
		}
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.posts, string(m.ID))
		if c.lost && len(c.posts) == 0 {
			c.cancel(errTurnedAway)
		}
	})
}

// forgotten ends the connection, as the server no longer knows its session. The
// requests in flight get a moment to be refused, which lets them be repeated on
// the next: those that are not may have run.
func (c *conn) forgotten() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.lost {
		c.lost = true
		time.AfterFunc(refusalWait, func() { c.cancel(errForgotten) })
	}
	if len(c.posts) == 0 {
		c.cancel(errTurnedAway)
	}
}

func (c *conn) call(ctx context.Context, m *jsonrpc.Message) error {
	c.mu.Lock()
	flavor := c.flavor
	c.mu.Unlock()
	if flavor == SSE {
		return c.callSSE(ctx, m)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	resp, err := c.post(ctx, m)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if m.Method == mcp.MethodInitialize && resp.StatusCode == http.StatusOK {
		c.mu.Lock()
		c.session = resp.Header.Get(headerSession)
		c.mu.Unlock()
	}
	if resp.StatusCode == http.StatusOK && mediaType(resp.Header.Get("Content-Type")) == typeEvents {
		events := newEventReader(resp.Body)
		if err = c.readReplyStream(ctx, events, m); err == nil {
			defer time.AfterFunc(endWait, cancel).Stop()
			c.readRest(events, m)
		}
		return err
	}
	body, err := readBody(resp.Body, resp.ContentLength)
	if err != nil {
		return jsonrpc.ErrReset.Or(err)
	}
	if forgets(resp, body) {
		return errForgotten
	}
	err = c.readReply(resp, body, m)
	refused := resp.StatusCode == http.StatusBadRequest || resp.StatusCode == http.StatusNotFound || resp.StatusCode == http.StatusMethodNotAllowed
	if err != nil && refused && flavor == Detect && m.Method == mcp.MethodInitialize && c.callSSE(ctx, m) == nil {
		return nil
	}
	return err
}

// forgets reports whether a response says that its request's session is unknown.
// That should be 404; servers modelled on an SDK's example say it with 400.
func forgets(resp *http.Response, body []byte) bool {
	return resp.Request.Header.Get(headerSession) != "" && (resp.StatusCode == http.StatusNotFound ||
		resp.StatusCode == http.StatusBadRequest && mentionsSession(string(body[:min(len(body), excerptSize)])))
}

func mentionsSession(text string) bool {
	text = strings.ToLower(text)
	return strings.Contains(text, "session id") || strings.Contains(text, "server not initialized")
}

// readReply delivers the reply to m that is the whole of a response.
func (c *conn) readReply(resp *http.Response, body []byte, m *jsonrpc.Message) error {
	reply, err := jsonrpc.Parse(body)
	switch {
	case err == nil && reply.IsResponse():
	case resp.StatusCode == http.StatusBadRequest && bytes.HasPrefix(body, []byte("JSON RPC not handled")):
		reply = m.Fail(mcp.UnknownMethod(m.Method)) // as the Go SDK puts it
	default:
		return c.notMCP(resp, body)
	}
	if reply.Parting() != nil { // an error about the request as a whole
		reply.ID = m.ID
	}
	if !c.accept(reply, m) {
		return strayReply(reply, m)
	}
	return nil
}

// readReplyStream delivers events until the reply to m. If the server breaks the
// stream off after giving its events ids, it is resumed.
func (c *conn) readReplyStream(ctx context.Context, events *eventReader, m *jsonrpc.Message) error {
	replied, err := c.readEvents(events, m)
	for !replied {
		if _, ours := errors.AsType[*jsonrpc.Error](err); ours || events.lastID == "" || mcp.IsStateless(m) {
			return jsonrpc.ErrReset.Or(fmt.Errorf("the server ended its response with no reply: %w", err))
		}
		if !wait.Sleep(ctx, max(events.retry, minReopenDelay)) {
			return context.Cause(ctx)
		}
		resp, failure := c.get(ctx, events.lastID)
		if failure != nil {
			return jsonrpc.ErrReset.Because("the server's response broke off, and could not be resumed: %v", failure)
		}
		events.reset(resp.Body)
		replied, err = c.readEvents(events, m)
		resp.Body.Close()
	}
	return nil
}

// readRest reads what follows the reply to request, as only a response that is
// read to its end leaves its connection for the next. A second reply is delivered,
// to be reported as one.
func (c *conn) readRest(events *eventReader, request *jsonrpc.Message) {
	for _, data, err := events.next(); err == nil; _, data, err = events.next() {
		if m, err := jsonrpc.Parse(data); err == nil && m.IsResponse() && bytes.Equal(m.ID, request.ID) {
			c.deliver(m, nil)
		}
	}
}

// readEvents delivers messages until the reply to request, which is nil on a
// stream that belongs to none.
func (c *conn) readEvents(events *eventReader, request *jsonrpc.Message) (replied bool, err error) {
	for {
		name, data, err := events.next()
		if err != nil {
			return false, err
		}
		if name != "" && name != "message" {
			continue
		}
		m, err := jsonrpc.Parse(data)
		switch {
		case request == nil:
			c.deliver(m, err)
		case err != nil:
			return false, jsonrpc.Errorf(jsonrpc.CodeInternal, "the server's event could not be used: %v", err)
		case !m.IsResponse():
			m.Related = request.ID
			c.deliver(m, nil)
		case c.accept(m, request):
			return true, nil
		default:
			return false, strayReply(m, request)
		}
	}
}

// accept delivers reply if it is the reply to request.
func (c *conn) accept(reply, request *jsonrpc.Message) bool {
	if string(reply.ID) != string(request.ID) {
		return false
	}
	if request.Method == mcp.MethodInitialize {
		if revision := jsonrpc.Members(reply.Result).Text("protocolVersion"); printable(revision) {
			c.mu.Lock()
			c.revision = revision
			c.mu.Unlock()
		}
	}
	c.deliver(reply, nil)
	return true
}

func strayReply(reply, request *jsonrpc.Message) error {
	return jsonrpc.Errorf(jsonrpc.CodeInternal, "the server answered the request with id %s as if its id were %.64s", request.ID, reply.ID)
}

// notMCP describes a response that holds no reply, such as a proxy's error page.
func (c *conn) notMCP(resp *http.Response, body []byte) error {
	what := "no MCP message"
	if t := mediaType(resp.Header.Get("Content-Type")); t == "text/html" {
		what = "an HTML page"
	} else if text := strings.TrimSpace(string(body)); text != "" {
		what = fmt.Sprintf("%.200q", text)
	}
	return failureOf(resp).Because("%s answered HTTP %d %s with %s", public(c.base), resp.StatusCode, http.StatusText(resp.StatusCode), what)
}
