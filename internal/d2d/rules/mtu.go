package rules

import (
	"fmt"
	"slices"
)

// judgeLarge finds where large probes stop, on a path that small ones have taken.
// Replies may be fragmented, so only the requests are followed.
func (q *inquiry) judgeLarge(s *stream) {
	const passing = 0.98 // of the small ones; the large ones have then not all been lost by chance
	if small := s.small.ping; s.ping.Received > 0 || small == nil || float64(small.Received) < passing*float64(small.Sent) {
		return
	}
	told, isTold := s.tooBig()
	if isTold && q.Intent.MTU == 0 {
		q.note("From %s to %s the MTU falls below %d bytes, and the sender is told so: %d.", s.from.name, s.to.name, s.size, told.MTU)
		return
	}
	trail := slices.DeleteFunc(q.trail(s), func(p point) bool { return p.reply })
	last := trail[len(trail)-1]
	l := loss{s, last, point{}}
	f := fault{cause: MTUBlackHole, at: last.device, port: last.port, share: 1}
	what := fmt.Sprintf("Packets of %d bytes toward %s vanish", s.size, s.to.name)
	if isTold {
		f.cause, what = MTUTooSmall, fmt.Sprintf("Packets of %d bytes toward %s do not fit", s.size, s.to.name)
	}
	switch {
	case last.device.tally == nil || last.out && !q.beyond(last).counts():
		q.doubt("packets of %d bytes toward %s are lost after %s, where no device has counted them.", s.size, s.to.name, last.side())
	case last.out:
		q.explainNarrowLink(l, f, what)
	default:
		q.explainNarrowDevice(l, f, what, trail)
	}
}

func raise(s side, mtu int) *Fix {
	return &Fix{s.Device, "edit_interface", fmt.Sprintf("Set the MTU of %s to %d.", s, mtu), map[string]any{"interface": s.port.Name, "mtu": mtu}}
}

func (q *inquiry) explainNarrowLink(l loss, f fault, what string) {
	near, far := l.before.side(), q.beyond(l.before)
	f.text = fmt.Sprintf("%s between %s and %s, though both have an MTU that allows them.", what, near, far)
	if mtu := far.port.mtu(); mtu > 0 && mtu < l.size {
		f.at, f.port, f.fix = far.device, far.port.Name, raise(far, near.port.mtu())
		f.text = fmt.Sprintf("%s at %s, which has an MTU of %d while the other end of its link, %s, has %d.", what, far, mtu, near, near.port.mtu())
	}
	q.accuse(f)
}

func (q *inquiry) explainNarrowDevice(l loss, f fault, what string, trail []point) {
	d, forms := l.before.device, l.passage()
	leaving := &forms[len(forms)-1]
	r := q.route(d, leaving.destination, true)
	if r != nil {
		leaving.out = r.Interface
	}
	near := side{d, d.port(leaving.out)}
	if mtu := near.port.mtu(); !d.has(l.to.addr) && mtu > 0 && mtu < l.size {
		f.port, f.text = near.port.Name, fmt.Sprintf("%s at %s, which has an MTU of %d.", what, near, mtu)
		if far := q.next(d, r, leaving.destination); far.port.mtu() >= l.size {
			f.fix = raise(near, far.port.mtu())
		}
		if f.cause == MTUBlackHole {
			q.explainUntold(l, &f, trail)
		}
		q.accuse(f)
		return
	}
	switch c := q.culprit(d, l.count(), true, forms...); {
	case c != nil && !c.limited:
		q.accuse(c.fault(f.cause, d, 1, fmt.Sprintf("%s in %s, which drops them", what, d.name)))
	case c != nil || d.has(l.to.addr):
		q.doubt("packets of %d bytes get to %s, and no reply to them comes back.", l.size, d.name)
	default:
		f.text = fmt.Sprintf("%s in %s, though its interfaces allow them, and by no rule that can be named.", what, d.name)
		q.accuse(f)
	}
}

// explainUntold adds to a black hole the rule that has kept its errors from the sender.
func (q *inquiry) explainUntold(l loss, f *fault, trail []point) {
	p := packet{destination: l.from.source(), ipv6: l.to.addr.Is6(), protocol: "icmp", kind: "destination-unreachable", established: true}
	if p.ipv6 {
		p.kind = "packet-too-big"
	}
	for _, at := range slices.Backward(trail) {
		if at.out {
			p.in = at.port
			continue
		}
		hooks := forwarding
		if at.device == f.at {
			hooks = emitting
		} else if at.port == "" {
			hooks = receiving
		}
		p.out = at.port
		c := q.blocker(at.device, p.through(hooks))
		if c == nil {
			continue
		}
		found := c.fault(f.cause, at.device, 1, at.device.name+" drops the errors that would tell the sender")
		f.text += " " + found.text
		if at.device == f.at {
			f.rule, f.fix = found.rule, found.fix
		}
		return
	}
	f.text += " No error tells the sender."
}
