package conform

import (
	"errors"
	"fmt"
	"time"
)

// A Wire reaches a stub. It carries loose bytes on a serial port, and whole packets or
// messages on any other link. Close ends a Receive in progress.
type Wire interface {
	Send([]byte) error
	Receive() ([]byte, error)
	Close() error
}

// The types of a stub's messages.
const (
	typeCall = 1 + iota
	typeResult
	typeRegister
	typeHeartbeat
)

// firstRetry is how long a stub has before a request is sent again. It then doubles.
const firstRetry = 250 * time.Millisecond

// A telegram is a request to a stub, or a reply.
type telegram struct {
	kind, number, tool, status int

	payload []byte // in a table frame, less the status
	values  []any  // on any other link

	raw   []byte // as it was on the wire
	fault error  // what is wrong with a reply that has arrived whole
}

// repeats reports whether two replies say the same, in whatever encoding.
func (t telegram) repeats(other telegram) bool {
	t.raw, other.raw = nil, nil
	return fmt.Sprint(t) == fmt.Sprint(other)
}

func (t telegram) wantSuccess(kind int) error {
	if t.kind != kind || t.status != 0 {
		return fmt.Errorf("the reply has the type %d and the status %02X", t.kind, t.status)
	}
	return nil
}

// A dialect is how telegrams are written on a link.
type dialect interface {
	encode(request telegram) []byte
	// spoil returns forms of a request that are to be dropped.
	spoil(request telegram) []sample
	// decode takes what has been received, and returns the replies that it completes.
	decode(b []byte) []telegram
}

// A gateway makes requests of a stub, one at a time.
type gateway struct {
	*run
	dialect
	wire    Wire
	loose   bool   // the wire has no boundaries
	framing string // the requirement that bytes break if they make no reply

	inbox    chan []byte
	lost     error // why inbox has been closed
	requests int
	sent     map[string]bool // for a line that echoes
	heard    []telegram      // the last replies that nothing was waiting for
	strays   int             // how many of those there have been
	noisy    bool            // bytes have come since the last whole reply or echo
}

// listen starts to read the wire, and returns a function that closes it.
func (g *gateway) listen() (stop func()) {
	g.inbox, g.sent = make(chan []byte, maxUnread), make(map[string]bool)
	go func() {
		defer close(g.inbox)
		for {
			b, err := g.wire.Receive()
			if err != nil {
				g.lost = err
				return
			}
			g.inbox <- b
		}
	}()
	return func() {
		g.wire.Close()
		for range g.inbox { // until the reader has returned
		}
	}
}

// numbered gives a request a number that no recent one has had, and that is none of
// those which are tried for their own sake.
func (g *gateway) numbered(request telegram) telegram {
	g.requests++
	request.number = 1000 + g.requests
	if g.isTable() {
		request.number = 30 + g.requests%90
	}
	return request
}

func (g *gateway) isTable() bool {
	_, ok := g.dialect.(*table)
	return ok
}

func (g *gateway) send(b []byte) error {
	g.sent[string(b)] = true
	g.trace.add(sent, b, g.binaryIn(b))
	if err := g.wire.Send(b); err != nil {
		return fatal{fmt.Errorf("the link is lost: %w", err)}
	}
	return nil
}

func (g *gateway) binaryIn(b []byte) int {
	if _, text := g.dialect.(jsonMessages); text {
		return 0
	}
	return len(b)
}

// hear returns the first reply within a time that is wanted, and keeps the others.
func (g *gateway) hear(within time.Duration, wanted func(telegram) bool) (reply telegram, err error) {
	for expiry, found := time.After(within), false; !found; {
		select {
		case b, open := <-g.inbox:
			if !open {
				return reply, fatal{fmt.Errorf("the link is lost: %w", g.lost)}
			}
			g.noisy = true
			if g.loose {
				g.trace.extend(b)
			} else {
				g.trace.add(received, b, g.binaryIn(b))
			}
			for _, t := range g.decode(b) {
				g.noisy = false
				switch {
				case g.isEcho(t):
				case t.fault != nil:
					return t, t.fault
				case !found && wanted(t):
					reply, found = t, true
				default:
					g.strays++
					g.heard = append(g.heard[max(0, len(g.heard)-maxUnread):], t)
				}
			}
		case <-expiry:
			return reply, errSilent
		case <-g.ctx.Done():
			return reply, g.ctx.Err()
		}
	}
	return reply, nil
}

// isEcho reports whether t is only the line's echo of a request. That of a table's
// heartbeat will do for an answer.
func (g *gateway) isEcho(t telegram) bool {
	return g.sent[string(t.raw)] && (!g.isTable() || t.kind != typeHeartbeat)
}

// idle listens for a time.
func (g *gateway) idle(d time.Duration) error {
	if _, err := g.hear(d, func(telegram) bool { return false }); !errors.Is(err, errSilent) {
		return err
	}
	return nil
}

// ask returns the reply to a request, which it repeats as a gateway would.
func (g *gateway) ask(request telegram) (telegram, error) {
	b, before := g.encode(request), g.strays
	deadline := time.Now().Add(g.Timeout)
	g.noisy = false
	for pause := firstRetry; time.Now().Before(deadline); pause *= 2 {
		if err := g.send(b); err != nil {
			return telegram{}, err
		}
		reply, err := g.hear(min(pause, time.Until(deadline)), func(t telegram) bool {
			return t.number == request.number && t.tool == request.tool
		})
		if !errors.Is(err, errSilent) {
			return reply, err
		}
	}
	// One stray reply may be a boot's, or a late one. The same for each copy is an answer.
	if n := len(g.heard); n > 1 && g.heard[n-1].repeats(g.heard[n-2]) && g.strays > before+1 {
		last := g.heard[n-1]
		return last, breachf("STUB-5", "a request has the number %d and the tool %d, and its reply %d and %d", request.number, request.tool, last.number, last.tool)
	}
	if g.noisy {
		return telegram{}, breachf(g.framing, "%w but bytes that do not decode: see their framing and any CRC", errSilent)
	}
	return telegram{}, fmt.Errorf("%w in %v", errSilent, g.Timeout)
}
