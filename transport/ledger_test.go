package transport

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	sdkrpc "github.com/modelcontextprotocol/go-sdk/jsonrpc"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func onFakeClockInBothEras(t *testing.T, test func(t *testing.T, revision string)) {
	inBothEras(t, func(t *testing.T, revision string) {
		fakeclock.Test(t, func(t *testing.T) { test(t, revision) })
	})
}

func expectElapsed(t *testing.T, start time.Time, want time.Duration) {
	t.Helper()
	if got := time.Since(start); got != want {
		t.Errorf("that took %v, want %v", got, want)
	}
}

func TestRequestTimeout(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		dialled, accepted := inMemory(t)()
		dialled.redial = func(context.Context) (*Conn, error) { return nil, ErrRefused }
		start := time.Now()
		_, err := sdk.NewClient(testImplementation, nil).Connect(t.Context(), dialled, &sdk.ClientSessionOptions{ProtocolVersion: mcp.LastHandshake})
		expectFailure(t, err, ErrTimeout, "no reply in 30s")
		expectElapsed(t, start, 30*time.Second)
		if m := receive(t, accepted); m.Method != mcp.MethodInitialize {
			t.Errorf("the server got %s", m.Bytes())
		}
	})
}

func TestToolTimeout(t *testing.T) {
	onFakeClockInBothEras(t, func(t *testing.T, revision string) {
		s := newService()
		c, _ := s.inMemory(t)
		var reports atomic.Int32
		session := connect(t, c, revision, &sdk.ClientOptions{
			ProgressNotificationHandler: func(context.Context, *sdk.ProgressNotificationClientRequest) { reports.Add(1) },
		})
		start := time.Now()
		expectFailure(t, s.startWaiting(t.Context(), session)(), ErrTimeout, "no reply in 2m0s")
		expectFailure(t, <-s.cancelled, context.Canceled, "Request timeout")
		expectElapsed(t, start, 2*time.Minute)

		// Progress restarts the clock, and a call in flight is not idleness.
		expectText(t, session, "work", arguments{Repeat: 10}, "worked")
		if synctest.Wait(); reports.Load() != 10 {
			t.Errorf("%d reports of progress came, want 10", reports.Load())
		}
	})
}

func TestWaitingOnAPersonStopsTheClock(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		c, _ := newService().inMemory(t)
		session := connect(t, c, mcp.LastHandshake, &sdk.ClientOptions{
			ElicitationHandler: func(context.Context, *sdk.ElicitRequest) (*sdk.ElicitResult, error) {
				time.Sleep(10*mcp.ToolTimeout - time.Second)
				return &sdk.ElicitResult{Action: "decline"}, nil
			},
		})
		expectText(t, session, "ask", arguments{}, "decline")
	})
}

func TestIdleStreamIsClosedAndReopenedUnnoticed(t *testing.T) {
	onFakeClockInBothEras(t, func(t *testing.T, revision string) {
		c, opened := newService().inMemory(t)
		session := connect(t, c, revision, nil)
		for _, c := range []struct {
			idle   time.Duration
			opened int
		}{{mcp.IdleTimeout - time.Second, 1}, {mcp.IdleTimeout - time.Second, 1}, {mcp.IdleTimeout + time.Second, 2}} {
			time.Sleep(c.idle)
			if expectEcho(t, session); *opened != c.opened {
				t.Errorf("after %v, %d streams have been opened", c.idle, *opened)
			}
		}
	})
}

func TestSubscriptionKeepsAStreamOpen(t *testing.T) {
	onFakeClockInBothEras(t, func(t *testing.T, revision string) {
		s := newService()
		s.AddResource(&sdk.Resource{Name: "a", URI: "test:a"}, nil)
		c, opened := s.inMemory(t)
		updated := make(chan struct{})
		session := connect(t, c, revision, &sdk.ClientOptions{
			ResourceUpdatedHandler: func(context.Context, *sdk.ResourceUpdatedNotificationRequest) { close(updated) },
		})
		check(t, session.Subscribe(t.Context(), &sdk.SubscribeParams{URI: "test:a"}))
		time.Sleep(3 * mcp.IdleTimeout)
		check(t, s.ResourceUpdated(t.Context(), &sdk.ResourceUpdatedNotificationParams{URI: "test:a"}))
		<-updated
		check(t, session.Unsubscribe(t.Context(), &sdk.UnsubscribeParams{URI: "test:a"}))
		time.Sleep(mcp.IdleTimeout + time.Second)
		if expectEcho(t, session); *opened != 2 {
			t.Errorf("%d streams have been opened, want 2", *opened)
		}
	})
}

func TestShutdownCancelsCallsThatDoNotFinish(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		s := newService()
		dialled, accepted := inMemory(t)()
		ctx, stop := context.WithCancel(t.Context())
		go serveSession(ctx, s.Server, accepted)
		inFlight := s.startWaiting(t.Context(), connect(t, dialled, "", nil))
		start := time.Now()
		stop()
		expectFailure(t, inFlight(), ErrReset, "")
		expectFailure(t, <-s.cancelled, io.EOF, "")
		expectElapsed(t, start, mcp.RequestTimeout)
	})
}

