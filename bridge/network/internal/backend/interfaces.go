package backend

import (
	"net/netip"
	"time"
)

// An Interface is an entry of [Interfaces], as RFC 8343 and RFC 8344 define it.
type Interface struct {
	Name        string     `json:"name"`
	Description string     `json:"description,omitempty"`
	Type        string     `json:"type"`
	Enabled     bool       `json:"enabled"`
	AdminStatus string     `json:"admin-status"`
	OperStatus  string     `json:"oper-status"`
	Index       int        `json:"if-index"`
	PhysAddress string     `json:"phys-address,omitempty"`
	Statistics  Statistics `json:"statistics"`
	IPv4        *IP        `json:"ietf-ip:ipv4,omitzero"`
	IPv6        *IP        `json:"ietf-ip:ipv6,omitzero"`
}

// Statistics are an interface's counters. RFC 7951 puts those of 64 bits in quotes.
type Statistics struct {
	Since       time.Time `json:"discontinuity-time"`
	InOctets    uint64    `json:"in-octets,string"`
	InUnicast   uint64    `json:"in-unicast-pkts,string"`
	InMulticast uint64    `json:"in-multicast-pkts,string"`
	InDiscards  uint32    `json:"in-discards"`
	InErrors    uint32    `json:"in-errors"`
	OutOctets   uint64    `json:"out-octets,string"`
	OutUnicast  uint64    `json:"out-unicast-pkts,string"`
	OutDiscards uint32    `json:"out-discards"`
	OutErrors   uint32    `json:"out-errors"`
}

// IP is one version of it on an interface.
type IP struct {
	MTU       int       `json:"mtu,omitzero"`
	Addresses []Address `json:"address,omitempty"`
}

// An Address is one of an interface's.
type Address struct {
	IP           netip.Addr `json:"ip"`
	PrefixLength int        `json:"prefix-length"`
}

// InterfaceModules returns the modules of an [Interface].
func InterfaceModules() []Module {
	return []Module{IETF("ietf-interfaces", "2018-02-20", "if-mib"), IETF("ietf-ip", "2018-02-22"), IETF("iana-if-type", "2014-05-08")}
}

// SetEnabled sets the administrative state.
func (i *Interface) SetEnabled(enabled bool) {
	i.Enabled, i.AdminStatus = enabled, "down"
	if enabled {
		i.AdminStatus = "up"
	}
}

// SetIP sets the MTU and the addresses. A version of IP that cannot run on so
// small an MTU is left out.
func (i *Interface) SetIP(mtu int, addresses []netip.Prefix) {
	if mtu >= 68 {
		i.IPv4 = &IP{MTU: min(mtu, 65535)}
	}
	if mtu >= 1280 {
		i.IPv6 = &IP{MTU: mtu}
	}
	seen := make(map[netip.Addr]bool) // the address alone is the key
	for _, a := range addresses {
		ip := i.IPv6
		if a.Addr().Is4() {
			ip = i.IPv4
		}
		if ip != nil && !seen[a.Addr()] {
			seen[a.Addr()] = true
			ip.Addresses = append(ip.Addresses, Address{a.Addr(), a.Bits()})
		}
	}
}
