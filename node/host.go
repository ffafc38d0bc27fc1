package node

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	"github.com/libp2p/go-libp2p/x/rate"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/p2p/wire"
	"github.com/mcpmesh/mcpmesh/node/internal/portmap"
)

// A lab or an office is many nodes behind one address, and libp2p's default is
// eight connections from each.
const (
	connsPerAddress = 512
	maxConns        = 2048
)

// onLoopback reports whether nothing outside this machine can reach the node.
func (n *Node) onLoopback() bool {
	outward := func(a multiaddr.Multiaddr) bool { return !manet.IsIPLoopback(a) }
	return n.launch.Local || n.cfg.Listen != nil && !slices.ContainsFunc(n.cfg.Listen, outward)
}

// openHost makes the libp2p host, which listens nowhere yet.
func (n *Node) openHost() (err error) {
	resources, err := newResourceManager()
	if err != nil {
		return err
	}
	var interfaces interfaceAddrs
	opts := []libp2p.Option{
		libp2p.Identity(n.key),
		libp2p.UserAgent("mcpmesh/" + mcp.Version()),
		wire.Options,
		libp2p.ConnectionGater(gater{n.access}),
		libp2p.ResourceManager(resources),
		libp2p.DisableMetrics(),
		// Dials to members that are off would pass for a network that drops UDP or IPv6.
		libp2p.UDPBlackHoleSuccessCounter(nil),
		libp2p.IPv6BlackHoleSuccessCounter(nil),
		libp2p.AddrsFactory(func(addrs []multiaddr.Multiaddr) []multiaddr.Multiaddr {
			return slices.Concat(n.config().Announce, addrs, interfaces.addrs())
		}),
	}
	if !n.onLoopback() {
		opts = append(opts, libp2p.EnableNATService()) // the mesh punches holes
		if n.cfg.Discovery.PortMapping {
			opts = append(opts, libp2p.NATManager(portmap.New))
		}
	}
	if n.host, err = libp2p.New(opts...); err != nil {
		resources.Close()
		return err
	}
	interfaces.follow(n.host.Network())
	n.onClose(func() { n.host.Close() })
	return nil
}

// interfaceAddrs are the addresses that the host listens on now. libp2p looks at
// the interfaces once a minute, for which long a node that has moved would not
// know it, and would give out invites that lead nowhere.
type interfaceAddrs struct {
	mu       sync.Mutex
	network  network.Network
	assigned []multiaddr.Multiaddr
	listed   time.Time
}

func (i *interfaceAddrs) follow(n network.Network) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.network = n
}

func (i *interfaceAddrs) addrs() []multiaddr.Multiaddr {
	i.mu.Lock()
	if time.Since(i.listed) > time.Second {
		assigned, _ := manet.InterfaceMultiaddrs() // if that fails, libp2p's list stands
		i.assigned, i.listed = slices.DeleteFunc(assigned, manet.IsIP6LinkLocal), time.Now()
	}
	n, assigned := i.network, i.assigned
	i.mu.Unlock()
	if n == nil || len(assigned) == 0 {
		return nil
	}
	var addrs []multiaddr.Multiaddr
	for _, listening := range n.ListenAddresses() {
		if manet.IsIPUnspecified(listening) {
			resolved, _ := manet.ResolveUnspecifiedAddress(listening, assigned) // none, if no interface has that IP version
			addrs = append(addrs, resolved...)
		}
	}
	return addrs
}

func newResourceManager() (network.ResourceManager, error) {
	limits := rcmgr.DefaultLimits
	for _, base := range []*rcmgr.BaseLimit{&limits.SystemBaseLimit, &limits.TransientBaseLimit} {
		base.Conns, base.ConnsInbound, base.ConnsOutbound, base.FD = maxConns, maxConns, maxConns, maxConns
	}
	// Every circuit through a relay is a stream of one protocol, and of one service,
	// from one member and another to a second.
	for _, base := range []*rcmgr.BaseLimit{&limits.ProtocolPeerBaseLimit, &limits.ServicePeerBaseLimit} {
		base.StreamsInbound, base.StreamsOutbound = 256, 256
	}

	loopback := []rate.PrefixLimit{{Prefix: netip.MustParsePrefix("127.0.0.0/8")}, {Prefix: netip.MustParsePrefix("::1/128")}}
	arrivals := rate.Limit{RPS: 20, Burst: connsPerAddress}
	return rcmgr.NewResourceManager(rcmgr.NewFixedLimiter(limits.AutoScale()),
		rcmgr.WithMetricsDisabled(),
		rcmgr.WithLimitPerSubnet(
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 32, ConnCount: connsPerAddress}},
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 56, ConnCount: connsPerAddress}}),
		rcmgr.WithConnRateLimiters(&rate.Limiter{
			NetworkPrefixLimits: loopback,
			SubnetRateLimiter: rate.SubnetLimiter{
				IPv4SubnetLimits: []rate.SubnetLimit{{PrefixLength: 32, Limit: arrivals}},
				IPv6SubnetLimits: []rate.SubnetLimit{{PrefixLength: 56, Limit: arrivals}},
				GracePeriod:      time.Minute,
			},
		}))
}
