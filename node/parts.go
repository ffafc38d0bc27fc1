package node

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// lastCalls is how long the calls in flight get to finish on a service that a reload
// stops. Its successor waits, as the two may need the same port, file or device.
const lastCalls = 5 * time.Second

// A plan is a service as an entry of the configuration describes it.
type plan struct {
	section, name string

	spec  any // all that open depends on: if this changes, the service restarts
	terms terms
	open  func() (opened, error)
}

func (p plan) key() string { return p.section + "." + p.name }

// terms are what can change about a service while it runs.
type terms struct {
	share     config.Share
	limits    policy.Limits
	gated     bool
	overrides []policy.Override
	metadata  map[string]string
	other     any // which the service is told of in some other way
}

// An opened service has yet to be offered. Its Mount lacks the name and the terms.
type opened struct {
	federation.Mount
	condition func() (control.Server, error)
	close     func()
}

// A part is a plan that has been carried out. It counts its calls in flight.
type part struct {
	plan   plan
	opened opened
	calls  atomic.Int64
}

func (p *part) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Method != mcp.MethodListen {
		p.calls.Add(1)
		defer p.calls.Add(-1)
	}
	return p.opened.Server.Serve(ctx, req)
}

func (p *part) service() service {
	m, t := p.opened.Mount, p.plan.terms
	m.Segment, m.Server, m.Limits, m.Gated, m.Overrides = p.plan.name, p, t.limits, t.gated, t.overrides
	return service{m, t.share, t.metadata, p.opened.condition}
}

// parts are the services that follow the configuration. One goroutine at a time
// changes them.
type parts struct {
	wanted  atomic.Pointer[[]plan]
	running sync.Map // of *part, by name
}

func (ps *parts) get(name string) *part {
	p, _ := ps.running.Load(name)
	found, _ := p.(*part)
	return found
}

// server returns what serves under a name, or nil.
func (ps *parts) server(name string) mcp.Server {
	if p := ps.get(name); p != nil {
		return p.opened.Server
	}
	return nil
}

func (ps *parts) plans() []plan {
	if wanted := ps.wanted.Load(); wanted != nil {
		return *wanted
	}
	return nil
}

func (ps *parts) names() (names []string) {
	for _, p := range ps.plans() {
		names = append(names, p.name)
	}
	return names
}

func (n *Node) startParts() error {
	n.onClose(func() {
		n.router.Close()
		n.stopParts(n.parts.names(), 0)()
		n.removeDevices(func(*device) bool { return true })
	})
	cfg, _ := n.settle(n.cfg)
	n.inForce.Store(cfg)
	plans, err := n.plan(cfg)
	if err != nil {
		return err
	}
	n.parts.wanted.Store(&plans)
	return n.startMissing()
}

// plan returns the services that cfg asks for, or why it cannot have them. It starts
// and stops nothing.
func (n *Node) plan(cfg *config.Config) (plans []plan, _ error) {
	taken := func(name string) bool {
		planned := slices.ContainsFunc(plans, func(p plan) bool { return p.name == name })
		mounted := n.services.has(name) || n.router.Registered(name)
		return planned || mounted && n.parts.get(name) == nil // a running part makes way for its successor
	}
	shares := func(cfg *config.Config) ([]plan, error) { return n.planShares(cfg, taken) }
	for _, section := range []func(*config.Config) ([]plan, error){n.planServers, n.planDevices, n.planNetwork, n.planAgents, shares} {
		more, err := section(cfg)
		if err != nil {
			return nil, err
		}
		for _, p := range more {
			if taken(p.name) {
				return nil, fmt.Errorf("%s: the name %q is taken: give it another", p.key(), p.name)
			}
			plans = append(plans, p)
		}
	}
	return plans, nil
}

// replan makes plans the ones wanted. It returns the services that have new terms, and
// the names of those that must stop.
func (n *Node) replan(plans []plan, changes *control.Reloaded) (revised []service, stale []string) {
	before := n.parts.plans()
	n.parts.wanted.Store(&plans)
	for _, was := range before {
		if !slices.ContainsFunc(plans, func(p plan) bool { return p.key() == was.key() }) {
			stale, changes.Removed = append(stale, was.name), append(changes.Removed, was.key())
		}
	}
	for _, p := range plans {
		switch old := n.parts.get(p.name); {
		case old == nil || old.plan.section != p.section:
			changes.Added = append(changes.Added, p.key())
		case !reflect.DeepEqual(old.plan.spec, p.spec):
			stale, changes.Restarted = append(stale, p.name), append(changes.Restarted, p.key())
		case !reflect.DeepEqual(old.plan.terms, p.terms):
			old.plan, changes.Updated = p, append(changes.Updated, p.key())
			revised = append(revised, old.service())
		}
	}
	return revised, stale
}

// stopParts withdraws services at once, and closes each when its calls have finished
// or patience has run out. It returns the wait for that.
func (n *Node) stopParts(names []string, patience time.Duration) (stopped func()) {
	var stopping sync.WaitGroup
	for _, name := range names {
		p := n.parts.get(name)
		if p == nil {
			continue
		}
		n.withdraw(name)
		n.parts.running.Delete(name)
		stopping.Go(func() {
			ctx, cancel := context.WithTimeout(context.Background(), patience)
			defer cancel()
			for p.calls.Load() > 0 && ctx.Err() == nil {
				wait.Sleep(ctx, pollInterval)
			}
			p.opened.close()
		})
	}
	return stopping.Wait
}

// startMissing starts the services that are wanted and not running.
func (n *Node) startMissing() (first error) {
	for _, wanted := range n.parts.plans() {
		if n.parts.get(wanted.name) != nil {
			continue
		}
		if err := n.startPart(wanted); first == nil {
			first = err
		}
	}
	return first
}

func (n *Node) startPart(wanted plan) error {
	o, err := wanted.open()
	if err != nil {
		return err
	}
	p := &part{plan: wanted, opened: o}
	if err := n.offer(p.service()); err != nil {
		o.close()
		return fmt.Errorf("%s: %w", wanted.key(), err)
	}
	n.parts.running.Store(wanted.name, p)
	return nil
}
