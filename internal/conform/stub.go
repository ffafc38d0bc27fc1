package conform

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/mcpmesh/mcpmesh/internal/config"
)

// Statuses that a stub reserves if it promises to run a call once.
const (
	statusReset       = 0xFD
	statusUnknownTool = 0xFF
)

const noPromise = skipped("it does not promise to run a call once")

// A board is a stub under test.
type board struct {
	gateway
	device config.Device
	calls  []stubCall
	absent int // or -1

	announcement *telegram // what it said at boot
	greeting     error     // why it could not be greeted
	greeted      bool
	beats        bool           // it answers heartbeats
	runsOnce     bool           // so it promises
	signatures   map[int]string // by id; nil until its table has been read
}

// A stubCall is a safe call, whose arguments are a table frame's payload or else JSON.
type stubCall struct {
	tool      int
	payload   []byte
	arguments value
}

// Stub checks a device's stub, on the wire that open returns.
func Stub(ctx context.Context, device config.Device, opts Options, open func(context.Context) (Wire, error)) (*Report, error) {
	b := &board{device: device, absent: -1}
	b.run, b.loose = newRun(ctx, "stub", device.Link.Text, opts), device.Link.Kind == config.UART
	var formChecks []check
	switch {
	case device.Link.Kind == config.MQTT:
		b.dialect, b.framing = jsonMessages{}, "STUB-30"
		formChecks = []check{{"STUB-30", "A reply is JSON with a method, an id, a tool and a status", b.answering(nil)}}
	case device.SelfDescribing:
		b.dialect, b.framing = &packets{stuffed: b.loose}, "STUB-20"
		formChecks = []check{
			{"STUB-20", "A packet is CBOR and its CRC", b.answering(nil)},
			{"STUB-21", "A reply has the keys 0 to 3, and a status", b.answering(nil)},
			{"STUB-26", "A zero ends half a frame", b.answering(b.recovers)},
		}
	default:
		b.dialect, b.framing = &table{Frame: device.Frame}, "STUB-16"
		formChecks = []check{
			{"STUB-16", "A frame has its fields and its CRC", b.answering(nil)},
			{"STUB-17", "A reply's payload ends in its status", b.given(b.answering(b.answersCalls), "STUB-3")},
			{"STUB-18", "A frame is found after noise", b.answering(b.recovers)},
		}
	}
	if err := b.readOptions(); err != nil {
		return nil, OptionError{err}
	}
	opening, cancel := context.WithTimeout(ctx, opts.Timeout)
	defer cancel()
	var err error
	if b.wire, err = open(opening); err != nil {
		return nil, err
	}
	defer b.listen()()
	return b.perform(slices.Concat([]check{
		{"STUB-13", "A stub announces itself at boot", b.announces},
		{"STUB-9", "Nothing runs between a reset and a greeting", b.waitsForGreeting},
		{"STUB-4", "A heartbeat is answered, with the stub's promises", b.answering(b.answersHeartbeats)},
		{"STUB-5", "A reply repeats its request's number and tool", b.given(b.answering(b.repeatsNumbers), "STUB-4")},
		{"STUB-23", "Each place in the table is described", b.answering(b.readTable)},
		{"STUB-24", "Signatures follow the grammar", b.answering(b.signsWell)},
		{"STUB-3", "A call gets a reply of type 2", b.answering(b.answersCalls)},
		{"STUB-22", "Results are those of the signature", b.given(b.answering(b.keepsSignatures), "STUB-3", "STUB-24")},
		{"STUB-8", "A repeated call gets the kept reply", b.given(b.answering(b.keepsItsReply), "STUB-3")},
		{"STUB-10", "An unknown tool gets the status FF", b.given(b.answering(b.refusesAbsent), "STUB-3")},
		{"STUB-2", "What is damaged gets no reply", b.answering(b.dropsDamaged)},
	}, formChecks))
}

