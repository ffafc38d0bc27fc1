package rules

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
)

// A walker takes packets through a device's ACLs as nftables would, but where it cannot
// tell whether a rule matches it goes both ways.
type walker struct {
	acls, earlier []acl
	found         []candidate

	packet  packet
	port    string
	entered []string // the chains, so that none is entered twice from a base chain
	partial bool     // a rule has accepted some of the packets
	limited bool
	unsure  bool
}

func (w *walker) pass(p packet) {
	families := []string{"inet", "netdev", "ip"}
	if p.is6() {
		families[2] = "ip6"
	}
	for _, hook := range p.hooks {
		chains := slices.DeleteFunc(slices.Clone(w.acls), func(a acl) bool {
			family, _, _ := strings.Cut(a.Name, ".")
			return a.Hook != hook || !slices.Contains(families, family)
		})
		slices.SortStableFunc(chains, func(a, b acl) int { return a.Priority - b.Priority })
		w.packet, w.port = p, p.out
		if slices.Contains(receiving, hook) {
			w.packet.out, w.port = "", p.in
		}
		for _, a := range chains {
			w.entered, w.partial, w.limited, w.unsure = nil, false, false, false
			if !w.enter(a, always) && a.Policy == "drop" {
				w.add(candidate{Rule: report.Rule{ACL: a.Name, Text: "policy drop"}, match: always})
			}
		}
	}
}

// enter goes through a chain that packets come to as surely as reach says, and reports
// whether none can come out of it.
func (w *walker) enter(a acl, reach match) (decided bool) {
	w.entered = append(w.entered, a.Name)
	for _, e := range a.Entries.List {
		words := splitRule(e.Rule)
		own := w.packet.matches(words)
		m := min(reach, own)
		if m == never {
			continue
		}
		limits := slices.Contains(words, "limit") && slices.ContainsFunc(words, func(s string) bool { return strings.Contains(s, "icmp") && s[0] != '"' })
		switch e.Action {
		case "accept":
			if m == always {
				return true
			}
			w.partial = w.partial || m == sometimes
			w.limited = w.limited || limits
			w.unsure = w.unsure || m == unknown
		case "return":
			if own == always {
				return false
			}
		case "drop", "reject":
			w.addEntry(a, e, m, limits, words)
		default:
			if w.follow(a, words, m) {
				return true
			} else if e.Action == "goto" && own == always {
				return false
			}
		}
	}
	return false
}

// follow enters the chains that a rule leads to.
func (w *walker) follow(from acl, words []string, reach match) (decided bool) {
	family, rest, _ := strings.Cut(from.Name, ".")
	table, _, _ := strings.Cut(rest, ".")
	for i, word := range words[:max(0, len(words)-1)] {
		name := family + "." + table + "." + words[i+1]
		if to, ok := find(w.acls, func(a acl) bool { return a.Name == name }); ok && (word == "jump" || word == "goto") && !slices.Contains(w.entered, name) {
			decided = w.enter(to, reach) || decided
		}
	}
	return decided
}

func (w *walker) addEntry(a acl, e entry, m match, limits bool, words []string) {
	c := candidate{Rule: report.Rule{ACL: a.Name, Handle: e.Handle, Comment: e.Comment, Text: e.Rule}, match: m, limited: limits}
	chain, _ := find(w.earlier, func(old acl) bool { return old.Name == a.Name })
	old, _ := find(chain.Entries.List, func(old entry) bool { return old.Handle == e.Handle })
	if e.Counter != nil && old.Counter != nil && e.Counter.Packets >= old.Counter.Packets {
		c.counted, c.grown = true, e.Counter.Packets-old.Counter.Packets
	}
	if slices.Contains(words, "iifname") || slices.Contains(words, "iif") {
		c.port = w.packet.in
	}
	w.add(c)
}

func (w *walker) add(c candidate) {
	c.port = cmp.Or(c.port, w.port)
	c.limited = c.limited || w.limited
	c.unsure = w.unsure
	if w.partial {
		c.match = min(c.match, sometimes)
	}
	w.found = append(w.found, c)
}
