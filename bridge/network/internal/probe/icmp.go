package probe

import (
	"cmp"
	"encoding/binary"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/packet"
)

// checksum is that of RFC 1071.
func checksum(b []byte) uint16 {
	var sum uint32
	for i, octet := range b {
		sum += uint32(octet) << (8 - 8*(i%2))
	}
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum + sum>>16)
}

// The kinds of ICMP message, by type and code. A code of -1 stands for any other.
var (
	kinds4 = map[[2]int]string{
		{0, -1}: echoed, {11, -1}: expired, {12, -1}: malformed, {3, -1}: unreachable, {3, 0}: noRoute, {3, 4}: tooBig,
		{3, 9}: prohibited, {3, 10}: prohibited, {3, 13}: prohibited,
	}
	kinds6 = map[[2]int]string{
		{129, -1}: echoed, {3, -1}: expired, {4, -1}: malformed, {1, -1}: unreachable, {1, 0}: noRoute, {2, -1}: tooBig,
		{1, 1}: prohibited, {1, 5}: prohibited, {1, 6}: prohibited,
	}
)

// parse returns what an ICMP message says of a probe with this id, or nil.
func parse(m []byte, v4 bool, id uint16) *answer {
	if len(m) < echoHeader {
		return nil
	}
	kinds, request := kinds6, "128/0"
	if v4 {
		kinds, request = kinds4, "8/0"
	}
	typ, code := int(m[0]), int(m[1])
	a := &answer{kind: cmp.Or(kinds[[2]int{typ, code}], kinds[[2]int{typ, -1}])}
	echo := m
	if a.kind != echoed { // then it quotes the probe
		quoted := packet.Parse(m[echoHeader:])
		if a.kind == "" || quoted.ICMP != request {
			return nil
		}
		echo = m[quoted.Headers:] // the last of its headers, as m has one of the same size before them
	}
	if binary.BigEndian.Uint16(echo[4:]) != id {
		return nil
	}
	a.seq = int(binary.BigEndian.Uint16(echo[6:]))
	if a.kind == tooBig {
		a.mtu = int(binary.BigEndian.Uint16(m[6:]))
	}
	return a
}
