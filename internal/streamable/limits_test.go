package streamable

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

func TestLimitOfAMessageOnHTTP(t *testing.T) {
	message := bytes.Repeat([]byte("x"), jsonrpc.MaxSize+1)
	for _, announced := range []bool{true, false} {
		boundary.Refuses(t, jsonrpc.MaxSize, "too large", func(n int) error {
			_, err := readBody(bytes.NewReader(message[:n]), map[bool]int64{true: int64(n), false: -1}[announced])
			return err
		})
	}
	boundary.Refuses(t, jsonrpc.MaxSize, "too large", func(n int) error {
		_, _, err := newEventReader(io.MultiReader(strings.NewReader("data: "), bytes.NewReader(message[:n]), strings.NewReader("\n\n"))).next()
		return err
	})
}

func as(controller string) upstream.Options {
	return upstream.Options{Principal: mcp.Principal{Controller: controller}, Log: slog.New(slog.DiscardHandler)}
}

func TestLimitsOnSessions(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		h := NewHandler()
		defer h.Close()
		fill := func(controller string) (opened []*session) {
			for s, err := h.open(as(controller), 0); err == nil; s, err = h.open(as(controller), 0) {
				opened = append(opened, s)
			}
			return opened
		}
		isOpen := func(s *session) bool { return h.sessions.byID[s.id] != nil }

		modest, _ := h.open(as("modest"), 0)
		h.sessions.release(modest)
		time.Sleep(time.Second)
		greedy := fill("greedy")
		h.sessions.release(greedy[0])
		if more := fill("greedy"); len(greedy) != maxSessionsEach || len(more) != 1 || isOpen(greedy[0]) || !isOpen(modest) {
			t.Errorf("one controller has opened %d sessions and then %d, and another's is open: %v", len(greedy), len(more), isOpen(modest))
		}
		if rest := fill(""); len(rest) != maxSessions-maxSessionsEach || isOpen(modest) {
			t.Errorf("there was room for %d more, and the idle one is open: %v", len(rest), isOpen(modest))
		}
	})
}

func TestLimitOnAnIdleSession(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		h := NewHandler()
		defer h.Close()
		boundary.Admits(t, sessionIdle-1, func(idle time.Duration) bool {
			s, _ := h.open(as(""), 0)
			h.sessions.release(s)
			time.Sleep(idle)
			synctest.Wait()
			return h.sessions.acquire(s.id, as("")) != nil
		})
	})
}

func TestLimitOnMessagesForAClosedStream(t *testing.T) {
	h := NewHandler()
	defer h.Close()
	boundary.Refuses(t, maxHeld, "no stream open", func(n int) (err error) {
		s, _ := h.open(as(""), 0)
		for range n {
			err = s.events.Send(t.Context(), &jsonrpc.Message{Method: "m"})
		}
		return err
	})
}

func TestLimitsOnBodies(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		h := NewHandler()
		defer h.Close()
		// fill announces the largest bodies, and sends none of them.
		fill := func(controller string) (admitted int64) {
			for ; ; admitted += jsonrpc.MaxSize {
				body, sender := io.Pipe()
				t.Cleanup(func() { sender.Close() })
				r, status := httptest.NewRequest(http.MethodPost, "/", body), make(chan int, 1)
				r.Header.Set("Content-Type", typeJSON)
				r.ContentLength = jsonrpc.MaxSize
				go func() {
					w := httptest.NewRecorder()
					h.Serve(w, r, as(controller))
					status <- w.Code
				}()
				time.Sleep(admitTimeout - 1)
				if synctest.Wait(); len(status) > 0 {
					t.Fatal("a request has not waited for room")
				}
				time.Sleep(time.Nanosecond)
				if synctest.Wait(); len(status) > 0 && <-status == http.StatusServiceUnavailable {
					return admitted
				}
			}
		}
		if got, want := []int64{fill("greedy"), fill("other"), fill("")}, []int64{maxBodyBytesEach, maxBodyBytesEach, maxBodyBytes - 2*maxBodyBytesEach}; !slices.Equal(got, want) {
			t.Errorf("admitted %v bytes, want %v", got, want)
		}
	})
}

func TestLimitOnWhatAControllerDeclares(t *testing.T) {
	boundary.Refuses(t, bytesPerPlace-1, "sessions of this controller", func(declared int) (err error) {
		h := NewHandler()
		defer h.Close()
		for range maxSessionsEach {
			_, err = h.open(as("c"), declared)
		}
		return err
	})
}

func TestWhatIsDeclaredOnSSECountsToo(t *testing.T) {
	h := NewHandler()
	defer h.Close()
	opts := as("c")
	opts.Server = constant("{}")
	var opened []*session
	for range maxSessionsEach - 1 {
		s, _ := h.open(opts, 0)
		opened = append(opened, s)
	}
	initialize := &jsonrpc.Message{
		ID: jsonrpc.Int(1), Method: mcp.MethodInitialize,
		Params: jsonrpc.Object{}.WithText("clientInfo", strings.Repeat("x", bytesPerPlace)),
	}
	for i, want := range []int{http.StatusAccepted, http.StatusServiceUnavailable} {
		r := httptest.NewRequest(http.MethodPost, "/?"+querySession+"="+opened[i].id, bytes.NewReader(initialize.Bytes()))
		r.Header.Set("Content-Type", typeJSON)
		w := httptest.NewRecorder()
		if h.Serve(w, r, opts); w.Code != want {
			t.Errorf("initialize %d has status %d, want %d", i, w.Code, want)
		}
	}
}

// deaf is the response to a client that reads nothing until it is released.
type deaf struct {
	*httptest.ResponseRecorder
	released <-chan struct{}
}

func (d deaf) Write(b []byte) (int, error) {
	<-d.released
	_, err := d.ResponseRecorder.Write(b[:min(len(b), 200)])
	return len(b), err
}

// constant is a server that has one result for everything.
type constant jsonrpc.Value

func (c constant) Serve(_ context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	return req.Reply(jsonrpc.Value(c)), nil
}

func TestAControllersUnreadRepliesCountTogether(t *testing.T) {
	const fit = 32 // of these replies in a backlog
	server := constant(boundary.Pad(`{"a":"…"}`, 8<<20-100))
	fakeclock.Test(t, func(t *testing.T) {
		h := NewHandler()
		defer h.Close()
		var posts sync.WaitGroup
		released := make(chan struct{})
		post := func(controller string, inSession bool) *bytes.Buffer {
			opts, header := as(controller), http.Header{"Content-Type": {typeJSON}, "Accept": {typeJSON}}
			opts.Server = server
			m := mcp.NewRequest(mcp.Self, "m", nil).Message
			if mirror(header, m); inSession {
				s, _ := h.open(opts, 0)
				m.Meta, header[headerSession], header[headerRevision] = nil, []string{s.id}, nil
			}
			w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", bytes.NewReader(m.Bytes()))
			r.Header = header
			posts.Go(func() { h.Serve(deaf{w, released}, r, opts) })
			synctest.Wait()
			return w.Body
		}
		var last *bytes.Buffer
		for i := range fit {
			last = post("greedy", i%2 == 0)
		}
		replies := []*bytes.Buffer{last, post("greedy", true), post("greedy", false), post("modest", true)}
		close(released)
		posts.Wait()
		for i, want := range []string{`"result"`, "its reply was dropped", "its reply was dropped", `"result"`} {
			if !strings.Contains(replies[i].String(), want) {
				t.Errorf("reply %d is %s, want %s", i, replies[i], want)
			}
		}
	})
}
