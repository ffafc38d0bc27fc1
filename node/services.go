package node

import (
	"slices"
	"sync"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// A service is anything that the node itself offers: a server, a shared folder, a
// device or an agent. Peers, the DHT and status know each only by this.
type service struct {
	federation.Mount // whose Visible comes from share
	share            config.Share
	metadata         map[string]string

	// condition returns its State, its Index if it has one, and why it has failed.
	condition func() (control.Server, error)
}

// alwaysRunning is the condition of a service that cannot fail.
func alwaysRunning() (control.Server, error) { return control.Server{State: "running"}, nil }

type services struct {
	mu   sync.Mutex
	list []service // never modified
}

func (ss *services) all() []service {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	return ss.list
}

func (ss *services) has(name string) bool {
	return slices.ContainsFunc(ss.all(), func(s service) bool { return s.Segment == name })
}

// offer mounts a service.
func (n *Node) offer(s service) error {
	s.Visible = n.access.visible(s.share)
	// The lock makes it one of the services by the time that its mount is announced.
	n.services.mu.Lock()
	defer n.services.mu.Unlock()
	err := n.router.Mount(s.Mount)
	if err == nil {
		n.services.list = append(slices.Clip(n.services.list), s)
	}
	return err
}

// amend changes the rules, offers revised on other terms and unmounts stale, as one step.
func (n *Node) amend(rules func(), revised []service, stale []string) {
	var mounts []federation.Mount
	n.services.mu.Lock()
	n.services.list = slices.Clone(n.services.list)
	for _, s := range revised {
		s.Visible = n.access.visible(s.share)
		n.services.list[slices.IndexFunc(n.services.list, func(old service) bool { return old.Segment == s.Segment })] = s
		mounts = append(mounts, s.Mount)
	}
	n.services.mu.Unlock()
	n.router.Amend(rules, mounts, stale)
}

// withdraw undoes offer.
func (n *Node) withdraw(name string) {
	n.services.mu.Lock()
	n.services.list = slices.DeleteFunc(slices.Clone(n.services.list), func(s service) bool { return s.Segment == name })
	n.services.mu.Unlock()
	n.router.Unmount(name)
}

// serviceStatus describes the services that p may use. Only the node's own clients
// are told why one has failed.
func (n *Node) serviceStatus(p mcp.Principal) []control.Server {
	list := []control.Server{}
	for _, s := range n.services.all() {
		callable, visible := n.router.Callable(p, s.Segment)
		if !visible {
			continue
		}
		shown, err := s.condition()
		shown.Name, shown.Tools = s.Segment, len(callable)
		if p == mcp.Local {
			shown.Error = errorText(err)
		}
		list = append(list, shown)
	}
	return list
}
