// Package probe tries paths from this machine: by pings and traces, which it makes
// of ICMP echo requests, and by TCP connections. It starts no program.
package probe

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"regexp"
	"syscall"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
)

const (
	echoHeader, markSize       = 8, 4   // bytes
	echoRequest4, echoRequest6 = 8, 128 // types of ICMP
)

// What can come of a probe, other than silence.
const (
	echoed      = "reply"
	expired     = "time-exceeded"
	tooBig      = "too-big"
	noRoute     = "no-route"
	prohibited  = "prohibited"
	unreachable = "unreachable"
	malformed   = "parameter-problem"
)

// Progress is told that done of total steps have been taken.
type Progress func(done, total int)

// A Path is where probes go.
type Path struct {
	Destination string `json:"destination" jsonschema:"an IP address or a host name"`
	Source      string `json:"source,omitzero" jsonschema:"one of the device's addresses, to send from"`
}

var hostName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9.-]{0,252}$`)

func (p Path) resolve(ctx context.Context) (to, from netip.Addr, err error) {
	if p.Source != "" {
		if from, err = netip.ParseAddr(p.Source); err != nil {
			return to, from, fmt.Errorf("the source %.64q is not an IP address", p.Source)
		}
	}
	if to, err = netip.ParseAddr(p.Destination); err != nil {
		if !hostName.MatchString(p.Destination) {
			return to, from, fmt.Errorf("the destination %.64q is neither an IP address nor a host name", p.Destination)
		}
		found, err := net.DefaultResolver.LookupNetIP(ctx, map[int]string{0: "ip", 32: "ip4", 128: "ip6"}[from.BitLen()], p.Destination)
		if err != nil {
			return to, from, err
		}
		to = found[0]
	}
	to, from = to.Unmap(), from.Unmap()
	switch {
	case to.IsMulticast() || to.IsUnspecified():
		err = fmt.Errorf("the destination %s is not the address of one host", to)
	case from.IsValid() && from.Is4() != to.Is4():
		err = fmt.Errorf("%s and %s are of different versions of IP", from, to)
	}
	return to, from, err
}

// A socket sends probes to one address. It is for one goroutine.
type socket struct {
	conn *net.IPConn
	to   netip.Addr
	id   uint16
	mark uint32 // ends each payload, unless it is 0
	buf  []byte
	stop func() bool
}

// An answer is what has come of a probe.
type answer struct {
	seq  int
	kind string
	from netip.Addr // not valid if this machine would not send it
	mtu  int
}

func open(ctx context.Context, p Path) (*socket, error) {
	to, from, err := p.resolve(ctx)
	if err != nil {
		return nil, err
	}
	network := "ip6:58"
	if to.Is4() {
		network = "ip4:1"
	}
	conn, err := net.ListenIP(network, &net.IPAddr{IP: from.AsSlice(), Zone: from.Zone()})
	if errors.Is(err, syscall.EADDRNOTAVAIL) {
		return nil, fmt.Errorf("the source %s is not an address of this device", from)
	} else if err != nil {
		return nil, backend.Needs("CAP_NET_RAW", err)
	}
	s := &socket{conn: conn, to: to, buf: make([]byte, 1<<16), stop: context.AfterFunc(ctx, func() { conn.Close() })}
	if err := s.forbidBroadcast(); err != nil {
		s.close()
		return nil, err
	}
	rand.Read(s.buf[:2])
	s.id = binary.BigEndian.Uint16(s.buf)
	_ = conn.SetReadBuffer(1 << 20) // it gets a copy of all ICMP, and would do with less
	return s, nil
}

func (s *socket) close() {
	s.stop()
	s.conn.Close()
}

// overhead is the size of a probe with no payload.
func (s *socket) overhead() int {
	if s.to.Is4() {
		return 20 + echoHeader
	}
	return 40 + echoHeader
}

// send sends a probe. If this machine refuses to, that is its answer.
func (s *socket) send(seq, payload int) (*answer, error) {
	b := make([]byte, echoHeader+payload)
	binary.BigEndian.PutUint16(b[4:], s.id)
	binary.BigEndian.PutUint16(b[6:], uint16(seq))
	if s.mark != 0 {
		binary.BigEndian.PutUint32(b[len(b)-markSize:], s.mark)
	}
	if s.to.Is4() {
		b[0] = echoRequest4
		binary.BigEndian.PutUint16(b[2:], checksum(b))
	} else {
		b[0] = echoRequest6 // which the kernel sums
	}
	_, err := s.conn.WriteToIP(b, &net.IPAddr{IP: s.to.AsSlice(), Zone: s.to.Zone()})
	errno, _ := errors.AsType[syscall.Errno](err)
	if kind := refusals[errno]; kind != "" {
		return &answer{seq: seq, kind: kind}, nil
	}
	return nil, err
}

var refusals = map[syscall.Errno]string{
	syscall.EMSGSIZE: tooBig, syscall.EPERM: prohibited, syscall.EACCES: prohibited, syscall.ENOBUFS: unreachable,
	syscall.ENETUNREACH: noRoute, syscall.EHOSTUNREACH: noRoute, syscall.ENETDOWN: noRoute,
	syscall.EINVAL: noRoute, // into a black hole
}

// receive returns the next answer to one of the socket's probes, or nil at the deadline.
func (s *socket) receive(deadline time.Time) (*answer, error) {
	if err := s.conn.SetReadDeadline(deadline); err != nil {
		return nil, err
	}
	for {
		n, from, err := s.conn.ReadFromIP(s.buf)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		if a := parse(s.buf[:n], s.to.Is4(), s.id); a != nil {
			a.from, _ = netip.AddrFromSlice(from.IP) // the kernel has given it
			a.from = a.from.Unmap()
			return a, nil
		}
	}
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }
