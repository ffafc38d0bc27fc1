package linux

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

var errNoChain = errors.New("there is no ACL")

// A chain of nftables is an ACL, and a rule an entry of it. Both are as nft lists them.
type (
	chain struct {
		jsonrpc.Object
		rules []rule
	}
	rule struct{ jsonrpc.Object }
)

func nft(ctx context.Context, input []byte, args ...string) ([]byte, error) {
	out, err := backend.Run(ctx, input, "nft", args...)
	return out, backend.Needs(netAdmin, err)
}

func chains(ctx context.Context) ([]*chain, error) {
	out, err := nft(ctx, nil, "--json", "--terse", "list", "ruleset")
	if err != nil {
		return nil, err
	}
	return parseChains(out)
}

// parseChains reads a ruleset in nft's JSON. One that cannot be read must not pass
// for empty, or a change to it would count as gone, and never be undone.
func parseChains(out []byte) (list []*chain, err error) {
	items := jsonrpc.Members(out).Get("nftables")
	if items == nil {
		return nil, fmt.Errorf("nft has answered %.200q, which is not a ruleset in JSON", out)
	}
	byName := make(map[[3]string]*chain)
	for _, item := range jsonrpc.Elements(items) {
		o := jsonrpc.Members(item)
		if c := o.Object("chain"); c != nil {
			list = append(list, &chain{Object: c})
			byName[[3]string{c.Text("family"), c.Text("table"), c.Text("name")}] = list[len(list)-1]
		}
		r := o.Object("rule")
		if c := byName[[3]string{r.Text("family"), r.Text("table"), r.Text("chain")}]; c != nil {
			c.rules = append(c.rules, rule{r})
		}
	}
	return list, nil
}

func findChain(ctx context.Context, name string) (*chain, error) {
	all, err := chains(ctx)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, c := range all {
		if c.name() == name {
			return c, nil
		}
		names = append(names, c.name())
	}
	if names == nil {
		return nil, fmt.Errorf("%w %.64q, nor any other: nftables has no chain", errNoChain, name)
	}
	return nil, fmt.Errorf("%w %.64q; the nearest is %s", errNoChain, name, yang.Nearest(name, names))
}

func (c *chain) name() string { return c.Text("family") + "." + c.Text("table") + "." + c.Text("name") }

func (c *chain) index(handle int) int {
	return slices.IndexFunc(c.rules, func(r rule) bool { return r.handle() == handle })
}

func (c *chain) ruleKey(r rule) string {
	return fmt.Sprintf("rule %s %s %d", c.Text("family"), c.Text("table"), r.handle())
}

func (r rule) handle() int {
	n, _ := strconv.Atoi(string(r.Get("handle"))) // nft writes a number
	return n
}

// statement returns the first of r's statements that is of one of the kinds.
func (r rule) statement(kinds ...string) (kind string, value jsonrpc.Value) {
	for _, s := range jsonrpc.Elements(r.Get("expr")) {
		for kind, value := range jsonrpc.Members(s).All() {
			if slices.Contains(kinds, kind) {
				return kind, value
			}
		}
	}
	return "", nil
}

// counters returns r's packets and bytes, or nil if it has no counter of its own.
func (r rule) counters() (values []uint64) {
	_, counter := r.statement("counter")
	for _, name := range []string{"packets", "bytes"} {
		if n, err := strconv.ParseUint(string(jsonrpc.Members(counter).Get(name)), 10, 64); err == nil {
			values = append(values, n)
		}
	}
	return values
}

// fingerprint is the same for rules that differ only in their handles and counts.
func (r rule) fingerprint() string {
	h := sha256.New()
	h.Write(r.Get("comment"))
	for _, s := range jsonrpc.Elements(r.Get("expr")) {
		if o := jsonrpc.Members(s); o.Object("counter") == nil && o.Object("quota") == nil && o.Get("last") == nil {
			h.Write(s)
		}
	}
	return fmt.Sprintf("%x", h.Sum(nil))
}

// ruleTexts returns each rule as an operator would write it, by ruleKey.
func ruleTexts(ctx context.Context) (map[string]string, error) {
	out, err := nft(ctx, nil, "--handle", "--stateless", "--terse", "list", "ruleset")
	return parseRuleTexts(out), err
}

func parseRuleTexts(out []byte) map[string]string {
	texts, table := make(map[string]string), ""
	for line := range strings.Lines(string(out)) {
		const mark = " # handle "
		if rest, ok := strings.CutPrefix(line, "table "); ok {
			table, _, _ = strings.Cut(rest, " {")
		} else if i := strings.LastIndex(line, mark); i >= 0 {
			texts["rule "+table+" "+strings.TrimSpace(line[i+len(mark):])] = strings.TrimSpace(line[:i])
		}
	}
	return texts
}
