package heap

import (
	"runtime"
	"testing"
	"time"
)

func TestGrowthFollowsWhatThereIsToScan(t *testing.T) {
	const mib = 1 << 20
	for _, c := range []struct {
		live, scanned uint64
		want          int
	}{
		{0, 0, 400},
		{4 * mib, 3 * mib, 400},
		{16 * mib, 3 * mib, 100},
		{32 * mib, 3 * mib, 50},
		{1024 * mib, 3 * mib, 25},
		{100 * mib, 100 * mib, 100},
		{100 * mib, 150 * mib, 100},
	} {
		if got := percentFor(c.live, c.scanned); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func TestABusyProcessGetsRoomAndGivesItBack(t *testing.T) {
	t.Setenv("GOGC", "")
	defer Pace()()
	deadline := time.Now().Add(time.Minute)
	until := func(percent uint64, meanwhile func()) {
		for ; read("/gc/gogc:percent") != percent; time.Sleep(time.Millisecond) {
			if meanwhile(); time.Now().After(deadline) {
				t.Fatalf("the percentage is %d, and never %d", read("/gc/gogc:percent"), percent)
			}
		}
	}
	until(400, runtime.GC)
	until(defaultPercent, func() {})
}
