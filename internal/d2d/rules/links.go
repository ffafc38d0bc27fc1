package rules

import (
	"cmp"
	"fmt"
	"net/netip"
)

// grown returns how much an interface's counters have grown since before the probes.
func (q *inquiry) grown(s side, when string) (c counters, known bool) {
	if s.device == nil || s.port.Name == "" {
		return c, false
	}
	body := ask[interfacesBody](q, s.device, "interfaces "+when, CallInterfaces, nil)
	now, known := find(cmp.Or(body, new(interfacesBody)).Interfaces.List, func(p port) bool { return p.Name == s.port.Name })
	since := func(after, before uint64) uint64 { return after - min(after, before) }
	a, b := now.Counts, s.port.Counts
	q.involved[s.name] = true
	return counters{since(a.InOctets, b.InOctets), since(a.InErrors, b.InErrors), since(a.OutErrors, b.OutErrors), since(a.OutDiscards, b.OutDiscards)}, known
}

func (q *inquiry) noteErrors(s side) counters {
	c, _ := q.grown(s, "after")
	if c.InErrors+c.OutErrors+c.OutDiscards > 0 {
		q.note("During the probes, %s has counted %d input errors, %d output errors and %d output discards.", s, c.InErrors, c.OutErrors, c.OutDiscards)
	}
	return c
}

func linkOf(near, far side) string {
	if far.device == nil {
		return "The link at " + near.String()
	}
	return fmt.Sprintf("The link from %s to %s", near, far)
}

// explainDown accuses a link of which an end is down: the end that has been turned
// off, if one has.
func (q *inquiry) explainDown(near, far side) bool {
	at := near
	switch {
	case !near.port.down() && !far.port.down():
		return false
	case !near.port.down(), far.port.down() && near.port.Enabled && !far.port.Enabled:
		at = far
	}
	f := fault{cause: LinkDown, at: at.device, port: at.port.Name, share: 1, text: fmt.Sprintf("%s is down: %s has no carrier.", linkOf(near, far), at)}
	if !at.port.Enabled {
		f.text = fmt.Sprintf("%s is down: %s has been turned off.", linkOf(near, far), at)
		f.fix = &Fix{at.Device, "edit_interface", fmt.Sprintf("Turn %s on.", at), map[string]any{"interface": at.port.Name, "enabled": true}}
	}
	q.accuse(f)
	if far.device != nil {
		q.involved[far.name] = true
	}
	return true
}

// crossing returns how many small probes have gone out toward far by near's link, and
// how many of them have not arrived.
func (q *inquiry) crossing(near, far side) (sent, lost int) {
	for _, s := range q.streams {
		if s.ping == nil || s.size > 0 {
			continue
		}
		for _, l := range q.steps(s) {
			if a := l.before; a.out && a.device == near.device && a.port == near.port.Name && (l.total() || l.after.device == far.device) {
				sent, lost = sent+a.count, lost+l.count()
			}
		}
	}
	return sent, lost
}

// explainLink accuses a link that probes have gone out by and not come in by.
func (q *inquiry) explainLink(l loss, near, far side) {
	if q.explainDown(near, far) {
		return
	}
	sent, lost := q.crossing(near, far)
	sentBack, lostBack := q.crossing(far, near)
	f := fault{cause: OneWayLoss, at: near.device, port: near.port.Name, share: l.share(), text: fmt.Sprintf("%s loses %s", linkOf(near, far), l)}
	switch {
	case lost == sent && lostBack == sentBack:
		q.explainSilence(near, far, l.before.to)
		return
	case lost < significant:
		q.doubtFew(l, fmt.Sprintf("from %s to %s", near, far))
		return
	case lostBack >= significant || 4*lostBack > lost: // as three against two say nothing of direction
		f.cause, f.text = LinkLoss, f.text+fmt.Sprintf(", and %d of %d the other way.", lostBack, sentBack)
	case sentBack > 0:
		f.text += fmt.Sprintf(", one way only: %d of %d were lost the other way.", lostBack, sentBack)
	default:
		f.text += ". No probe has crossed it the other way."
	}
	q.noteErrors(near)
	if q.noteErrors(far).InErrors >= uint64(l.count()) { // they have got there, damaged
		f.at, f.port = far.device, far.port.Name
	}
	q.accuse(f)
}

// explainSilence accuses a link that is up and has carried no probe. The counters of
// its ends tell whether anything else crosses it, and which way.
func (q *inquiry) explainSilence(near, far side, hop netip.Addr) {
	here, counted := q.grown(near, "after")
	there, known := q.grown(far, "after")
	back, ok := find(near.port.prefixes(), func(p netip.Prefix) bool { return p.Addr().Is6() == hop.Is6() })
	if known && ok && here.InOctets == 0 && !q.waiting() { // the far end may have had nothing to send
		nudge := pingArguments{To: target{Destination: back.Addr()}, Count: 1, Interval: interval, Size: smallPayload}
		if ask[pingBody](q, far.device, "nudge "+back.Addr().String(), CallPing, nudge) != nil {
			here, _ = q.grown(near, "after the nudge on "+near.port.Name)
		}
	}
	if !known {
		q.doubt("the next hop of %s, %s, does not answer, and has given no evidence.", near, q.called(hop))
		return
	} else if !counted {
		q.doubt("no probe has crossed from %s to %s, and %s has not given its counters.", near, far, near.name)
		return
	}
	seeking := packet{protocol: "arp", in: far.port.Name, hooks: arriving[:1]}
	if hop.Is6() {
		seeking = packet{ipv6: true, protocol: "icmp", kind: "nd-neighbor-solicit", in: far.port.Name, hooks: receiving}
	}
	oneWay := func(from, to side) {
		q.accuse(fault{cause: OneWayLoss, at: from.device, port: from.port.Name, share: 1, text: fmt.Sprintf(
			"%s loses all packets, one way only: %s hears the other end, and %s hears nothing.", linkOf(from, to), from, to)})
	}
	switch hears, heard := here.InOctets > 0, there.InOctets > 0; {
	case hears && !heard:
		oneWay(near, far)
	case heard && q.accuseRule(far.device, seeking, fmt.Sprintf("%s drops the packets by which %s seeks it", far.name, near.name)):
	case heard && !hears:
		oneWay(far, near)
	case heard:
		q.doubt("%s and %s hear each other, but no probe has crossed between them.", near, far)
	default:
		q.accuse(fault{cause: LinkDown, at: near.device, port: near.port.Name, share: 1, text: linkOf(near, far) + " carries nothing either way, though both ends are up."})
	}
}

func (q *inquiry) accuseRule(d *device, p packet, what string) bool {
	c := q.blocker(d, p)
	if c != nil {
		q.accuse(c.fault(ACL, d, 1, what))
	}
	return c != nil
}
