package streamable

import (
	"bufio"
	"bytes"
	"io"
	"strconv"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// writeEvent writes m as one server-sent event.
func writeEvent(w io.Writer, m *jsonrpc.Message) error {
	_, err := io.WriteString(w, "event: message\ndata: ")
	for _, part := range m.Parts() {
		if err == nil {
			_, err = w.Write(jsonrpc.OneLine(part))
		}
	}
	if err == nil {
		_, err = io.WriteString(w, "\n\n")
	}
	return err
}

// An eventReader reads server-sent events.
type eventReader struct {
	r       *bufio.Reader
	afterCR bool

	lastID string        // to resume from
	retry  time.Duration // the server's wish for the wait before that
}

func newEventReader(r io.Reader) *eventReader {
	e := &eventReader{retry: time.Second}
	e.reset(r)
	return e
}

// reset goes on with the stream that resumes the last.
func (e *eventReader) reset(r io.Reader) { e.r, e.afterCR = bufio.NewReaderSize(r, 32<<10), false }

// next returns the next event that has data.
func (e *eventReader) next() (name string, data []byte, err error) {
	for {
		line, err := e.readLine(jsonrpc.MaxSize + len("data: ") - len(data))
		if err != nil {
			return "", nil, err
		}
		field, value, _ := bytes.Cut(bytes.TrimPrefix(line, []byte("\ufeff")), []byte(":"))
		value = bytes.TrimPrefix(value, []byte(" "))
		switch string(field) {
		case "":
			if len(line) > 0 { // a comment
				continue
			}
			if len(data) > 0 {
				return name, data, nil
			}
			name = ""
		case "data":
			if len(data) == 0 {
				data = value
			} else {
				data = append(append(data, '\n'), value...)
			}
		case "event":
			name = string(value)
		case "id":
			e.lastID = string(value)
		case "retry":
			if ms, err := strconv.ParseUint(string(value), 10, 16); err == nil {
				e.retry = time.Duration(ms) * time.Millisecond
			}
		}
	}
}

// readLine returns a line that ends in CR, LF or both.
func (e *eventReader) readLine(limit int) (line []byte, err error) {
	for {
		if _, err := e.r.Peek(1); err != nil {
			return nil, err
		}
		buffered, _ := e.r.Peek(e.r.Buffered())
		skip := e.afterCR && buffered[0] == '\n'
		if e.afterCR = false; skip {
			_, _ = e.r.Discard(1) // of what is buffered
			continue
		}
		end := len(buffered)
		for _, c := range []byte("\n\r") {
			if i := bytes.IndexByte(buffered[:end], c); i >= 0 {
				end = i
			}
		}
		if line = append(line, buffered[:end]...); len(line) > limit {
			return nil, jsonrpc.TooLarge(-1)
		}
		if end < len(buffered) {
			e.afterCR = buffered[end] == '\r'
			_, _ = e.r.Discard(end + 1)
			return line, nil
		}
		_, _ = e.r.Discard(end)
	}
}
