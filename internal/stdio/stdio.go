// Package stdio frames messages as MCP's stdio transport does, one to a line.
// It works on any byte stream and knows nothing of processes.
package stdio

import (
	"bytes"
	"errors"
	"io"

	"github.com/mcpmesh/mcpmesh/internal/gather"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

const (
	restingSize = 8 << 10 // of the read buffer, between large messages
	tailSize    = 256     // kept of a line that is too long, to find its id
	maxLine     = jsonrpc.MaxSize + len("\ufeff\r")
)

// A Framer is a [jsonrpc.Framer] for lines. It accepts CRLF, blank lines and a
// byte-order mark, and survives a line that is too long.
type Framer struct {
	stream io.ReadWriteCloser
	unread []byte // with spare capacity to read into
	err    error  // from the stream, to return once unread is used up
	line   []byte // spare room to join the end of a message and its newline
}

// NewFramer returns a Framer that owns stream.
func NewFramer(stream io.ReadWriteCloser) *Framer { return &Framer{stream: stream} }

// NewConn returns the connection that has one message on each line of stream.
func NewConn(stream io.ReadWriteCloser) jsonrpc.Conn { return jsonrpc.NewConn(NewFramer(stream)) }

// ReadFrame returns the next line that is not blank. The caller may keep it.
func (f *Framer) ReadFrame() ([]byte, error) {
	for {
		line, err := f.readLine()
		if err != nil {
			return nil, err
		}
		line = bytes.Trim(bytes.TrimPrefix(line, []byte("\ufeff")), " \t\r")
		if len(line) > jsonrpc.MaxSize {
			return nil, jsonrpc.Unreadable(jsonrpc.TooLarge(int64(len(line))), line, line)
		}
		if len(line) > 0 {
			return line, nil
		}
	}
}

func (f *Framer) readLine() ([]byte, error) {
	for searched := 0; ; {
		if i := bytes.IndexByte(f.unread[searched:], '\n'); i >= 0 {
			return f.cut(searched+i, 1), nil
		}
		searched = len(f.unread)
		switch {
		case searched > maxLine:
			return nil, f.skipLine()
		case errors.Is(f.err, io.EOF) && searched > 0:
			return f.cut(searched, 0), nil
		case f.err != nil:
			return nil, f.err
		case searched >= restingSize:
			searched = f.fillLong()
		default:
			f.fill()
		}
	}
}

// cut removes n bytes and their terminator from unread, and returns the n.
func (f *Framer) cut(n, terminator int) []byte {
	line, rest := f.unread[:n:n], f.unread[n+terminator:]
	switch {
	case n >= restingSize: // give the buffer away instead of copying it
		f.unread = bytes.Clone(rest)
		return line
	case len(rest) > 0:
		f.unread = rest
	case cap(f.unread) > restingSize:
		f.unread = nil
	default:
		f.unread = f.unread[:0]
	}
	return bytes.Clone(line)
}

// fill reads once, after less than restingSize.
func (f *Framer) fill() {
	n := len(f.unread)
	if n == cap(f.unread) {
		f.unread = append(make([]byte, 0, restingSize), f.unread...)
	}
	read, err := f.stream.Read(f.unread[n:cap(f.unread)])
	f.unread, f.err = f.unread[:n+read], err
}

// fillLong reads on until a long line ends or is too long, and returns how much of
// unread is known to have no newline.
func (f *Framer) fillLong() (searched int) {
	var rest gather.Buffer
	defer rest.Release()
	for f.err == nil && searched <= maxLine {
		searched = len(f.unread) + rest.Len()
		var got []byte
		got, f.err = rest.Fill(f.stream, maxLine)
		if bytes.IndexByte(got, '\n') >= 0 {
			break
		}
	}
	f.unread = rest.After(f.unread)
	return searched
}

// skipLine discards the rest of a line that is too long, and describes it.
func (f *Framer) skipLine() error {
	head := bytes.Clone(f.unread[:tailSize])
	for {
		if i := bytes.IndexByte(f.unread, '\n'); i >= 0 {
			return jsonrpc.Unreadable(jsonrpc.TooLarge(-1), head, f.cut(i, 1))
		}
		if f.err != nil {
			return jsonrpc.Unreadable(jsonrpc.TooLarge(-1), head, f.cut(len(f.unread), 0))
		}
		f.unread = append(f.unread[:0], f.unread[len(f.unread)-tailSize:]...)
		f.fill()
	}
}

// WriteFrame writes the parts of one JSON value as one line.
func (f *Framer) WriteFrame(parts ...[]byte) error {
	for i, part := range parts {
		part = jsonrpc.OneLine(part)
		if i == len(parts)-1 {
			f.line = append(append(f.line[:0], part...), '\n')
			part = f.line
			if cap(f.line) > restingSize {
				f.line = nil
			}
		}
		if _, err := f.stream.Write(part); err != nil {
			return err
		}
	}
	return nil
}

// Close closes the stream.
func (f *Framer) Close() error { return f.stream.Close() }
