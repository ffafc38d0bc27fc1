package mesh

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"golang.org/x/sync/errgroup"

	"github.com/mcpmesh/mcpmesh/internal/wait"
	"github.com/mcpmesh/mcpmesh/node/internal/membership"
)

const (
	// A node that makes a change tells every member that it is connected to. One
	// that hears of a change tells a few, which reaches the rest.
	gossipFanout = 3
	gossipPause  = 100 * time.Millisecond

	maxGreetings = 16 // at once
)

func (m *Mesh) connectedMembers() []peer.ID {
	return slices.DeleteFunc(m.Host.Network().Peers(), func(id peer.ID) bool { return !m.Roster.Member(id).Renewable() })
}

// Spread brings every connected member's roster level with ours, and returns how
// many it reached.
func (m *Mesh) Spread(ctx context.Context) int { return m.greetAll(ctx, m.connectedMembers()) }

// gossip does the same for up to n members, picked at random.
func (m *Mesh) gossip(n int) {
	ids := m.connectedMembers()
	rand.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	m.greetAll(m.ctx, ids[:min(n, len(ids))])
}

func (m *Mesh) greetAll(ctx context.Context, ids []peer.ID) int {
	var (
		g       errgroup.Group
		reached atomic.Int64
	)
	g.SetLimit(maxGreetings)
	for _, id := range ids {
		g.Go(func() error {
			if _, err := m.greet(ctx, id); err == nil { // else gossip reaches it later
				reached.Add(1)
			}
			return nil
		})
	}
	_ = g.Wait()
	return int(reached.Load())
}

// watchRoster acts on each change at once, and passes it on at its leisure.
func (m *Mesh) watchRoster() {
	var revocations atomic.Bool // are among what has not been passed on
	news := wait.NewSignal()
	m.spawn(func() {
		for wait.Sleep(m.ctx, gossipPause) {
			select {
			case <-m.ctx.Done():
			case <-news:
				if revocations.Swap(false) {
					m.Spread(m.ctx)
				} else {
					m.gossip(gossipFanout)
				}
			}
		}
	})
	known := make(map[peer.ID]membership.Member)
	for {
		var revoked bool
		known, revoked = m.applyRoster(known)
		if revoked {
			revocations.Store(true)
		}
		news.Raise()
		select {
		case <-m.ctx.Done():
			return
		case <-m.Roster.Changed():
		}
	}
}

// applyRoster acts on how the roster differs from what was known.
func (m *Mesh) applyRoster(known map[peer.ID]membership.Member) (now map[peer.ID]membership.Member, revoked bool) {
	now = make(map[peer.ID]membership.Member)
	for _, member := range m.Roster.Members() {
		now[member.ID] = member
		if member.Revoked && !known[member.ID].Revoked {
			revoked = true
			m.drop(member.ID) // even if it was never known as a member, a list may have let it in
		}
	}
	self := m.Host.ID()
	expelled := now[self].Revoked && !known[self].Revoked
	if expelled {
		m.Log.Warn("this node's membership has been revoked")
	}
	for id, was := range known {
		if was.Renewable() && (!now[id].Renewable() || expelled) && id != self {
			m.drop(id)
		}
	}
	m.observer.Changed()
	for id, member := range now {
		if !member.Renewable() || id == self {
			continue
		}
		m.Host.ConnManager().Protect(id, protectTag)
		was := known[id]
		standingChanged := was.Current() != member.Current() || known[self].Current() != now[self].Current()
		moved := !slices.EqualFunc(was.Addrs, member.Addrs, multiaddr.Multiaddr.Equal)
		if was.ID != "" && (standingChanged || moved) {
			m.seek(id)
		}
	}
	m.wake.Raise()
	return now, revoked
}

// drop cuts a peer's streams, and the circuits that this node relays for it.
func (m *Mesh) drop(id peer.ID) {
	m.Host.ConnManager().Unprotect(id, protectTag)
	_ = m.Host.Network().ClosePeer(id) // it is gone whatever the error
}
