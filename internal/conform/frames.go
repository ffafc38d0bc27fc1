package conform

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// stallLimit is how long a receiver waits within a frame.
	stallLimit = 10 * time.Second

	// writeSize is how much of a large frame the target must take within the timeout.
	writeSize = 256 << 10
)

// frameChecks leave the stream usable.
func (s *server) frameChecks() []check {
	return []check{
		{"P2P-10", "Each frame is a length and one JSON-RPC message", s.on(countsBytes)},
		{"P2P-11", "Frames may be split and joined", s.on(takesPieces)},
		{"P2P-12", "A message of 16 MiB is taken", s.on(takesLargest)},
	}
}

func (s *server) oversizeCheck() check {
	return check{"P2P-14", "A longer frame gets -32600, and ends the stream", s.on(func(c *conn) error {
		return c.endsWith(binary.BigEndian.AppendUint32(nil, maxFrame+1), codeInvalid, c.Timeout)
	})}
}

// countsBytes has the target repeat text whose length in bytes is not that in any
// kind of character.
func countsBytes(c *conn) error {
	_, err := c.call(c.probe("", "").withID(`"é漢😀"`))
	return err
}

func takesPieces(c *conn) error {
	r := c.probe(`"text":"漢"`, "")
	frame := framed(r.payload)
	within := prefixSize + strings.Index(r.payload, "漢") + 1
	from := 0
	for _, to := range []int{1, 3, prefixSize + 2, within, len(frame)} {
		part := frame[from:to]
		c.trace.add(sent, part, max(0, prefixSize-from))
		from = to
		if err := c.write(part); err != nil {
			return about("a frame in five pieces", err)
		}
		wait.Sleep(c.ctx, moment)
	}
	if err := c.answersAll(r); err != nil {
		return about("a frame in five pieces", err)
	}
	first, second := c.probe("", ""), c.probe("", "")
	if err := c.send(first.payload, second.payload); err != nil {
		return err
	}
	return about("two frames in one piece", c.answersAll(first, second))
}

// takesLargest wants the outcome that the same request has without its padding.
func takesLargest(c *conn) error {
	small, err := c.call(c.probe("", `"padding":""`))
	if err != nil {
		return err
	}
	r := c.probe("", `"padding":""`)
	reply, err := c.responseAfter(c.sendPadded(r.payload))
	switch {
	case err != nil:
		return err
	case reply.at("error").given() && codeOf(reply) != codeOf(small):
		return fmt.Errorf("it was refused with %v", reply.at("error"))
	}
	return taken(reply, r)
}

// sendPadded fills the last string of a payload until the frame is the largest.
func (c *conn) sendPadded(payload string) error {
	cut := strings.LastIndex(payload, `"`)
	head := append(binary.BigEndian.AppendUint32(nil, maxFrame), payload[:cut]...)
	c.trace = append(c.trace, piece{sent, head, prefixSize + maxFrame, prefixSize})
	if err := c.write(head); err != nil {
		return err
	}
	padding := bytes.Repeat([]byte("x"), writeSize)
	for left := maxFrame - len(payload); left > 0; left -= writeSize {
		if err := c.write(padding[:min(left, writeSize)]); err != nil {
			return err
		}
	}
	return c.write([]byte(payload[cut:]))
}

func refusesTruncated(with func(func(*conn) error) error) error {
	for _, size := range []int{2, 20} {
		err := with(func(c *conn) error {
			if err := c.begin(framed(c.probe("", "").payload)[:size]); err != nil {
				return err
			}
			if err := c.stream.CloseWrite(); err != nil {
				return err
			}
			return c.endsWith(nil, codeParse, c.Timeout)
		})
		if err != nil {
			return about(fmt.Sprintf("a stream that ends after %d bytes of a frame", size), err)
		}
	}
	return nil
}

func timesOutStalled(c *conn) error {
	began := time.Now()
	if err := c.endsWith(framed(c.probe("", "").payload)[:20], codeConnection, stallLimit+c.Timeout); err != nil {
		return err
	}
	if waited := time.Since(began); waited < stallLimit*9/10 {
		return fmt.Errorf("it gave up after %v", waited.Round(time.Millisecond))
	}
	return nil
}

// begin writes the start of a frame that is never finished.
func (c *conn) begin(start []byte) error {
	c.mute = true
	c.trace.add(sent, start, prefixSize)
	return c.write(start)
}

// endsWith checks that the start of a frame, if there is one, is followed by an error
// with no id, and that by the end of the stream.
func (c *conn) endsWith(start []byte, code int, within time.Duration) error {
	if start != nil {
		if err := c.begin(start); err != nil {
			return err
		}
	}
	reply, err := c.response(within)
	if err != nil {
		return err
	}
	if err := errors.Join(wantCode(reply, code), wantID(reply, "null")); err != nil {
		return err
	}
	return about("after the error", c.ends())
}

// ends checks that the target closes the stream, with no further response.
func (c *conn) ends() error {
	switch _, err := c.response(c.Timeout); {
	case isOver(err):
		return nil
	case err == nil:
		return errors.New("another response came")
	case errors.Is(err, errSilent):
		return fmt.Errorf("the stream is still open after %v", c.Timeout)
	default:
		return err
	}
}
