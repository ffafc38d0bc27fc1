package rules

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
)

// significant is the fewest probes that must be lost in one place for it to be
// accused, unless a rule has counted them.
const significant = 3

// A loss is of a stream's probes between two points. If none got further, the second
// has no device.
type loss struct {
	*stream
	before, after point
}

func (l loss) count() int     { return l.before.count - l.after.count }
func (l loss) total() bool    { return l.after.count == 0 }
func (l loss) share() float64 { return float64(l.count()) / float64(l.before.count) }

// String says how much is lost, and on its way where.
func (l loss) String() string {
	what, toward := "packets", l.to.name
	if l.before.reply || l.after.reply {
		toward = l.from.name
	} else if l.sids != nil {
		what = "SRv6 packets"
	}
	if l.total() {
		return fmt.Sprintf("all %s toward %s", what, toward)
	}
	return fmt.Sprintf("%.1f%% of the %s toward %s (%d of %d)", 100*l.share(), what, toward, l.count(), l.before.count)
}

// steps returns each step of a stream's trail, whether or not it loses any.
func (q *inquiry) steps(s *stream) (list []loss) {
	trail := q.trail(s)
	if s.ping.Received == 0 {
		trail = append(trail, point{})
	}
	for i := range len(trail) - 1 {
		list = append(list, loss{s, trail[i], trail[i+1]})
	}
	return list
}

// judge finds what has become of a stream's probes.
func (q *inquiry) judge(s *stream) {
	switch {
	case s.ping == nil && s.needed:
		q.doubt("%s could not send its probes to %s.", s.from.device.name, s.to.name)
		return
	case s.ping == nil:
		return
	case s.size > 0:
		q.judgeLarge(s)
		return
	}
	q.note("Of %d probes from %s to %s, %d were answered.", s.ping.Sent, s.from.device.name, q.called(s.to.addr), s.ping.Received)
	q.trail(s) // which involves those who have seen them, even if none is lost
	if s.ping.Received >= s.ping.Sent || q.findLoop(s) {
		return
	}
	for _, l := range q.steps(s) {
		switch a, b := l.before, l.after; {
		case l.count() <= 0:
		case inside(a, b) || l.total() && !a.out && a.device.tally != nil:
			q.explainInside(l)
		case linkBetween(a, b):
			q.explainLink(l, a.side(), b.side())
		case l.total() && a.out && q.beyond(a).counts():
			q.explainLink(l, a.side(), q.beyond(a))
		default:
			q.explainGap(l)
		}
	}
}

// beyond returns where the routes take what has gone out at a point.
func (q *inquiry) beyond(p point) side {
	if r := q.route(p.device, p.to, true); r != nil && r.Interface == p.port {
		return q.next(p.device, r, p.to)
	}
	return q.across(p.side())
}

// counts reports whether s would have seen any probe that came there.
func (s side) counts() bool { return s.device != nil && s.tally != nil }

// findLoop accuses a device that sends probes back to one that they have passed.
func (q *inquiry) findLoop(s *stream) bool {
	trail := q.trail(s)
	for i, p := range trail {
		again := func(o point) bool { return o.device == p.device && o.to == p.to && o.reply == p.reply }
		if i == 0 || p.out || s.ping.Received > 0 || !slices.ContainsFunc(trail[:i], again) || !linkBetween(trail[i-1], p) {
			continue
		}
		d := trail[i-1].device
		if !q.explainUnrouted(d, p.to, s.sids) {
			q.accuse(fault{cause: RoutingLoop, at: d, port: trail[i-1].port, share: 1, text: fmt.Sprintf(
				"%s sends packets for %s back to %s, by %s: its route to that is missing or wrong.", d.name, q.called(p.to), p.device.name, trail[i-1].port)})
		}
		return true
	}
	return false
}

// passage returns the forms that a probe has on its way through the device after a point.
// The last is the one in which it leaves, if it does.
func (l loss) passage() []packet {
	a, d := l.before, l.before.device
	p := packet{source: l.from.source(), destination: a.to, protocol: "icmp", kind: "echo-request", in: a.port, length: cmp.Or(l.size, l.headers()+smallPayload)}
	if l.sids != nil {
		p.routed, p.length = true, p.length+8+16*(len(l.sids)+1)
	}
	reply := packet{source: l.to.addr, destination: p.source, protocol: "icmp", kind: "echo-reply", established: true, length: cmp.Or(l.size, l.headers()+smallPayload)}
	if a.reply {
		reply.in, reply.destination = a.port, a.to
		p = reply
	}
	segments := append(slices.Clip(l.sids), l.to.addr)
	switch i := slices.Index(segments, a.to); {
	case a.port == "":
		return []packet{p.through(emitting)}
	case !d.has(a.to):
		return []packet{p.through(forwarding)}
	case a.reply:
		return []packet{p.through(receiving)}
	case i >= 0 && i < len(l.sids):
		next := p
		next.destination = segments[i+1]
		return []packet{p.through(receiving), next.through(forwarding[len(arriving):])}
	}
	return []packet{p.through(receiving), reply.through(emitting)}
}

