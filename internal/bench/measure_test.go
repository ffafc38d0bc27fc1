//go:build real && linux

package bench

import (
	"bytes"
	"cmp"
	"flag"
	"slices"
	"sync"
	"time"
)

var budget = flag.Duration("each", 4*time.Second, "how long to measure each chain in a comparison")

const (
	turn = 250 * time.Millisecond // of one chain, before it is the next one's

	// pause follows each turn, so that what a chain has put off, as a node does its
	// audit log, is done at its own cost and not in the next one's time.
	pause = 120 * time.Millisecond
)

// A tally is what has been measured of one client.
type tally struct {
	*client
	took    []time.Duration // by each call
	elapsed time.Duration   // in its turns
	spent   time.Duration   // by its chain's processes
	rested  []float64       // the memory of each before the first call
	err     error           // why it could not go on
}

// compare measures the clients by turns. Each is first run uncounted, and for longer
// if its compiler works at run time.
func (l *lab) compare(clients ...*client) []*tally {
	tallies := make([]*tally, len(clients))
	buffers := make([]bytes.Buffer, len(clients[0].wires))
	for i, c := range clients {
		t := &tally{client: c}
		for _, p := range c.processes {
			l.check(p.forgetPeak())
			t.rested = append(t.rested, p.memory("VmRSS"))
		}
		l.wake(c)
		warmUp := *budget / 4
		if c.nodeJS {
			warmUp = *budget
		}
		t.run(buffers[:min(len(buffers), 1+large.bytes/len(c.text))], warmUp)
		t.took, t.elapsed, t.spent, tallies[i] = nil, 0, 0, t
	}
	for more := true; more; {
		more = false
		for _, t := range tallies {
			if t.err == nil && (t.took == nil || t.elapsed < *budget) {
				l.wake(t.client)
				t.run(buffers, min(turn, *budget))
				more = true
			}
		}
	}
	for _, t := range tallies {
		if slices.Sort(t.took); t.err != nil && !t.outside {
			l.Fatalf("%s: %v", t.name, t.err)
		}
	}
	return tallies
}

// wake readies a client for its turn. Node.js closes a connection that has waited for
// five seconds, so there each caller gets a new one, and uses it once.
func (l *lab) wake(c *client) {
	if !c.nodeJS {
		return
	}
	for _, w := range c.wires {
		l.reconnect(w.(*httpWire))
		if w.send([]byte(`{"jsonrpc":"2.0","id":"wake","method":"ping"}`)) == nil {
			_ = w.receive(new(bytes.Buffer)) // its calls meet any failure too
		}
	}
}

// run has one caller for each buffer call at least once, and until some time is up.
func (t *tally) run(buffers []bytes.Buffer, d time.Duration) {
	var (
		callers sync.WaitGroup
		mu      sync.Mutex // guards t
	)
	t.spent -= t.cpu()
	began := time.Now()
	for i := range buffers {
		callers.Go(func() {
			for more := true; more; {
				took, err := t.call(t.wires[i], &buffers[i])
				mu.Lock()
				t.took, t.err = append(t.took, took), cmp.Or(t.err, err)
				more = t.err == nil && time.Since(began) < d
				mu.Unlock()
			}
		})
	}
	callers.Wait()
	t.elapsed += time.Since(began)
	time.Sleep(min(pause, d))
	t.spent += t.cpu()
}

func (c *chain) cpu() (spent time.Duration) {
	for _, p := range c.processes {
		spent += p.cpu()
	}
	return spent
}

// percentile is of durations that are sorted, in microseconds.
func percentile(sorted []time.Duration, p int) float64 { return micros(sorted[len(sorted)*p/100]) }

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

func (t *tally) p50() float64  { return percentile(t.took, 50) }
func (t *tally) p99() float64  { return percentile(t.took, 99) }
func (t *tally) rate() float64 { return float64(len(t.took)) / t.elapsed.Seconds() }

// memory returns the most that one of the chain's processes has had resident, and
// the most that one has grown by.
func (t *tally) memory() (peak, growth float64) {
	for i, p := range t.processes {
		most := p.memory("VmHWM")
		peak, growth = max(peak, most), max(growth, most-t.rested[i])
	}
	return peak, growth
}
