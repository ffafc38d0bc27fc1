package upstream_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/stdio"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

// slow is a server whose calls take ten seconds.
type slow struct{}

func (slow) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Method == mcp.MethodListen {
		req.Client.Notify(ctx, mcp.FilterOf(req.Message).Acknowledgment())
		<-ctx.Done()
		return nil, ctx.Err()
	}
	time.Sleep(10 * time.Second)
	return req.Reply(jsonrpc.Value(`{"done":true}`)), nil
}

// A duplex is a connection each of whose directions can be closed.
type duplex struct {
	net.Conn // to read from
	out      net.Conn
}

func (d duplex) Write(p []byte) (int, error) { return d.out.Write(p) }
func (d duplex) Close() error                { return errors.Join(d.Conn.Close(), d.out.Close()) }

type stream struct {
	jsonrpc.Framer
	out net.Conn
}

func (s stream) CloseWrite() error { return s.out.Close() }

// A peer is the client's end of a stream that is being served.
type peer struct {
	stream
	t    *testing.T
	stop context.CancelFunc // stops the node
}

func serveStream(t *testing.T) peer {
	ourIn, theirOut := net.Pipe()
	theirIn, ourOut := net.Pipe()
	ctx, stop := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	serving.Go(func() {
		theirs := stream{stdio.NewFramer(duplex{theirIn, theirOut}), theirOut}
		upstream.ServeStream(ctx, theirs, upstream.Options{Server: slow{}, Log: slog.New(slog.DiscardHandler)})
	})
	p := peer{stream{stdio.NewFramer(duplex{ourIn, ourOut}), ourOut}, t, stop}
	t.Cleanup(func() { p.Close() })
	return p
}

func (p peer) send(id int, method, params string) {
	p.t.Helper()
	if err := p.WriteFrame(fmt.Appendf(nil, `{"jsonrpc":"2.0","id":%d,"method":%q,"params":%s}`, id, method, params)); err != nil {
		p.t.Fatal(err)
	}
	synctest.Wait()
}

// expect checks what comes next, a message or the end, and how long it takes.
func (p peer) expect(want string, after time.Duration) {
	p.t.Helper()
	began := time.Now()
	frame, err := p.ReadFrame()
	if got := fmt.Sprintf("%s %v", frame, err); !strings.Contains(got, want) || time.Since(began) != after {
		p.t.Fatalf("got %s after %v, want %s after %v", got, time.Since(began), want, after)
	}
}

const listenParams = `{"notifications":{},"_meta":{"` + mcp.MetaRevision + `":"2026-07-28","` + mcp.MetaCapabilities + `":{}}}`

func TestAnIdleStreamIsClosed(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		p := serveStream(t)
		p.send(1, mcp.MethodCallTool, "{}")
		p.expect("done", 10*time.Second)
		p.expect("EOF", 5*time.Minute)
	})
}

func TestASubscriptionKeepsAStreamOpen(t *testing.T) {
	for method, params := range map[string]string{mcp.MethodSubscribe: `{"uri":"x:1"}`, mcp.MethodListen: listenParams} {
		fakeclock.Test(t, func(t *testing.T) {
			p := serveStream(t)
			p.send(1, method, params)
			p.expect(":1", 0)
			time.Sleep(20 * time.Minute)
			p.send(2, mcp.MethodPing, "{}")
			p.expect(`"id":2,"result":{}`, 0)
		})
	}
}

func TestAClientThatHasFinishedSendingGetsItsReplies(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		p := serveStream(t)
		p.send(1, mcp.MethodCallTool, "{}")
		if err := p.CloseWrite(); err != nil {
			t.Fatal(err)
		}
		p.expect("done", 10*time.Second)
		p.expect("EOF", 0)
	})
}

func TestStoppingEndsListensAndFinishesCalls(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		p := serveStream(t)
		p.send(1, mcp.MethodListen, listenParams)
		p.expect(mcp.MethodAcknowledged, 0)
		p.send(2, mcp.MethodCallTool, "{}")
		p.stop()
		p.expect(`"id":1,"result":{"resultType":"complete"`, 0)
		p.send(3, mcp.MethodCallTool, "{}")
		p.expect("the node is shutting down", 0)
		p.expect(`"id":2,"result":{"done":true}`, 10*time.Second)
		p.expect("EOF", 0)
	})
}

func TestAListenHasALimit(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		p := serveStream(t)
		uris := `{"resourceSubscriptions":` + string(jsonrpc.Strings(make([]string, 1025))) + `}`
		p.send(1, mcp.MethodListen, strings.Replace(listenParams, "{}", uris, 1))
		p.expect("at most 1024 resources and tasks", 0)
	})
}
