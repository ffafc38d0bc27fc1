package rules

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/mcpmesh/mcpmesh/internal/d2d/intent"
	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
)

// A chain makes up the evidence of three routers, which are also on one network for
// management. Each has a loopback address in either version of IP, which ends in 1, 2 or 3.
//
//	a east ── west b east ── west c
type chain struct {
	ports    map[string]*port // such as "a east"
	acls     map[string][]acl
	bgp      map[string][]neighbor
	unrouted map[string]bool // such as "b c": b has no route to c
	reflects bool            // b sends back what is for c
	absent   []string
	blind    []string // that may not be asked for a tally
	mute     []string // nor for their interfaces
	busy     []string // whose tallies miss some
	outcome  string   // of a connection
	nudged   uint64   // octets that cross a silent link when its far end is made to send

	// lose says how many probes are lost in a router, such as "b", or on a link, "a>b".
	lose func(where string, p probe) int

	rows map[string][]row
}

type probe struct {
	to    string
	size  int
	srv6  bool
	count int
}

var routers = []string{"a", "b", "c"}

func loopbackOf(router string, ipv6 bool) netip.Addr {
	return netip.MustParseAddr(map[bool]string{false: "10.255.0.", true: "fd00:ff::"}[ipv6] + fmt.Sprint(1+slices.Index(routers, router)))
}

func newChain() *chain {
	c := &chain{
		ports: make(map[string]*port), acls: make(map[string][]acl), bgp: make(map[string][]neighbor), unrouted: make(map[string]bool),
		lose: func(string, probe) int { return 0 }, rows: make(map[string][]row), outcome: "silent",
	}
	add := func(router, name string, prefixes ...string) {
		p := &port{Name: name, Enabled: true, Status: "up", IPv4: family{MTU: 1500}}
		for _, text := range prefixes {
			prefix := netip.MustParsePrefix(text)
			p.IPv4.Addresses = append(p.IPv4.Addresses, address{prefix.Addr(), prefix.Bits()})
		}
		c.ports[router+" "+name] = p
	}
	for i, r := range routers {
		add(r, "lo", loopbackOf(r, false).String()+"/32", loopbackOf(r, true).String()+"/128")
		c.ports[r+" lo"].Type = "iana-if-type:softwareLoopback"
		add(r, "eth0", fmt.Sprintf("192.0.2.%d/24", i+1))
		add(r, "east", fmt.Sprintf("10.0.%d.1/30", i+1))
		add(r, "west", fmt.Sprintf("10.0.%d.2/30", i))
	}
	return c
}

// losing has n probes lost in one place, or with -1 all, of those that which picks.
func (c *chain) losing(where string, n int, which func(probe) bool) {
	earlier := c.lose
	c.lose = func(at string, p probe) int {
		if at == where && which(p) && n < 0 {
			return p.count
		} else if at == where && which(p) && p.size < 1000 {
			return n
		}
		return earlier(at, p)
	}
}

func toward(router string) func(probe) bool { return func(p probe) bool { return p.to == router } }
func every(probe) bool                      { return true }
func large(p probe) bool                    { return p.size > 1400 }

// filter gives a router an ACL. A rule that has "+N" before it has a counter, which grows by N.
func (c *chain) filter(router, name, policy string, rules ...string) {
	a := acl{Name: "inet.filter." + name, Policy: policy}
	if policy != "" {
		a.Hook = name
	}
	for _, text := range rules {
		e := entry{Handle: 10*len(c.acls[router]) + len(a.Entries.List) + 1, Rule: text}
		if grown := new(matched); text[0] == '+' {
			_, _ = fmt.Sscanf(text, "+%d", &grown.Packets) // the tests give a number
			_, e.Rule, _ = strings.Cut(text, " ")
			e.Counter = grown
		}
		e.Action, _ = find(splitRule(text), func(s string) bool { return slices.Contains([]string{"accept", "drop", "reject", "jump", "return"}, s) })
		a.Entries.List = append(a.Entries.List, e)
	}
	c.acls[router] = append(c.acls[router], a)
}

// holder returns the router that has an address, or else the last, beyond which it is.
func (c *chain) holder(addr netip.Addr) string {
	for name, p := range c.ports {
		if p.has(addr) {
			return name[:1]
		}
	}
	return "c"
}

// step returns the next router from one toward another, and the ends of the link.
func step(from, to string) (next, out, in string) {
	if to > from {
		return string(from[0] + 1), "east", "west"
	}
	return string(from[0] - 1), "west", "east"
}

func (c *chain) route(router string, to netip.Addr) route {
	holder := c.holder(to)
	if holder == router {
		return route{Reachable: true, Interface: "lo"}
	} else if c.unrouted[router+" "+holder] {
		return route{}
	}
	next, out, in := step(router, holder)
	return route{Reachable: true, Interface: out, NextHop: c.ports[next+" "+in].IPv4.Addresses[0].IP, Source: c.ports[router+" "+out].IPv4.Addresses[0].IP}
}

