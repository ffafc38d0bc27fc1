package stub

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/modbus"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

const meter = `tools:
  - {name: volts, holding: 230, response: [{name: n, type: u16}]}
  - {name: amperes, holding: 16, response: [{name: n, type: u16}]}
  - {name: missing, holding: 9999, response: [{name: n, type: u16}]}
  - {name: trip, coil: 0, request: [{name: "on", type: bool}]}
`

// An rtuLine has units whose holding registers each hold their address plus the
// unit's. They answer in order, and each read of volts after a delay.
type rtuLine struct {
	bus     *modbus.Bus
	delay   atomic.Int64
	dead    atomic.Int64 // a unit that does not answer
	opened  atomic.Int64
	written atomic.Int64
}

func newRTULine() *rtuLine {
	l := new(rtuLine)
	l.bus = modbus.NewBus(func(context.Context) (frame.Port, error) {
		l.opened.Add(1)
		ours, theirs := net.Pipe()
		requests := make(chan [8]byte, 1000)
		go func() {
			defer close(requests)
			for {
				var request [8]byte
				if _, err := io.ReadFull(theirs, request[:]); err != nil {
					return
				}
				requests <- request
			}
		}()
		go func() {
			for request := range requests {
				if int64(request[0]) != l.dead.Load() {
					_, _ = theirs.Write(withModbusCRC(l.answer(request))) // or it has closed
				}
			}
		}()
		return ours, nil
	})
	return l
}

func (l *rtuLine) answer(request [8]byte) []byte {
	unit, function, address := request[0], request[1], binary.BigEndian.Uint16(request[2:])
	switch {
	case function == 5:
		l.written.Add(1)
		time.Sleep(time.Duration(l.delay.Swap(0)))
		return request[:6]
	case function != 3 || address == 9999:
		return []byte{unit, function | 0x80, 2}
	case address == 230:
		time.Sleep(time.Duration(l.delay.Swap(0)))
	}
	return binary.BigEndian.AppendUint16([]byte{unit, 3, 2}, address+uint16(unit))
}

func withModbusCRC(b []byte) []byte {
	sum := uint16(0xFFFF)
	for i := range 8 * len(b) {
		if carry := (sum ^ uint16(b[i/8]>>(i%8))) & 1; carry == 0 {
			sum >>= 1
		} else {
			sum = sum>>1 ^ 0xA001
		}
	}
	return binary.LittleEndian.AppendUint16(b, sum)
}

func (l *rtuLine) unit(t *testing.T, n int) client {
	cfg := parse(t, fmt.Sprintf("link: modbus:/dev/line?unit=%d\n%s", n, meter))
	return connect(t, cfg, func(ctx context.Context) (link.Link, error) { return l.bus.Dial(ctx, cfg) })
}

// The replies to volts and to amperes look alike, and carry no number.
func TestRTUNeverTakesALateReplyForAnothers(t *testing.T) {
	t.Parallel()
	for delay := 300 * time.Millisecond; delay < 20*time.Second; delay += 450 * time.Millisecond {
		fakeclock.Test(t, func(t *testing.T) {
			line := newRTULine()
			c := line.unit(t, 1)
			c.want("volts", `{}`, `{"n":231}`)
			line.delay.Store(int64(delay))
			for range 100 {
				for name, want := range map[string]string{"volts": `{"n":231}`, "amperes": `{"n":17}`} {
					if got, err := c.call(t.Context(), name, `{}`); err == nil && got != want {
						t.Fatalf("after a delay of %v, %s = %s", delay, name, got)
					}
				}
				time.Sleep(300 * time.Millisecond)
			}
			retries := c.Status().Counters.Retries
			c.want("amperes", `{}`, `{"n":17}`)
			equal(t, "retries once it has caught up", c.Status().Counters.Retries, retries)
		})
	}
}

func TestRTUDoesNotRepeatAWrite(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		line := newRTULine()
		c := line.unit(t, 1)
		c.wantError("missing", `{}`, "status 2: illegal data address")
		line.delay.Store(int64(5 * time.Second))
		c.wantError("trip", `{"on":true}`, "may have run")
		c.want("amperes", `{}`, `{"n":17}`)
		equal(t, "writes", line.written.Load(), 1)
	})
}

func TestRTUUnitsShareALine(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		line := newRTULine()
		first, second := line.unit(t, 1), line.unit(t, 2)
		second.want("volts", `{}`, `{"n":232}`)
		line.dead.Store(2)
		for range 300 {
			began := time.Now()
			first.want("volts", `{}`, `{"n":231}`)
			if took := time.Since(began); took > 600*time.Millisecond {
				t.Fatalf("a dead unit has held up another for %v", took)
			}
			time.Sleep(100 * time.Millisecond)
		}
		second.wantState(silent)
		line.dead.Store(0)
		time.Sleep(5 * time.Second)
		second.want("amperes", `{}`, `{"n":18}`)
		first.Close()
		second.want("volts", `{}`, `{"n":232}`)
		equal(t, "times opened", line.opened.Load(), 1)
	})
}