// rawClient returns a stream on which s has been initialized.
func rawClient(t *testing.T, s *service) *Conn {
	c, _ := s.inMemory(t)
	send(t, c, initialize)
	receive(t, c)
	send(t, c, `"method":"notifications/initialized"`)
	return c
}

const callWait = `"id":1,"method":"tools/call","params":{"name":"wait"}`

func TestClientThatFinishedSendingGetsItsReplies(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		s := newService()
		c := rawClient(t, s)
		send(t, c, callWait)
		check(t, c.CloseWrite())
		time.Sleep(time.Minute)
		close(s.release)
		if m := receive(t, c); !strings.Contains(string(m.Result), "released") || len(s.cancelled) > 0 {
			t.Errorf("got %s, after %d cancellations", m.Bytes(), len(s.cancelled))
		}
		expectEOF(t, c)
	})
}

func TestCancelledCallGetsNoResponse(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		s := newService()
		c := rawClient(t, s)
		send(t, c, callWait)
		<-s.waiting
		send(t, c, `"method":"notifications/cancelled","params":{"requestId":1}`)
		start := time.Now()
		expectEOF(t, c)
		expectElapsed(t, start, mcp.IdleTimeout)
	})
}

func TestWhatTheSDKCannotTakeIsRefused(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		c := rawClient(t, newService())
		check(t, c.WriteFrame([]byte(`[{"jsonrpc":"2.0","id":1,"method":"ping"}]`)))
		expectRefusal(t, c, "null", nil, "batches are not supported")
		send(t, c, `"id":1e99,"method":"ping"`)
		expectRefusal(t, c, "1e99", nil, "64-bit integer")
	})
}

// bareConnection returns the adapter with no session on it, and its peer.
func bareConnection(t *testing.T) (sdk.Connection, *Conn) {
	dialled, accepted := inMemory(t)()
	conn := must(accepted.Connect(t.Context()))
	t.Cleanup(func() { conn.Close() })
	return conn, dialled
}

func sdkID(n float64) sdkrpc.ID { return must(sdkrpc.MakeID(n)) }

func TestRequestsInFlightAreBounded(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		conn, other := bareConnection(t)
		for id := range 4096 {
			send(t, other, fmt.Sprintf(`"id":%d,"method":"m"`, id))
			must(conn.Read(t.Context()))
		}
		send(t, other, `"id":"more","method":"m"`)
		expectRefusal(t, other, `"more"`, ErrRefused, "too many requests")
		check(t, conn.Write(t.Context(), &sdkrpc.Response{ID: sdkID(0), Result: []byte("{}")}))
		send(t, other, `"id":"more","method":"m"`)
		must(conn.Read(t.Context()))
	})
}

func TestUnusableMessageFailsOnlyItsCall(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		conn, other := bareConnection(t)
		outcome := func(params string, reply func()) error {
			written := background(func() error {
				return conn.Write(t.Context(), &sdkrpc.Request{ID: sdkID(1), Method: "m", Params: []byte(params)})
			})
			reply()
			response := must(conn.Read(t.Context())).(*sdkrpc.Response)
			check(t, written())
			return response.Error
		}
		answer := func(members string) func() {
			return func() {
				receive(t, other)
				send(t, other, members)
			}
		}
		deep := strings.Repeat("[", jsonrpc.MaxDepth) + strings.Repeat("]", jsonrpc.MaxDepth)
		expectFailure(t, outcome(deep, func() {}), nil, "nested deeper")
		expectFailure(t, outcome("{}", answer(`"id":1,"result":NaN`)), nil, "invalid JSON")
		expectFailure(t, outcome("{}", answer(`"id":1,"error":"oops"`)), nil, "could not be used")
		check(t, outcome("{}", answer(`"id":1,"result":{}`)))

		for cause, result := range map[string]string{"nested deeper": deep, "too large": `"` + strings.Repeat("x", MaxFrameSize) + `"`} {
			check(t, conn.Write(t.Context(), &sdkrpc.Response{ID: sdkID(2), Result: []byte(result)}))
			expectRefusal(t, other, "2", nil, cause)
		}
	})
}

func TestCallerCanGiveUpOnAPeerThatIsNotReading(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		conn, other := bareConnection(t)
		big := &sdkrpc.Request{ID: sdkID(1), Method: "m", Params: []byte(`["` + strings.Repeat("x", 2*writeChunk) + `"]`)}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		start := time.Now()
		expectFailure(t, conn.Write(ctx, big), context.DeadlineExceeded, "")
		expectElapsed(t, start, time.Second)
		receive(t, other) // whole, or the stream would be of no further use
	})
}
