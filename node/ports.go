package node

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"

	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/loopback"
)

// listen opens the libp2p ports.
func (n *Node) listen() error {
	if n.cfg.Listen == nil {
		return n.claimPort(settingPeerPort, config.UsualPeerPort, n.listenOnPort)
	}
	for _, addr := range n.cfg.Listen {
		if n.launch.Local {
			addr = toLoopback(addr)
		}
		if err := n.listenOn(addr); err != nil {
			return fmt.Errorf("cannot listen on %s: %w; change listen in %s", addr, err, n.dir.Config())
		}
	}
	return nil
}

// claimPort opens the port that the node had last time, else the usual one, else
// any, and remembers which. Peers and hosts then find it where they left it.
func (n *Node) claimPort(setting string, usual int, open func(port int) error) (err error) {
	last := usual
	if err := n.setting(setting, &last); err != nil {
		return err
	}
	ports := []int{last, usual}
	for range 20 {
		ports = append(ports, 20000+rand.IntN(12000)) // below the range for outgoing connections
	}
	for _, port := range ports {
		if err = open(port); err != nil {
			continue
		}
		if port == last {
			return nil
		}
		n.log.Info("a port is taken, so another is used from now on", "taken", last, "port", port)
		return n.setSetting(setting, port)
	}
	return fmt.Errorf("cannot find a free port: %w", err)
}

// listenOnPort listens for TCP and QUIC on one port.
func (n *Node) listenOnPort(port int) error {
	on := func(ip string) (tcp, quic multiaddr.Multiaddr) {
		return multiaddr.StringCast(fmt.Sprintf("%s/tcp/%d", ip, port)), multiaddr.StringCast(fmt.Sprintf("%s/udp/%d/quic-v1", ip, port))
	}
	ip := "/ip4/0.0.0.0"
	if n.launch.Local {
		ip = "/ip4/127.0.0.1"
	}
	// UDP goes first: of two nodes that start together, only one can get that.
	tcp, quic := on(ip)
	if err := checkFree(tcp); err != nil {
		return err
	}
	if err := n.host.Network().Listen(quic); err != nil {
		return err
	}
	if err := n.host.Network().Listen(tcp); err != nil {
		return err
	}
	if !n.launch.Local {
		tcp, quic := on("/ip6/::")
		if err := errors.Join(n.listenOn(quic), n.listenOn(tcp)); err != nil {
			n.log.Debug("not listening on IPv6", "error", err)
		}
	}
	return nil
}

func (n *Node) listenOn(addr multiaddr.Multiaddr) error {
	if err := checkFree(addr); err != nil {
		return err
	}
	return n.host.Network().Listen(addr)
}

// checkFree fails if a TCP port is in use. libp2p would not: it listens with
// SO_REUSEPORT, and would share the port's connections with another node.
func checkFree(addr multiaddr.Multiaddr) error {
	if len(addr) != 2 || addr[1].Code() != multiaddr.P_TCP {
		return nil
	}
	l, err := manet.Listen(addr)
	if err != nil {
		return err
	}
	return l.Close()
}

func toLoopback(addr multiaddr.Multiaddr) multiaddr.Multiaddr {
	if manet.IsIPLoopback(addr) {
		return addr
	}
	if addr[0].Code() == multiaddr.P_IP6 {
		return multiaddr.StringCast("/ip6/::1").Encapsulate(addr[1:])
	}
	return multiaddr.StringCast("/ip4/127.0.0.1").Encapsulate(addr[1:])
}

// listenHTTP opens the port for MCP over HTTP.
func (n *Node) listenHTTP() (l net.Listener, err error) {
	addr := n.cfg.HTTP.Addr
	if addr == "" {
		err = n.claimPort(settingHTTPPort, config.UsualHTTPPort, func(port int) (err error) {
			l, err = net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
			return err
		})
		return l, err
	}
	if host, port, _ := net.SplitHostPort(addr); n.launch.Local && !loopback.Is(host) {
		addr = net.JoinHostPort("127.0.0.1", port)
	}
	if l, err = net.Listen("tcp", addr); err != nil {
		return nil, fmt.Errorf("%w; change http.addr in %s", err, n.dir.Config())
	}
	return l, nil
}

// tcpPort returns the first on which the node listens for peers, or 0.
func (n *Node) tcpPort() uint16 {
	for _, a := range n.host.Network().ListenAddresses() {
		if text, err := a.ValueForProtocol(multiaddr.P_TCP); err == nil {
			port, _ := strconv.ParseUint(text, 10, 16) // as it is valid
			return uint16(port)
		}
	}
	return 0
}