// carry takes probes through some addresses, and returns how many get to the last.
func (c *chain) carry(at string, through []netip.Addr, p probe, mark int, reply bool) int {
	ttl := 64
	see := func(router, port, direction string, to netip.Addr) {
		c.rows[router] = append(c.rows[router], row{mark, reply, port, direction, to, ttl, p.count})
	}
	for _, to := range through {
		for ; at != c.holder(to); ttl-- {
			next, out, in := step(at, c.holder(to))
			if at == "b" && next == "c" && c.reflects {
				see("b", "west", "out", to)
				see("a", "east", "in", to) // which will not have its own packets back
				return 0
			}
			if p.count -= c.lose(at, p); !c.route(at, to).Reachable || c.ports[at+" "+out].down() {
				return 0
			}
			see(at, out, "out", to)
			p.count -= c.lose(at+">"+next, p)
			see(next, in, "in", to)
			at = next
		}
	}
	return p.count
}

func (c *chain) ping(router string, in pingArguments) pingBody {
	far := c.holder(in.To.Destination)
	n := c.carry(router, append(in.Segments, in.To.Destination), probe{far, in.Size, in.Segments != nil, in.Count}, in.Mark, false)
	return pingBody{Sent: in.Count, Received: c.carry(far, []netip.Addr{in.To.Source}, probe{router, in.Size, false, n}, in.Mark, true)}
}

// answer returns the body of a result, or nil for an error.
func (c *chain) answer(w Want) any {
	var arguments pingArguments
	_ = json.Unmarshal(w.Arguments, &arguments) // the others have a part of these, or none
	switch after := strings.Contains(w.Label, "after"); w.Call {
	case CallOpen:
		return Greeting{Device: "box-" + w.Node, Sites: map[string]netip.Addr{"site-" + w.Node: loopbackOf(w.Node, false)}}
	case CallInterfaces:
		if slices.Contains(c.mute, w.Node) {
			return nil
		}
		var body interfacesBody
		for _, name := range []string{"lo", "eth0", "east", "west"} {
			p := *c.ports[w.Node+" "+name]
			if !after {
				p.Counts = counters{}
			} else if strings.Contains(w.Label, "nudge") {
				p.Counts.InOctets += c.nudged
			}
			body.Interfaces.List = append(body.Interfaces.List, p)
		}
		return body
	case CallACLs:
		var body aclsBody
		for _, a := range c.acls[w.Node] {
			a.Entries.List = slices.Clone(a.Entries.List)
			for i, e := range a.Entries.List {
				if e.Counter != nil { // it has counted others before
					a.Entries.List[i].Counter = &matched{1000 + map[bool]int{true: e.Counter.Packets}[after]}
				}
			}
			body.ACLs.List = append(body.ACLs.List, a)
		}
		return body
	case CallBGP:
		var body bgpBody
		body.BGP.Neighbors.List = c.bgp[w.Node]
		return body
	case CallRoute:
		return c.route(w.Node, arguments.To.Destination)
	case CallPing, CallSRv6Ping:
		return c.ping(w.Node, arguments)
	case CallConnect:
		return connectBody{c.outcome}
	case CallTallyStop:
		return tallyBody{c.rows[w.Node], map[bool]int{true: 1}[slices.Contains(c.busy, w.Node)]}
	}
	if slices.Contains(c.blind, w.Node) {
		return nil
	}
	return tallyID{"1"}
}

// assess gives the rules what they want until they have a finding, and returns the Case too.
func (c *chain) assess(t testing.TB, text string) (Finding, Case, error) {
	in, err := intent.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	in.Probes = 100
	k := Case{Run: "74e874", Creator: "a", Intent: in, Absent: make(map[string][]netip.Addr)}
	var wants []Want
	for _, r := range routers {
		if slices.Contains(c.absent, r) {
			k.Absent[r] = []netip.Addr{c.ports[r+" eth0"].IPv4.Addresses[0].IP, c.ports[r+" west"].IPv4.Addresses[0].IP}
		} else {
			k.Nodes, wants = append(k.Nodes, r), append(wants, Want{Node: r, Request: report.Request{Label: CallOpen, Call: CallOpen}})
		}
	}
	for range 30 {
		for _, w := range wants {
			r := report.Result{Node: w.Node, Request: w.Request, Error: "not allowed"}
			if body := c.answer(w); body != nil {
				r.Body, _ = json.Marshal(body)
				r.Error = ""
			}
			k.Evidence = append(k.Evidence, r)
		}
		var f Finding
		if f, wants, err = Assess(k); len(wants) == 0 {
			return f, k, err
		}
	}
	t.Fatalf("the rules still want %v", wants)
	return Finding{}, k, nil
}

// gist returns a finding as its cause or verdict, its suspect, and the tool that mends it.
func gist(f Finding) string {
	words := []string{cmp.Or(f.Cause, f.Verdict)}
	if s := f.Suspect; s != nil {
		if words = append(words, s.Node, s.Interface); s.Rule != nil {
			words = append(words, fmt.Sprint(strings.TrimPrefix(s.Rule.ACL, "inet.filter."), "#", s.Rule.Handle))
		}
	}
	if f.Fix != nil {
		words = append(words, f.Fix.Tool)
	}
	return strings.Join(strings.Fields(strings.Join(words, " ")), " ")
}
