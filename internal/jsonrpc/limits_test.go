package jsonrpc

import (
	"slices"
	"testing"
	"testing/synctest"

	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestLimitsOfAMessage(t *testing.T) {
	parse := func(text string) error {
		_, err := Parse([]byte(text))
		return err
	}
	boundary.Refuses(t, MaxDepth, "deeper", func(n int) error { return parse(v2(`"id":1,"result":` + nested(n-1))) })
	boundary.Refuses(t, MaxMembers, "keys", func(n int) error { return parse(v2(`"method":"m","params":{` + manyKeys(n) + `}`)) })
	boundary.Refuses(t, MaxMembers, "keys", func(n int) error { return parse(v2(`"method":"m","params":{"_meta":{` + manyKeys(n) + `}}`)) })
	boundary.Refuses(t, MaxMembers, "a batch", func(n int) error { return parse("[" + boundary.List("%d", n) + "]") })
}

func TestLimitOnWaitingNotifications(t *testing.T) {
	kept := func(m *Message) func(int) int {
		return func(offered int) int {
			in := NewInbox()
			for range offered {
				in.Deliver(m)
			}
			return len(in.queue)
		}
	}
	boundary.Cuts(t, maxQueued, kept(&Message{Method: "m"}))
	boundary.Cuts(t, maxQueuedBytes>>20, kept(ofSize(&Message{Method: "m"}, 1<<20)))
}

// ofSize pads a message.
func ofSize(m *Message, size int) *Message {
	m.Params = m.Params.With("a", Value("0"))
	m.Params = m.Params.With("a", make(Value, 1+size-m.Size()))
	return m
}

// An accountedWire is one of a sender's connections.
type accountedWire struct {
	*wire
	account *Account
}

func (w accountedWire) Account() *Account { return w.account }

func endpointOn(t *testing.T, a *Account, handler Handler) *Endpoint {
	ours, _ := newWires()
	e := NewEndpoint(NewConn(accountedWire{ours, a}), handler, discard)
	t.Cleanup(e.Close)
	return e
}

func TestLimitsOnBytesInFlight(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		handled := 0
		handler := func(m *Message, out Sender) Work {
			handled++
			return gated(nil)(m, out)
		}
		replies, mebibyte := make(channelSender, 1024), ofSize(&Message{ID: Int(1), Method: "wait"}, 1<<20)
		fill := func(e *Endpoint) (admitted int) {
			for run := e.Receive(mebibyte, replies); run != nil; run = e.Receive(mebibyte, replies) {
				admitted++
				go run()
			}
			return admitted
		}
		greedy := NewAccount()
		first := endpointOn(t, greedy, handler)
		got := []int{fill(first), fill(endpointOn(t, greedy, handler)), fill(endpointOn(t, greedy, handler)), fill(endpointOn(t, NewAccount(), handler))}
		first.Close()
		synctest.Wait()
		got = append(got, fill(endpointOn(t, greedy, handler)))
		const each = MaxServingBytes >> 20
		if want := []int{each, maxAccountBytes>>20 - each, 0, each, each}; !slices.Equal(got, want) || handled != 4*each {
			t.Errorf("admitted %v MiB, want %v, and handled %d", got, want, handled)
		}
	})
}

func TestLimitOnUnreadRepliesIsForAllConnections(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		reply := &Message{ID: Int(1), Result: Value("0")}
		reply.Result = make(Value, 1+1<<20-reply.Size())
		boundary.Cuts(t, maxBacklogBytes>>20, func(offered int) (kept int) {
			a, out := NewAccount(), make(channelSender)
			for range offered {
				go endpointOn(t, a, nil).respond(reply, out)
			}
			synctest.Wait()
			for range offered {
				if (<-out).Error == nil {
					kept++
				}
			}
			return kept
		})
	})
}
