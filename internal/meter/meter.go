// Package meter counts and times tool calls, with no lock and no allocation on a
// call's way. It knows no format in which to show the counts.
package meter

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

const (
	// MaxNames bounds a Panel, as subservers choose their own names.
	MaxNames = 200

	// Rest is the name of the Meter that all later names share. It is no segment.
	Rest = "(other)"
)

// An outcome is how a call has ended.
type outcome int

const (
	succeeded outcome = iota
	toolError         // a result with isError, as that of a held call is
	failed            // no result: it was refused, lost or answered with an error
)

var outcomes = [...]string{succeeded: "ok", toolError: "tool_error", failed: "error"}

// bounds are the upper ends of the buckets of durations.
var bounds = [...]time.Duration{
	time.Millisecond, 5 * time.Millisecond, 25 * time.Millisecond, 100 * time.Millisecond, 500 * time.Millisecond,
	2500 * time.Millisecond, 10 * time.Second, 30 * time.Second, 2 * time.Minute,
}

// A Meter counts the calls to one server. It is safe for concurrent use.
type Meter struct {
	inFlight atomic.Int64
	ended    [len(outcomes)]atomic.Uint64
	buckets  [len(bounds) + 1]atomic.Uint64
	micros   atomic.Int64
}

// Begin notes the start of a call, and returns what End wants of it.
func (m *Meter) Begin() time.Time {
	m.inFlight.Add(1)
	return time.Now()
}

// End notes what has come of a call.
func (m *Meter) End(began time.Time, reply *jsonrpc.Message, err error) {
	took := time.Since(began)
	bucket, _ := slices.BinarySearch(bounds[:], took)
	m.buckets[bucket].Add(1)
	m.micros.Add(took.Microseconds())
	m.ended[outcomeOf(reply, err)].Add(1)
	m.inFlight.Add(-1)
}

func outcomeOf(reply *jsonrpc.Message, err error) outcome {
	switch {
	case err != nil || reply == nil || reply.Result == nil:
		return failed
	case mcp.IsError(reply.Result):
		return toolError
	}
	return succeeded
}

// A Reading is what a Meter has counted.
type Reading struct {
	InFlight int64
	Outcomes map[string]uint64

	// Of the calls that have ended: how many, their seconds in all, and how many
	// took no more than each number of seconds.
	Count   uint64
	Seconds float64
	Within  map[float64]uint64
}

// Read returns the counts so far.
func (m *Meter) Read() Reading {
	r := Reading{InFlight: m.inFlight.Load(), Outcomes: map[string]uint64{}, Seconds: float64(m.micros.Load()) / 1e6, Within: map[float64]uint64{}}
	for i, name := range outcomes {
		r.Outcomes[name] = m.ended[i].Load()
	}
	for i := range m.buckets {
		if r.Count += m.buckets[i].Load(); i < len(bounds) {
			r.Within[bounds[i].Seconds()] = r.Count
		}
	}
	return r
}

// A Panel has a Meter for each name. None is ever removed, so counts only grow.
// Its zero value is ready for use.
type Panel struct {
	mu     sync.Mutex
	meters map[string]*Meter
}

// For returns the Meter of a name.
func (p *Panel) For(name string) *Meter {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.meters == nil {
		p.meters = make(map[string]*Meter)
	}
	if p.meters[name] == nil && len(p.meters) >= MaxNames {
		name = Rest
	}
	if p.meters[name] == nil {
		p.meters[name] = new(Meter)
	}
	return p.meters[name]
}

// All returns the Meters by name.
func (p *Panel) All() map[string]*Meter {
	p.mu.Lock()
	defer p.mu.Unlock()
	return maps.Clone(p.meters)
}
