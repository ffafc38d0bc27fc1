package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
)

func serveHTTP(handler http.HandlerFunc) {
	l := must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { log.Fatal(http.Serve(l, handler)) }()
	fmt.Printf("http://%s/mcp\n", l.Addr())
}

// relayRequests makes a line of each request, and answers it with a line. The echo
// server answers in order, so nothing has to be read to tell whose a line is.
func relayRequests(next io.ReadWriter) http.HandlerFunc {
	var (
		replies = bufio.NewReaderSize(next, bufferSize)

		writing  sync.Mutex // guards the two below
		requests = bufio.NewWriterSize(pipes{Writer: next}, bufferSize)
		last     = make(chan struct{}) // closed once the last request has had its reply
	)
	close(last)
	return func(w http.ResponseWriter, r *http.Request) {
		answered := make(chan struct{})
		defer close(answered)
		writing.Lock()
		must(requests.ReadFrom(r.Body))
		must(0, errors.Join(requests.WriteByte('\n'), requests.Flush()))
		turn := last
		last = answered
		writing.Unlock()

		<-turn
		w.Header().Set("Content-Type", "application/json")
		for more := true; more; {
			piece, err := replies.ReadSlice('\n')
			more = errors.Is(err, bufio.ErrBufferFull)
			must(w.Write(piece))
		}
	}
}

// sendLines answers with each line in turn, and then with the first again.
func sendLines(text []byte) http.HandlerFunc {
	lines := bytes.Split(text, []byte("\n"))
	var sent atomic.Int64
	return func(w http.ResponseWriter, _ *http.Request) {
		line := lines[int(sent.Add(1)-1)%len(lines)]
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Content-Length", strconv.Itoa(len(line)))
		must(w.Write(line))
	}
}
