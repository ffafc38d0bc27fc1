package node

import (
	"context"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/node/internal/membership"
)

// spreadWait bounds how long a command waits for the other members to hear of it.
const spreadWait = 5 * time.Second

func (n *Node) invite(_ context.Context, req control.InviteRequest) (control.Invite, error) {
	invite, err := n.mesh.Invite(req.Life, req.Admin)
	return control.Invite{Token: invite.Token, Code: invite.Code, ExpiresAt: invite.Expires.UTC().Truncate(time.Second)}, err
}

func (n *Node) members(context.Context, control.None) (control.Members, error) {
	list := control.Members{Mesh: n.roster.Mesh().String()}
	for _, m := range n.roster.Members() {
		list.Members = append(list.Members, n.describeMember(m))
	}
	return list, nil
}

// change returns the operation that applies f to a member, and tells the others.
func (n *Node) change(f func(membership.Member) error) func(context.Context, string) (control.Change, error) {
	return func(ctx context.Context, nameOrID string) (control.Change, error) {
		m, err := n.roster.Find(nameOrID)
		if err == nil {
			err = f(m)
		}
		if err != nil {
			return control.Change{}, err
		}
		n.peers.Changed()
		ctx, cancel := context.WithTimeout(ctx, spreadWait)
		defer cancel()
		told := n.mesh.Spread(ctx)
		return control.Change{Member: n.describeMember(n.roster.Member(m.ID)), Told: told}, nil
	}
}

func (n *Node) describeMember(m membership.Member) control.Member {
	connected, _ := n.mesh.Path(m.ID)
	return control.Member{
		Name: m.Name, PeerID: m.ID.String(), State: memberState(m), Admin: m.Admin,
		Self: m.ID == n.host.ID(), Connected: connected && !m.Revoked, ExpiresAt: m.Expires.UTC(),
	}
}

func memberState(m membership.Member) string {
	switch {
	case m.Revoked:
		return "revoked"
	case !m.Current():
		return "expired"
	case time.Now().After(m.Expires):
		return "overdue"
	}
	return "active"
}
