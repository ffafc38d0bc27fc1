package node

import (
	"cmp"
	"slices"
	"sync/atomic"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/libp2p/go-libp2p/core/control"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/node/internal/membership"
)

// access decides what a peer may do here. It asks the roster and the rules each
// time, so a change of either takes effect at once.
type access struct {
	roster *membership.Roster
	rules  atomic.Pointer[rules]
}

// rules are what one configuration says of access.
type rules struct {
	config.Access
	parents     []peer.ID
	accept      []peer.ID
	subtree     func(mcp.Principal) bool // who may use the subservers
	controllers map[string]config.Controller
	byID        map[peer.ID]*policy.Grant // those of Peers that have an id for their key
	tokens      *lru.Cache[mcp.Principal, *policy.Grant]
}

// maxTokens bounds the scopes that are kept parsed.
const maxTokens = 256

func newAccess(cfg *config.Config, roster *membership.Roster) *access {
	a := &access{roster: roster}
	a.follow(cfg)
	return a
}

// follow puts the rules of cfg in force.
func (a *access) follow(cfg *config.Config) {
	r := &rules{Access: cfg.Access, accept: cfg.Federation.Accept, subtree: a.visible(cfg.Federation.Share), controllers: cfg.HTTPS.Clients}
	for _, p := range slices.Concat(cfg.Federation.Parents...) {
		r.parents = append(r.parents, p.ID)
	}
	r.tokens, _ = lru.New[mcp.Principal, *policy.Grant](maxTokens) // fails only for a size below 1
	r.byID = make(map[peer.ID]*policy.Grant)
	for key, g := range r.Peers {
		if id, err := peer.Decode(key); err == nil {
			r.byID[id] = g
		}
	}
	a.rules.Store(r)
}

func (a *access) blocked(id peer.ID) bool { return slices.Contains(a.rules.Load().Block, id) }

// seesSubtree reports whether p may use the node's subservers.
func (a *access) seesSubtree(p mcp.Principal) bool { return a.rules.Load().subtree(p) }

// banned peers are not let in by any list that still names them.
func (a *access) banned(id peer.ID) bool { return a.blocked(id) || a.roster.Member(id).Revoked }

// member reports whether a peer and this node are in one mesh.
func (a *access) member(id peer.ID) bool {
	return !a.blocked(id) && a.roster.Member(id).Current() && !a.roster.Self().Revoked
}

func (a *access) isParent(id peer.ID) bool { return slices.Contains(a.rules.Load().parents, id) }

// trusted peers may use what is shared with members.
func (a *access) trusted(id peer.ID) bool {
	return a.member(id) || (slices.Contains(a.rules.Load().Allow, id) || a.isParent(id)) && !a.banned(id)
}

// accepted peers may register as subservers, which lets them use nothing.
func (a *access) accepted(id peer.ID) bool {
	return a.member(id) || slices.Contains(a.rules.Load().accept, id) && !a.banned(id)
}

// oversees reports whether p may see, and deny, calls that others have made.
func (a *access) oversees(p mcp.Principal) bool { return p.Owner || a.trusted(peer.ID(p.Peer)) }

// grant returns what p may do.
func (a *access) grant(p mcp.Principal) *policy.Grant {
	r := a.rules.Load()
	switch {
	case p.Controller != "":
		return r.tokenGrant(p)
	case p == mcp.Local:
		return r.Clients
	case !p.Owner || r.Clients == nil:
		return a.peerGrant(r, peer.ID(p.Peer))
	}
	// Any client that has the node's token can say that it is a peer.
	both := *cmp.Or(a.peerGrant(r, peer.ID(p.Peer)), new(policy.Grant))
	both.Within = r.Clients
	return &both
}

// peerGrant returns the most particular of the entries that could be about a peer.
func (a *access) peerGrant(r *rules, id peer.ID) *policy.Grant {
	if len(r.Peers) == 0 && r.Parent == nil {
		return nil
	}
	g := r.byID[id]
	if g == nil && a.member(id) { // only a certificate makes a name more than a claim
		g = r.Peers[a.roster.Member(id).Name]
	}
	if g == nil && a.isParent(id) {
		g = r.Parent
	}
	return cmp.Or(g, r.Peers[config.Anyone])
}

func (r *rules) tokenGrant(p mcp.Principal) *policy.Grant {
	if g, ok := r.tokens.Get(p); ok {
		return g
	}
	g, err := policy.ParseScope(p.Scope)
	if err != nil {
		return &policy.Grant{Limits: policy.Limits{Scope: policy.None}}
	}
	g.Budget = r.controllers[p.Controller].Budget
	r.tokens.Add(p, g)
	return g
}

// visible returns the test of who may use a server that is shared so.
func (a *access) visible(share config.Share) func(mcp.Principal) bool {
	var ids []peer.ID
	for _, with := range share.With {
		if id, err := peer.Decode(with); err == nil {
			ids = append(ids, id)
		}
	}
	return func(p mcp.Principal) bool {
		id := peer.ID(p.Peer)
		switch {
		case p == mcp.Local:
			return true
		case p.Controller != "": // its token narrows this
			return share.Mode == config.SharePublic || share.Mode == config.ShareMembers
		case share.Mode == config.SharePublic:
			return !a.blocked(id)
		case share.Mode == config.ShareMembers:
			return a.trusted(id) || p.Owner && !a.banned(id) // the token vouches for a peer on HTTP
		case share.Mode == config.ShareListed:
			// Only a certificate makes a name more than a claim.
			return slices.Contains(ids, id) && !a.banned(id) || a.member(id) && slices.Contains(share.With, a.roster.Member(id).Name)
		}
		return false
	}
}

// A gater is the [connmgr.ConnectionGater] that keeps blocked peers out of every
// protocol.
type gater struct{ *access }

func (g gater) InterceptPeerDial(id peer.ID) bool                 { return !g.blocked(id) }
func (gater) InterceptAddrDial(peer.ID, multiaddr.Multiaddr) bool { return true }
func (gater) InterceptAccept(network.ConnMultiaddrs) bool         { return true }

func (g gater) InterceptSecured(_ network.Direction, id peer.ID, _ network.ConnMultiaddrs) bool {
	return !g.blocked(id)
}

func (gater) InterceptUpgraded(network.Conn) (bool, control.DisconnectReason) { return true, 0 }
