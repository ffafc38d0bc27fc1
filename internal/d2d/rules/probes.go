package rules

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
)

const (
	smallPayload = 56
	interval     = 2 // milliseconds

	largeProbes = 5
	largest     = 9216 // unless the intent asks for more
	maxNarrows  = 3    // how often a smaller size is tried

	marks     = 256 // of one run
	tallyLife = 300 // seconds
)

// A stream is one run of probes with a mark of its own, and their replies.
type stream struct {
	from, to end
	sids     []netip.Addr
	size     int  // of each packet, if they are large; else 0
	needed   bool // without it, the path cannot be called healthy
	small    *stream

	mark int
	ping *pingBody // nil if they have not been sent
}

func (s *stream) headers() int {
	if s.to.addr.Is4() {
		return 28
	}
	return 48
}

// tooBig returns the error by which s's sender was told that they do not fit.
func (s *stream) tooBig() (refusal, bool) {
	return find(s.ping.Errors, func(r refusal) bool { return r.Error == "too-big" })
}

// firstMark differs from run to run, so that several can share a network.
func (q *inquiry) firstMark() int {
	n, _ := strconv.ParseUint(q.Run[:min(6, len(q.Run))], 16, 24) // it is in hexadecimal
	return int(n&0x3fffff|0x400000) * marks
}

// send wants a stream's probes, as the nth of the run.
func (q *inquiry) send(s stream, n int) *stream {
	s.mark = q.firstMark() + n
	call, arguments := CallPing, pingArguments{
		To: target{s.to.addr, s.from.source()}, Segments: s.sids, Mark: s.mark, Count: q.Intent.Probes, Interval: interval, Size: smallPayload,
	}
	if s.size > 0 {
		arguments.Count, arguments.Size, arguments.DontFragment = largeProbes, s.size-s.headers(), true
	} else if s.sids != nil {
		call = CallSRv6Ping
	}
	s.ping = ask[pingBody](q, s.from.device, fmt.Sprint("probes ", n), call, arguments)
	q.streams = append(q.streams, &s)
	return &s
}

// sendBoth sends small probes one way, and large ones of each size that the path
// says would fit. It uses the marks from n.
func (q *inquiry) sendBoth(s stream, size, n int) *stream {
	small := q.send(s, n)
	for i := 1; i <= 1+maxNarrows && size >= s.headers()+smallPayload; i++ {
		large := q.send(stream{from: s.from, to: s.to, size: size, small: small, needed: s.needed}, n+i)
		if large.ping == nil || q.Intent.MTU != 0 {
			break
		}
		told, ok := large.tooBig()
		if !ok || told.MTU >= size {
			break
		}
		size = told.MTU
	}
	return small
}

// size returns that of the largest packet which an end sends to another, or 0.
func (q *inquiry) size(from, to end) int {
	if r := q.route(from.device, to.addr, false); r != nil && r.Reachable {
		return cmp.Or(q.Intent.MTU, min(from.device.port(r.Interface).mtu(), largest))
	}
	return 0
}

// measure probes each leg both ways, while every device counts, and reports whether
// that is done. It calls meanwhile for further probes.
func (q *inquiry) measure(legs []*leg, meanwhile func()) bool {
	const each = 2 + maxNarrows // streams
	twoWay := func(l *leg) bool { return l.to.device != nil && l.to.device != l.from.device && !l.to.device.absent }
	sizes := make([][2]int, len(legs))
	for i, l := range legs {
		sizes[i][0] = q.size(l.from, l.to)
		if twoWay(l) {
			sizes[i][1] = q.size(l.to, l.from)
		}
	}
	if q.waiting() {
		return false
	}
	// Routes do not tell which of several equal paths a packet takes, so all count.
	tallies := make([]*tallyID, len(q.devices))
	for i, d := range q.devices {
		tallies[i] = ask[tallyID](q, d, "tally start", CallTallyStart, tallyArguments{q.firstMark(), q.firstMark() + marks - 1, tallyLife})
		ask[struct{}](q, d, "acls before", CallACLs, nil)
	}
	if q.waiting() {
		return false
	}
	for i, l := range legs {
		l.forth = q.sendBoth(stream{from: l.from, to: l.to, sids: l.sids, needed: true}, sizes[i][0], 2*i*each)
		if twoWay(l) { // an SRv6 path is one way, so the way back is by the routes
			q.sendBoth(stream{from: l.to, to: l.from}, sizes[i][1], (2*i+1)*each)
		}
	}
	meanwhile()
	if q.waiting() {
		return false
	}
	for i, d := range q.devices {
		if tallies[i] == nil {
			continue
		}
		if t := ask[tallyBody](q, d, "tally", CallTallyStop, tallies[i]); t != nil && t.Dropped == 0 {
			d.tally = t
		} else if t != nil {
			q.note("%s was too busy to count %d probes, so its counts have not been used.", d.name, t.Dropped)
		}
	}
	return !q.waiting()
}

// A point is a place on a stream's round trip, with how many probes got there. At
// either end of the trip it has no port.
type point struct {
	device     *device
	port       string
	out, reply bool
	to         netip.Addr // on an SRv6 path, the active SID
	ttl, count int
}

func (p point) side() side { return side{p.device, p.device.port(p.port)} }

// inside reports whether all that is between two points is in one device.
func inside(a, b point) bool {
	return a.device == b.device && !a.out && (b.out || b.port == "") && a.device.tally != nil
}

// linkBetween reports whether all that is between two points is one link.
func linkBetween(a, b point) bool {
	return a.out && !b.out && b.port != "" && a.reply == b.reply && a.ttl == b.ttl
}

// trail returns the points at which a stream's probes were seen, in order. That order
// is their TTL's, so it owes nothing to the routes.
func (q *inquiry) trail(s *stream) []point {
	var seen []point
	for _, d := range q.devices {
		for _, r := range cmp.Or(d.tally, new(tallyBody)).Rows {
			if r.Mark == s.mark && r.Packets > 0 {
				q.involved[d.name] = true
				seen = append(seen, point{d, r.Interface, r.Direction == "out", r.Reply, r.Destination, r.TTL, r.Packets})
			}
		}
	}
	order := func(a, b point) int { return cmp.Or(before(b.reply, a.reply), b.ttl-a.ttl, before(a.out, b.out)) }
	addressed := func(p point) bool { return len(p.side().port.IPv4.Addresses)+len(p.side().port.IPv6.Addresses) > 0 }
	slices.SortStableFunc(seen, func(a, b point) int { return cmp.Or(order(a, b), before(addressed(a), addressed(b)), b.count-a.count) })

	trail := []point{{device: s.from.device, to: append(slices.Clip(s.sids), s.to.addr)[0], count: s.ping.Sent}}
	for i, p := range seen {
		// A packet is seen twice on a bond or a VLAN, and a stream may be split over paths.
		if last := &trail[len(trail)-1]; i == 0 || order(*last, p) != 0 {
			trail = append(trail, p)
		} else if p.device != last.device {
			last.count += p.count
		}
	}
	if last := trail[len(trail)-1]; s.ping.Received > 0 {
		trail = append(trail, point{device: s.from.device, reply: true, to: last.to, count: s.ping.Received})
	}
	return trail
}
