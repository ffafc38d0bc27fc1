package jsonrpc

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestBadMessagesDoNotEndTheConversation(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		e, other := scripted(t, gated(nil))
		other.sendRaw("{")
		other.expectError("null", CodeParse, "invalid JSON")
		other.send(`"id":4,"method":"m","Params":{}`)
		other.expectError("4", CodeInvalidRequest, "letter case")

		failure := request(t, e)
		<-other.in
		other.send(`"id":99,"result":{}`)
		other.send(`"id":1,"result":{"n":NaN}`)
		if err := failure(); err == nil || !strings.Contains(err.Error(), "the reply could not be used: invalid JSON") {
			t.Errorf("the call fails with %v", err)
		}
		if got := string(e.Stray(Int(1))); got != "99" {
			t.Errorf("the stray response has the id %q", got)
		}
		other.expectSilence() // errors are not traded
		other.send(`"id":5,"method":"m"`)
		other.expect(`"id":5,"result":{}`)
	})
}

func TestLastWordsExplainAHangUp(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		e, other := scripted(t, gated(nil))
		failure := request(t, e)
		<-other.in
		other.sendRaw(string(Failure(nil, ErrRefused.Because("not you")).Bytes()))
		close(other.out)
		if err := failure(); !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), "not you") {
			t.Errorf("the call fails with %v", err)
		}
	})
}

func TestOversizedMessageFailsOnlyItsCall(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		huge := make(Value, MaxSize)
		e, other := scripted(t, serving(func(_ context.Context, m *Message, _ Sender) *Message { return m.Reply(huge) }))
		other.send(`"id":1,"method":"m"`)
		other.expectError("1", CodeInvalidRequest, "message too large")
		_, err := e.Request(t.Context(), &Message{ID: Int(1), Method: "m", Params: Object{}.With("a", huge)})
		if err == nil || !strings.Contains(err.Error(), "message too large") || e.Err() != nil {
			t.Errorf("the call fails with %v, and the conversation with %v", err, e.Err())
		}
	})
}

func TestSenderCanGiveUp(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		e, other := scripted(t, gated(nil))
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if err := e.Send(ctx, &Message{Method: "first"}); err != nil {
			t.Fatal(err)
		}
		if err := e.Send(ctx, &Message{Method: "second"}); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("sending to a side that does not read gives %v", err)
		}
		other.expect(`"method":"first"`)
		other.expectSilence()
	})
}

func TestRequestsInFlightAreBounded(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		_, other := scripted(t, gated(nil))
		for id := range MaxServingBytes / minServingCost {
			other.send(fmt.Sprintf(`"id":%d,"method":"wait"`, id))
		}
		start := time.Now()
		for range 3 {
			other.send(`"id":"more","method":"m"`)
			other.expectError(`"more"`, CodeConnection, "too many requests")
		}
		if waited := time.Since(start); waited != admitTimeout {
			t.Errorf("the sender was held back for %v, want %v", waited, admitTimeout)
		}
		other.send(`"method":"notifications/cancelled","params":{"requestId":0}`)
		synctest.Wait()
		other.send(`"id":"more","method":"m"`)
		other.expect(`"id":"more","result":{}`)
	})
}

func TestUnreadRepliesAreBounded(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		big := make(Value, MaxSize-1024)
		p := NewPeer(serving(func(_ context.Context, m *Message, _ Sender) *Message { return m.Reply(big) }), discard)
		const room = maxBacklogBytes / MaxSize
		out := make(channelSender)
		for id := range int64(room + 2) {
			go p.Receive(&Message{ID: Int(id), Method: "m"}, out)()
			synctest.Wait()
		}
		dropped := 0
		for range room + 2 {
			if err := (<-out).Err(); err != nil && strings.Contains(err.Message, "its reply was dropped") {
				dropped++
			}
		}
		if dropped != 2 {
			t.Errorf("%d replies were dropped, want 2", dropped)
		}
	})
}

type channelSender chan *Message

func (c channelSender) Send(_ context.Context, m *Message) error {
	c <- m
	return nil
}

func TestDrainFinishesRequestsInFlight(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		gate := make(chan struct{})
		e, other := scripted(t, gated(gate))
		other.send(`"id":1,"method":"wait"`)
		time.Sleep(time.Hour)
		if idle := e.Idle(); idle != 0 {
			t.Errorf("idle for %v with a request in flight", idle)
		}
		e.Refuse(ErrRefused.Because("stopping"))
		go func() {
			e.Drain(t.Context())
			e.Close()
		}()
		other.send(`"id":2,"method":"m"`)
		other.expectError("2", CodeConnection, "stopping")
		close(gate)
		time.Sleep(time.Minute) // a slow reader
		other.expect(`"id":1,"result":{}`)
		<-e.Done()
		if idle := e.Idle(); idle != time.Minute {
			t.Errorf("idle for %v, want a minute", idle)
		}
	})
}

func TestSideThatFinishedSendingGetsItsReplies(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		var e *Endpoint
		asksBack := serving(func(ctx context.Context, m *Message, _ Sender) *Message {
			_, err := e.Request(ctx, &Message{ID: Int(0), Method: "question"})
			return m.Fail(err)
		})
		_, other := scripted(t, asksBack, func(made *Endpoint) {
			e, made.OnEOF = made, func() {
				e.Refuse(ErrRefused)
				e.Drain(t.Context())
			}
		})
		other.send(`"id":"x","method":"m"`)
		other.expect(`"id":1,"method":"question"`)
		close(other.out)
		other.expectError(`"x"`, CodeConnection, "the other side closed")
	})
}

func TestBatchGetsOneReply(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		_, other := scripted(t, gated(nil))
		other.sendRaw(`[` + v2(`"id":1,"method":"m"`) + `,` + v2(`"method":"n"`) + `,7]`)
		other.expectRaw(`[` + v2(`"id":null,"error":{"code":-32600,"message":"invalid message: not a JSON object"}`) +
			`,` + v2(`"id":1,"result":{}`) + `]`)
		other.sendRaw(`[` + v2(`"method":"n"`) + `]`)
		other.expectSilence()
	})
}
