package config

import (
	"cmp"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/loopback"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/proof"
)

// Federation configures the node's place in MCP-AX trees.
type Federation struct {
	// Parents has a list for each tree to register in: a parent, then its backups.
	Parents        [][]peer.AddrInfo
	Segment        string // to ask for, or "" for the node's name
	Heartbeat      time.Duration
	Authority      string
	AuthorityProof string // a file

	Accept     []peer.ID
	Grace      time.Duration
	Share      Share
	Subservers map[string]policy.Limits // by segment or [Anyone]
	MaxTools   int
	Anchors    []Anchor
	Store      Etcd

	NotificationRate, NotificationBuffer int
	ReportLatency                        bool
}

// An Anchor vouches for the authorities in Domain, or for all if that is "".
type Anchor struct {
	Keys   string // a [proof.Source]'s location
	Domain string
}

// Etcd is the store that a tree's aggregators share. It has none without Endpoints.
type Etcd struct {
	Endpoints          []string
	Username, Password string
	TLS                bool
	Prefix             string
}

func defaultFederation() Federation {
	return Federation{Heartbeat: 5 * time.Second, Grace: 5 * time.Minute, MaxTools: 100_000, NotificationRate: 100, NotificationBuffer: 1000}
}

func (f *Federation) read(v value) error {
	var (
		first  tree
		others [][]peer.AddrInfo
	)
	err := v.fields(first.with(keys{
		"other_trees":     into(&others, listOf(value.tree)),
		"segment":         into(&f.Segment, optional(value.segment)),
		"heartbeat":       into(&f.Heartbeat, durationBetween(50*time.Millisecond, time.Hour)),
		"authority":       into(&f.Authority, optional(value.authority)),
		"authority_proof": intoPath(&f.AuthorityProof),

		"accept": into(&f.Accept, listOf(value.peerID)),
		"grace":  into(&f.Grace, durationBetween(0, 30*24*time.Hour)),
		"share":  into(&f.Share, value.share),
		"subservers": into(&f.Subservers, mapOf(value.limits, func(key string) string {
			if key == Anyone {
				return ""
			}
			return segmentProblem(key)
		})),
		"max_tools": into(&f.MaxTools, intBetween(1, 250_000)),
		"anchors":   into(&f.Anchors, listOf(value.anchor)),
		"store":     into(&f.Store, value.etcd),

		"notification_rate":   into(&f.NotificationRate, intBetween(1, 1_000_000)),
		"notification_buffer": into(&f.NotificationBuffer, intBetween(1, 1_000_000)),
		"report_latency":      into(&f.ReportLatency, value.bool),
	}))
	if err != nil {
		return err
	}
	parents, err := first.parents(v)
	f.Parents = others
	if parents != nil {
		f.Parents = slices.Insert(others, 0, parents)
	}
	if f.AuthorityProof != "" && f.Authority == "" {
		return v.errorf("has an authority_proof but no authority; add the one that it proves")
	}
	return err
}

// A tree is a parent and its backups, as they are written.
type tree struct {
	parent  peer.AddrInfo
	backups []peer.AddrInfo
}

func (t *tree) with(known keys) keys {
	known["parent"], known["backups"] = into(&t.parent, value.parent), into(&t.backups, value.bootstrap)
	return known
}

func (t *tree) parents(v value) ([]peer.AddrInfo, error) {
	if t.parent.ID == "" && len(t.backups) > 0 {
		return nil, v.errorf("has backups but no parent; make one of them the parent")
	} else if t.parent.ID == "" {
		return nil, nil
	}
	parents := []peer.AddrInfo{t.parent}
	for _, backup := range t.backups {
		if backup.ID == t.parent.ID { // another way to the same one
			addAddrs(&parents[0], backup.Addrs)
		} else {
			parents = append(parents, backup)
		}
	}
	return parents, nil
}

func (v value) parent() (peer.AddrInfo, error) {
	if s, err := v.string(); s == "" {
		return peer.AddrInfo{}, err
	}
	return v.addrInfo()
}

func (v value) tree() (parents []peer.AddrInfo, err error) {
	var t tree
	if v.kind == mapKind {
		err = v.fields(t.with(keys{}))
	} else {
		t.parent, err = v.addrInfo()
	}
	if err != nil {
		return nil, err
	}
	if parents, err = t.parents(v); err == nil && parents == nil {
		err = v.errorf("parent is missing; add a multiaddr that ends in /p2p/ID")
	}
	return parents, err
}

var domainPattern = regexp.MustCompile(`^[a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*$`)

// Domain returns the DNS name in s, which may start with "dns:", or "" if it has none.
func Domain(s string) string {
	s = strings.TrimSuffix(strings.TrimPrefix(strings.ToLower(s), "dns:"), ".")
	if len(s) <= 253 && domainPattern.MatchString(s) {
		return s
	}
	return ""
}

func (v value) domain() (string, error) {
	s, err := v.string()
	if err == nil && Domain(s) == "" {
		err = v.isNot("a DNS name", "write one such as edge01.factory.example.com")
	}
	return Domain(s), err
}

func (v value) authority() (string, error) {
	s, err := v.domain()
	return "dns:" + s, err
}

func (v value) anchor() (a Anchor, err error) {
	if v.kind != mapKind {
		a.Keys, err = v.keySource()
		return a, err
	}
	err = v.fields(keys{"keys": into(&a.Keys, value.keySource), "domain": into(&a.Domain, value.domain)})
	if err == nil && a.Keys == "" {
		err = v.errorf("keys is missing; add an SSH public key, or a file or URL that has public keys")
	}
	return a, err
}

// keySource reads the location of a [proof.Source].
func (v value) keySource() (string, error) {
	s, err := v.shellWord()
	switch {
	case err != nil:
	case proof.IsKey(s):
		_, err = v.sshKey()
	case proof.IsURL(s):
		if s, err = v.url(); err == nil {
			if u, _ := url.Parse(s); u.Scheme != "https" && !loopback.Is(u.Hostname()) {
				err = v.errorf("keys that come over http could be anyone's; use https")
			}
		}
	}
	return s, err
}

// etcd reads a URL that may have several hosts, and whose path names the tree.
func (v value) etcd() (e Etcd, err error) {
	s, err := v.string()
	if s == "" {
		return e, err
	}
	invalid := v.errorf("not the URL of etcd; write one such as etcd://192.0.2.5:2379,192.0.2.6:2379/tree-name, or etcds:// for TLS")
	scheme, rest, _ := strings.Cut(s, "://")
	hosts, path, _ := strings.Cut(rest, "/")
	if scheme != "etcd" && scheme != "etcds" {
		return e, invalid
	}
	e.TLS, e.Prefix = scheme == "etcds", strings.TrimSuffix("/mcpmesh/"+strings.Trim(path, "/"), "/")
	for host := range strings.SplitSeq(hosts, ",") {
		u, err := url.Parse("etcd://" + host)
		if err != nil || !hasValidHost(u) {
			return e, invalid
		}
		e.Endpoints = append(e.Endpoints, net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "2379")))
		if u.User != nil {
			e.Username = u.User.Username()
			e.Password, _ = u.User.Password()
		}
	}
	return e, nil
}
