package transport

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/mcpmesh/mcpmesh/internal/gather"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/p2p"
)

const (
	prefixSize = 4

	// maxHead is the most that is copied to be written together with the prefix.
	maxHead = 16 << 10

	// readStall is how long a frame that has begun may go without a byte.
	readStall = 10 * time.Second

	// writeStall is how long a peer may take to accept writeChunk bytes.
	writeStall = time.Minute
	writeChunk = 256 << 10
)

// ReadFrame returns the next frame's payload, which the caller may keep. It
// returns io.EOF if the peer has finished sending. After any error the stream
// is of no further use.
func (c *Conn) ReadFrame() ([]byte, error) {
	if _, err := c.reader.Peek(1); finished(err) {
		return nil, io.EOF
	} else if err != nil {
		return nil, p2p.StreamError(err)
	}
	c.receiving.Store(true)
	defer c.receiving.Store(false)
	defer c.body.disarm()

	prefix, err := gather.Exactly(&c.body, prefixSize)
	if err != nil {
		return nil, brokenFrame(err, "length prefix", len(prefix), prefixSize)
	}
	size := binary.BigEndian.Uint32(prefix)
	if size > MaxFrameSize {
		return nil, &jsonrpc.BadMessage{Err: jsonrpc.TooLarge(int64(size)), Fatal: true}
	}
	payload, err := gather.Exactly(&c.body, int(size))
	if err != nil {
		return nil, brokenFrame(err, "frame", len(payload), int(size))
	}
	return payload, nil
}

// finished reports whether err means that the peer has finished sending. The
// error for a lost connection can wrap io.EOF too.
func finished(err error) bool {
	return err == io.EOF //nolint:errorlint // as io.Reader returns it
}

func brokenFrame(err error, what string, got, want int) error {
	failure := p2p.StreamError(err)
	switch {
	case finished(err):
		truncated := jsonrpc.Errorf(jsonrpc.CodeParse, "truncated %s: the stream ended after %d of %d bytes", what, got, want)
		return &jsonrpc.BadMessage{Err: truncated, Fatal: true}
	case errors.Is(failure, ErrTimeout):
		stalled := jsonrpc.ErrTimeout.Because("incomplete %s: nothing came for %v after %d of %d bytes", what, readStall, got, want)
		return &jsonrpc.BadMessage{Err: stalled, Fatal: true}
	}
	return failure
}

// A stallReader reads within a frame, where silence is an error.
type stallReader struct {
	r      *bufio.Reader
	stream network.Stream // that r reads
	armed  time.Time      // when the deadline was last set
}

func (s *stallReader) Read(b []byte) (int, error) {
	if s.r.Buffered() == 0 && time.Since(s.armed) > readStall/100 {
		s.armed = time.Now()
		_ = s.stream.SetReadDeadline(s.armed.Add(readStall)) // a dead stream fails the read too
	}
	return s.r.Read(b)
}

func (s *stallReader) disarm() {
	if !s.armed.IsZero() {
		s.armed = time.Time{}
		_ = s.stream.SetReadDeadline(s.armed)
	}
}

// WriteFrame writes the parts, joined, as one frame. It blocks while the peer
// is not reading, and fails if that lasts a minute, which resets the stream. A
// frame that is too large is refused, and leaves the stream usable.
func (c *Conn) WriteFrame(parts ...[]byte) error {
	size := jsonrpc.Len(parts)
	if size > MaxFrameSize {
		return jsonrpc.TooLarge(int64(size))
	}
	c.writing <- struct{}{}
	defer func() { <-c.writing }()

	// The prefix travels with the start of the payload, in one packet.
	c.head = binary.BigEndian.AppendUint32(c.head[:0], uint32(size))
	if len(parts) > 0 && len(parts[0]) <= maxHead {
		c.head, parts = append(c.head, parts[0]...), parts[1:]
	}
	err := c.write(c.head)
	for _, part := range parts {
		if err == nil {
			err = c.write(part)
		}
	}
	if err == nil {
		return nil
	}
	if err = p2p.StreamError(err); errors.Is(err, ErrTimeout) {
		_ = c.stream.Reset() // or the next frame would be read as the rest of this one
	}
	return err
}

func (c *Conn) write(b []byte) error {
	for chunk := range slices.Chunk(b, writeChunk) {
		// Setting a deadline costs a timer, so a recent one is left to stand.
		if time.Since(c.armed) > writeStall/100 {
			c.armed = time.Now()
			_ = c.stream.SetWriteDeadline(c.armed.Add(writeStall)) // a dead stream fails the write too
		}
		if _, err := c.stream.Write(chunk); err != nil {
			return err
		}
	}
	return nil
}
