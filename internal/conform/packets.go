package conform

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/fxamacker/cbor/v2"
)

const maxPacket = 4095

// packets is the dialect of Profile B, on a link that keeps packets apart or, with
// stuffed, on a serial port.
type packets struct {
	stuffed bool
	unread  []byte
}

func (p *packets) encode(t telegram) []byte { return p.wrap(seal(2, t)) }

func (p *packets) spoil(t telegram) []sample {
	unknown := t
	unknown.kind = 9
	return []sample{
		{"a packet with a wrong CRC", string(p.wrap(flipped(seal(2, t))))},
		{"a packet of version 3", string(p.wrap(seal(3, t)))},
		{"a packet of type 9", string(p.wrap(seal(2, unknown)))},
	}
}

func seal(version int, t telegram) []byte {
	members := map[int]any{0: version, 1: t.kind, 2: t.number, 3: t.tool}
	if len(t.values) > 0 {
		members[4] = t.values
	}
	// These options are valid, and the values are those of JSON.
	mode, _ := cbor.EncOptions{Sort: cbor.SortCoreDeterministic, NilContainers: cbor.NilContainerAsEmpty}.EncMode()
	message, _ := mode.Marshal(members)
	return append(message, crc(message, 2)...)
}

// wrap returns a packet as it goes on the wire: on a serial port, in COBS between zeros.
func (p *packets) wrap(packet []byte) []byte {
	if !p.stuffed {
		return packet
	}
	b := []byte{0}
	for run := range bytes.SplitSeq(packet, []byte{0}) {
		for ; len(run) >= 254; run = run[254:] {
			b = append(append(b, 255), run[:254]...)
		}
		b = append(append(b, byte(len(run)+1)), run...)
	}
	return append(b, 0)
}

// unstuff returns nil for what is not COBS.
func unstuff(b []byte) (packet []byte) {
	for len(b) > 0 {
		n := int(b[0])
		if n == 0 || n > len(b) {
			return nil
		}
		if packet, b = append(packet, b[1:n]...), b[n:]; n < 255 && len(b) > 0 {
			packet = append(packet, 0)
		}
	}
	return packet
}

func (p *packets) decode(b []byte) (replies []telegram) {
	whole := [][]byte{b}
	if p.stuffed {
		whole = bytes.Split(slices.Concat(p.unread, b), []byte{0})
		last := whole[len(whole)-1]
		whole, p.unread = whole[:len(whole)-1], last[max(0, len(last)-2*maxPacket):]
	}
	for _, packet := range whole {
		if p.stuffed {
			packet = unstuff(packet)
		}
		if n := len(packet) - 2; n > 0 && bytes.Equal(packet[n:], crc(packet[:n], 2)) {
			t, err := unpack(packet[:n])
			if len(packet) > maxPacket {
				err = breachf("STUB-20", "a packet has %d bytes", len(packet))
			}
			t.raw, t.fault = p.wrap(packet), blame("STUB-21", about("a reply is malformed", err))
			replies = append(replies, t)
		}
	}
	return replies
}

func unpack(message []byte) (t telegram, err error) {
	mode, err := cbor.DecOptions{DupMapKey: cbor.DupMapKeyEnforcedAPF, TagsMd: cbor.TagsForbidden, MaxNestedLevels: 16}.DecMode()
	if err != nil {
		return t, err
	}
	var members map[any]any
	if err := mode.Unmarshal(message, &members); err != nil {
		return t, err
	}
	field := func(key, low, high uint64) int {
		n, ok := members[key].(uint64)
		if err == nil && (!ok || n < low || n > high) {
			err = fmt.Errorf("the key %d has %.64v, and should have a number from %d to %d", key, fmt.Sprint(members[key]), low, high)
		}
		return int(n)
	}
	field(0, 2, 2)
	t = telegram{kind: field(1, typeResult, typeHeartbeat), number: field(2, 0, 0xFFFF), tool: field(3, 0, 0xFF), status: field(5, 0, 0xFF)}
	var isArray bool
	if t.values, isArray = members[uint64(4)].([]any); err == nil && !isArray && members[uint64(4)] != nil {
		err = errors.New("the key 4 has no array")
	}
	return t, err
}
