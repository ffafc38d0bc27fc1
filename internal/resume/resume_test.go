package resume

import (
	"context"
	"errors"
	"io"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// A link is a connection whose server the transcript plays.
type link struct {
	sent    chan<- string
	replies chan string
	closed  chan struct{}
	closing sync.Once
}

func (l *link) Read() (*jsonrpc.Message, error) {
	select {
	case text := <-l.replies:
		return jsonrpc.Parse([]byte(text))
	case <-l.closed:
		return nil, io.EOF
	}
}

func (l *link) Write(m *jsonrpc.Message) error {
	l.sent <- string(m.Bytes())
	return nil
}

func (l *link) Close() error {
	l.closing.Do(func() { close(l.closed) })
	return nil
}

// play runs a transcript, in which messages lack their "jsonrpc" member:
//
//	client> M   the client writes M       client< M   the client has read M
//	server> M   the server writes M       server< M   the server has read M
//	lose        the connection ends       reopen      Reopen is called
//	down, up    dials fail, or work       busy, idle  Busy is so
//
// Nobody may get a message that the transcript does not have.
func play(t *testing.T, transcript string) {
	fakeclock.Test(t, func(t *testing.T) {
		got := map[string]chan string{"client<": make(chan string, 100), "server<": make(chan string, 100)}
		var (
			current *link
			down    bool
		)
		dial := func(context.Context) (jsonrpc.Conn, error) {
			if down {
				return nil, errors.New("nobody is there")
			}
			current = &link{sent: got["server<"], replies: make(chan string), closed: make(chan struct{})}
			return current, nil
		}
		first, _ := dial(t.Context())
		c := New(first, dial)
		defer c.Close()
		go func() {
			for m, err := c.Read(); err == nil; m, err = c.Read() {
				got["client<"] <- string(m.Bytes())
			}
		}()

		for line := range strings.Lines(strings.TrimSpace(transcript)) {
			var err error
			switch verb, text, _ := strings.Cut(strings.TrimSpace(line), " "); verb {
			case "client>":
				var m *jsonrpc.Message
				if m, err = jsonrpc.Parse([]byte(withVersion(text))); err == nil {
					err = c.Write(m)
				}
			case "server>":
				current.replies <- withVersion(text)
			case "client<", "server<":
				if len(got[verb]) == 0 {
					err = errors.New("nothing came")
				} else if m := <-got[verb]; m != withVersion(text) {
					err = errors.New("got " + m)
				}
			case "lose":
				err = current.Close()
			case "reopen":
				<-c.Lost()
				err = c.Reopen(dial)
			case "down", "up":
				down = verb == "down"
			case "busy", "idle":
				if c.Busy() != (verb == "busy") {
					err = errors.New("it is not")
				}
			case "":
			default:
				err = errors.New("unknown verb")
			}
			if err != nil {
				t.Fatalf("%s: %v", strings.TrimSpace(line), err)
			}
			synctest.Wait()
		}
		for who, messages := range got {
			if len(messages) > 0 {
				t.Errorf("the transcript lacks %s %s", who, <-messages)
			}
		}
	})
}

func withVersion(text string) string {
	return strings.NewReplacer(`{"id"`, `{"jsonrpc":"2.0","id"`, `{"method"`, `{"jsonrpc":"2.0","method"`).Replace(text)
}

func TestWriteAfterClose(t *testing.T) {
	c := New(&link{closed: make(chan struct{})}, nil)
	c.Close()
	if _, err := c.Read(); !errors.Is(err, io.EOF) {
		t.Errorf("Read: %v", err)
	}
	if err := c.Write(&jsonrpc.Message{ID: jsonrpc.Int(1), Method: "ping"}); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("Write: %v", err)
	}
}
