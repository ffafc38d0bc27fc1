package agent

import (
	"cmp"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// An Agent is the [mcp.Server] of one agent.
type Agent struct {
	*Desk
	name     string
	settings atomic.Pointer[config.Agent]
	executor agent.Executor
	line     line

	uploading sync.Mutex // held to store a chunk
}

// Add returns an agent, to be mounted under its name. If the Desk has one of that name,
// it is that one, with its tasks and its executor, and with cfg from now on. Add must
// not be called concurrently.
func (d *Desk) Add(cfg config.Agent, executor agent.Executor) *Agent {
	a := d.agent(cfg.Profile.Name)
	if a == nil {
		a = &Agent{Desk: d, name: cfg.Profile.Name, executor: executor}
	}
	a.settings.Store(&cfg)
	a.line.setWidth(cfg.Concurrency)
	d.agents.Store(a.name, a)
	return a
}

// agent returns the one that has a name, or nil.
func (d *Desk) agent(name string) *Agent {
	found, _ := d.agents.Load(name)
	a, _ := found.(*Agent)
	return a
}

func (a *Agent) cfg() *config.Agent { return a.settings.Load() }

func (a *Agent) profile() *task.Profile {
	p := a.cfg().Profile
	p.Provider = cmp.Or(p.Provider, a.NameOf(mcp.Local))
	p.Capability.Streaming, p.Capability.Push = true, len(a.cfg().Webhooks)+len(a.cfg().Delegates) > 0
	return &p
}

// A sender is who a message is from, whatever it says.
type sender struct {
	party     string // tells it from all others, for good
	principal string // is the same for all behind one peer or controller, and "" for the node's own
	name      string
	owner     bool // of this node, and so a party to all of its agents' tasks
}

func (a *Agent) senderOf(c *mcp.Caller) sender {
	s := sender{party: mcp.CallerID(c.Principal, c.Origin), name: a.NameOf(c.Principal)}
	if !c.Principal.Owner {
		s.principal = mcp.CallerID(c.Principal, "")
	}
	switch own, _, isAgent := strings.Cut(c.Origin, "/"); {
	case c.Origin == "":
		s.owner = c.Principal == mcp.Local
	case c.Principal == mcp.Local && isAgent && a.agent(own) != nil:
		s.name += "." + own
	default:
		s.name += "/" + s.party[:8]
	}
	return s
}

// origin is who the agent is when it acts for a task. Each publisher makes it
// another, so that none can reach through it what it has begun for the others.
func (r *record) origin() string { return r.Agent + "/" + r.Party }

// allows reports whether any of the patterns matches a dotted name.
func allows(patterns []string, name string) bool {
	return len(patterns) > 0 && (&policy.Grant{Allow: patterns}).MayCall(name, policy.Read)
}
