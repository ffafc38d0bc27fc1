package node

import (
	"cmp"
	"errors"
	"reflect"
	"slices"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/controller"
	"github.com/mcpmesh/mcpmesh/internal/gate"
)

// A prepared configuration has passed every check, and comes with all that putting it
// in force takes.
type prepared struct {
	cfg   *config.Config
	plans []plan
	gate  *gate.Config     // nil if that has not changed
	door  *controller.Door // likewise
}

// apply puts a file's configuration in force, as far as a running node can. With an
// error, the one that was in force still is.
func (n *Node) apply(file *config.Config) (control.Reloaded, error) {
	n.secrets.Add(secretsIn(file)...)
	before := n.config()
	cfg, waiting := n.settle(file)
	r, err := n.prepare(cfg)
	if err != nil {
		return control.Reloaded{}, err
	}
	changes, err := n.commit(r)
	if err != nil {
		// Some faults show only as a service opens.
		if r, failure := n.prepare(before); failure != nil {
			err = errors.Join(err, failure)
		} else if _, failure = n.commit(r); failure != nil {
			err = errors.Join(err, failure)
		}
		return control.Reloaded{}, err
	}
	changes.NeedsRestart = waiting
	return changes, nil
}

// settle returns file with all that only a new node can change as this one has it,
// and the keys in which the two differ.
func (n *Node) settle(file *config.Config) (cfg *config.Config, waiting []string) {
	cfg = new(*n.cfg)
	cfg.Announce, cfg.Peers, cfg.Access, cfg.Gate, cfg.Models = file.Announce, file.Peers, file.Access, file.Gate, file.Models
	cfg.Servers, cfg.Knowledge, cfg.Devices = file.Servers, file.Knowledge, file.Devices
	cfg.HTTP.Names, cfg.HTTP.Origins = file.HTTP.Names, file.HTTP.Origins
	cfg.Federation.Accept, cfg.Federation.Share = file.Federation.Accept, file.Federation.Share
	if cfg.HTTPS.Addr != "" { // if the file has no port, that leaves this one with no clients
		cfg.HTTPS = file.HTTPS
		cfg.HTTPS.Addr, cfg.HTTPS.URL = n.cfg.HTTPS.Addr, n.cfg.HTTPS.URL
	}
	cfg.Network, waiting = n.settleNetwork(file)
	cfg.Agents = n.agentsIn(file)
	return cfg, slices.Concat(differing(cfg, file, fixedKeys), waiting, n.fixedModel(file))
}

// fixedModel returns the key of the collaboration agent's model, if file has changed that.
func (n *Node) fixedModel(file *config.Config) []string {
	if name := n.cfg.D2D.Model; name != "" && !reflect.DeepEqual(n.cfg.Models[name], file.Models[name]) {
		return []string{"models." + name}
	}
	return nil
}

// A key is a part of the configuration, by its name in the file.
type key struct {
	name string
	of   func(*config.Config) any
}

// fixedKeys take a new node, and liveKeys do not. Services have keys of their own.
var (
	fixedKeys = []key{
		{"name", func(c *config.Config) any { return c.Name }},
		{"listen", func(c *config.Config) any { return c.Listen }},
		{"http.addr", func(c *config.Config) any { return c.HTTP.Addr }},
		{"http.auth", func(c *config.Config) any { return c.HTTP.Auth }},
		{"https.addr", func(c *config.Config) any { return c.HTTPS.Addr }},
		{"https.url", func(c *config.Config) any { return c.HTTPS.URL }},
		{"discovery", func(c *config.Config) any { return c.Discovery }},
		{"federation", func(c *config.Config) any { return c.Federation }},
		{"audit", func(c *config.Config) any { return c.Audit }},
		{"d2d", func(c *config.Config) any { return c.D2D }},
	}
	liveKeys = []key{
		{"announce", func(c *config.Config) any { return c.Announce }},
		{"http", func(c *config.Config) any { return c.HTTP }},
		{"https", func(c *config.Config) any { return c.HTTPS }},
		{"peers", func(c *config.Config) any { return c.Peers }},
		{"access", func(c *config.Config) any { return c.Access }},
		{"federation", func(c *config.Config) any { return c.Federation }},
		{"gate", func(c *config.Config) any { return c.Gate }},
		{"models", func(c *config.Config) any { return c.Models }},
	}
)

func differing(a, b *config.Config, keys []key) (names []string) {
	for _, k := range keys {
		if !reflect.DeepEqual(k.of(a), k.of(b)) {
			names = append(names, k.name)
		}
	}
	return names
}

// prepare does all that can fail before anything has been stopped.
func (n *Node) prepare(cfg *config.Config) (r prepared, err error) {
	r.cfg = cfg
	if r.plans, err = n.plan(cfg); err != nil {
		return r, err
	}
	changed := differing(n.config(), cfg, liveKeys)
	if slices.Contains(changed, "gate") {
		r.gate = new(gate.Config)
		if *r.gate, err = n.gateConfig(cfg.Gate); err != nil {
			return r, err
		}
	}
	if slices.Contains(changed, "https") {
		r.door, err = n.newDoor(cfg.HTTPS)
	}
	return r, err
}

// commit puts r in force. All the rules change in one step, as an edit may loosen one
// and tighten another. They go first, so that they do not wait for a server to stop,
// and so that none starts under the old ones.
func (n *Node) commit(r prepared) (changes control.Reloaded, _ error) {
	before := n.config()
	changes.Updated = differing(before, r.cfg, liveKeys)
	changed := func(keys ...string) bool {
		return slices.ContainsFunc(keys, func(k string) bool { return slices.Contains(changes.Updated, k) })
	}
	revised, stale := n.replan(r.plans, &changes)
	if len(changes.Restarted) > 0 {
		defer n.router.Expect()() // a listing is worth holding back for them
	}
	n.amend(func() {
		n.inForce.Store(r.cfg)
		if r.gate != nil {
			n.router.Gate.Revise(*r.gate)
			n.herald.SetBell(bellOf(r.cfg.Gate))
		}
		n.door.Store(cmp.Or(r.door, n.door.Load()))
		n.access.follow(r.cfg)
		n.briefAgents(before)
	}, revised, stale)

	n.mesh.SetPeers(n.acquaintances())
	stopped := n.stopParts(stale, lastCalls)
	n.peers.follow(before) // which also moves a peer off a name that a service now has
	if changed("access", "federation", "peers") {
		n.reconsider(before)
	}
	stopped()
	return changes, n.startMissing()
}

// reconsider deals with what the rules before had let in.
func (n *Node) reconsider(before *config.Config) {
	n.router.Reconsider()
	for _, id := range n.host.Network().Peers() {
		if n.access.blocked(id) || slices.Contains(before.Federation.Accept, id) && !n.access.accepted(id) {
			_ = n.host.Network().ClosePeer(id) // it is closed either way
		}
		n.directory.Reconsider(id)
	}
}
