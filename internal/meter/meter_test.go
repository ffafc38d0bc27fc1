package meter

import (
	"io"
	"strconv"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func result(text string) *jsonrpc.Message { return &jsonrpc.Message{Result: jsonrpc.Value(text)} }

func TestOutcomes(t *testing.T) {
	for text, want := range map[string]outcome{
		`{"content":[]}`:                         succeeded,
		`{"isError":false}`:                      succeeded,
		`{"structuredContent":{"isError":true}}`: succeeded,
		`{"text":"{\"isError\":true}"}`:          succeeded,
		`{"isError":true}`:                       toolError,
		"{\"isError\" :\n true}":                 toolError,
		`{"a":{"isError":false},"isError":true}`: toolError,
	} {
		if got := outcomeOf(result(text), nil); got != want {
			t.Errorf("%s counts as %s, want %s", text, outcomes[got], outcomes[want])
		}
	}
	if outcomeOf(nil, io.EOF) != failed || outcomeOf(jsonrpc.Failure(nil, io.EOF), nil) != failed {
		t.Error("a call with no result does not count as an error")
	}
}

func TestDurations(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		var m Meter
		for _, d := range []time.Duration{time.Millisecond, time.Second, time.Hour} {
			began := m.Begin()
			time.Sleep(d)
			m.End(began, result("{}"), nil)
		}
		m.Begin()
		r := m.Read()
		if r.InFlight != 1 || r.Count != 3 || r.Outcomes["ok"] != 3 || r.Seconds != 3601.001 || r.Within[0.001] != 1 || r.Within[0.5] != 1 || r.Within[120] != 2 {
			t.Errorf("%+v", r)
		}
	})
}

func TestNamesAreBounded(t *testing.T) {
	var p Panel
	first := p.For("first")
	for i := range 10 * MaxNames {
		p.For(strconv.Itoa(i))
	}
	if all := p.All(); len(all) != MaxNames+1 || p.For("first") != first || p.For("late") != all[Rest] {
		t.Errorf("%d meters, or a name has the wrong one", len(all))
	}
}

var usual = result(`{"content":[{"type":"text","text":"hello"}],"isError":false}`)

func TestACallAllocatesNothing(t *testing.T) {
	var m Meter
	if n := testing.AllocsPerRun(100, func() { m.End(m.Begin(), usual, nil) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkCall(b *testing.B) {
	var m Meter
	for b.Loop() {
		m.End(m.Begin(), usual, nil)
	}
}
