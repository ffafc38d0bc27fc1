package conform

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"
)

const (
	// maxUnread is how many messages may wait while the checker writes.
	maxUnread = 32

	// farewell is how long the target gets to close its side of a stream that is done
	// with, so that it does not count against the next.
	farewell = 500 * time.Millisecond
)

var errSilent = errors.New("no answer came")

// A stream is libp2p's. Reset ends a Read or a Write in progress.
type stream interface {
	io.ReadWriter
	CloseWrite() error
	Reset() error
}

// A conn is a stream of MCP. It answers the target's requests while it waits.
type conn struct {
	*run
	stream stream
	inbox  chan arrival // closed after one with an error
	end    error        // that error, once it has been taken
	heard  int          // bytes of responses so far

	// serve, if set, takes the target's requests and notifications. It returns the
	// result, or "" for a method that it does not know.
	serve func(arrival) string
	// mute says that nothing more may be written: a frame is unfinished, or the sending
	// side is closed.
	mute bool
	// beside is a conn to be served while this one waits.
	beside *conn

	session
}

func (r *run) newConn(s stream) *conn {
	c := &conn{run: r, stream: s, inbox: make(chan arrival, maxUnread)}
	go func() {
		defer close(c.inbox)
		for {
			a := readMessage(s)
			c.inbox <- a
			if a.err != nil {
				return
			}
		}
	}()
	return c
}

func (c *conn) close() {
	c.mute = true
	if c.stream.CloseWrite() == nil {
		limit := time.AfterFunc(farewell, func() { _ = c.stream.Reset() })
		defer limit.Stop()
	} else {
		_ = c.stream.Reset()
	}
	for range c.inbox { // until the reader has returned
	}
	_ = c.stream.Reset() // frees it
}

// send writes frames, all at once.
func (c *conn) send(payloads ...string) error {
	var all []byte
	for _, payload := range payloads {
		frame := framed(payload)
		c.trace.add(sent, frame, prefixSize)
		all = append(all, frame...)
	}
	return c.write(all)
}

// write resets the stream if the target has not taken b within the timeout.
func (c *conn) write(b []byte) error {
	ctx, cancel := context.WithTimeout(c.ctx, c.Timeout)
	defer cancel()
	stop := context.AfterFunc(ctx, func() { _ = c.stream.Reset() })
	switch _, err := c.stream.Write(b); {
	case !stop():
		return fmt.Errorf("nothing more was read for %v", c.Timeout)
	case err != nil:
		return fmt.Errorf("%w while the checker was writing", errReset)
	}
	return nil
}

// take returns the next frame, which must come before expiry fires.
func (c *conn) take(expiry <-chan time.Time) (arrival, error) {
	for c.end == nil {
		var others <-chan arrival
		if c.beside != nil && c.beside.end == nil {
			others = c.beside.inbox
		}
		select {
		case a := <-c.inbox:
			if c.end = a.err; a.err != nil && len(a.frame) > 0 {
				c.trace.add(received, a.frame, prefixSize)
			}
			return a, a.err
		case a := <-others:
			if c.beside.end = a.err; a.err == nil && a.message.at("method").present {
				c.beside.answer(a)
			}
		case <-expiry:
			return arrival{}, errSilent
		case <-c.ctx.Done():
			return arrival{}, c.ctx.Err()
		}
	}
	return arrival{}, c.end
}

// answer deals with a request or a notification of the target's.
func (c *conn) answer(a arrival) {
	var result string
	if c.serve != nil {
		result = c.serve(a)
	}
	outcome := `"error":{"code":-32601,"message":"method not found"}`
	if result != "" || a.message.at("method").isOneOf("ping") {
		outcome = `"result":` + cmp.Or(result, "{}")
	}
	if id := a.message.at("id"); id.present && !c.mute {
		_ = c.write(framed(`{"jsonrpc":"2.0","id":` + id.json() + "," + outcome + "}")) // the reader meets a failure too
	}
}

// response returns the next response, or batch of them, that comes within a time.
func (c *conn) response(within time.Duration) (value, error) {
	for expiry := time.After(within); ; {
		a, err := c.take(expiry)
		switch {
		case errors.Is(err, errSilent):
			return value{}, fmt.Errorf("%w in %v", err, within)
		case err != nil:
			return value{}, err
		case !a.message.at("method").present:
			c.trace.add(received, a.frame, prefixSize)
			c.heard += len(a.frame)
			return a.message, nil
		}
		c.answer(a)
	}
}

// await serves the target until done reports true, for at most a time.
func (c *conn) await(within time.Duration, done func() bool) error {
	for expiry := time.After(within); !done(); {
		a, err := c.take(expiry)
		if err != nil {
			return err
		}
		if a.message.at("method").present {
			c.answer(a)
		}
	}
	return nil
}
