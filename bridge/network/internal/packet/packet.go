// Package packet reads the headers of an IP packet, and finds where they end.
package packet

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strings"
)

// A Packet is what its headers say. What they do not say, or is cut off, is zero.
type Packet struct {
	Source          netip.Addr `json:"source,omitzero"`
	Destination     netip.Addr `json:"destination,omitzero"`
	Protocol        string     `json:"protocol,omitzero"`
	SourcePort      int        `json:"source_port,omitzero"`
	DestinationPort int        `json:"destination_port,omitzero"`
	Flags           string     `json:"tcp_flags,omitzero"`
	ICMP            string     `json:"icmp,omitzero" jsonschema:"its type and code, as in 8/0"`

	// Headers is how many bytes are known to be no part of a payload.
	Headers int `json:"-"`
}

// The numbers of protocols and of IPv6's extension headers.
const (
	hopByHop    = 0
	icmp        = 1
	tcp         = 6
	udp         = 17
	routing     = 43
	fragment    = 44
	icmpv6      = 58
	destination = 60
)

var names = map[byte]string{icmp: "icmp", tcp: "tcp", udp: "udp", icmpv6: "icmpv6"}

// Parse reads a packet of IPv4 or IPv6.
func Parse(b []byte) (p Packet) {
	var (
		next  byte
		first = true // of the fragments, or the only one
	)
	switch {
	case len(b) >= 20 && b[0]>>4 == 4 && b[0]&15 >= 5:
		p.Source, p.Destination = netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))
		p.Headers, next, first = int(b[0]&15)*4, b[9], binary.BigEndian.Uint16(b[6:])&0x1fff == 0
	case len(b) >= 40 && b[0]>>4 == 6:
		p.Source, p.Destination = netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))
		p.Headers, next = 40, b[6]
		for first && p.Headers+8 <= len(b) && (next == hopByHop || next == routing || next == fragment || next == destination) {
			h := b[p.Headers:]
			p.Headers += 8
			if next == fragment {
				first = binary.BigEndian.Uint16(h[2:])>>3 == 0
			} else {
				p.Headers += 8 * int(h[1])
			}
			next = h[0]
		}
	default:
		return p
	}
	if p.Protocol = names[next]; p.Protocol == "" {
		p.Protocol = fmt.Sprint(next)
	}
	if first && p.Headers+8 <= len(b) {
		p.readTransport(next, b[p.Headers:])
	}
	p.Headers = min(p.Headers, len(b))
	return p
}

// readTransport is given at least 8 bytes.
func (p *Packet) readTransport(protocol byte, h []byte) {
	switch protocol {
	case icmp, icmpv6:
		p.ICMP = fmt.Sprintf("%d/%d", h[0], h[1])
	case tcp, udp:
		p.SourcePort, p.DestinationPort = int(binary.BigEndian.Uint16(h)), int(binary.BigEndian.Uint16(h[2:]))
	default:
		return
	}
	if protocol != tcp || len(h) < 20 {
		p.Headers += 8
		return
	}
	var flags []string
	for bit, name := range []string{"FIN", "SYN", "RST", "PSH", "ACK", "URG"} {
		if h[13]&(1<<bit) != 0 {
			flags = append(flags, name)
		}
	}
	p.Flags = strings.Join(flags, ",")
	p.Headers += max(20, int(h[12]>>4)*4)
}
