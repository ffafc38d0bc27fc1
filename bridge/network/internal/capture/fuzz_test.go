package capture

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"
)

func FuzzFrame(f *testing.F) {
	echo := func(kind byte) []byte { return []byte{kind, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 7} }
	f.Add(uint16(etherIPv4), slices.Concat([]byte{0x45, 0, 0, 32, 0, 0, 0, 0, 64, 1}, make([]byte, 10), echo(8)))
	f.Add(uint16(etherIPv6), slices.Concat([]byte{0x60, 0, 0, 0, 0, 12, 58, 64}, make([]byte, 32), echo(129)))
	f.Add(uint16(etherARP), make([]byte, arpLength+18))
	f.Fuzz(func(t *testing.T, etherType uint16, data []byte) {
		seen := frame{data: data[:min(len(data), snapshot)], length: len(data), etherType: etherType}
		p, r := seen.parse(), Result{Redacted: true}
		r.add(seen, p, "eth0")
		stated, record := binary.BigEndian.Uint32(r.PCAP[8:]), r.PCAP[recordHeader:]
		if int(stated) != len(record) || !bytes.Equal(record[cookedHeader:], data[:p.Headers]) {
			t.Errorf("%+v is recorded as %x", p, r.PCAP)
		}

		tally := Tally{rows: make(map[Sighting]int), file: Result{Redacted: true}}
		tally.add(seen)
		for _, row := range tally.counts.Rows {
			if p.ICMP == "" || !bytes.HasSuffix(seen.data, binary.BigEndian.AppendUint32(nil, uint32(row.Mark))) {
				t.Errorf("%+v is counted as %+v", p, row)
			}
		}
	})
}