// explainInside finds why a device has not passed on probes that it has had.
func (q *inquiry) explainInside(l loss) {
	d, forms := l.before.device, l.passage()
	var r *route
	if last := &forms[len(forms)-1]; last.leaves() && last.destination.IsValid() {
		last.out = l.after.port
		if l.total() {
			r = q.route(d, last.destination, true)
		}
		if r != nil && q.explainRoute(d, r, last.destination, l.sids) {
			return
		} else if r != nil {
			last.out = r.Interface
		}
	}
	leaving := forms[len(forms)-1]
	c := q.culprit(d, l.count(), l.total(), forms...)
	switch sid := l.before.to; {
	case c != nil && c.limited:
		q.doubt("%s limits the rate of pings in %s, so the probes that it has dropped say nothing of other traffic.", d.name, c.ACL)
	case c != nil && (c.match != unknown || r == nil || !r.Unresolved):
		q.accuse(c.fault(ACL, d, l.share(), fmt.Sprintf("%s drops %s", d.name, l)))
	case r != nil && r.Unresolved:
		q.explainSilence(side{d, d.port(r.Interface)}, q.next(d, r, leaving.destination), cmp.Or(r.NextHop, leaving.destination))
	case !leaving.leaves() && !l.total():
		q.note("%d replies came to %s, but too late to count as answers.", l.count(), d.name)
	case l.count() < significant:
		q.doubtFew(l, "in "+d.name)
	case l.total() && l.sids != nil && !l.before.reply && d.claims(sid):
		q.accuse(fault{cause: SIDFailure, at: d, port: l.before.port, share: 1, text: fmt.Sprintf(
			"The SID %s has failed: %s gets the SRv6 packets for it on %s, and acts on none.", sid, d.name, l.before.port)})
	case l.total() && d.has(l.before.to):
		q.doubt("%s gets the probes toward %s and takes no notice, by no rule that can be named. It may just ignore pings.", d.name, l.before.to)
	default:
		q.accuse(fault{cause: DeviceDrop, at: d, port: cmp.Or(leaving.out, leaving.in), share: l.share(), text: fmt.Sprintf(
			"%s drops %s, though it has a route, and by no rule that can be named.", d.name, l)})
		q.noteErrors(side{d, d.port(leaving.out)})
	}
}

func (q *inquiry) doubtFew(l loss, where string) {
	q.doubt("%d of %d probes were lost %s, which is too few to accuse it. Ask again with more.", l.count(), l.before.count, where)
}

// explainRoute accuses a route that leads nowhere, or onto a link that is down.
func (q *inquiry) explainRoute(d *device, r *route, to netip.Addr, sids []netip.Addr) bool {
	if r.Reachable {
		return q.explainDown(side{d, d.port(r.Interface)}, q.next(d, r, to))
	}
	if !q.explainUnrouted(d, to, sids) {
		q.accuse(fault{cause: NoRoute, at: d, share: 1, text: fmt.Sprintf("%s has no route to %s, or one that discards.", d.name, q.called(to))})
	}
	return true
}

// explainUnrouted looks for what has taken a device's route to an address away.
func (q *inquiry) explainUnrouted(d *device, to netip.Addr, sids []netip.Addr) bool {
	for _, p := range d.ports {
		if !p.down() {
			continue
		}
		near := side{d, p}
		far := q.across(near)
		_, leads := p.faces(to)
		if far.device != nil && !leads {
			r := q.route(far.device, to, true)
			leads = far.absent || r != nil && r.Reachable && r.Interface != far.port.Name && q.next(far.device, r, to).device != d
		}
		if leads {
			q.note("%s has no route to %s while %s is down.", d.name, q.called(to), p.Name)
			return q.explainDown(near, far)
		}
	}
	if owner := q.owner(to); slices.Contains(sids, to) && (owner == nil || owner == d) {
		q.accuse(fault{cause: SIDFailure, at: d, share: 1, text: fmt.Sprintf(
			"The SID %s has failed: the SRv6 packets for it get as far as %s, which neither has it nor knows where it is.", to, d.name)})
		return true
	}
	return false
}

// explainGap says what can be said of a loss next to a device that has not counted.
func (q *inquiry) explainGap(l loss) {
	a := l.before
	if a.port == "" && l.total() { // its routes may yet tell
		if r := q.route(a.device, a.to, true); r != nil && q.explainRoute(a.device, r, a.to, l.sids) {
			return
		}
	}
	where := "after " + a.side().String()
	if l.after.device != nil {
		where = fmt.Sprintf("between %s and %s", a.side(), l.after.side())
	}
	why := "where no device has counted them"
	if a.out && q.beyond(a).device != nil {
		why = fmt.Sprintf("and %s, which comes next, has not counted them", q.beyond(a).name)
	}
	q.doubt("%s are lost %s, %s.", l, where, why)
	for _, e := range l.ping.Errors {
		if e.From.IsValid() {
			q.note("%s has answered probes to %s with the error %s.", q.called(e.From), l.to.addr, e.Error)
		}
	}
}
