//go:build real && linux

package bench

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"time"
)

const bufferSize = 64 << 10

// A wire carries a client's messages, and spends as little as it can on them: its
// own time would flatter every ratio.
type wire interface {
	// send writes the parts as one message.
	send(parts ...[]byte) error

	// receive replaces what is in buf with the next message.
	receive(buf *bytes.Buffer) error
}

// A stdioWire is a pair of pipes, which several callers may share.
type stdioWire struct {
	writing, reading sync.Mutex
	w                *bufio.Writer
	r                *bufio.Reader
}

func (s *stdioWire) send(parts ...[]byte) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	for _, part := range parts {
		_, _ = s.w.Write(part) // Flush has the error too
	}
	return errors.Join(s.w.WriteByte('\n'), s.w.Flush())
}

func (s *stdioWire) receive(buf *bytes.Buffer) error {
	s.reading.Lock()
	defer s.reading.Unlock()
	for buf.Reset(); ; {
		piece, err := s.r.ReadSlice('\n')
		if buf.Write(piece); errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		if err != nil || !bytes.HasPrefix(buf.Bytes(), []byte(`{"jsonrpc":"2.0","method":"notifications/`)) {
			return err
		}
		buf.Reset()
	}
}

// An httpWire is one connection of Streamable HTTP, with a session of its own.
type httpWire struct {
	conn    net.Conn
	w       *bufio.Writer
	r       *bufio.Reader
	url     *url.URL
	header  string // of each request
	session string
}

func newHTTPWire(u *url.URL, token string) *httpWire {
	return &httpWire{url: u, header: fmt.Sprintf("Host: %s\r\nAuthorization: Bearer %s\r\n", u.Host, token) +
		"Content-Type: application/json\r\nAccept: application/json, text/event-stream\r\n"}
}

// use closes the connection, if there is one, and goes on with another.
func (h *httpWire) use(conn net.Conn) {
	if h.conn != nil {
		h.conn.Close()
	}
	h.conn, h.w, h.r = conn, bufio.NewWriterSize(conn, bufferSize), bufio.NewReader(conn)
}

func (h *httpWire) send(parts ...[]byte) error {
	size := 0
	for _, part := range parts {
		size += len(part)
	}
	for _, text := range []string{"POST ", h.url.Path, " HTTP/1.1\r\n", h.header, "Content-Length: ", strconv.Itoa(size), "\r\n\r\n"} {
		_, _ = h.w.WriteString(text) // Flush has the error too
	}
	for _, part := range parts {
		_, _ = h.w.Write(part)
	}
	err := h.w.Flush()
	if err != nil && h.conn.SetReadDeadline(time.Now().Add(time.Second)) == nil {
		return errors.Join(h.receive(new(bytes.Buffer)), err) // it may have said why it hung up
	}
	return err
}

func (h *httpWire) receive(buf *bytes.Buffer) error {
	response, err := http.ReadResponse(h.r, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusBadRequest {
		return errors.New(response.Status)
	}
	if id := response.Header.Get("Mcp-Session-Id"); id != "" && h.session == "" {
		h.session = id
		h.header += "Mcp-Session-Id: " + id + "\r\n"
	}
	buf.Reset()
	if _, err := io.Copy(buf, response.Body); err != nil {
		return err
	}
	if response.Header.Get("Content-Type") == "text/event-stream" {
		buf.Next(max(bytes.Index(buf.Bytes(), []byte(`data: {`)), 0) + len("data: "))
	}
	return nil
}
