package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"slices"
	"strings"

	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/mcpmesh/mcpmesh/internal/config"
)

// A port is one that the node would listen on.
type port struct {
	network, addr string
	key           string // of the configuration, that sets it
	usual         bool   // the key is not set, so the node may pick another
}

func (e *exam) ports() (ports []port) {
	if e.cfg.Listen == nil {
		addr := fmt.Sprint("0.0.0.0:", config.UsualPeerPort)
		ports = append(ports, port{"tcp4", addr, "listen", true}, port{"udp4", addr, "listen", true})
	}
	for _, listen := range e.cfg.Listen {
		if network, addr, err := manet.DialArgs(listen[:min(2, len(listen))]); err == nil {
			ports = append(ports, port{network, addr, "listen", false})
		}
	}
	http := cmp.Or(e.cfg.HTTP.Addr, fmt.Sprint("127.0.0.1:", config.UsualHTTPPort))
	ports = append(ports, port{"tcp", http, "http.addr", e.cfg.HTTP.Addr == ""})
	if e.cfg.HTTPS.Addr != "" {
		ports = append(ports, port{"tcp", e.cfg.HTTPS.Addr, "https.addr", false})
	}
	return ports
}

func (e *exam) checkPorts() {
	if e.node != nil {
		e.ok("the node has %s", strings.Join(append(listening(e.node.Addrs), e.node.MCPURL), ", "))
		return
	}
	for _, p := range e.ports() {
		if e.Local {
			p = p.onLoopback()
		}
		name := p.network[:3] + " " + p.addr
		switch err := p.try(); {
		case err == nil:
			e.ok("%s is free", name)
		case p.usual:
			e.note(Warning, name+" is taken, so the node will pick another port", "if a firewall or a host must know the port, set "+p.key)
		case errors.Is(err, fs.ErrPermission):
			e.note(Failed, name+" needs privileges", "give "+p.key+" a port above 1023")
		default:
			e.note(Failed, err.Error(), fmt.Sprintf("stop the program that has the port, or change %s in %s", p.key, e.Home.Config()))
		}
	}
}

// listening returns the ports in a node's addresses, as in tcp/9514.
func listening(addrs []string) (ports []string) {
	for _, text := range addrs {
		if addr, err := multiaddr.NewMultiaddr(text); err == nil && len(addr) > 1 && !strings.Contains(text, "/p2p-circuit") && !manet.IsPublicAddr(addr) {
			ports = append(ports, addr[1].String()[1:])
		}
	}
	slices.Sort(ports)
	return slices.Compact(ports)
}

func (p port) onLoopback() port {
	host, number, _ := net.SplitHostPort(p.addr) // the configuration has checked it
	if ip := net.ParseIP(host); !ip.IsLoopback() {
		host = "127.0.0.1"
		if strings.HasSuffix(p.network, "6") {
			host = "::1"
		}
	}
	p.addr = net.JoinHostPort(host, number)
	return p
}

func (p port) try() (err error) {
	var socket io.Closer
	if strings.HasPrefix(p.network, "udp") {
		socket, err = net.ListenPacket(p.network, p.addr)
	} else {
		socket, err = net.Listen(p.network, p.addr)
	}
	if err != nil {
		return err
	}
	return socket.Close()
}
