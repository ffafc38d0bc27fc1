package streamable

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const minReopenDelay, maxReopenDelay = 100 * time.Millisecond, 30 * time.Second

// errNoEvents is a server's way of saying that it has no stream to offer.
var errNoEvents = errors.New("the server offers no stream of events")

// get opens a stream of events, from after lastID if that is not empty.
func (c *conn) get(ctx context.Context, lastID string) (*http.Response, error) {
	req, err := c.newRequest(ctx, http.MethodGet, c.remote.URL, nil)
	if err != nil {
		return nil, err
	}
	if lastID != "" && printable(lastID) {
		req.Header.Set("Last-Event-ID", lastID)
	}
	resp, err := c.do(req)
	if err != nil {
		return nil, err
	}
	if resp.StatusCode == http.StatusOK && mediaType(resp.Header.Get("Content-Type")) == typeEvents {
		return resp, nil
	}
	defer resp.Body.Close()
	body := excerpt(resp)
	switch {
	case forgets(resp, body):
		return nil, errForgotten
	case resp.StatusCode < http.StatusInternalServerError && resp.StatusCode != http.StatusConflict:
		return nil, errors.Join(errNoEvents, c.notMCP(resp, body))
	}
	return nil, c.notMCP(resp, body)
}

// listen keeps open the stream for messages that belong to no request.
func (c *conn) listen() {
	c.mu.Lock()
	flavor := c.flavor
	c.mu.Unlock()
	if flavor == SSE {
		return
	}
	events, opened := newEventReader(nil), false
	for delay := time.Duration(0); wait.Sleep(c.ctx, delay); {
		resp, err := c.get(c.ctx, events.lastID)
		switch {
		case errors.Is(err, errForgotten) && opened:
			c.forgotten()
			return
		case errors.Is(err, errForgotten), errors.Is(err, errNoEvents): // some say 404 for that
			return
		case err != nil:
			delay = min(max(2*delay, time.Second), maxReopenDelay)
			continue
		}
		opened = true
		events.reset(resp.Body)
		_, _ = c.readEvents(events, nil) // however it ended, it is opened again
		resp.Body.Close()
		delay = max(events.retry, minReopenDelay)
	}
}

// callSSE posts a request on the HTTP+SSE transport, whose one stream brings the
// reply. initialize opens that stream.
func (c *conn) callSSE(ctx context.Context, m *jsonrpc.Message) error {
	switch m.Method {
	case mcp.MethodDiscover:
		return jsonrpc.ErrUnsupported.Because("HTTP+SSE has no stateless era")
	case mcp.MethodInitialize:
		if err := c.openSSE(); err != nil {
			return err
		}
	}
	resp, err := c.post(ctx, m)
	if err != nil {
		return err
	}
	defer discard(resp)
	if resp.StatusCode/100 == 2 {
		return nil
	}
	return c.notMCP(resp, excerpt(resp))
}

// excerpt returns how a response begins, to explain its status.
func excerpt(resp *http.Response) []byte {
	body, _ := io.ReadAll(io.LimitReader(resp.Body, excerptSize)) // the status can do without
	return body
}

func (c *conn) openSSE() error {
	resp, err := c.get(c.ctx, "")
	if err != nil {
		return jsonrpc.ErrRefused.Or(err)
	}
	events := newEventReader(resp.Body)
	name, data, _ := events.next() // a failure leaves no name
	endpoint, err := c.base.Parse(string(data))
	if name != "endpoint" || err != nil || !c.sameOrigin(endpoint) {
		resp.Body.Close()
		return jsonrpc.ErrRefused.Because("%s did not begin its stream with an endpoint on the same origin", public(c.base))
	}
	c.mu.Lock()
	c.flavor, c.endpoint, c.revision = SSE, endpoint.String(), "2024-11-05"
	c.mu.Unlock()
	c.spawn(func() {
		defer resp.Body.Close()
		_, err := c.readEvents(events, nil)
		c.cancel(jsonrpc.ErrReset.Because("the server's stream of events ended: %v", err))
	})
	return nil
}
