package linux

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

var (
	// To nft a name with * is a pattern, and one with @ is a set.
	plainInterface = regexp.MustCompile(`^\w[\w.:-]{0,14}$`)

	// nft prints a comment between quotes as it is, and that may be loaded again.
	plainComment = regexp.MustCompile(`^[^"\\\pC]*$`)
)

// A ruleStep puts a rule in a chain or takes it out, unless the chain has Copies
// of it already. A handle would not do, as a rule that comes back gets a new one.
type ruleStep struct {
	ACL     string         `json:"acl"`
	Rule    jsontext.Value `json:"rule"`
	Present bool           `json:"present"`
	Copies  int            `json:"copies"`

	// A rule that was added is known by its comment, as nft rewrites the rest.
	Comment     string `json:"comment,omitzero"`
	Fingerprint string `json:"fingerprint,omitzero"`

	Handle int `json:"handle,omitzero"` // of the copy to take out
	Before int `json:"before,omitzero"` // the handle to put it before
	Index  int `json:"index"`           // where to put it if that has gone
}

func planRule(ctx context.Context, id string, e backend.ACLEdit) (p backend.Plan, err error) {
	c, err := findChain(ctx, e.ACL)
	if err != nil {
		return p, err
	}
	in, handle := ruleStep{ACL: e.ACL, Present: true, Index: len(c.rules)}, e.Remove
	if e.Add != nil {
		handle = e.Add.Before
	}
	if handle != 0 {
		if in.Index = c.index(handle); in.Index < 0 {
			return p, fmt.Errorf("%s has no entry with the handle %d: read mcpmesh-network:acls/acl=%[1]s for those that it has", e.ACL, handle)
		}
	}
	var summary string
	if e.Add != nil {
		in.Comment, in.Before, in.Copies = strings.TrimSpace(e.Add.Comment+" (mcpmesh "+id+")"), handle, 1
		statements, err := statementsOf(*e.Add)
		if err != nil {
			return p, err
		}
		in.Rule = backend.Encode(backend.Object{"expr": statements, "comment": in.Comment})
		summary = fmt.Sprintf("%s: add %s", e.ACL, backend.Encode(e.Add))
	} else {
		r := c.rules[in.Index]
		in.Rule, in.Fingerprint, in.Handle = jsontext.Value(r.Without("handle").Value()), r.fingerprint(), handle
		in.Copies = len(in.copiesIn(c))
		if in.Index+1 < len(c.rules) {
			in.Before = c.rules[in.Index+1].handle()
		}
		texts, err := ruleTexts(ctx)
		if err != nil {
			return p, err
		}
		summary = fmt.Sprintf("%s: remove entry %d, %.200s", e.ACL, handle, texts[c.ruleKey(r)])
	}
	// Some rules, such as those that iptables has made, cannot be written as they are read.
	if _, err := nft(ctx, in.insertion(c), "--check", "--json", "--file", "-"); err != nil {
		return p, fmt.Errorf("nftables would not take the entry, so it could not be added or put back: %w", err)
	}
	out := in
	out.Present, out.Copies = false, in.Copies-1
	if e.Add != nil {
		return plan("ACL "+e.ACL, summary, step{Rule: &in}, step{Rule: &out}), nil
	}
	return plan("ACL "+e.ACL, summary, step{Rule: &out}, step{Rule: &in}), nil
}

// statementsOf returns an entry in nft's JSON.
func statementsOf(e backend.ACE) (statements []backend.Object, err error) {
	match := func(kind string, left backend.Object, right any) {
		statements = append(statements, backend.Object{"match": backend.Object{"op": "==", "left": backend.Object{kind: left}, "right": right}})
	}
	for i, name := range []string{e.InInterface, e.OutInterface} {
		if name == "" {
			continue
		}
		if !plainInterface.MatchString(name) {
			return nil, fmt.Errorf("%.64q is not the name of an interface", name)
		}
		match("meta", backend.Object{"key": []string{"iifname", "oifname"}[i]}, name)
	}
	for i, text := range []string{e.Source, e.Destination} {
		if text == "" {
			continue
		}
		p, err := netip.ParsePrefix(text)
		if a, notAddress := netip.ParseAddr(text); notAddress == nil && a.Zone() == "" {
			p = netip.PrefixFrom(a, a.BitLen())
		} else if err != nil {
			return nil, fmt.Errorf("%.64q is not an address or a prefix, such as 192.0.2.0/24", text)
		}
		protocol := "ip6"
		if p.Addr().Is4() {
			protocol = "ip"
		}
		match("payload", backend.Object{"protocol": protocol, "field": []string{"saddr", "daddr"}[i]},
			backend.Object{"prefix": backend.Object{"addr": p.Masked().Addr(), "len": p.Bits()}})
	}
	if number := map[string]int{"icmp": 1, "tcp": 6, "udp": 17, "icmpv6": 58}[e.Protocol]; number != 0 {
		match("meta", backend.Object{"key": "l4proto"}, number)
	}
	for i, port := range []int{e.SourcePort, e.DestinationPort} {
		if port == 0 {
			continue
		}
		if e.Protocol != "tcp" && e.Protocol != "udp" {
			return nil, errors.New("a port needs the protocol tcp or udp")
		}
		match("payload", backend.Object{"protocol": e.Protocol, "field": []string{"sport", "dport"}[i]}, port)
	}
	if len(e.Comment) > 100 || !plainComment.MatchString(e.Comment) {
		return nil, errors.New("the comment must be one line of at most 100 bytes, with no quote or backslash")
	}
	return append(statements, backend.Object{"counter": nil}, backend.Object{e.Action: nil}), nil
}

// copiesIn returns the handles of the rule's copies.
func (s *ruleStep) copiesIn(c *chain) (handles []int) {
	for _, r := range c.rules {
		if s.Comment != "" && r.Text("comment") == s.Comment || r.fingerprint() == s.Fingerprint {
			handles = append(handles, r.handle())
		}
	}
	return handles
}

func (s *ruleStep) insertion(c *chain) []byte {
	r, before := jsonrpc.Members(jsonrpc.Value(s.Rule)), c.index(s.Before)
	if before < 0 {
		before = s.Index
	}
	if before >= len(c.rules) {
		return c.command("add", r)
	}
	return c.command("insert", r.With("handle", c.rules[before].Get("handle")))
}

func (c *chain) command(verb string, r jsonrpc.Object) []byte {
	r = r.With("family", c.Get("family")).With("table", c.Get("table")).With("chain", c.Get("name"))
	return fmt.Appendf(nil, `{"nftables":[{%q:{"rule":%s}}]}`, verb, r.Value())
}

func (s *ruleStep) take(ctx context.Context) error {
	c, err := findChain(ctx, s.ACL)
	if errors.Is(err, errNoChain) {
		return nil // it has gone, and all that was changed with it
	} else if err != nil {
		return err
	}
	var command []byte
	switch copies := s.copiesIn(c); {
	case s.Present && len(copies) < s.Copies:
		command = s.insertion(c)
	case !s.Present && len(copies) > s.Copies:
		handle := s.Handle
		if !slices.Contains(copies, handle) {
			handle = slices.Max(copies)
		}
		command = c.command("delete", jsonrpc.Object{}.With("handle", jsonrpc.Int(int64(handle))))
	default:
		return nil
	}
	_, err = nft(ctx, command, "--json", "--file", "-")
	return err
}
