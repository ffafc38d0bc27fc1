package conform

import (
	"bytes"
	"slices"

	"github.com/mcpmesh/mcpmesh/internal/config"
)

// crc returns CRC-16/CCITT-FALSE, or for a size of 1, CRC-8/SMBUS.
func crc(data []byte, size int) []byte {
	sum, polynomial := uint16(0xFFFF), uint16(0x1021)
	if size == 1 {
		sum, polynomial = 0, 0x07<<8
	}
	for _, b := range data {
		sum ^= uint16(b) << 8
		for range 8 {
			carry := sum&0x8000 != 0
			sum <<= 1
			if carry {
				sum ^= polynomial
			}
		}
	}
	return []byte{byte(sum >> 8), byte(sum)}[:size]
}

// flipped returns b with the lowest bit of its last byte changed.
func flipped(b []byte) []byte {
	b = bytes.Clone(b)
	b[len(b)-1] ^= 1
	return b
}

// A table is the dialect of Profile A on a serial port.
type table struct {
	config.Frame
	unread []byte
}

func (f *table) header() int { return 1 + f.LenBytes + 3 }

func (f *table) encode(t telegram) []byte {
	size := []byte{byte(len(t.payload) >> 8), byte(len(t.payload))}[2-f.LenBytes:]
	body := slices.Concat(size, []byte{byte(t.kind), byte(t.tool), byte(t.number)}, t.payload)
	return slices.Concat([]byte{f.SOF}, body, crc(body, f.CRCBytes))
}

func (f *table) spoil(t telegram) []sample {
	return []sample{{"a frame with a wrong CRC", string(flipped(f.encode(t)))}}
}

// find returns the bounds of the first whole frame in b, or two zeros.
func (f *table) find(b []byte) (start, end int) {
	for start := range b {
		if size := f.sizeOf(b[start:]); size > 0 {
			return start, start + size
		}
	}
	return 0, 0
}

// sizeOf returns the size of the whole frame that b starts with, or 0.
func (f *table) sizeOf(b []byte) int {
	if len(b) < f.header() || b[0] != f.SOF {
		return 0
	}
	payload := int(b[1])
	if f.LenBytes == 2 {
		payload = payload<<8 | int(b[2])
	}
	kind, check := b[1+f.LenBytes], f.header()+payload
	if kind < typeCall || kind > typeHeartbeat || payload > f.MaxPayload() || len(b) < check || !bytes.HasPrefix(b[check:], crc(b[1:check], f.CRCBytes)) {
		return 0
	}
	return check + f.CRCBytes
}

func (f *table) decode(b []byte) (replies []telegram) {
	f.unread = append(f.unread, b...)
	for {
		start, end := f.find(f.unread)
		if end == 0 {
			f.unread = f.unread[max(0, len(f.unread)-f.header()-f.MaxPayload()-f.CRCBytes):]
			return replies
		}
		frame := f.unread[start:end:end]
		f.unread = f.unread[end:]
		fields := frame[1+f.LenBytes:]
		t := telegram{kind: int(fields[0]), tool: int(fields[1]), number: int(fields[2]), payload: fields[3 : len(fields)-f.CRCBytes], raw: frame}
		if last := len(t.payload) - 1; last >= 0 {
			t.payload, t.status = t.payload[:last], int(t.payload[last])
		} else if t.kind == typeResult {
			t.fault = breachf("STUB-17", "a reply's payload is empty")
		}
		replies = append(replies, t)
	}
}
