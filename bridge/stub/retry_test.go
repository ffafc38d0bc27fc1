package stub

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/sim"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestARetryKeepsItsNumberAndRunsOnce(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, losing(2, faithful))
		r.want("dispense", `{"ml":5}`, `{"total_ml":5}`)
		calls := r.requests(link.Call)
		if len(calls) != 3 || calls[0].Seq != calls[1].Seq || calls[0].Seq != calls[2].Seq {
			t.Errorf("the wire carried %+v", calls)
		}
		equal(t, "retries", r.Status().Counters.Retries, 2)
	})
}

func TestWithNoPromiseOnlyIdempotentToolsAreRetried(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, sim.TableConfig, losing(2, legacy))
		r.wantError("dispense", `{"ml":5}`, "Request timeout", "may have run")
		equal(t, "calls on the wire", len(r.requests(link.Call)), 1)
		r.want("read_sensor", `{}`, `{"celsius":21.5}`)
		equal(t, "calls on the wire", len(r.requests(link.Call)), 3)
		equal(t, "dispensed", r.board.Dispensed(), 5)
	})
}

func TestAnsweringHeartbeatsIsNoPromise(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, sim.TableConfig, losing(1, func(r *rig, m link.Message) []link.Message {
			if m.Kind == link.Heartbeat {
				return []link.Message{m} // its echo
			}
			return legacy(r, m)
		}))
		r.wantError("dispense", `{"ml":5}`, "may have run")
		equal(t, "dispensed", r.board.Dispensed(), 5)
	})
}

// The numbers of a table stub come round after 255 calls.
func TestALateReplyIsNeverTakenForANewerCall(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		var late []link.Message
		r := newRig(t, keys, func(r *rig, m link.Message) []link.Message {
			replies := faithful(r, m)
			if m.Kind == link.Call {
				late, replies = replies, nil
			}
			return replies
		})
		r.wantError("dispense", `{"ml":1}`, "Request timeout")
		r.behave(func(r *rig, m link.Message) []link.Message { return append(late[:1:1], r.board.Answer(m)) })
		for i := range 600 {
			r.want("dispense", `{"ml":1}`, fmt.Sprintf(`{"total_ml":%d}`, i+2))
		}
		equal(t, "stale", r.Status().Counters.Stale, 600)
	})
}

func TestAResetAfterACallHasRunDoesNotRunItAgain(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		crashed := false
		r := newRig(t, keys, func(r *rig, m link.Message) []link.Message {
			replies := faithful(r, m)
			if m.Kind == link.Call && !crashed {
				crashed, replies = true, []link.Message{r.board.Reset()}
			}
			return replies
		})
		r.wantError("dispense", `{"ml":5}`, "was reset during the call, which may have run")
		r.want("dispense", `{"ml":1}`, `{"total_ml":6}`)
		equal(t, "resets", r.Status().Counters.Resets, 1)
	})
}

func TestACallThatAResetStubRefusesIsSentAgain(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, faithful)
		r.board.Reset() // unheard
		began := time.Now()
		r.want("dispense", `{"ml":5}`, `{"total_ml":5}`)
		equal(t, "time taken", time.Since(began), 0)
	})
}

func TestANewGatewayDoesNotGetTheOldOnesReply(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		first := newRig(t, keys, faithful)
		first.want("dispense", `{"ml":5}`, `{"total_ml":5}`)
		first.Close()
		seq := first.requests(link.Call)[0].Seq
		second := newRig(t, keys, func(_ *rig, m link.Message) []link.Message {
			asked := m.Seq
			if m.Kind == link.Call {
				m.Seq = seq // as bad luck would have it
			}
			reply := first.board.Answer(m)
			reply.Seq = asked
			return []link.Message{reply}
		})
		second.want("dispense", `{"ml":5}`, `{"total_ml":10}`)
	})
}

func TestUnpluggingDuringACall(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, losing(100, faithful))
		time.AfterFunc(time.Millisecond, func() { r.plug(false) })
		go r.wantError("dispense", `{"ml":5}`, "Connection reset", "may have run")
		synctest.Wait()
		r.wantError("dispense", `{"ml":5}`, "Connection refused")
		time.Sleep(time.Second)
		r.plug(true)
		time.Sleep(time.Minute)
		r.wantState(online)
		equal(t, "dispensed", r.board.Dispensed(), 5)
	})
}
