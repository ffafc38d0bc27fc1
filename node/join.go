package node

import (
	"context"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/node/internal/mesh"
)

// Joined describes a node's new membership.
type Joined struct {
	Name    string `json:"name"`    // that it has in the mesh
	Mesh    string `json:"mesh"`    // the mesh's id
	Inviter string `json:"inviter"` // the name of the admin that let it in
	Admin   bool   `json:"admin"`   // whether it is one too
}

// Join makes a node that is not running a member of a mesh, by the token or the
// code of an invite. To leave a mesh that has other members takes force.
func Join(ctx context.Context, opts Options, invite string, force bool) (Joined, error) {
	n, err := assemble(opts, func(n *Node) []func() error {
		steps := []func() error{n.prepareToJoin, n.openHost, n.openMesh}
		if mesh.NeedsLAN(invite) {
			steps = append(steps, n.listen, n.watchLAN)
		}
		return steps
	})
	if err != nil {
		return Joined{}, err
	}
	defer n.Close()
	joined, err := n.enter(ctx, control.JoinRequest{Invite: invite, Force: force})
	if err != nil {
		return Joined{}, err
	}
	return Joined(joined), n.recordName()
}

// prepareToJoin keeps a short life from leaving anything behind on the router,
// and keeps to loopback if the node did last time.
func (n *Node) prepareToJoin() error {
	n.cfg.Discovery.PortMapping = false
	if err := n.setting(settingLaunch, &n.launch); err != nil || !n.opts.Local {
		return err
	}
	n.launch.Local = true
	return n.setSetting(settingLaunch, n.launch)
}

func (n *Node) enter(ctx context.Context, req control.JoinRequest) (control.Joined, error) {
	admin, err := n.mesh.Join(ctx, req.Invite, req.Force)
	if err != nil {
		return control.Joined{}, err
	}
	self := n.roster.Self()
	return control.Joined{Name: self.Name, Mesh: n.roster.Mesh().String(), Inviter: n.roster.Member(admin).Name, Admin: self.Admin}, nil
}

// join is Join for a running node. It returns with the inviter's tools listed, as
// the next command is likely to ask for them.
func (n *Node) join(ctx context.Context, req control.JoinRequest) (control.Joined, error) {
	joined, err := n.enter(ctx, req)
	if err != nil {
		return joined, err
	}
	n.peers.Changed()
	for id := range n.peers.all() {
		n.peers.Seen(id) // one that had refused this node will not now
	}
	ctx, cancel := context.WithTimeout(ctx, spreadWait)
	defer cancel()
	list := mcp.NewRequest(mcp.Self, mcp.MethodListTools, nil)
	list.View = joined.Inviter
	_, _ = n.router.Serve(ctx, list) // the membership stands even if this fails
	return joined, nil
}
