package rules

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
)

const (
	bgpPort     = 179
	clientPort  = 50000 // stands for any
	established = "ESTABLISHED"
	bgpProbes   = 50
)

func (n neighbor) addr() netip.Addr {
	a, _ := netip.ParseAddr(n.Address) // an unnumbered one has its interface's name
	return a
}

func (q *inquiry) neighbors(d *device) (list []neighbor, known bool) {
	body := ask[bgpBody](q, d, "bgp", CallBGP, nil)
	if body == nil {
		return nil, false
	}
	return body.BGP.Neighbors.List, true
}

// findSession returns the session that the intent is about, and the device that has it.
// If the evidence does not tell, there is none.
func (q *inquiry) findSession() (*device, neighbor, error) {
	var from, to end
	for e, place := range map[*end]string{&from: q.Intent.From, &to: q.Intent.To} {
		if place != "" {
			*e, _ = q.locate(place) // checked by the caller
		}
	}
	candidates := q.devices // the creator first
	if from.device != nil {
		candidates = []*device{from.device}
	} else if q.Intent.To == "" {
		candidates = candidates[:1]
	}
	for _, d := range candidates {
		list, _ := q.neighbors(d)
		list = slices.DeleteFunc(list, func(n neighbor) bool {
			return to.addr.IsValid() && n.addr() != to.addr || !to.addr.IsValid() && to.device != nil && !to.device.claims(n.addr())
		})
		if down, ok := find(list, func(n neighbor) bool { return n.State.State != established }); ok {
			return d, down, nil
		} else if len(list) > 0 || q.waiting() {
			return d, append(list, neighbor{})[0], nil // the first, if there is one
		}
	}
	d := candidates[0]
	list, known := q.neighbors(d)
	q.involved[d.name] = true
	if !known {
		q.doubt("%s has not said how its BGP sessions are.", d.name)
		return nil, neighbor{}, nil
	}
	var has []string
	for _, n := range list {
		has = append(has, n.Address)
	}
	return nil, neighbor{}, fmt.Errorf("%s has no BGP neighbour %s; it has %.1000s", d.name, cmp.Or(q.Intent.To, "at all"), cmp.Or(strings.Join(has, ", "), "none"))
}

// examineBGP answers an intent about a BGP session.
func (q *inquiry) examineBGP() error {
	for _, place := range q.Intent.Places() {
		if _, err := q.locate(place); err != nil {
			return err
		}
	}
	d, ours, err := q.findSession()
	if d == nil || q.waiting() {
		return err
	}
	q.involved[d.name] = true
	session := fmt.Sprintf("The BGP session of %s with %s", d.name, ours.Address)
	q.note("%s is in the state %s.", session, ours.State.State)
	if ours.addr().IsValid() {
		q.path, _ = q.walk(d, ours.addr())
	}
	switch {
	case ours.State.State == established: // a further connection could be taken for a restart, so none is tried
		q.health = session + " is healthy: it is established."
		return nil
	case ours.State.LastReset != "":
		q.note("Its last reset was: %.200s.", ours.State.LastReset)
	}
	if !ours.addr().IsValid() {
		q.doubt("the neighbour %s of %s has no address to probe.", ours.Address, d.name)
		return nil
	}
	l := &leg{from: end{name: d.name, device: d}, to: end{ours.Address, q.owner(ours.addr()), ours.addr()}}
	if r := q.route(d, l.to.addr, false); r != nil {
		l.from.addr = r.Source
	}
	q.compareSessions(l, ours)
	q.choose(&l.from, l.to.device, nil, l.to.addr.Is6())
	if len(q.faults) == 0 && !q.waiting() {
		q.probeSession(l)
	}
	return nil
}

