package rules

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
)

// A device is what is known of one node's.
type device struct {
	name string
	Greeting
	ports []port // before the probes

	absent bool
	hints  []netip.Addr // where it has said that it is, if it is absent

	tally *tallyBody // nil unless it has counted every probe that came by
}

// survey finds out what devices there are.
func (q *inquiry) survey() {
	for _, r := range q.Evidence {
		if r.Request.Call != CallOpen {
			continue
		}
		d := &device{name: r.Node}
		if g := ask[Greeting](q, d, CallOpen, CallOpen, nil); g != nil {
			d.Greeting = *g
		}
		if body := ask[interfacesBody](q, d, "interfaces before", CallInterfaces, nil); body != nil {
			d.ports = body.Interfaces.List
		}
		q.devices = append(q.devices, d)
	}
	for name, hints := range q.Absent {
		q.devices = append(q.devices, &device{name: name, absent: true, hints: hints})
	}
	// The creator comes first, wherever one of several will do.
	slices.SortFunc(q.devices, func(a, b *device) int {
		return cmp.Or(before(a.name == q.Creator, b.name == q.Creator), strings.Compare(a.name, b.name))
	})
}

// before orders what is true before what is false.
func before(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

func find[T any](list []T, f func(T) bool) (v T, ok bool) {
	if i := slices.IndexFunc(list, f); i >= 0 {
		return list[i], true
	}
	return v, false
}

// prefixes returns p's addresses that others can be routed to.
func (p port) prefixes() (list []netip.Prefix) {
	for _, a := range slices.Concat(p.IPv4.Addresses, p.IPv6.Addresses) {
		if a.IP.IsGlobalUnicast() {
			list = append(list, netip.PrefixFrom(a.IP, a.Length))
		}
	}
	return list
}

func (p port) has(addr netip.Addr) bool {
	return slices.ContainsFunc(slices.Concat(p.IPv4.Addresses, p.IPv6.Addresses), func(a address) bool { return a.IP == addr })
}

// faces returns p's own address on the subnet that addr is in.
func (p port) faces(addr netip.Addr) (netip.Addr, bool) {
	prefix, ok := find(p.prefixes(), func(prefix netip.Prefix) bool { return prefix.Contains(addr) })
	return prefix.Addr(), ok
}

func (p port) mtu() int { return max(p.IPv4.MTU, p.IPv6.MTU) }

// down is false for a port that is not known.
func (p port) down() bool { return p.Status != "" && p.Status != "up" && p.Status != "unknown" }

// port returns an interface, which has only its name if d has not listed it.
func (d *device) port(name string) port {
	p, _ := find(d.ports, func(p port) bool { return p.Name == name })
	p.Name = name
	return p
}

// portWith returns the interface that has an address.
func (d *device) portWith(addr netip.Addr) (port, bool) {
	return find(d.ports, func(p port) bool { return p.has(addr) })
}

func (d *device) has(addr netip.Addr) bool {
	_, ok := d.portWith(addr)
	return ok
}

// claims is like has, but counts what d only says is its own.
func (d *device) claims(addr netip.Addr) bool {
	return addr.IsValid() && (d.has(addr) || d.SID == addr || slices.Contains(d.Addresses, addr) || slices.Contains(d.hints, addr))
}

// faces returns d's own address on the subnet that addr is in.
func (d *device) faces(addr netip.Addr) (netip.Addr, bool) {
	for _, p := range d.ports {
		if own, ok := p.faces(addr); ok {
			return own, true
		}
	}
	return netip.Addr{}, false
}

// owner returns the device that claims an address, or nil unless just one does.
func (q *inquiry) owner(addr netip.Addr) (owner *device) {
	for _, d := range q.devices {
		if d.claims(addr) && owner != nil {
			return nil
		} else if d.claims(addr) {
			owner = d
		}
	}
	return owner
}

// called returns what to call whoever has an address.
func (q *inquiry) called(addr netip.Addr) string {
	if d := q.owner(addr); d != nil {
		return d.name + " (" + addr.String() + ")"
	}
	return addr.String()
}

// A side is one end of a link. It has no device if that is not known.
type side struct {
	*device
	port port
}

func (s side) String() string { return strings.TrimSpace(s.name + " " + s.port.Name) }

// across returns the far end of an interface's link, if that is one device's.
func (q *inquiry) across(near side) side {
	peers := q.sharing(near)
	if len(peers) == 1 {
		return peers[0]
	} else if len(peers) > 1 || !near.port.down() {
		return side{}
	}
	// Linux takes its IPv6 addresses from an interface that is turned off. Its far end
	// is then the one that has lost its carrier, and has nobody else on its subnet.
	for _, d := range q.devices {
		for _, p := range d.ports {
			if far := (side{d, p}); d != near.device && p.down() && p.Enabled != near.port.Enabled && len(q.sharing(far)) == 0 &&
				(len(p.prefixes()) == 0) != (len(near.port.prefixes()) == 0) {
				peers = append(peers, far)
			}
		}
	}
	if len(peers) == 1 {
		return peers[0]
	}
	return side{}
}

// sharing returns the other devices' interfaces that are on one of near's subnets.
func (q *inquiry) sharing(near side) (peers []side) {
	onLink := func(a netip.Addr) bool {
		_, ok := near.port.faces(a)
		return ok && !near.port.has(a)
	}
	for _, d := range q.devices {
		p, ok := find(d.ports, func(p port) bool {
			return slices.ContainsFunc(p.prefixes(), func(prefix netip.Prefix) bool { return onLink(prefix.Addr()) })
		})
		if d != near.device && (ok || slices.ContainsFunc(d.hints, onLink)) {
			peers = append(peers, side{d, p})
		}
	}
	return peers
}

// route returns how d would send to an address. It is asked afresh after the probes,
// as only those show whether the next hop answers.
func (q *inquiry) route(d *device, to netip.Addr, after bool) *route {
	label := "route to " + to.String()
	if after {
		label += " after"
	}
	return ask[route](q, d, label, CallRoute, target{Destination: to})
}

// next returns where a route of d's to an address leads.
func (q *inquiry) next(d *device, r *route, to netip.Addr) side {
	hop := cmp.Or(r.NextHop, to)
	if owner := q.owner(hop); owner != nil && owner != d {
		p, _ := owner.portWith(hop)
		return side{owner, p}
	} else if hop.IsLinkLocalUnicast() || d.port(r.Interface).down() {
		return q.across(side{d, d.port(r.Interface)})
	}
	return side{}
}

// walk follows the routes from a device to an address, and reports whether they get
// there. It ends at a device that is absent, or a hop that is no device's.
func (q *inquiry) walk(d *device, to netip.Addr) (hops []report.Hop, arrived bool) {
	hops = []report.Hop{{Node: d.name}}
	for !d.claims(to) {
		r := q.route(d, to, false)
		if r == nil || !r.Reachable {
			return hops, false
		}
		hops[len(hops)-1].Out = r.Interface
		next := q.next(d, r, to)
		if next.device == nil {
			return append(hops, report.Hop{Address: cmp.Or(r.NextHop, to).String()}), !r.NextHop.IsValid()
		} else if index(hops, next.name) >= 0 {
			return hops, false
		}
		d, hops = next.device, append(hops, report.Hop{Node: next.name, In: next.port.Name})
	}
	return hops, true
}

func index(hops []report.Hop, node string) int {
	return slices.IndexFunc(hops, func(h report.Hop) bool { return h.Node == node })
}

// join returns a path that goes on as another, which starts where it ends.
func join(path, more []report.Hop) []report.Hop {
	if last := len(path) - 1; last >= 0 && len(more) > 0 && path[last].Node == more[0].Node {
		path[last].Out, more = cmp.Or(more[0].Out, path[last].Out), more[1:]
	}
	return append(path, more...)
}
