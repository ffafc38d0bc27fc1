//go:build real && linux

package bench

import (
	"bytes"
	"cmp"
	"fmt"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// BenchmarkLevels compares what two further levels of a tree add with what two further
// copiers do.
func BenchmarkLevels(b *testing.B) {
	l := newLab(b)
	var clients []*client
	for _, length := range []int{2, 4} {
		s := shape{length: length}
		clients = append(clients, l.tree(s, func(port string) string { return port }).client(small, 1), l.floor(s).client(small, 1))
	}
	t := l.compare(clients...)
	show(b, t...)
	atMost(1.5, (t[2].p50()-t[0].p50())/(t[3].p50()-t[1].p50()), "what a level adds, over what a bare hop does")
}

// BenchmarkDistance shows how many round trips a large call takes over a long link,
// which is how often it waits for flow control.
func BenchmarkDistance(b *testing.B) {
	const roundTrip = 50 * time.Millisecond
	for _, s := range []size{large, huge} {
		b.Run(s.name, func(b *testing.B) {
			l := newLab(b)
			c := l.tree(shape{length: 2}, func(port string) string {
				_, address := l.listening("copier", "delay", (roundTrip / 2).String(), "127.0.0.1:"+port)
				_, port, _ = net.SplitHostPort(address)
				return port
			}).client(s, 1)
			first, err := c.call(c.wires[0], new(bytes.Buffer))
			l.check(err)
			later := l.compare(c)[0]
			show(b, later)
			fmt.Printf("round trips of %v: %.1f for the first call, %.1f for later ones\n",
				roundTrip, micros(first)/micros(roundTrip), later.p50()/micros(roundTrip))
		})
	}
}

// BenchmarkBeside shows what becomes of a small call over two nodes while another client
// moves the largest messages through them. If both call one server they share its pipes,
// on which nothing can pass a message that has begun.
func BenchmarkBeside(b *testing.B) {
	for _, server := range []string{"other", "echo"} {
		b.Run(server, func(b *testing.B) {
			l, s := newLab(b), shape{length: 2}
			nodes := l.members(s, l.servers(s, "echo", "other"))
			light, heavy := l.through(s, "lab.echo.echo", nodes).client(small, 100), l.through(s, "lab."+server+".echo", nodes).client(huge, 1)
			for _, w := range light.wires { // they are one client's
				w.(*httpWire).header = light.wires[0].(*httpWire).header
			}
			l.steadily(light) // opens what the first calls have to
			var idle, beside []time.Duration
			for range *budget / time.Second {
				idle = append(idle, l.steadily(light)...)
				stop := l.incessantly(heavy)
				beside = append(beside, l.steadily(light)...)
				stop()
				time.Sleep(pause)
			}
			slices.Sort(idle)
			slices.Sort(beside)
			b.ReportMetric(0, "ns/op") // hides it
			fmt.Printf("\n%s: of %d calls, p50 and p99 are %s and %s idle, and %s and %s beside large ones\n", b.Name(), len(idle),
				duration(percentile(idle, 50)), duration(percentile(idle, 99)), duration(percentile(beside, 50)), duration(percentile(beside, 99)))
			atMost(10, percentile(beside, 99)/percentile(idle, 99), "p99 beside 15 MiB messages, over the idle p99")
		})
	}
}

// steadily starts a call every few milliseconds, on each of c's wires in turn. One caller
// who waited for each reply would count a long stall only once.
func (l *lab) steadily(c *client) []time.Duration {
	const interval, rounds = 4 * time.Millisecond, 5
	var (
		callers sync.WaitGroup
		took    = make([]time.Duration, rounds*len(c.wires))
		errs    = make([]error, len(took))
		began   = time.Now()
	)
	for i, w := range c.wires {
		callers.Go(func() {
			var buf bytes.Buffer
			for n := i; n < len(took); n += len(c.wires) {
				time.Sleep(time.Until(began.Add(time.Duration(n) * interval)))
				took[n], errs[n] = c.call(w, &buf)
			}
		})
	}
	callers.Wait()
	l.check(cmp.Or(errs...))
	return took
}

// incessantly has c make one call after another, until stop is called.
func (l *lab) incessantly(c *client) (stop func()) {
	var (
		caller  sync.WaitGroup
		stopped atomic.Bool
		err     error
	)
	caller.Go(func() {
		for buf := new(bytes.Buffer); err == nil && !stopped.Load(); {
			_, err = c.call(c.wires[0], buf)
		}
	})
	return func() {
		stopped.Store(true)
		caller.Wait()
		l.check(err)
	}
}
