// Package sim is a stub in Go. It is the same board as the firmware's example with
// its echo, on the wire: a thermometer, an LED that warms it, and a pump.
package sim

import (
	"encoding/binary"
	"errors"
	"math"
	"sync"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
)

// The ids of the tools.
const (
	readSensor = 1 + iota
	setLED
	dispense
	echo
)

const (
	roomTemperature = 2150 // hundredths of a degree
	tooMuch         = 1000 // millilitres
	statusTooMuch   = 1

	requestLimit = 96
)

// Signatures are what the board announces, for the ids from 1.
var Signatures = []string{
	"read_sensor()->centidegrees:i32",
	"set_led(level:u8)",
	"dispense(ml:u16)->total_ml:u32",
	"echo(n:i32,x:f32,on:bool,text:string[16],data:bytes[16])->n:i32,x:f32,on:bool,text:string[16],data:bytes[16]",
}

// A Board is a stub that has just been switched on. It is safe for concurrent use.
type Board struct {
	// Signatures, if not nil, makes it self-describing.
	Signatures []string

	mu      sync.Mutex // guards the fields below
	greeted bool
	last    link.Message // the last reply
	level   uint64
	total   uint64
}

// Reset makes the board forget its gateway, as a reset does, and returns what it
// then says. Its pump's count survives.
func (b *Board) Reset() link.Message {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.greeted, b.last = false, link.Message{}
	if b.Signatures != nil {
		return link.Message{Kind: link.Register, Reply: true, Page: b.page(0)}
	}
	return link.Message{Kind: link.Heartbeat, Reply: true, Promises: link.RunsOnce}
}

// Dispensed returns how much the pump has dispensed.
func (b *Board) Dispensed() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return int(b.total)
}

// Serve answers the requests on l until that fails.
func (b *Board) Serve(l link.Link) error {
	for {
		m, err := l.Receive()
		if err == nil && !m.Reply {
			err = l.Send(b.Answer(m))
		}
		if err != nil && !errors.Is(err, frame.ErrDamaged) {
			return err
		}
	}
}

// Answer returns the reply to a request.
func (b *Board) Answer(m link.Message) link.Message {
	b.mu.Lock()
	defer b.mu.Unlock()
	if m.Kind == link.Call && b.last.Kind == link.Call && m.Seq == b.last.Seq && m.Tool == b.last.Tool {
		return b.last
	}
	r := link.Message{Kind: m.Kind, Reply: true, Seq: m.Seq, Tool: m.Tool}
	table := b.Signatures == nil
	b.greeted = b.greeted || table && m.Kind == link.Heartbeat || !table && m.Kind == link.Register && m.Tool == 0
	switch {
	case !b.greeted:
		r.Status = link.StatusReset
	case m.Kind == link.Heartbeat:
		r.Promises = link.RunsOnce
	case m.Kind == link.Register:
		r.Page = b.page(m.Tool)
	case table:
		r.Bytes, r.Status = b.runTable(m.Tool, m.Bytes)
	default:
		r.Values, r.Status = b.run(m.Tool, m.Values)
	}
	b.last = r
	return r
}

func (b *Board) page(index uint8) link.Page {
	p := link.Page{Promises: link.RunsOnce, Limit: requestLimit, Tools: uint8(len(b.Signatures))}
	if index < p.Tools {
		p.ID, p.Signature = index+1, b.Signatures[index]
	}
	return p
}

func (b *Board) run(tool uint8, args []any) (results []any, status uint8) {
	var n uint64 = math.MaxUint64
	if len(args) == 1 {
		n, _ = args[0].(uint64)
	}
	switch {
	case tool == readSensor:
		return []any{roomTemperature + b.level}, 0
	case tool == setLED && n <= math.MaxUint8:
		b.level = n
		return nil, 0
	case tool == dispense && n < tooMuch:
		b.total += n
		return []any{b.total}, 0
	case tool == dispense && n <= math.MaxUint16:
		return nil, statusTooMuch
	case tool == echo:
		return echoed(args)
	case tool >= readSensor && tool <= dispense:
		return nil, link.StatusBadArguments
	}
	return nil, link.StatusUnknownTool
}

// echoed returns the arguments of echo, if they are of its types and could have come
// in a request that the board takes.
func echoed(args []any) (results []any, status uint8) {
	if len(args) != 5 {
		return nil, link.StatusBadArguments
	}
	x, isFloat := args[1].(float64)
	on, isBool := args[2].(bool)
	text, isText := args[3].(string)
	data, isData := args[4].([]byte)
	if !isInt32(args[0]) || !isFloat || !isBool || !isText || !isData || len(text)+len(data) > requestLimit {
		return nil, link.StatusBadArguments
	}
	return []any{args[0], float32(x), on, text, data}, 0
}

func isInt32(v any) bool {
	switch n := v.(type) {
	case uint64:
		return n <= math.MaxInt32
	case int64:
		return n >= math.MinInt32 && n <= math.MaxInt32
	}
	return false
}

// runTable is run for Profile A, whose numbers are little-endian here.
func (b *Board) runTable(tool uint8, payload []byte) (result []byte, status uint8) {
	switch size, known := map[uint8]int{readSensor: 0, setLED: 1, dispense: 2, echo: 8}[tool]; {
	case !known:
		return nil, link.StatusUnknownTool
	case len(payload) != size:
		return nil, link.StatusBadArguments
	case tool == echo:
		return payload, 0
	}
	var word [8]byte
	copy(word[:], payload)
	results, status := b.run(tool, []any{binary.LittleEndian.Uint64(word[:])})
	for _, v := range results {
		result = binary.LittleEndian.AppendUint32(result, uint32(v.(uint64)))
	}
	return result, status
}
