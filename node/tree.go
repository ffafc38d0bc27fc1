package node

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/etcdclaims"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/proof"
	"github.com/mcpmesh/mcpmesh/transport"
)

// openTree makes the node an aggregator.
func (n *Node) openTree() (err error) {
	f := &n.cfg.Federation
	cfg := federation.TreeConfig{
		Self: n.host.ID(), Store: n.db, Dial: n.dialStream,
		Forsake:   func(id peer.ID) { _ = n.host.Network().ClosePeer(id) }, // it is dead either way
		Accepts:   n.access.accepted,
		SegmentOf: func(id peer.ID) string { return n.peers.all()[id].segment },
		Visible:   n.access.seesSubtree,
		Limits: func(segment string) policy.Limits {
			if limits, ok := f.Subservers[segment]; ok {
				return limits
			}
			return f.Subservers[config.Anyone]
		},
		MaxTools: f.MaxTools, Grace: f.Grace, Heartbeat: f.Heartbeat, Authority: f.Authority,
		Segment: func() string { return cmp.Or(f.Segment, n.mesh.OwnName()) },
	}
	for _, a := range f.Anchors {
		keys, err := checkedSource(a.Keys)
		if err != nil {
			return fmt.Errorf("federation.anchors: %w", err)
		}
		cfg.Anchors = append(cfg.Anchors, federation.Anchor{Keys: keys, Domain: a.Domain})
	}
	for _, parents := range f.Parents {
		// One file may serve a parent and its backups alike.
		var ids []peer.ID
		for _, p := range parents {
			if p.ID != n.host.ID() {
				ids = append(ids, p.ID)
			}
		}
		if len(ids) == 0 {
			return fmt.Errorf("%s names this node as its own parent: give the address of another", n.dir.Config())
		}
		cfg.Parents = append(cfg.Parents, ids)
	}
	if f.AuthorityProof != "" {
		cfg.Proof = func() (string, error) {
			data, err := os.ReadFile(f.AuthorityProof) // each time, as it may have been renewed
			return string(proof.Text(data)), err
		}
		if _, err := cfg.Proof(); err != nil {
			return fmt.Errorf("federation.authority_proof: %w", err)
		}
	}
	if len(f.Store.Endpoints) > 0 {
		cfg.Claims = n.openClaims()
	}
	if n.tree, err = federation.NewTree(n.router, cfg); err != nil {
		return err
	}
	n.onClose(n.tree.Close)
	return nil
}

func (n *Node) openClaims() federation.Claims {
	f := &n.cfg.Federation
	cfg := etcdclaims.Config{
		Endpoints: f.Store.Endpoints, Username: f.Store.Username, Password: f.Store.Password, TLS: f.Store.TLS, Prefix: f.Store.Prefix,
		Aggregator: federation.AggregatorID(n.host.ID()), TTL: max(2*f.Heartbeat, etcdclaims.MinTTL), Log: n.log,
	}
	claims := etcdclaims.New(cfg)
	n.onClose(claims.Close)
	return claims
}

// checkedSource returns a source of keys, which if it is a file can be read now.
func checkedSource(location string) (s *proof.Source, err error) {
	s = &proof.Source{Location: location}
	if !proof.IsURL(location) {
		_, err = s.Keys()
	}
	return s, err
}

// climbTree makes the node a subserver. It is the first thing to be undone, so that
// a parent sends no more calls to a node that is stopping.
func (n *Node) climbTree() error {
	n.tree.Climb()
	n.onClose(n.tree.Leave)
	return nil
}

// dialStream opens a stream to a parent, or a further one to a subserver.
func (n *Node) dialStream(ctx context.Context, id peer.ID) (federation.Stream, error) {
	if n.access.isParent(id) || n.host.Network().Connectedness(id) != network.Connected {
		if err := n.mesh.Reach(ctx, id); err != nil {
			return nil, err
		}
	}
	conn, err := transport.Dial(ctx, n.host, peer.AddrInfo{ID: id}, nil)
	if err != nil {
		return nil, err
	}
	return conn, nil
}

// relatives returns the peers that the node may be next to in a tree, members or not.
func (n *Node) relatives() []peer.AddrInfo {
	f := &n.config().Federation
	relatives := slices.Concat(f.Parents...)
	for _, id := range f.Accept {
		relatives = append(relatives, peer.AddrInfo{ID: id})
	}
	return slices.DeleteFunc(relatives, func(p peer.AddrInfo) bool { return p.ID == n.host.ID() })
}

func (n *Node) describeTree(context.Context, control.None) (control.Tree, error) {
	tree := n.tree.Describe()
	for i, p := range tree.Parents {
		id, _ := peer.Decode(p.PeerID) // as the Tree has encoded it
		tree.Parents[i].Name = cmp.Or(n.roster.Member(id).Name, n.mesh.NameOf(id))
	}
	return tree, nil
}
