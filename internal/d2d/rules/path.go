package rules

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
)

// A leg is a part of a path that is probed from end to end.
type leg struct {
	from, to end
	sids     []netip.Addr

	forth *stream // of small probes
}

// examinePath answers an intent about loss, reachability or the MTU.
func (q *inquiry) examinePath() error {
	in := q.Intent
	in.From = cmp.Or(in.From, q.Creator)
	var ends []end
	for _, place := range in.Places() {
		e, err := q.locate(place)
		if err != nil {
			return err
		}
		ends = append(ends, e)
	}
	from, to := ends[0], ends[len(ends)-1]
	if from.device == nil {
		return fmt.Errorf("no device with a collaboration agent has %s, or is on its subnet: start from one", from.name)
	} else if from.device == to.device && (!to.addr.IsValid() || to.device.has(to.addr)) {
		return fmt.Errorf("both ends of the path are %s", from.device.name)
	}
	for _, e := range ends {
		if e.device != nil {
			q.involved[e.device.name] = true
		}
	}
	ipv6, err := q.wantsIPv6(ends)
	if err != nil {
		return err
	}
	legs := q.plan(ends, ipv6)
	if q.waiting() || len(legs) == 0 {
		return nil
	}
	var routed [][]report.Hop
	for _, l := range legs {
		routed = append(routed, q.predict(l))
	}
	if !q.measure(legs, func() {}) {
		return nil
	}
	for i, l := range legs {
		if seen := q.observe(l); seen != nil {
			routed[i] = seen
		}
		q.path = join(q.path, routed[i])
	}
	for _, s := range q.streams {
		q.judge(s)
	}
	for _, e := range ends[1 : len(ends)-1] {
		if e.device == nil || index(q.path, e.device.name) < 0 {
			q.note("The probes are not known to have gone via %s.", e.name)
		}
	}
	q.describeHealth(from, to)
	return nil
}

// plan returns the legs of the path through some ends, or none if it cannot be probed.
func (q *inquiry) plan(ends []end, ipv6 bool) (legs []*leg) {
	from, via, to := ends[0], ends[1:len(ends)-1], ends[len(ends)-1]
	whole := q.newLeg(ends, ipv6)
	switch {
	case whole == nil:
		return nil
	case q.Intent.SRv6:
		for i, e := range via {
			if e.device != nil && !e.addr.IsValid() {
				e.addr = e.device.SID
			}
			q.choose(&e, ends[i].device, nil, true)
			if !e.addr.IsValid() {
				q.doubt("no SID of %s is known: give it in the intent, or as d2d.sid there.", e.name)
				return nil
			}
			whole.sids = append(whole.sids, e.addr)
		}
		return []*leg{whole}
	}
	hops, arrived := q.walk(from.device, whole.to.addr)
	avoided, ok := find(via, func(e end) bool { return e.device != nil && index(hops, e.device.name) < 0 })
	if !arrived || !ok {
		return []*leg{whole}
	}
	q.note("The routes from %s to %s do not go via %s, so each leg of that path has been probed by itself.", from.name, to.name, avoided.name)
	for i := range len(ends) - 1 {
		l := q.newLeg(ends[i:i+2], ipv6)
		if l == nil {
			return nil
		}
		legs = append(legs, l)
		q.checkLinks(l.from.device, l.to.device)
	}
	return legs
}

// checkLinks accuses the link between two devices if it is down, and they have no other.
// The routes may have gone round it, but it is the way that was asked about.
func (q *inquiry) checkLinks(from, to *device) {
	links := slices.DeleteFunc(slices.Clone(from.ports), func(p port) bool { return to == nil || q.across(side{from, p}).device != to })
	if len(links) == 1 {
		q.explainDown(side{from, links[0]}, q.across(side{from, links[0]}))
	}
}

// newLeg returns the leg from the first of some ends to the last.
func (q *inquiry) newLeg(ends []end, ipv6 bool) *leg {
	from, to := ends[0], ends[len(ends)-1]
	if from.device == nil || from.device.absent {
		q.doubt("%s has given no evidence, and the probes must start there.", from.name)
		return nil
	}
	q.choose(&to, from.device, ends[len(ends)-2].device, ipv6)
	q.choose(&from, to.device, ends[1].device, ipv6)
	for _, e := range []end{from, to} {
		if !e.addr.IsValid() {
			q.doubt("no address of %s is known that would do for probes: give one in the intent.", e.name)
			return nil
		}
	}
	return &leg{from: from, to: to}
}

// predict returns the path that the routes make of a leg. Past a break, it is the way
// that the routes from the far end take.
func (q *inquiry) predict(l *leg) (path []report.Hop) {
	at := l.from.device
	for _, to := range append(slices.Clip(l.sids), l.to.addr) {
		hops, arrived := q.walk(at, to)
		path, at = join(path, hops), q.owner(to)
		if !arrived || at == nil {
			break
		}
	}
	last := path[len(path)-1]
	if last.Address == l.to.addr.String() || l.to.device != nil && l.to.device.claims(l.to.addr) && last.Node == l.to.device.name {
		return path
	}
	var rest []report.Hop
	if l.to.device != nil {
		back, _ := q.walk(l.to.device, l.from.addr)
		for _, h := range back {
			h.In, h.Out = h.Out, h.In
			if h.Node != "" && (h.Node == last.Node || index(path, h.Node) < 0) {
				rest = slices.Insert(rest, 0, h)
			}
			if index(path, h.Node) >= 0 {
				break
			}
		}
	}
	if l.to.device == nil || !l.to.device.claims(l.to.addr) {
		rest = append(rest, report.Hop{Address: l.to.addr.String()})
	}
	if last.Node == "" {
		return append(path, rest...)
	}
	return join(path, rest)
}

// observe returns the path that a leg's probes have taken, if some got to its end.
func (q *inquiry) observe(l *leg) (path []report.Hop) {
	if l.forth.ping == nil || l.forth.ping.Received == 0 {
		return nil
	}
	trail := slices.DeleteFunc(q.trail(l.forth), func(p point) bool { return p.reply })
	for i, p := range trail {
		if i > 0 && p.device != trail[i-1].device && !linkBetween(trail[i-1], p) {
			return nil // the routes know more of what is in the gap
		}
		if i == 0 || !p.out {
			path = append(path, report.Hop{Node: p.device.name, In: p.port})
		} else {
			path[len(path)-1].Out = p.port
		}
	}
	if last := trail[len(trail)-1]; last.out || !last.device.has(l.to.addr) {
		return nil
	}
	return path
}

func (q *inquiry) describeHealth(from, to end) {
	sent, mtu := 0, 0
	for _, s := range q.streams {
		if s.ping != nil && s.size == 0 {
			sent += s.ping.Sent
		} else if s.ping != nil && s.ping.Received > 0 {
			mtu = min(cmp.Or(mtu, s.size), s.size)
		}
	}
	q.health = fmt.Sprintf("The path from %s to %s is healthy: none of %d probes was lost", from.name, to.name, sent)
	if mtu > 0 {
		q.health += fmt.Sprintf(", and it carries packets of %d bytes", mtu)
	}
	q.health += "."
}
