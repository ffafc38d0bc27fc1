package stub

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/sim"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// changes returns a function that says whether the list has changed since it last did.
func (r *rig) changes() func() bool {
	var changed atomic.Bool
	req := mcp.NewRequest(mcp.Self, mcp.MethodListen, mcp.Filter{Lists: mcp.AllLists}.Params())
	req.Client = mcp.NotifyFunc(func(_ context.Context, m *jsonrpc.Message) { changed.Store(m.Method == mcp.MethodToolsChanged) })
	sub := mcp.Subscribe(r.t.Context(), r, req)
	r.t.Cleanup(sub.Close)
	accepted, _ := sub.Accepted(r.t.Context())
	equal(r.t, "lists", accepted.Lists, mcp.Tools)
	return func() bool {
		synctest.Wait()
		return changed.Swap(false)
	}
}

func (r *rig) wantAway(state, cause string) {
	r.t.Helper()
	r.wantState(state)
	if _, err := r.list(); !errors.Is(err, jsonrpc.ErrRefused) || !strings.Contains(err.Error(), cause) {
		r.t.Errorf("tools/list: %v; want a refusal with %q", err, cause)
	}
	r.wantError("read_sensor", `{}`, "Connection refused", cause)
}

func TestUnplugAndReplug(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, faithful)
		changed := r.changes()
		time.Sleep(time.Hour)
		equal(t, "changed while idle", changed(), false)

		r.plug(false)
		equal(t, "changed", changed(), true)
		time.Sleep(time.Hour)
		r.wantAway(unplugged, "not plugged in")

		changed()
		r.board.Reset()
		r.plug(true)
		time.Sleep(lastRedial)
		equal(t, "changed", changed(), true)
		r.want("read_sensor", `{}`, `{"celsius":21.5}`)
		equal(t, "outages", r.Status().Counters.Outages, 1)
	})
}

func TestThreeMissedHeartbeats(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, faithful)
		changed, before := r.changes(), len(r.requests(link.Heartbeat))
		r.behave(mute)
		time.Sleep(5*time.Second + 1700*time.Millisecond)
		equal(t, "heartbeats", len(r.requests(link.Heartbeat))-before, 3)
		r.wantState(online)
		time.Sleep(time.Second)
		equal(t, "changed", changed(), true)
		r.wantAway(silent, "does not answer")

		port, _ := r.ends()
		time.Sleep(time.Hour)
		r.behave(faithful)
		time.Sleep(2 * time.Second)
		equal(t, "changed", changed(), true)
		r.want("read_sensor", `{}`, `{"celsius":21.5}`)
		now, _ := r.ends()
		equal(t, "the port was opened again", now != port, false)
	})
}

func TestASilentConnectionIsOpenedAgain(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, "link: uart:tcp://bridge:4000\n", mute)
		port, _ := r.ends()
		time.Sleep(reopenAfter + 5*time.Second)
		now, _ := r.ends()
		equal(t, "the connection was opened again", now != port, true)
		r.wantState(silent)
	})
}

func TestAStubThatIgnoresHeartbeats(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, sim.TableConfig, legacy)
		r.wantState(online)
		r.want("read_sensor", `{}`, `{"celsius":21.5}`)
		for range 20 {
			time.Sleep(5*time.Second + time.Millisecond)
			began := time.Now()
			r.want("read_sensor", `{}`, `{"celsius":21.5}`)
			equal(t, "time taken", time.Since(began), 0)
		}

		r.behave(faithful)
		time.Sleep(time.Minute)
		r.behave(mute)
		time.Sleep(time.Minute)
		r.wantAway(silent, "does not answer")
	})
}

func TestPolling(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, "poll: read_sensor\n"+sim.TableConfig, legacy)
		time.Sleep(time.Minute)
		r.wantState(online)
		r.behave(mute)
		time.Sleep(time.Minute)
		r.wantAway(silent, "does not answer")
		equal(t, "heartbeats", len(r.requests(link.Heartbeat)), 0)
	})
}

// booting is deaf for a time, as in a bootloader, and then prints a banner.
func booting(period time.Duration, c conduct) conduct {
	up, greeted := time.Now().Add(period), false
	return func(r *rig, m link.Message) []link.Message {
		if time.Now().Before(up) {
			return nil
		}
		if !greeted {
			greeted = true
			r.write("~~\x01 ets Jan  8 2013, rst cause:2\r\nready\r\n~\xf0\x02")
		}
		return c(r, m)
	}
}

func TestABoardThatResetsWhenItsPortOpens(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, booting(1600*time.Millisecond, faithful))
		r.want("dispense", `{"ml":5}`, `{"total_ml":5}`)
		equal(t, "the banner was counted", r.Status().Counters.Damaged > 0, true)
	})
	fakeclock.Test(t, func(t *testing.T) {
		newRig(t, sim.TableConfig, booting(1900*time.Millisecond, legacy)).want("dispense", `{"ml":5}`, `{"total_ml":5}`)
		r := newRig(t, "boot: 10s\n"+sim.TableConfig, booting(10*time.Second, legacy))
		equal(t, "heartbeats during the boot", len(r.requests(link.Heartbeat)), 0)
		r.want("dispense", `{"ml":5}`, `{"total_ml":5}`)
	})
}

func TestRelease(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, faithful)
		port, _ := r.ends()
		equal(t, "error", r.Release(t.Context(), time.Minute), nil)
		if _, err := port.Write([]byte{0}); err == nil {
			t.Error("the port is still open")
		}
		time.Sleep(59 * time.Second)
		r.wantAway(released, "released")
		time.Sleep(2 * time.Second)
		r.wantState(online)

		for _, period := range []time.Duration{time.Hour, 0, 0} {
			equal(t, "error", r.Release(t.Context(), period), nil)
			synctest.Wait()
		}
		r.want("read_sensor", `{}`, `{"celsius":21.5}`)
	})
}
