package stub

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/sim"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// A noisy port damages one in a hundred of the frames that are written to it.
type noisy struct {
	frame.Port
	random  *rand.Rand
	damaged *atomic.Int64
}

func (n noisy) Write(b []byte) (int, error) {
	size := len(b)
	if n.random.IntN(100) == 0 {
		n.damaged.Add(1)
		b = slices.Clone(b)
		switch at := n.random.IntN(size); n.random.IntN(7) {
		case 0:
			b[at] ^= 1 << n.random.IntN(8)
		case 1:
			b[at] = byte(n.random.Uint32())
		case 2:
			b = slices.Delete(b, at, at+1)
		case 3:
			b = slices.Insert(b, at, 0x7E, byte(n.random.Uint32()), 2)
		case 4:
			b = b[:at]
		case 5:
			b = append(b, b...)
		case 6:
			return size, nil
		}
	}
	_, err := n.Port.Write(b)
	return size, err
}

// endure makes 10,000 calls of a pump whose total shows any that has run twice, or
// has got another's reply.
func endure(t *testing.T, keys string, serve func(board frame.Port)) {
	var damaged atomic.Int64
	cfg := parse(t, onUART+"timeout: 1m\nretry: 5ms\n"+keys)
	ours, theirs := net.Pipe()
	go serve(noisy{theirs, rand.New(rand.NewPCG(1, 2)), &damaged})
	c := connect(t, cfg, func(context.Context) (link.Link, error) {
		return serialLink(noisy{ours, rand.New(rand.NewPCG(3, 4)), &damaged}, cfg), nil
	})
	for i, total := 0, 0; i < 10_000 && !t.Failed(); i++ {
		total += 1 + i%999
		c.want("dispense", fmt.Sprintf(`{"ml":%d}`, 1+i%999), fmt.Sprintf(`{"total_ml":%d}`, total))
	}
	counters := c.Status().Counters
	t.Logf("%d frames damaged: %+v", damaged.Load(), counters)
	if damaged.Load() < 150 || counters.Retries < 100 || counters.Damaged == 0 {
		t.Error("the wire was too kind to show anything")
	}
}

func TestTenThousandCallsOnANoisyWire(t *testing.T) {
	t.Parallel()
	eachProfile(t, func(t *testing.T, keys string) {
		cfg := parse(t, onUART+keys)
		endure(t, keys, func(port frame.Port) { _ = boardFor(cfg).Serve(serialLink(port, cfg)) })
	})
}

func TestABabblingStub(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r, other := newRig(t, keys, faithful), newRig(t, keys, faithful)
		r.behave(mute)
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go func() {
			random, noise := rand.NewChaCha8([32]byte{}), make([]byte, 64)
			for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
				_, _ = random.Read(noise) // which never fails
				r.write(string(noise) + strings.Repeat("~", 8))
				r.say(link.Message{Kind: link.Call, Reply: true, Tool: 3, Seq: uint16(random.Uint64()), Bytes: []byte{1, 0, 0, 0}, Values: []any{1}})
			}
		}()
		go r.wantError("read_sensor", `{}`, "Request timeout")
		for range 10 {
			time.Sleep(500 * time.Millisecond)
			began := time.Now()
			other.want("read_sensor", `{}`, `{"celsius":21.5}`)
			equal(t, "the other device's delay", time.Since(began), 0)
		}
		r.wantAway(silent, "does not answer")

		r.behave(faithful)
		time.Sleep(3 * time.Second)
		r.want("read_sensor", `{}`, `{"celsius":21.5}`)
		stop()
		time.Sleep(time.Second)
	})
}

func TestAStubThatStopsReading(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, sim.TableConfig, faithful)
		r.behave(func(*rig, link.Message) []link.Message {
			<-t.Context().Done()
			return nil
		})
		began := time.Now()
		r.wantError("dispense", `{"ml":1}`, "Connection reset", "timeout", "may have run")
		equal(t, "time taken", time.Since(began), r.cfg.Retry+frame.WriteTimeout)
	})
}
