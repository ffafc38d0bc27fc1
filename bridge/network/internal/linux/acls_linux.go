package linux

import (
	"context"
	"fmt"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

type (
	acl struct {
		Name     string           `json:"name"`
		Hook     string           `json:"hook,omitempty"`
		Priority jsonrpc.Value    `json:"priority,omitzero"`
		Policy   string           `json:"policy,omitempty"`
		Entries  map[string][]ace `json:"aces,omitempty"`
	}
	ace struct {
		Handle     int               `json:"handle"`
		Rule       string            `json:"rule"`
		Action     string            `json:"action,omitempty"`
		Comment    string            `json:"comment,omitempty"`
		Statistics map[string]string `json:"statistics,omitempty"`
	}
)

func (m *machine) acls(ctx context.Context) (any, error) {
	all, err := chains(ctx)
	if err != nil {
		return nil, err
	}
	texts, err := ruleTexts(ctx)
	if err != nil {
		return nil, err
	}
	return m.aclsOf(all, texts), nil
}

func (m *machine) aclsOf(all []*chain, texts map[string]string) backend.Object {
	var list []acl
	for _, c := range all {
		a := acl{c.name(), c.Text("hook"), c.Get("prio"), c.Text("policy"), map[string][]ace{}}
		for _, r := range c.rules {
			e := ace{Handle: r.handle(), Rule: texts[c.ruleKey(r)], Comment: r.Text("comment")}
			e.Action, _ = r.statement("accept", "drop", "reject", "jump", "goto", "return")
			if n, _ := m.baselines.subtract(c.ruleKey(r), r.counters()); len(n) == 2 {
				e.Statistics = map[string]string{"matched-packets": fmt.Sprint(n[0]), "matched-octets": fmt.Sprint(n[1])}
			}
			a.Entries["ace"] = append(a.Entries["ace"], e)
		}
		list = append(list, a)
	}
	return backend.List("acl", list)
}