func (b *board) readOptions() error {
	parseID := func(text string) (int, error) {
		id, err := strconv.ParseUint(text, 10, 8)
		if err != nil {
			return 0, fmt.Errorf("a stub's tool is named by its id, from 0 to 255, which %.32q is not", text)
		}
		return int(id), nil
	}
	for _, given := range b.Calls {
		var (
			c   stubCall
			err error
		)
		if c.tool, err = parseID(given.Tool); err != nil {
			return err
		}
		if frames, ok := b.dialect.(*table); ok {
			if c.payload, err = hex.DecodeString(given.Arguments); err != nil || len(c.payload) > frames.MaxPayload() {
				return fmt.Errorf("the arguments of tool %d must be a frame's payload, in hexadecimal", c.tool)
			}
			if _, end := frames.find(c.payload); end > 0 {
				return fmt.Errorf("the arguments of tool %d spell a frame, which the stub could take for another call", c.tool)
			}
		} else if given.Arguments != "" {
			if c.arguments, err = parseValue([]byte(given.Arguments)); err != nil || !is[[]any](c.arguments) {
				return fmt.Errorf("the arguments of tool %d must be a JSON array", c.tool)
			}
		}
		b.calls = append(b.calls, c)
	}
	var err error
	if b.Absent != "" {
		b.absent, err = parseID(b.Absent)
	}
	return err
}

// promises reports whether a reply to a heartbeat or a registration has bit 0 set.
func promises(t telegram) bool {
	if len(t.values) > 0 {
		bits, _ := t.values[0].(uint64)
		return t.status == 0 && bits&1 != 0
	}
	return len(t.payload) == 3 && bytes.HasPrefix(t.payload, []byte("MX")) && t.payload[2]&1 != 0
}

// announces passes over whatever else a stub says unasked.
func (b *board) announces() error {
	kind := typeHeartbeat
	if b.device.SelfDescribing {
		kind = typeRegister
	}
	t, err := b.hear(b.device.Boot, func(t telegram) bool { return t.number == 0 && t.kind == kind })
	switch {
	case errors.Is(err, errSilent):
		return skipped("it did not start while the checker listened: see --boot")
	case err != nil:
		return err
	case t.tool != 0:
		return fmt.Errorf("its tool field is %d, and should be 0", t.tool)
	}
	b.announcement = &t
	return nil
}

// waitsForGreeting can fail only a stub that is known to have just started.
func (b *board) waitsForGreeting() error {
	if len(b.calls) == 0 {
		return noCalls
	}
	if b.announcement != nil && !promises(*b.announcement) {
		return noPromise
	}
	reply, err := b.ask(b.numbered(telegram{kind: typeCall, tool: b.calls[0].tool, payload: b.calls[0].payload}))
	switch {
	case errors.Is(err, errSilent) && !isJudged(err):
		return skipped("it did not answer a call")
	case err != nil || reply.status == statusReset:
		return err
	case b.announcement == nil:
		return skipped("it may have been greeted since its last reset")
	}
	return fmt.Errorf("a call before any greeting got the status %02X, and should have got FD", reply.status)
}

// answering makes a check of what needs a stub that has been greeted, and has thereby
// shown that its replies have the right form.
func (b *board) answering(f func() error) func() error {
	return func() error {
		if !b.greeted {
			b.greeted, b.greeting = true, b.greet()
			if b.greeting == nil {
				b.trace = nil
			}
		}
		if b.greeting != nil || f == nil {
			return b.greeting
		}
		return f()
	}
}

func (b *board) greet() error {
	first := errSilent
	if b.device.SelfDescribing {
		if _, first = b.ask(b.numbered(telegram{kind: typeRegister})); isJudged(first) {
			return first
		}
	}
	reply, err := b.ask(b.numbered(telegram{kind: typeHeartbeat}))
	b.beats, b.runsOnce = err == nil, err == nil && promises(reply)
	// What a table stub says that is no frame may be anything, if it ignores heartbeats.
	if errors.Is(err, errSilent) && !b.device.SelfDescribing && len(b.calls) > 0 {
		_, err = b.ask(b.probe())
	} else if errors.Is(err, errSilent) && !b.device.SelfDescribing {
		return fatal{errors.New("the stub does not answer heartbeats; check its link and its profile, or name a safe tool with --call")}
	}
	switch {
	case err == nil || isJudged(err):
		return err
	case first == nil:
		return nil
	}
	return fatal{errors.New("the stub does not answer; check its power, its wiring, its profile and the settings of its link")}
}

// probe returns a request that is harmless, and that the stub answers.
func (b *board) probe() telegram {
	switch {
	case b.beats:
		return b.numbered(telegram{kind: typeHeartbeat})
	case b.device.SelfDescribing:
		return b.numbered(telegram{kind: typeRegister})
	}
	request, _ := b.request(b.calls[0]) // only a table of signatures can be at odds with it
	return request
}
