package linux

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
)

var protocols = map[netlink.RouteProtocol]string{
	unix.RTPROT_KERNEL: "ietf-routing:direct", unix.RTPROT_BOOT: "ietf-routing:static", unix.RTPROT_STATIC: "ietf-routing:static",
	196:             "ietf-routing:static", // FRR's
	unix.RTPROT_BGP: "mcpmesh-network:bgp", unix.RTPROT_OSPF: "mcpmesh-network:ospf", unix.RTPROT_ISIS: "mcpmesh-network:isis",
	unix.RTPROT_RIP: "mcpmesh-network:rip", unix.RTPROT_DHCP: "mcpmesh-network:dhcp", unix.RTPROT_RA: "mcpmesh-network:ra",
}

var specialHops = map[int]string{
	unix.RTN_BLACKHOLE: "blackhole", unix.RTN_UNREACHABLE: "unreachable", unix.RTN_PROHIBIT: "prohibit", unix.RTN_LOCAL: "receive",
}

// The types are those of RFC 8349, in which each family has its own module.
type (
	rib struct {
		Name   string `json:"name"`
		Family string `json:"address-family"`
		Routes struct {
			Route []route `json:"route,omitempty"`
		} `json:"routes"`
	}
	route struct {
		IPv4       netip.Prefix `json:"ietf-ipv4-unicast-routing:destination-prefix,omitzero"`
		IPv6       netip.Prefix `json:"ietf-ipv6-unicast-routing:destination-prefix,omitzero"`
		Preference int          `json:"route-preference,omitzero"`
		NextHop    nextHop      `json:"next-hop"`
		Protocol   string       `json:"source-protocol"`
	}
	nextHop struct {
		Interface string                 `json:"outgoing-interface,omitzero"`
		IPv4      netip.Addr             `json:"ietf-ipv4-unicast-routing:next-hop-address,omitzero"`
		IPv6      netip.Addr             `json:"ietf-ipv6-unicast-routing:next-hop-address,omitzero"`
		Special   string                 `json:"special-next-hop,omitzero"`
		List      map[string][]listedHop `json:"next-hop-list,omitzero"`
	}
	listedHop struct {
		Interface string     `json:"outgoing-interface,omitzero"`
		IPv4      netip.Addr `json:"ietf-ipv4-unicast-routing:address,omitzero"`
		IPv6      netip.Addr `json:"ietf-ipv6-unicast-routing:address,omitzero"`
	}
)

// eachRoute calls f for the routes of a family, in all tables but the kernel's own.
func eachRoute(family int, f func(netlink.Route)) error {
	return netlink.RouteListFilteredIter(family, new(netlink.Route), netlink.RT_FILTER_TABLE, func(r netlink.Route) bool {
		if r.Table != unix.RT_TABLE_LOCAL && r.Dst != nil {
			f(r)
		}
		return true
	})
}

func routing(context.Context) (any, error) {
	links, err := dump(netlink.LinkList)
	if err != nil {
		return nil, err
	}
	names := make(map[int]string)
	for _, link := range links {
		names[link.Attrs().Index] = link.Attrs().Name
	}
	var ribs []rib
	for i, family := range []int{netlink.FAMILY_V4, netlink.FAMILY_V6} {
		tables, err := dump(func() (map[int][]route, error) {
			tables := map[int][]route{unix.RT_TABLE_MAIN: nil}
			return tables, eachRoute(family, func(r netlink.Route) { tables[r.Table] = append(tables[r.Table], routeOf(r, names)) })
		})
		if err != nil {
			return nil, err
		}
		ip := []string{"ipv4", "ipv6"}[i]
		for _, table := range slices.Sorted(maps.Keys(tables)) {
			r := rib{Name: fmt.Sprint(ip, "-", table), Family: "ietf-" + ip + "-unicast-routing:" + ip + "-unicast"}
			r.Routes.Route = tables[table]
			if table == unix.RT_TABLE_MAIN {
				r.Name = ip + "-main"
			}
			ribs = append(ribs, r)
		}
	}
	return backend.Object{"ribs": backend.Object{"rib": ribs}}, nil
}

func routeOf(k netlink.Route, names map[int]string) route {
	r := route{Preference: k.Priority, Protocol: cmp.Or(protocols[k.Protocol], "mcpmesh-network:other")}
	hop := func(link int, gateway []byte) listedHop {
		if k.Family == netlink.FAMILY_V4 {
			return listedHop{Interface: names[link], IPv4: addrOf(gateway)}
		}
		return listedHop{Interface: names[link], IPv6: addrOf(gateway)}
	}
	if k.Family == netlink.FAMILY_V4 {
		r.IPv4 = prefixOf(k.Dst)
	} else {
		r.IPv6 = prefixOf(k.Dst)
	}
	switch {
	case k.Type != unix.RTN_UNICAST:
		r.NextHop.Special = cmp.Or(specialHops[k.Type], "unreachable")
	case len(k.MultiPath) > 0:
		var hops []listedHop
		for _, h := range k.MultiPath {
			hops = append(hops, hop(h.LinkIndex, h.Gw))
		}
		r.NextHop.List = map[string][]listedHop{"next-hop": hops}
	default:
		h := hop(k.LinkIndex, k.Gw)
		r.NextHop = nextHop{Interface: h.Interface, IPv4: h.IPv4, IPv6: h.IPv6}
	}
	return r
}
