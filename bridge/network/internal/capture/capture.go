// Package capture records this machine's packets as a PCAP file. What to record is
// said by fields, so there is no filter language for a caller to write in.
package capture

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/packet"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
)

const (
	maxFile   = 4 << 20
	maxListed = 100
	snapshot  = 65535

	// Each packet starts with a "cooked" header, which has no need of Ethernet.
	linkTypeCooked = 113
	cookedHeader   = 16
	recordHeader   = 16

	otherHost, outgoing = 3, 4 // of that header's packet types

	etherIPv4, etherARP, etherIPv6 = 0x0800, 0x0806, 0x86dd
	arpLength                      = 28
)

// A Request says what to capture: the packets that meet all that is set.
type Request struct {
	Interface string `json:"interface,omitzero" jsonschema:"by default, all of them"`
	Protocol  string `json:"protocol,omitzero" enum:"tcp,udp,icmp,icmpv6,arp"`
	Host      string `json:"host,omitzero" jsonschema:"an IP address, as the source or the destination"`
	Port      int    `json:"port,omitzero" range:"1,65535" jsonschema:"a TCP or UDP port, as the source or the destination"`
	Count     int    `json:"count,omitzero" default:"100" range:"1,10000" jsonschema:"stop after this many packets"`
	Duration  int    `json:"duration_ms,omitzero" default:"5000" range:"10,60000" jsonschema:"stop after this long"`
}

// A Result is what was captured.
type Result struct {
	Count    int     `json:"count"`
	Dropped  int     `json:"dropped" jsonschema:"packets, matching or not, that came too fast to be looked at"`
	Ended    string  `json:"ended" jsonschema:"which limit was reached: count, duration or size"`
	Redacted bool    `json:"redacted" jsonschema:"whether each packet is cut off after its headers"`
	SHA256   string  `json:"sha256" jsonschema:"of the PCAP file"`
	Packets  []Entry `json:"packets" jsonschema:"the first 100"`

	PCAP []byte `json:"-"`
}

// An Entry sums up a packet.
type Entry struct {
	Time          time.Time `json:"time"`
	Interface     string    `json:"interface"`
	Direction     string    `json:"direction" jsonschema:"in or out"`
	Length        int       `json:"length"`
	packet.Packet `json:",inline"`
}

// A frame is a packet without its link's header.
type frame struct {
	data      []byte
	length    int // before it was cut to fit data
	link      int
	kind      uint8
	hardware  uint16
	etherType uint16
}

// Run captures. progress is first called once packets are being recorded.
func (q Request) Run(ctx context.Context, redact bool, progress func(done, total int)) (r Result, err error) {
	host, err := netip.ParseAddr(q.Host)
	if q.Host != "" && err != nil {
		return r, fmt.Errorf("the host %.64q is not an IP address", q.Host)
	}
	link, names, err := findInterface(q.Interface)
	if err != nil {
		return r, err
	}
	t, err := openTap(link, nil)
	if err != nil {
		return r, err
	}
	defer t.Close()
	defer context.AfterFunc(ctx, func() { t.Close() })()

	r = Result{Redacted: redact, PCAP: fileHeader()}
	for began := time.Now(); r.Ended == ""; {
		elapsed := int(time.Since(began).Milliseconds())
		progress(min(elapsed, q.Duration), q.Duration)
		if elapsed >= q.Duration {
			r.Ended = "duration"
		}
		err := t.SetReadDeadline(time.Now().Add(time.Duration(min(q.Duration-elapsed, 1000)) * time.Millisecond))
		for err == nil && r.Ended == "" {
			var f frame
			if f, err = t.next(); err != nil {
				break
			}
			if p := f.parse(); q.matches(p, host) {
				r.add(f, p, names[f.link])
			}
			if r.Count == q.Count {
				r.Ended = "count"
			}
		}
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return Result{}, cmp.Or(context.Cause(ctx), err)
		}
	}
	progress(q.Duration, q.Duration)
	r.Dropped, r.SHA256 = t.dropped(), fmt.Sprintf("%x", sha256.Sum256(r.PCAP))
	return r, nil
}

// findInterface returns the index of one, or 0 for no name, and the names of all.
func findInterface(name string) (index int, names map[int]string, err error) {
	all, err := net.Interfaces()
	names = make(map[int]string)
	var list []string
	for _, i := range all {
		names[i.Index] = i.Name
		list = append(list, i.Name)
		if i.Name == name {
			index = i.Index
		}
	}
	if err == nil && name != "" && index == 0 {
		err = fmt.Errorf("there is no interface %.64q; the nearest is %s", name, yang.Nearest(name, list))
	}
	return index, names, err
}

func (f frame) parse() packet.Packet {
	switch {
	case f.etherType == etherIPv4 || f.etherType == etherIPv6:
		return packet.Parse(f.data)
	case f.etherType == etherARP && len(f.data) >= arpLength:
		from, to := netip.AddrFrom4([4]byte(f.data[14:])), netip.AddrFrom4([4]byte(f.data[24:]))
		return packet.Packet{Source: from, Destination: to, Protocol: "arp", Headers: arpLength}
	}
	return packet.Packet{Protocol: fmt.Sprintf("ether %#04x", f.etherType)}
}

func (q Request) matches(p packet.Packet, host netip.Addr) bool {
	return (q.Protocol == "" || q.Protocol == p.Protocol) &&
		(!host.IsValid() || host == p.Source || host == p.Destination) &&
		(q.Port == 0 || q.Port == p.SourcePort || q.Port == p.DestinationPort)
}

func fileHeader() (b []byte) {
	const magic, version = 0xa1b2c3d4, 2<<16 | 4
	return appendWords(b, magic, version, 0, 0, snapshot+cookedHeader, linkTypeCooked)
}

func appendWords(b []byte, words ...uint32) []byte {
	for _, w := range words {
		b = binary.BigEndian.AppendUint32(b, w)
	}
	return b
}

func (r *Result) add(f frame, p packet.Packet, link string) {
	if r.Redacted {
		f.data = f.data[:p.Headers]
	}
	if len(r.PCAP)+recordHeader+cookedHeader+len(f.data) > maxFile {
		r.Ended = "size"
		return
	}
	now := time.Now().UTC().Truncate(time.Microsecond)
	r.PCAP = appendWords(r.PCAP, uint32(now.Unix()), uint32(now.Nanosecond()/1000), uint32(cookedHeader+len(f.data)), uint32(cookedHeader+f.length))
	r.PCAP = appendWords(r.PCAP, uint32(f.kind)<<16|uint32(f.hardware), 0, 0, uint32(f.etherType)) // with no link address
	r.PCAP = append(r.PCAP, f.data...)
	if r.Count++; r.Count <= maxListed {
		e := Entry{now, link, "in", f.length, p}
		if f.kind == outgoing {
			e.Direction = "out"
		}
		r.Packets = append(r.Packets, e)
	}
}
