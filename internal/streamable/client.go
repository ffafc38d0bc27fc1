package streamable

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/trace"
)

// maxNotices bounds the notifications and responses that are being posted.
const maxNotices = 256

// A Flavor is a kind of HTTP transport.
type Flavor int

// The flavors.
const (
	Detect     Flavor = iota // Streamable, or SSE if the server refuses that
	Streamable               // Streamable HTTP, in either era
	SSE                      // HTTP+SSE, of revision 2024-11-05
)

// A Remote is a server on HTTP.
type Remote struct {
	URL       string
	Header    map[string]string // sent with every request
	Flavor    Flavor
	Transport http.RoundTripper
}

// Dial returns a connection to the server. No request is made until a message
// is written, and a request that fails is answered with an error.
//
// The connection ends if the server forgets its session, and every request that
// it thereby refused fails with [jsonrpc.ErrNotSent].
func (r Remote) Dial() (jsonrpc.Conn, error) {
	base, err := url.Parse(r.URL)
	if err != nil {
		return nil, err
	}
	c := &conn{
		remote: r, base: base, flavor: r.Flavor,
		incoming: make(chan delivery),
		notices:  semaphore.NewWeighted(maxNotices),
		posts:    make(map[string]context.CancelFunc),
	}
	c.client = &http.Client{Transport: r.Transport, CheckRedirect: func(next *http.Request, via []*http.Request) error {
		if !c.sameOrigin(next.URL) || next.Method != via[0].Method || len(via) > 5 {
			return failureOf(next.Response).Because("redirected to %s: put that URL in the configuration if it is the server", public(next.URL))
		}
		return nil
	}}
	c.ctx, c.cancel = context.WithCancelCause(context.Background())
	return c, nil
}

// A conn is the [jsonrpc.Conn] to a Remote.
type conn struct {
	remote   Remote
	base     *url.URL
	client   *http.Client
	ctx      context.Context
	cancel   context.CancelCauseFunc
	incoming chan delivery
	notices  *semaphore.Weighted
	wg       sync.WaitGroup

	mu       sync.Mutex // guards the fields below
	flavor   Flavor
	endpoint string                        // to post to, on HTTP+SSE
	session  string                        // the server's id for it
	revision string                        // that initialize settled
	posts    map[string]context.CancelFunc // ends the response to a request, by id
	lost     bool                          // the server has forgotten the session
}

type delivery struct {
	m   *jsonrpc.Message
	err error
}

func (c *conn) Read() (*jsonrpc.Message, error) {
	select {
	case d := <-c.incoming:
		return d.m, d.err
	case <-c.ctx.Done():
		return nil, context.Cause(c.ctx)
	}
}

func (c *conn) deliver(m *jsonrpc.Message, err error) {
	select {
	case c.incoming <- delivery{m, err}:
	case <-c.ctx.Done():
	}
}

// Write posts m. It waits for the server only where order matters, or if much
// is waiting already.
func (c *conn) Write(m *jsonrpc.Message) error {
	switch {
	case m.IsRequest():
		c.startCall(m)
	case m.Method == mcp.MethodInitialized:
		c.notify(m)
		c.spawn(c.listen)
	case m.Method == jsonrpc.MethodCancelled:
		c.mu.Lock()
		abort, hasSession := c.posts[string(m.Params.Get("requestId"))], c.revision != ""
		c.mu.Unlock()
		c.spawn(func() {
			if hasSession { // else closing the response says it
				c.notify(m)
			}
			if abort != nil {
				abort()
			}
		})
	case c.notices.Acquire(c.ctx, 1) == nil:
		c.spawn(func() {
			defer c.notices.Release(1)
			c.notify(m)
		})
	}
	return context.Cause(c.ctx)
}

func (c *conn) spawn(f func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() == nil {
		c.wg.Go(f)
	}
}

// notify posts a message that wants no reply.
func (c *conn) notify(m *jsonrpc.Message) {
	ctx, cancel := context.WithTimeout(c.ctx, mcp.RequestTimeout)
	defer cancel()
	if resp, err := c.post(ctx, m); err == nil { // a call will meet the same failure, and report it
		discard(resp)
	}
}

func (c *conn) post(ctx context.Context, m *jsonrpc.Message) (*http.Response, error) {
	c.mu.Lock()
	target := c.endpoint
	c.mu.Unlock()
	if target == "" {
		target = c.remote.URL
	}
	req, err := c.newRequest(ctx, http.MethodPost, target, m.Bytes())
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", typeJSON)
	req.Header.Set("Accept", typeJSON+", "+typeEvents)
	trace.Inject(req.Header, m.Meta)
	if mcp.IsStateless(m) {
		req.Header.Del(headerSession)
		mirror(req.Header, m)
	}
	return c.do(req)
}

func (c *conn) newRequest(ctx context.Context, method, target string, body []byte) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, method, target, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("User-Agent", "mcpmesh/"+mcp.Version())
	req.Header.Set("Accept", typeEvents)
	for name, value := range c.remote.Header {
		req.Header.Set(name, value)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.session != "" {
		req.Header.Set(headerSession, c.session)
	}
	if c.revision != "" {
		req.Header.Set(headerRevision, c.revision)
	}
	return req, nil
}

// do makes a request, and maps its failure to an error that hides the URL's
// query, where some servers want a key. That is [jsonrpc.ErrRefused] only if the
// request cannot have run.
func (c *conn) do(req *http.Request) (*http.Response, error) {
	var connected atomic.Bool
	hooks := &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }}
	resp, err := c.client.Do(req.WithContext(httptrace.WithClientTrace(req.Context(), hooks)))
	failure, ok := errors.AsType[*url.Error](err)
	if !ok {
		return resp, err
	}
	kind := jsonrpc.ErrRefused
	if failure.Timeout() {
		kind = jsonrpc.ErrTimeout
	} else if connected.Load() {
		kind = jsonrpc.ErrReset
	}
	e := kind.Or(failure.Err)
	return nil, e.Because("%s: %s", public(c.base), e.Reason())
}

// failureOf returns the kind of failure that a response with no reply is. A
// proxy's 502 or 504, for one, often comes after the server has run the request.
func failureOf(resp *http.Response) *jsonrpc.Error {
	if status := resp.StatusCode; status/100 == 4 || status/100 == 3 && status != http.StatusSeeOther {
		return jsonrpc.ErrRefused
	}
	return jsonrpc.ErrReset
}

func (c *conn) sameOrigin(u *url.URL) bool { return u.Scheme == c.base.Scheme && u.Host == c.base.Host }

// public returns as much of u as may be shown to a caller.
func public(u *url.URL) string { return u.Scheme + "://" + u.Host }

// Close ends the session, if there is one.
func (c *conn) Close() error {
	c.mu.Lock()
	inSession := c.session != "" && !c.lost && c.ctx.Err() == nil
	c.cancel(io.EOF)
	c.mu.Unlock()
	c.wg.Wait()
	if !inSession {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	if req, err := c.newRequest(ctx, http.MethodDelete, c.remote.URL, nil); err == nil {
		if resp, err := c.do(req); err == nil { // else the server's own timeout ends it
			discard(resp)
		}
	}
	return nil
}

// discard closes a response so that its connection can be used again.
func discard(resp *http.Response) {
	if mediaType(resp.Header.Get("Content-Type")) != typeEvents {
		_, _ = io.CopyN(io.Discard, resp.Body, 4<<10)
	}
	resp.Body.Close()
}
