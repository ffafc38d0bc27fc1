package control

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/lens"
	"github.com/mcpmesh/mcpmesh/internal/stdio"
)

const (
	callTimeout   = time.Minute
	attachTimeout = 10 * time.Second

	attachPath = "/mcp"
)

// ErrNoNode says that no node runs in a home folder.
var ErrNoNode = errors.New("no node is running")

// Call performs op on the node in dir.
func (op Op[Request, Reply]) Call(ctx context.Context, dir home.Dir, request Request) (Reply, error) {
	return op.callWithin(ctx, callTimeout, dir, request)
}

func (op Op[Request, Reply]) callWithin(ctx context.Context, timeout time.Duration, dir home.Dir, request Request) (reply Reply, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return reply, err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	c, resp, err := roundTrip(ctx, dir, "/"+string(op), body)
	if err != nil {
		return reply, err
	}
	defer c.Close()
	defer resp.Body.Close()
	return reply, json.NewDecoder(resp.Body).Decode(&reply)
}

// A View says what an MCP connection to the node is to serve.
type View struct {
	Prefix   string
	Portable bool
	Lens     lens.Lens
}

// Attach opens an MCP connection to the node in dir.
func Attach(ctx context.Context, dir home.Dir, view View) (jsonrpc.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, attachTimeout)
	defer cancel()
	query := view.Lens.Query()
	query.Set("view", view.Prefix)
	query.Set("portable", strconv.FormatBool(view.Portable))
	c, resp, err := roundTrip(ctx, dir, attachPath+"?"+query.Encode(), nil)
	if err != nil {
		return nil, err
	}
	resp.Body.Close()
	// Nothing is buffered beyond the response, as a server never speaks first.
	return stdio.NewConn(c), c.SetDeadline(time.Time{})
}

func roundTrip(ctx context.Context, dir home.Dir, path string, body []byte) (net.Conn, *http.Response, error) {
	c, err := dial(ctx, dir)
	if err != nil {
		return nil, nil, err
	}
	deadline, _ := ctx.Deadline()
	_ = c.SetDeadline(deadline) // a closed socket fails the request too
	defer context.AfterFunc(ctx, func() { c.Close() })()
	resp, err := exchange(c, path, body)
	if err != nil {
		c.Close()
		return nil, nil, err
	}
	return c, resp, nil
}

func exchange(c net.Conn, path string, body []byte) (*http.Response, error) {
	req, err := http.NewRequest(http.MethodPost, "http://node"+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	var resp *http.Response
	if err = req.Write(c); err == nil {
		resp, err = http.ReadResponse(bufio.NewReader(c), req)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("the node did not answer: %w", err)
	case resp.StatusCode == http.StatusOK || resp.StatusCode == http.StatusSwitchingProtocols:
		return resp, nil
	}
	defer resp.Body.Close()
	if resp.StatusCode == http.StatusNotFound {
		return nil, errors.New("the running node is older than this command: restart it")
	}
	text, _ := io.ReadAll(io.LimitReader(resp.Body, 64<<10)) // as much as there is of it
	return nil, errors.New(string(bytes.TrimSpace(text)))
}

func dial(ctx context.Context, dir home.Dir) (c net.Conn, err error) {
	path, err := dir.Socket()
	if err == nil {
		c, err = new(net.Dialer).DialContext(ctx, "unix", path)
	}
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s belongs to another user: %w", dir, err)
	case err != nil:
		return nil, fmt.Errorf("%w in %s: start one with %s up", ErrNoNode, dir, dir.Invocation())
	}
	return c, nil
}