// compareSessions accuses what is wrong in the two ends' settings. It sets the leg's
// source to the one that the far end expects.
func (q *inquiry) compareSessions(l *leg, ours neighbor) {
	near, far := l.from.device, l.to.device
	wrong := func(d *device, format string, args ...any) {
		q.accuse(fault{cause: BGPConfig, at: d, text: d.name + fmt.Sprintf(format, args...)})
	}
	if !ours.State.Enabled {
		wrong(near, " has shut down its BGP neighbour %s.", ours.Address)
	}
	if far == nil {
		return
	}
	l.to.name, q.involved[far.name] = far.name, true
	list, known := q.neighbors(far)
	theirs, ok := find(list, func(n neighbor) bool { return n.addr() == l.from.addr && l.from.addr.IsValid() })
	if !ok {
		theirs, ok = find(list, func(n neighbor) bool { return near.has(n.addr()) && n.addr().Is6() == l.to.addr.Is6() })
	}
	switch {
	case !known:
		return
	case !ok: // it may take neighbours from a range, so the path comes first
		q.note("%s lists no BGP neighbour at an address of %s.", far.name, near.name)
		return
	case !theirs.State.Enabled:
		wrong(far, " has shut down its BGP neighbour %s.", theirs.Address)
	case ours.State.PeerAS != 0 && ours.State.PeerAS != theirs.State.LocalAS:
		wrong(near, " expects AS %d of its BGP neighbour %s, which is in AS %d.", ours.State.PeerAS, far.name, theirs.State.LocalAS)
	case theirs.State.PeerAS != 0 && theirs.State.PeerAS != ours.State.LocalAS:
		wrong(far, " expects AS %d of its BGP neighbour %s, which is in AS %d.", theirs.State.PeerAS, near.name, ours.State.LocalAS)
	}
	l.from.addr = theirs.addr()
}

// probeSession tries the path, and BGP's port from both ends.
func (q *inquiry) probeSession(l *leg) {
	if !l.from.addr.IsValid() {
		q.doubt("%s has no address from which to reach %s.", l.from.name, l.to.addr)
		return
	}
	q.path, q.Intent.Probes = q.predict(l), min(q.Intent.Probes, bgpProbes)
	ways := [][2]end{{l.from, l.to}, {l.to, l.from}}
	outcomes := make([]string, 2)
	done := q.measure([]*leg{l}, func() {
		for i, way := range ways {
			if way[0].device != nil {
				arguments := connectArguments{target{way[1].addr, way[0].source()}, bgpPort, 2}
				outcomes[i] = cmp.Or(ask[connectBody](q, way[0].device, "connect", CallConnect, arguments), new(connectBody)).Outcome
			}
		}
	})
	if !done {
		return
	}
	for _, s := range q.streams {
		q.judge(s)
	}
	// What stops only pings, or only some packets, does not keep a session down.
	q.faults = slices.DeleteFunc(q.faults, func(f fault) bool {
		beside := f.share < 1 || slices.Contains([]string{ACL, MTUBlackHole}, f.cause) || slices.Contains(outcomes, "connected")
		if beside {
			q.note("Beside that: %s", f.text)
		}
		return beside
	})
	broken := len(q.faults) > 0
	for i, way := range ways {
		if outcomes[i] != "" {
			q.note("A connection from %s to the BGP port of %s: %s.", way[0].name, way[1].name, outcomes[i])
		}
		if outcomes[i] != "" && outcomes[i] != "connected" && !broken {
			q.findBlock(way[0], way[1])
		}
	}
	why := "its packets are lost, and no rule can be named that drops them"
	if outcomes[0] == "refused" {
		why = l.to.name + " refuses connections to the BGP port, so its daemon may not be running"
	} else if slices.Contains(outcomes, "connected") {
		why = "its port can be reached, so the cause is in the settings of BGP, or has just gone"
	}
	if len(q.faults) == 0 {
		q.doubts = slices.Insert(q.doubts, 0, fmt.Sprintf("the BGP session of %s with %s is down: %s.", l.from.name, l.to.addr, why))
	}
}

// findBlock accuses the rule that keeps a client from connecting to a server. One
// that has counted packets beats one that only reads as if it would drop them.
func (q *inquiry) findBlock(client, server end) {
	syn := packet{source: client.addr, destination: server.addr, protocol: "tcp", sourcePort: clientPort, port: bgpPort}
	answer := packet{source: server.addr, destination: client.addr, protocol: "tcp", sourcePort: bgpPort, port: clientPort, established: true}
	var found []fault
	for i, p := range []packet{syn, answer} {
		var hops []report.Hop
		if from := []end{client, server}[i].device; from != nil {
			hops, _ = q.walk(from, p.destination)
		}
		for j, h := range hops {
			d, ok := find(q.devices, func(d *device) bool { return d.name == h.Node })
			if !ok {
				break
			}
			p.in, p.out, p.hooks = h.In, h.Out, forwarding
			if j == 0 {
				p.hooks = emitting
			} else if d.has(p.destination) {
				p.hooks = receiving
			}
			if c := q.blocker(d, p); c != nil {
				f := c.fault(BGPBlocked, d, 0, fmt.Sprintf("%s blocks BGP between %s and %s: it drops TCP port %d", d.name, client.name, server.name, bgpPort))
				found = append(found, f)
				if c.counted {
					f.share = 1
					q.accuse(f)
					return
				}
			}
		}
	}
	if len(found) > 0 {
		q.accuse(found[0])
	}
}
