package node

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/downstream"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/wait"
	"github.com/mcpmesh/mcpmesh/node/internal/membership"
)

// peers keeps every member, and every peer in the configuration, mounted under
// its name. It is the mesh's Observer.
type peers struct {
	n      *Node
	ctx    context.Context
	cancel context.CancelFunc
	wg     sync.WaitGroup

	changing sync.Mutex                          // held to replace table
	table    atomic.Pointer[map[peer.ID]mounted] // never modified
}

// A mounted peer has a connection, and a segment once its name is known.
type mounted struct {
	*downstream.Server
	segment string
	stop    context.CancelFunc
	named   func() // says that it need not be waited for any more
}

func (n *Node) startPeers() error {
	p := &peers{n: n}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	p.table.Store(&map[peer.ID]mounted{})
	n.peers = p
	n.onClose(p.close)
	if err := n.mesh.Start(p); err != nil {
		return err
	}
	p.Changed()
	return nil
}

func (p *peers) close() {
	p.changing.Lock()
	p.cancel()
	p.applyLocked(nil)
	p.changing.Unlock()
	p.wg.Wait()
}

func (p *peers) all() map[peer.ID]mounted { return *p.table.Load() }

func (p *peers) Seen(id peer.ID) {
	if m, ok := p.all()[id]; ok {
		m.Kick()
	}
}

func (p *peers) Connected(id peer.ID, direct bool) {
	if m, ok := p.all()[id]; ok && (direct || p.n.peerConfig(id).URL != "") {
		m.Upgrade()
	}
}

func (p *peers) Changed() {
	p.changing.Lock()
	defer p.changing.Unlock()
	if p.ctx.Err() == nil {
		p.applyLocked(p.segments())
	}
}

// follow mounts the peers of the configuration in force, which before has made way for.
func (p *peers) follow(before *config.Config) {
	p.changing.Lock()
	defer p.changing.Unlock()
	// A connection must not go on with a URL or a token that has been taken away.
	segments := p.segments()
	for _, was := range before.Peers {
		if now := p.n.peerConfig(was.Info.ID); was.URL != "" && (now.URL != was.URL || !maps.Equal(now.Headers, was.Headers)) {
			delete(segments, was.Info.ID)
		}
	}
	p.applyLocked(segments)
	p.applyLocked(p.segments())
	for _, c := range p.n.config().Peers {
		p.Seen(c.Info.ID)
	}
}

// segments returns the peers to be mounted and their segments, "" for one whose
// name is not known yet. Where names clash, this machine's configuration beats a
// certificate, and a certificate beats a peer's own word.
func (p *peers) segments() map[peer.ID]string {
	n, configured := p.n, p.n.config().Peers
	segments, taken := make(map[peer.ID]string), map[string]bool{builtinSegment: true}
	for _, s := range n.services.all() {
		taken[s.Segment] = true
	}
	for _, name := range n.parts.names() { // which are not all mounted during a reload
		taken[name] = true
	}
	assign := func(id peer.ID, name string) {
		if segments[id] != "" || id == n.host.ID() || n.access.banned(id) {
			return
		}
		if name != "" && taken[name] {
			name = membership.Distinct(name, id)
		}
		segments[id], taken[name] = name, true
	}
	for _, c := range configured {
		assign(c.Info.ID, c.Name)
	}
	for _, m := range n.roster.Members() {
		if n.access.member(m.ID) {
			assign(m.ID, m.Name)
		}
	}
	for _, c := range configured {
		assign(c.Info.ID, p.ownName(c.Info.ID))
	}
	return segments
}

// ownName returns what a peer calls itself, or did when it was last reached.
func (p *peers) ownName(id peer.ID) string {
	stored, err := p.n.db.Get(store.PeerNames, id.String())
	name := cmp.Or(p.n.mesh.NameOf(id), string(stored))
	if err == nil && name != string(stored) {
		err = p.n.db.Put(store.PeerNames, id.String(), []byte(name))
	}
	if err != nil {
		p.n.log.Warn("could not remember a peer's name", "peer", id, "error", err)
	}
	return name
}

func (p *peers) applyLocked(segments map[peer.ID]string) {
	router, table := p.n.router, maps.Clone(p.all())
	for id, m := range table {
		segment, keep := segments[id]
		if segment != m.segment {
			router.Unmount(m.segment)
		}
		if !keep {
			delete(table, id)
			m.stop()
			m.named()
			p.wg.Go(m.Close)
			p.reconsider(id)
		}
	}
	for id, segment := range segments {
		m, known := table[id]
		if !known {
			m = p.open(id, segment)
			p.reconsider(id)
		}
		if segment != m.segment {
			// Only the node's own clients see its peers, so a mesh has no loops.
			err := router.Mount(federation.Mount{Segment: segment, Server: m.Server, Visible: func(p mcp.Principal) bool { return p == mcp.Local }})
			m.segment = segment
			if err != nil {
				p.n.log.Warn("could not mount a peer", "peer", id, "error", err)
				m.segment = ""
			}
			m.named()
		}
		table[id] = m
	}
	p.table.Store(&table)
}

func (p *peers) reconsider(id peer.ID) {
	if p.ctx.Err() == nil {
		p.n.directory.Reconsider(id)
	}
}

func (p *peers) open(id peer.ID, segment string) mounted {
	name := cmp.Or(segment, id.String())
	m := mounted{named: p.n.router.Expect()}
	log := hushed{p.n.log.With("peer", name).Handler(), func() bool {
		// One that has joined while it was not running has yet to say where it is.
		return p.n.peerConfig(id).Info.ID == "" && len(p.n.roster.Member(id).Addrs) == 0
	}}
	m.Server = downstream.New(downstream.Config{
		Name: name, Log: slog.New(log), Peer: true,
		Dial: func(ctx context.Context) (downstream.Link, error) { return p.n.dialPeer(ctx, id) },
	})
	var ctx context.Context
	ctx, m.stop = context.WithCancel(p.ctx)
	if segment == "" {
		p.wg.Go(func() { p.learnName(ctx, id, m) })
	}
	return m
}

// hushed drops warnings while they are to be expected.
type hushed struct {
	slog.Handler
	expected func() bool
}

func (h hushed) Enabled(ctx context.Context, level slog.Level) bool {
	return h.Handler.Enabled(ctx, level) && (level != slog.LevelWarn || !h.expected())
}

// learnName names a peer that is not a node after its MCP server.
func (p *peers) learnName(ctx context.Context, id peer.ID, m mounted) {
	for ctx.Err() == nil && p.all()[id].segment == "" {
		if m.Status().State == downstream.Running {
			description, err := mcp.Result(ctx, m, mcp.NewRequest(mcp.Self, mcp.MethodDiscover, nil))
			name := config.Segment(description.Object("_meta").Object(mcp.MetaServerInfo).Text("name"))
			if err == nil && p.n.db.Put(store.PeerNames, id.String(), []byte(name)) == nil {
				p.Changed()
			}
		}
		wait.Sleep(ctx, pollInterval)
	}
}

func (n *Node) peerConfig(id peer.ID) config.Peer {
	peers := n.config().Peers
	if i := slices.IndexFunc(peers, func(p config.Peer) bool { return p.Info.ID == id }); i >= 0 {
		return peers[i]
	}
	return config.Peer{}
}
