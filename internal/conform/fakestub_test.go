package conform

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"

	"github.com/mcpmesh/mcpmesh/internal/config"
)

// A fakeStub is a board and the wire to it. Its tool 1 counts its own runs, and its
// tool 2 takes a byte.
type fakeStub struct {
	fault  fault
	device config.Device
	out    chan []byte

	greeted, stuck bool
	kept           telegram
	ran            []int // tools
}

func newFakeStub(f fault, kind config.LinkKind, selfDescribing bool) *fakeStub {
	device := config.Device{Link: config.Link{Kind: kind}, SelfDescribing: selfDescribing, Frame: config.DefaultFrame, Boot: time.Second}
	return &fakeStub{fault: f, device: device, out: make(chan []byte, 4096)}
}

func (s *fakeStub) is(name fault) bool { return s.fault == name }

func (s *fakeStub) open(context.Context) (Wire, error) {
	if s.is("is dead") || s.is("ignores heartbeats") {
		return s, nil
	}
	kind := typeHeartbeat
	if s.device.SelfDescribing {
		kind = typeRegister
	}
	s.write(telegram{kind: typeResult, tool: 1, payload: []byte{7}}) // a reading that nobody has asked for
	s.write(s.run(telegram{kind: kind, tool: unless(s.fault, "announces itself as tool 1", 0, 1)}))
	return s, nil
}

func (s *fakeStub) Close() error { close(s.out); return nil }

func (s *fakeStub) Receive() ([]byte, error) {
	if b, open := <-s.out; open {
		return b, nil
	}
	return nil, io.EOF
}

func (s *fakeStub) Send(b []byte) error {
	if s.is("echoes all") {
		s.out <- b
	}
	request, ok := s.read(b)
	if s.stuck = s.stuck || !ok && b[0] == 0xFF && s.is("is stuck by noise"); !ok || s.stuck || s.is("is dead") ||
		request.kind == typeHeartbeat && s.is("ignores heartbeats") {
		return nil
	}
	if request.kind == typeRegister && request.tool == 0 || request.kind == typeHeartbeat && !s.device.SelfDescribing {
		s.greeted = true
	}
	switch {
	case request.kind == typeCall && s.kept.kind == typeResult && s.kept.number == request.number && s.kept.tool == request.tool && !s.is("runs a call again"):
	case request.kind == typeCall && !s.greeted && !s.is("runs before it is greeted") && !s.is("ignores heartbeats"):
		s.kept = telegram{kind: typeResult, number: request.number, tool: request.tool, status: statusReset}
	default:
		s.kept = s.run(request)
	}
	s.write(s.kept)
	return nil
}

func (s *fakeStub) run(request telegram) telegram {
	reply := telegram{kind: request.kind, number: request.number, tool: request.tool}
	signatures := []string{"count()->runs:u8", unless(s.fault, "has a type of its own", "set(level:u8)", "set(level:byte)")}
	switch request.kind {
	case typeHeartbeat:
		reply.payload, reply.values = []byte("MX\x01"), unless(s.fault, "promises in words", []any{1}, []any{"once"})
	case typeRegister:
		if reply.values = []any{1, 96, len(signatures)}; request.tool < len(signatures) {
			reply.values = append(reply.values, unless(s.fault, "gives two tools one id", request.tool+1, 1), signatures[request.tool])
		}
	case typeCall:
		reply.kind, s.ran = unless(s.fault, "answers a call with type 3", typeResult, typeRegister), append(s.ran, request.tool)
		if request.tool == 1 {
			reply.payload, reply.values = []byte{byte(len(s.ran))}, []any{unless(s.fault, "returns more than its type holds", len(s.ran), 256)}
		} else if request.tool != 2 {
			reply.status = unless(s.fault, "has its own status for no such tool", statusUnknownTool, 1)
		}
	}
	return reply
}

// read relies on being given a whole request at a time.
func (s *fakeStub) read(b []byte) (request telegram, ok bool) {
	switch {
	case s.device.Link.Kind == config.MQTT:
		var m struct {
			Method   string
			ID, Tool int
		}
		err := json.Unmarshal(b, &m)
		return telegram{kind: slices.Index(methods, m.Method), number: m.ID, tool: m.Tool}, err == nil
	case !s.device.SelfDescribing:
		fields := b[min(len(b), 1+s.device.Frame.LenBytes):]
		check := len(b) - s.device.Frame.CRCBytes
		ok = b[0] == s.device.Frame.SOF && (bytes.Equal(crc(b[1:check], len(b)-check), b[check:]) || s.is("checks no CRC"))
		return telegram{kind: int(fields[0]), tool: int(fields[1]), number: int(fields[2])}, ok
	case s.device.Link.Kind == config.UART:
		b = unstuff(b[1 : len(b)-1])
	}
	var m map[int]any
	if len(b) < 3 || !bytes.Equal(crc(b, 2), []byte{0, 0}) && !s.is("checks no CRC") || cbor.Unmarshal(b[:len(b)-2], &m) != nil {
		return request, false
	}
	request = telegram{kind: int(m[1].(uint64)), number: int(m[2].(uint64)), tool: int(m[3].(uint64))}
	return request, request.kind <= typeHeartbeat && (m[0] == uint64(2) || s.is("takes any version"))
}

func (s *fakeStub) write(t telegram) {
	t.number = unless(s.fault, "keeps a number in 7 bits", t.number, t.number&0x7F)
	spoil := unless(s.fault, "has another CRC", slices.Clone[[]byte], flipped)
	var b []byte
	switch {
	case s.device.Link.Kind == config.MQTT:
		b = []byte(encode(map[string]any{"method": methods[t.kind], "id": t.number, "tool": t.tool, unless(s.fault, "omits its status", "status", "x"): t.status, "values": t.values}))
		if s.is("writes its status as a float") {
			b = bytes.Replace(b, []byte(`"status":0`), []byte(`"status":0.0`), 1)
		}
	case !s.device.SelfDescribing:
		if len(t.payload) > 0 || t.status != 0 || !s.is("omits its status") {
			t.payload = append(t.payload, byte(t.status))
		}
		b = spoil((&table{Frame: s.device.Frame}).encode(t))
	default:
		b, _ = cbor.Marshal(map[int]any{0: 2, 1: t.kind, 2: t.number, 3: t.tool, 4: t.values, unless(s.fault, "omits its status", 5, 6): t.status})
		b = (&packets{stuffed: s.device.Link.Kind == config.UART}).wrap(spoil(append(b, crc(b, 2)...)))
	}
	size := len(b)
	if s.device.Link.Kind == config.UART {
		size = 3
	}
	for part := range slices.Chunk(b, size) {
		s.out <- part
	}
}
