package node

import (
	"cmp"
	"encoding/json"
	"os"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/node/internal/membership"
	"github.com/mcpmesh/mcpmesh/node/internal/mesh"
)

// lockPatience outlasts a command that holds the folder only for a moment.
const lockPatience = 300 * time.Millisecond

// Keys on the shelf of settings.
const (
	settingName     = "name"
	settingLaunch   = "launch"
	settingPeerPort = "peer-port"
	settingHTTPPort = "http-port"
)

func (n *Node) openHome() (err error) {
	for _, name := range []string{n.opts.Name, n.opts.CommandName} {
		if err := config.CheckName(name); name != "" && err != nil {
			return err
		}
	}
	if n.dir, err = home.Find(n.opts.Home); err != nil {
		return err
	}
	n.reloader.tried = lookAt(n.dir.Config())
	n.reloader.applied = n.reloader.tried
	if n.cfg, err = config.Load(n.dir.Config()); err != nil {
		return err
	}
	n.inForce.Store(n.cfg)
	n.secrets.Add(secretsIn(n.cfg)...)
	unlock, err := n.dir.Lock(lockPatience)
	if err != nil {
		return err
	}
	n.onClose(unlock)
	if n.key, err = n.dir.Identity(); err != nil {
		return err
	}
	if n.db, err = store.Open(n.dir.Database()); err != nil {
		return err
	}
	n.onClose(func() { n.db.Close() })
	if n.roster, err = membership.Open(n.db, n.key); err != nil {
		return err
	}
	n.access = newAccess(n.cfg, n.roster)
	return nil
}

// setting reads a setting into v, which stays as it is if there is none.
func (n *Node) setting(key string, v any) error {
	data, err := n.db.Get(store.Settings, key)
	if err != nil || data == nil {
		return err
	}
	return json.Unmarshal(data, v)
}

func (n *Node) setSetting(key string, v any) error {
	data, err := json.Marshal(v)
	if err != nil {
		return err
	}
	return n.db.Put(store.Settings, key, data)
}

// openMesh settles the node's name: the one in Options, else in the
// configuration, else in Options once before, else the host's.
func (n *Node) openMesh() error {
	var earlier string
	if err := n.setting(settingName, &earlier); err != nil {
		return err
	}
	cfg := mesh.Config{Host: n.host, Roster: n.roster, Store: n.db, Log: n.log, Relay: n.cfg.Discovery.Relay}
	cfg.Name = cmp.Or(n.opts.Name, n.cfg.Name, earlier)
	cfg.Chosen = cfg.Name != ""
	if !cfg.Chosen {
		hostname, _ := os.Hostname() // without one, it is "unnamed"
		first, _, _ := strings.Cut(hostname, ".")
		cfg.Name = config.Segment(first)
	}
	cfg.Peers = n.acquaintances()
	n.mesh = mesh.New(cfg)
	n.onClose(n.mesh.Close)
	return nil
}

// acquaintances returns the peers to keep in touch with, members or not.
func (n *Node) acquaintances() (infos []peer.AddrInfo) {
	for _, p := range n.config().Peers {
		infos = append(infos, p.Info)
	}
	return append(infos, n.relatives()...)
}

func (n *Node) recordName() error {
	if n.opts.Name == "" {
		return nil
	}
	return n.setSetting(settingName, n.opts.Name)
}
