// Package rules finds a fault from evidence, and says what evidence it needs.
//
// [Assess] is a pure function. It has no clock and no network, so all that it can
// know of a device is what that device has signed. It is called again with more
// evidence until it wants no more.
//
// The method is to send marked probes both ways while every device counts them at its
// interfaces. Where the count falls is where they are lost. Routes, the state and the
// counters of interfaces, and the counters of ACLs then say why.
package rules

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mcpmesh/mcpmesh/internal/d2d/intent"
	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
)

// The causes of a fault.
const (
	BGPConfig    = "bgp-config"
	LinkDown     = "link-down"
	NoRoute      = "no-route"
	BGPBlocked   = "bgp-blocked"
	ACL          = "acl"
	DeviceDrop   = "device-drop"
	SIDFailure   = "sid-failure"
	RoutingLoop  = "routing-loop"
	OneWayLoss   = "one-way-loss"
	LinkLoss     = "link-loss"
	MTUBlackHole = "mtu-black-hole"
	MTUTooSmall  = "mtu-too-small"
)

// precedence has each cause before those that it can bring about.
var precedence = []string{
	BGPConfig, LinkDown, NoRoute, BGPBlocked, ACL, DeviceDrop, SIDFailure, RoutingLoop, OneWayLoss, LinkLoss, MTUBlackHole, MTUTooSmall,
}

// A Case is a question, and what is known so far.
type Case struct {
	Run      string
	Creator  string
	Intent   intent.Intent // with its Probes
	Evidence []report.Result

	// Nodes are those that can be asked for more.
	Nodes []string

	// Absent has the nodes that have opened no session, with the addresses at which
	// each has said that it is.
	Absent map[string][]netip.Addr
}

// A Want is a request for a node.
type Want struct {
	Node string
	report.Request
	Takes time.Duration // to send its probes and wait for them
}

// A Finding is the answer to a Case.
type Finding struct {
	Verdict, Cause, Hypothesis string
	Suspect                    *report.Suspect
	Path                       []report.Hop
	Notes                      []string
	Fix                        *Fix

	// Evidence is the part of the Case's that bears on it.
	Evidence []report.Result
}

// A Fix is a call of one of the tools of the suspect's device.
type Fix struct {
	Device, Tool, Summary string
	Arguments             map[string]any
}

// Assess returns the requests that are to be made next, all at once, or if there are
// none its Finding. An error says that the question makes no sense in this network.
func Assess(c Case) (Finding, []Want, error) {
	q := &inquiry{Case: c, results: make(map[key]*report.Result), involved: map[string]bool{c.Creator: true}, consulted: make(map[string]bool)}
	for i, r := range c.Evidence {
		q.results[key{r.Node, r.Request.Label}] = &c.Evidence[i]
	}
	var err error
	q.survey()
	if !q.waiting() && c.Intent.Kind == intent.BGP {
		err = q.examineBGP()
	} else if !q.waiting() {
		err = q.examinePath()
	}
	switch {
	case q.waiting():
		return Finding{}, q.wants, nil
	case err != nil:
		return Finding{}, nil, err
	}
	return q.conclude(), nil, nil
}

type key struct{ node, label string }

// An inquiry is one pass over a Case. What it concludes counts only if it has wanted
// nothing, so it need stop only before it asks for what must come later.
type inquiry struct {
	Case
	results map[key]*report.Result
	wants   []Want

	devices []*device
	streams []*stream

	involved  map[string]bool // nodes whose evidence is kept
	consulted map[string]bool // nodes whose ACLs are kept too

	path   []report.Hop
	faults []fault
	doubts []string // why the network cannot be called healthy
	notes  []string
	health string // the hypothesis, if there is neither a fault nor a doubt
}

type fault struct {
	cause, text string
	at          *device
	port        string
	rule        *report.Rule
	fix         *Fix
	share       float64 // of the probes that came there, which were lost
}

func (q *inquiry) waiting() bool { return len(q.wants) > 0 }

// ask returns the body of a device's result. If there is none it returns nil, and
// wants one if the device can be asked.
func ask[Body any](q *inquiry, d *device, label, call string, arguments any) *Body {
	if r := q.results[key{d.name, label}]; r != nil {
		body := new(Body)
		if json.Unmarshal(r.Body, body) != nil { // it has an error, or is not of a kind that says anything
			return nil
		}
		return body
	}
	if slices.Contains(q.Nodes, d.name) && !slices.ContainsFunc(q.wants, func(w Want) bool { return w.Node == d.name && w.Label == label }) {
		w := Want{Node: d.name, Request: report.Request{Run: q.Run, Label: label, Call: call}}
		if arguments != nil {
			w.Arguments, _ = report.Canonical(arguments) // they are this package's own
		}
		switch a := arguments.(type) {
		case pingArguments:
			w.Takes = time.Duration(a.Count*a.Interval)*time.Millisecond*2 + time.Second
		case connectArguments:
			w.Takes = time.Duration(a.Count) * time.Second
		}
		q.wants = append(q.wants, w)
	}
	return nil
}

func (q *inquiry) accuse(f fault) {
	q.involved[f.at.name] = true
	q.faults = append(q.faults, f)
}

func (q *inquiry) doubt(format string, args ...any) {
	q.doubts = appendNew(q.doubts, fmt.Sprintf(format, args...))
}

func (q *inquiry) note(format string, args ...any) {
	q.notes = appendNew(q.notes, fmt.Sprintf(format, args...))
}

func appendNew(lines []string, line string) []string {
	if slices.Contains(lines, line) {
		return lines
	}
	return append(lines, line)
}

func (q *inquiry) conclude() Finding {
	f := Finding{Verdict: report.Healthy, Hypothesis: q.health, Path: q.path}
	slices.SortStableFunc(q.faults, func(a, b fault) int {
		return cmp.Or(a.rank()-b.rank(), cmp.Compare(b.share, a.share))
	})
	switch {
	case len(q.faults) > 0:
		first := q.faults[0]
		f.Verdict, f.Cause, f.Hypothesis, f.Fix = report.Fault, first.cause, first.text, first.fix
		f.Suspect = &report.Suspect{Node: first.at.name, Interface: first.port, Rule: first.rule}
	case len(q.doubts) > 0:
		f.Verdict, f.Hypothesis, q.doubts = report.Inconclusive, "Inconclusive: "+q.doubts[0], q.doubts[1:]
	}
	for i, other := range q.faults {
		if i > 0 && !slices.ContainsFunc(q.faults[:i], other.same) {
			q.note("Also: %s", other.text)
		}
	}
	for _, doubt := range q.doubts {
		q.note("Not settled: %s", doubt)
	}
	for _, hop := range q.path {
		q.involved[hop.Node] = true
	}
	for _, r := range q.Evidence {
		if q.involved[r.Node] && (r.Request.Call != CallACLs || q.consulted[r.Node]) {
			f.Evidence = append(f.Evidence, r)
		}
	}
	f.Notes = q.notes
	return f
}

func (f fault) rank() int {
	if f.cause == DeviceDrop && f.share < 1 { // as when its queue overflows while ARP is tried again on a lossy link
		return len(precedence)
	}
	return slices.Index(precedence, f.cause)
}

// same reports whether two faults are one, as other probes have met it.
func (f fault) same(other fault) bool {
	if f.rule != nil && other.rule != nil {
		return f.at == other.at && *f.rule == *other.rule
	}
	return f.at == other.at && f.cause == other.cause && f.port == other.port
}
