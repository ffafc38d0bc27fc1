package modbus

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// A Bus is a serial line that RTU units share. Its port is open while any unit
// has a link.
type Bus struct {
	dial func(context.Context) (frame.Port, error)

	mu   sync.Mutex // guards line, and is held while the port opens or closes
	line *line
}

// NewBus returns the Bus on the port that dial opens.
func NewBus(dial func(context.Context) (frame.Port, error)) *Bus { return &Bus{dial: dial} }

// A line is a Bus for as long as its port stays open.
type line struct {
	port frame.Port
	turn chan struct{} // holds a token from a request until its reply, or until that is overdue
	done chan struct{} // closed once err is set
	err  error

	mu    sync.Mutex // guards the fields below, and each unit's unanswered
	units map[byte]*unit
	heard time.Time
}

type unit struct {
	bus       *Bus
	line      *line
	address   byte
	registers registerMap
	character time.Duration // the time of one on the wire
	patience  time.Duration

	unanswered ledger
	answered   wait.Signal
	replies    chan received
	closed     chan struct{}
	closing    sync.Once
}

type received struct {
	link.Message
	err error
}

// Dial returns the Link of a device on the bus.
func (b *Bus) Dial(ctx context.Context, d config.Device) (link.Link, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.line == nil {
		port, err := b.dial(ctx)
		if err != nil {
			return nil, err
		}
		b.line = &line{port: port, turn: make(chan struct{}, 1), done: make(chan struct{}), units: map[byte]*unit{}}
		go b.line.read()
	}
	u := &unit{
		bus: b, line: b.line, address: d.Link.Unit, registers: newRegisterMap(d.Tools),
		character: 11 * time.Second / time.Duration(d.Link.Port.Baud), patience: d.Retry,
		answered: wait.NewSignal(), replies: make(chan received, 16), closed: make(chan struct{}),
	}
	b.line.mu.Lock()
	defer b.line.mu.Unlock()
	b.line.units[u.address] = u
	return u, nil
}

func (l *line) read() {
	defer close(l.done)
	frames := frame.NewScanner(l.port, matchRTU)
	for {
		b, err := frames.Next()
		if err != nil && !errors.Is(err, frame.ErrDamaged) {
			l.err = err
			return
		}
		l.mu.Lock()
		l.heard = time.Now()
		for _, u := range l.units {
			if err != nil {
				u.deliver(received{err: err})
			} else if b[0] == u.address {
				m, newest := u.unanswered.settle(b[1 : len(b)-2])
				u.deliver(received{Message: m})
				if newest {
					u.answered.Raise()
				}
			}
		}
		l.mu.Unlock()
	}
}

// deliver does not block, lest a flood for one unit hold up the others.
func (u *unit) deliver(r received) {
	if r.err != nil && len(u.replies) > 0 {
		return // noise must leave room for a reply
	}
	select {
	case u.replies <- r:
	default:
	}
}

// Send keeps the line until the reply has come or is overdue, as only one party may
// speak at a time.
func (u *unit) Send(m link.Message) error {
	l := u.line
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
	case <-u.closed:
		return os.ErrClosed
	}
	r := u.registers.request(m)
	l.mu.Lock()
	u.unanswered.add(r)
	select {
	case <-u.answered:
	default:
	}
	// A unit knows the start of a frame by 3.5 characters of silence.
	quiet := l.heard.Add(max(u.character*7/2, 1750*time.Microsecond))
	l.mu.Unlock()
	time.Sleep(time.Until(quiet))

	b := rtuFrame(u.address, r.pdu)
	if err := frame.Write(l.port, b); err != nil {
		return err
	}
	select {
	case <-u.answered:
	case <-time.After(u.patience + u.character*time.Duration(len(b)+r.replySize())):
	case <-l.done:
	case <-u.closed:
	}
	return nil
}

// replySize is at least the size of the frame that answers r.
func (r request) replySize() int { return min(8+2*(int(r.pdu[3])<<8|int(r.pdu[4])), 3+maxPDU) }

func (u *unit) Receive() (link.Message, error) {
	select {
	case r := <-u.replies:
		return r.Message, r.err
	case <-u.line.done:
		return link.Message{}, u.line.err
	case <-u.closed:
		return link.Message{}, os.ErrClosed
	}
}

func (u *unit) Close() (err error) {
	u.closing.Do(func() {
		close(u.closed)
		b, l := u.bus, u.line
		b.mu.Lock()
		defer b.mu.Unlock()
		l.mu.Lock()
		delete(l.units, u.address)
		last := len(l.units) == 0
		l.mu.Unlock()
		if last {
			b.line, err = nil, l.port.Close()
			<-l.done
		}
	})
	return err
}
