package doctor

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"golang.org/x/net/ipv4"
)

const (
	echoTries = 3
	echoWait  = time.Second

	byToken = "; until then, join by the token and not the code"
)

// An adapter is a network interface that is up, and is not loopback.
type adapter struct {
	net.Interface
	ips []netip.Addr
}

func adapters() (list []adapter) {
	interfaces, _ := net.Interfaces() // what cannot be listed is of no use to the node
	for _, i := range interfaces {
		a := adapter{Interface: i}
		addrs, _ := i.Addrs() // an interface that has just gone has none
		for _, addr := range addrs {
			if prefix, err := netip.ParsePrefix(addr.String()); err == nil && (prefix.Addr().Is4() || prefix.Addr().IsGlobalUnicast()) {
				a.ips = append(a.ips, prefix.Addr())
			}
		}
		if i.Flags&(net.FlagUp|net.FlagRunning|net.FlagLoopback) == net.FlagUp|net.FlagRunning && len(a.ips) > 0 {
			list = append(list, a)
		}
	}
	return list
}

// skipOnLoopback notes, and reports, that the node has no use for a network.
func (e *exam) skipOnLoopback() bool {
	local := e.Local || e.cfg.Listen != nil && !slices.ContainsFunc(e.cfg.Listen, func(a multiaddr.Multiaddr) bool { return !manet.IsIPLoopback(a) })
	if local {
		e.note(Skipped, "the node keeps to loopback", "")
	}
	return local
}

func (e *exam) checkMulticast() {
	if e.skipOnLoopback() {
		return
	}
	if !e.cfg.Discovery.MDNS {
		e.note(Skipped, "discovery.mdns is off", "")
		return
	}
	able := slices.DeleteFunc(adapters(), func(a adapter) bool { return a.Flags&(net.FlagMulticast|net.FlagPointToPoint) != net.FlagMulticast })
	if len(able) == 0 {
		e.note(Warning, "no network interface can carry multicast, so no member is found on a LAN", "connect to a LAN, or give a container the host's network"+byToken)
	}
	for _, a := range able {
		if !slices.ContainsFunc(a.ips, netip.Addr.Is4) {
			e.note(Skipped, a.Name+" has only IPv6, which is not tried", "")
		} else if err := echo(&a.Interface); err != nil {
			e.note(Warning, fmt.Sprintf("mDNS does not work on %s: %v", a.Name, err), "let UDP port 5353 through this machine's firewall, both ways"+byToken)
		} else {
			e.ok("mDNS passes this machine's firewall on %s", a.Name)
		}
	}
}

// echo sends a packet to the group of mDNS, and waits to hear it. Its time to live
// is 0, so it passes the firewall both ways and does not leave the machine.
func echo(via *net.Interface) error {
	group := &net.UDPAddr{IP: net.IPv4(224, 0, 0, 251), Port: 5353}
	conn, err := net.ListenMulticastUDP("udp4", via, group)
	if err != nil {
		return err
	}
	defer conn.Close()
	options := ipv4.NewPacketConn(conn)
	if err := errors.Join(options.SetMulticastLoopback(true), options.SetMulticastTTL(0)); err != nil {
		return err
	}
	probe := make([]byte, 12) // a DNS query with no question, which responders ignore
	rand.Read(probe[:2])
	for range echoTries {
		if _, err := conn.WriteToUDP(probe, group); err != nil {
			return err
		}
		if err := await(conn, probe); !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
	}
	return errors.New("a packet to its group is not heard")
}

func await(conn *net.UDPConn, packet []byte) error {
	err := conn.SetReadDeadline(time.Now().Add(echoWait))
	for buf := make([]byte, 1<<16); err == nil; {
		var n int
		n, err = conn.Read(buf)
		if bytes.Equal(buf[:n], packet) {
			return nil
		}
	}
	return err
}
