package rules

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
)

// The hooks that a packet passes, in order, on each way through a device.
var (
	arriving   = []string{"ingress", "prerouting"}
	receiving  = []string{"ingress", "prerouting", "input"}
	forwarding = []string{"ingress", "prerouting", "forward", "postrouting", "egress"}
	emitting   = []string{"output", "postrouting", "egress"}
)

// A candidate is a rule that drops, and that some probes may have come to.
type candidate struct {
	report.Rule
	match   match
	port    string
	limited bool // it, or a rule before it, limits the rate of pings
	unsure  bool // a rule before it may have accepted them

	counted bool
	grown   int // its counter, over the probes
}

// candidates returns the rules of d's that may have dropped some packets, which have
// each of the forms in turn. Those that they have surely come to are first.
func (q *inquiry) candidates(d *device, forms ...packet) []candidate {
	q.consulted[d.name], q.involved[d.name] = true, true
	earlier := cmp.Or(ask[aclsBody](q, d, "acls before", CallACLs, nil), new(aclsBody)).ACLs.List
	now := cmp.Or(ask[aclsBody](q, d, "acls after", CallACLs, nil), new(aclsBody)).ACLs.List
	w := walker{acls: now, earlier: earlier}
	for _, p := range forms {
		w.pass(p)
	}
	slices.SortStableFunc(w.found, func(a, b candidate) int { return before(b.unsure, a.unsure) })
	return w.found
}

// culprit returns the rule by which probes are lost in d, or nil if none can be named.
func (q *inquiry) culprit(d *device, lost int, total bool, forms ...packet) *candidate {
	found := q.candidates(d, forms...)
	c := q.convict(d, found, lost, total)
	if c == nil {
		q.noteSuspects(d, found, lost)
	}
	return c
}

// blocker is like culprit, for a packet that no tally counts. That may well have passed
// d, so a rule is named only if none before it may have accepted the packet.
func (q *inquiry) blocker(d *device, p packet) *candidate {
	found := q.candidates(d, p)
	c := q.convict(d, slices.DeleteFunc(slices.Clone(found), func(c candidate) bool { return c.unsure }), 1, true)
	if c == nil {
		q.noteSuspects(d, found, 1)
	}
	return c
}

// convict picks by the counters. One that has not grown clears its rule. One that has may
// have counted other traffic, so the figures must agree, unless the rule reads as if it
// causes just such a loss. One that drops all that comes to it does not cause a partial one.
func (q *inquiry) convict(d *device, found []candidate, lost int, total bool) *candidate {
	ours, enough := q.lostIn(d), total || lost >= significant
	for _, guilty := range []func(candidate) bool{
		func(c candidate) bool {
			return c.counted && c.grown >= lost && (c.match == sometimes || c.match == always && (total || !c.unsure))
		},
		func(c candidate) bool { return c.counted && c.grown >= lost && c.grown <= ours+ours/10 && enough },
		func(c candidate) bool {
			return !c.counted && (total && c.match == always || !total && enough && c.match == sometimes)
		},
		func(c candidate) bool { return !c.counted && c.limited && c.match != unknown },
	} {
		if c, ok := find(found, guilty); ok {
			return &c
		}
	}
	return nil
}

func (q *inquiry) noteSuspects(d *device, found []candidate, lost int) {
	for _, c := range found {
		if !c.counted || c.grown >= lost {
			q.note("On %s, %s cannot be ruled out.", d.name, c.name())
		}
	}
}

// lostIn returns how many probes, of all streams, a device has had and not passed on.
func (q *inquiry) lostIn(d *device) (n int) {
	for _, s := range q.streams {
		if s.ping == nil {
			continue
		}
		for _, l := range q.steps(s) {
			if l.before.device == d && !l.before.out {
				n += max(0, l.count())
			}
		}
	}
	return n
}

func (c candidate) name() string {
	name := fmt.Sprintf("rule %d of %s", c.Handle, c.ACL)
	if c.Handle == 0 {
		return "the policy of " + c.ACL
	} else if c.Comment != "" {
		return fmt.Sprintf("%s (%q)", name, c.Comment)
	}
	return name
}

func (c candidate) fault(cause string, d *device, share float64, what string) fault {
	f := fault{cause: cause, at: d, port: c.port, rule: &c.Rule, share: share, text: what}
	if c.port != "" {
		f.text += " on " + c.port
	}
	f.text += ", by " + c.name()
	if c.counted {
		f.text += fmt.Sprintf(", whose counter has grown by %d", c.grown)
	} else {
		f.text += ", which matches them and has no counter"
	}
	f.text += "."
	if c.Handle != 0 {
		f.fix = &Fix{d.Device, "edit_acl", fmt.Sprintf("Remove %s on %s.", c.name(), d.name), map[string]any{"acl": c.ACL, "remove": c.Handle}}
	}
	return f
}
