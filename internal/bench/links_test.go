//go:build real && linux

package bench

import (
	"bytes"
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
			light, heavy := l.through(s, "lab.echo.echo", nodes).client(small, 1), l.through(s, "lab."+server+".echo", nodes).client(huge, 1)
			idle, beside := &tally{client: light}, &tally{client: light}
			buffers := make([]bytes.Buffer, 2)
			var moved int
			for idle.elapsed < *budget {
				idle.run(buffers[:1], turn)
				var (
					mover sync.WaitGroup
					stop  atomic.Bool
					err   error
				)
				mover.Go(func() {
					for ; err == nil && !stop.Load(); moved++ {
						_, err = heavy.call(heavy.wires[0], &buffers[1])
					}
				})
				beside.run(buffers[:1], 4*turn)
				stop.Store(true)
				mover.Wait()
				time.Sleep(pause)
				for _, err := range []error{err, idle.err, beside.err} {
					l.check(err)
				}
			}
			slices.Sort(idle.took)
			slices.Sort(beside.took)
			b.ReportMetric(0, "ns/op") // hides it
			fmt.Printf("\n%s: p99 %s idle, and %s beside %d large calls; the slowest took %s\n",
				b.Name(), duration(idle.p99()), duration(beside.p99()), moved, duration(micros(slices.Max(beside.took))))
			atMost(10, beside.p99()/idle.p99(), "p99 beside 15 MiB messages, over the idle p99")
		})
	}
}
