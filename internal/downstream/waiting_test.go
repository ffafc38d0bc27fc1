package downstream_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/downstream"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/stdio"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// dialled returns a Server of a revision, whose tool calls work does.
func dialled(t *testing.T, revision string, work func(context.Context, *jsonrpc.Endpoint) string) *downstream.Server {
	log := slog.New(slog.DiscardHandler)
	s := downstream.New(downstream.Config{Name: "srv", Log: log, Revision: revision, Dial: func(context.Context) (downstream.Link, error) {
		ours, theirs := net.Pipe()
		var e *jsonrpc.Endpoint
		e = jsonrpc.NewEndpoint(stdio.NewConn(theirs), func(m *jsonrpc.Message, _ jsonrpc.Sender) jsonrpc.Work {
			return func(ctx context.Context) *jsonrpc.Message {
				if m.Method == mcp.MethodCallTool {
					return m.Reply(jsonrpc.Value(work(ctx, e)))
				}
				return m.Reply(fmt.Appendf(nil, `{"protocolVersion":%q,"supportedVersions":[%[1]q],"capabilities":{}}`, revision))
			}
		}, log)
		e.Run()
		return downstream.Link{Conn: stdio.NewConn(ours)}, nil
	}})
	t.Cleanup(s.Close)
	return s
}

func TestLimitOnRoundsOfInput(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		boundary.Refuses(t, downstream.MaxRounds, "still wanted more", func(rounds int) error {
			_, err := mcp.Result(t.Context(), dialled(t, mcp.Stateless, func(context.Context, *jsonrpc.Endpoint) string {
				if rounds--; rounds > 0 {
					return `{"resultType":"input_required","requestState":"again"}`
				}
				return `{"resultType":"complete"}`
			}), newCall())
			return err
		})
	})
}

func TestLimitOnTheWaitForInput(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		s := dialled(t, mcp.LastHandshake, func(ctx context.Context, e *jsonrpc.Endpoint) string {
			_, _ = e.Request(ctx, &jsonrpc.Message{Method: "roots/list"})
			return "{}"
		})
		caller := &mcp.Caller{ID: "a", Revision: mcp.Stateless, Capabilities: jsonrpc.Value(`{"roots":{}}`)}
		boundary.Refuses(t, downstream.ParkedLife-1, "it has expired", func(away time.Duration) error {
			asked, err := mcp.Result(t.Context(), s, mcp.NewRequest(caller, mcp.MethodCallTool, nil))
			if err != nil || !asked.Has("requestState") {
				t.Fatalf("got %s, %v", asked.Value(), err)
			}
			time.Sleep(away)
			synctest.Wait()
			answer := jsonrpc.Object{}.With("requestState", asked.Get("requestState")).With("inputResponses", jsonrpc.Value(`{"roots-1":{"roots":[]}}`))
			_, err = mcp.Result(t.Context(), s, mcp.NewRequest(caller, mcp.MethodCallTool, answer))
			return err
		})
	})
}

func TestLimitOnAToolCall(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		for takes, answered := range map[time.Duration]bool{mcp.ToolTimeout - 1: true, mcp.ToolTimeout + 1: false} {
			_, err := mcp.Result(t.Context(), dialled(t, mcp.LastHandshake, func(ctx context.Context, _ *jsonrpc.Endpoint) string {
				wait.Sleep(ctx, takes)
				return "{}"
			}), newCall())
			if answered && err != nil || !answered && !errors.Is(err, jsonrpc.ErrTimeout) {
				t.Errorf("a call that takes %v: %v", takes, err)
			}
		}
	})
}

// A ponderer is a client that takes its time to answer.
type ponderer struct {
	mcp.Client
	takes time.Duration
}

func (p ponderer) Ask(ctx context.Context, m *jsonrpc.Message, _ func(*jsonrpc.Message)) (*jsonrpc.Message, error) {
	if !wait.Sleep(ctx, p.takes) {
		return nil, context.Cause(ctx)
	}
	return m.Reply(jsonrpc.Value(`{"action":"decline"}`)), nil
}

func TestLimitOnAnAnswer(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		for takes, want := range map[time.Duration]string{mcp.AnswerTimeout - 1: "<nil>", mcp.AnswerTimeout + 1: "no answer in"} {
			req := newCall()
			req.Caller.Capabilities, req.Client = jsonrpc.Value(`{"elicitation":{}}`), ponderer{req.Client, takes}
			result, err := mcp.Result(t.Context(), dialled(t, mcp.LastHandshake, func(ctx context.Context, e *jsonrpc.Endpoint) string {
				_, err := e.Request(ctx, &jsonrpc.Message{Method: mcp.MethodElicit, Params: jsonrpc.Object{}.WithText("message", "?")})
				return fmt.Sprintf(`{"heard":%q}`, fmt.Sprint(err))
			}), req)
			if err != nil || !strings.Contains(result.Text("heard"), want) {
				t.Errorf("after %v: got %s, %v", takes, result.Value(), err)
			}
		}
	})
}
