package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/mcpmesh/mcpmesh/discovery"
	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/federation/agent"
	desk "github.com/mcpmesh/mcpmesh/internal/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/executor"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/model"
)

func (n *Node) openDesk() error {
	n.desk = desk.NewDesk(n.stopRequested, desk.Config{
		Store: n.db, Dir: filepath.Join(string(n.dir), "tasks"), Router: n.router, HTTP: n.transport, Log: n.log, NameOf: n.provenName,
	})
	for name := range n.opts.Executors {
		named := slices.ContainsFunc(n.cfg.Agents, func(c config.Agent) bool { return c.Run.Executor == name })
		if err := config.CheckName(name); err != nil && !named {
			return fmt.Errorf("Options.Executors: %w", err)
		}
	}
	return nil
}

// agentsIn returns those in cfg, and one with the defaults for each executor in
// Options that it does not name.
func (n *Node) agentsIn(cfg *config.Config) []config.Agent {
	configs := slices.Clone(cfg.Agents)
	for _, name := range slices.Sorted(maps.Keys(n.opts.Executors)) {
		// One that the file has named must not come back with the defaults when it is taken out.
		if !slices.ContainsFunc(slices.Concat(configs, n.cfg.Agents), func(c config.Agent) bool { return c.Run.Executor == name }) {
			a := config.NewAgent(name)
			a.Run.Executor = name
			configs = append(configs, a)
		}
	}
	return configs
}

func (n *Node) planAgents(cfg *config.Config) (plans []plan, _ error) {
	for _, a := range cfg.Agents {
		if _, err := n.executor(cfg, a); err != nil {
			return nil, fmt.Errorf("agents.%s: %w", a.Profile.Name, err)
		}
		plans = append(plans, plan{
			section: "agents", name: a.Profile.Name,
			terms: terms{share: a.Share, limits: a.Limits, gated: a.Gated, metadata: a.Profile.Abilities().Metadata(), other: a},
			open: func() (opened, error) {
				return opened{Mount: federation.Mount{Server: n.hire(a)}, condition: alwaysRunning, close: func() {}}, nil
			},
		})
	}
	return plans, nil
}

// briefAgents tells the desk of the configuration in force, which before has made way for.
func (n *Node) briefAgents(before *config.Config) {
	now := n.config().Agents
	for _, was := range before.Agents {
		if !slices.ContainsFunc(now, func(a config.Agent) bool { return a.Profile.Name == was.Profile.Name }) {
			was.Tools, was.Delegates = nil, nil // as a turn of its may still be on
			n.hire(was)
		}
	}
	for _, a := range now {
		n.hire(a)
	}
}

// hire gives the desk an agent, or its new configuration.
func (n *Node) hire(cfg config.Agent) *desk.Agent {
	methods := []task.Authentication{{ID: "libp2p", Scheme: "libp2p peer identity"}}
	if n.cfg.HTTP.Auth == "token" {
		methods = append(methods, task.Authentication{ID: "http", Scheme: "API Key"})
	}
	if len(n.config().HTTPS.Clients) > 0 {
		methods = append(methods, task.Authentication{
			ID: "https", Scheme: "OAuth 2.0", JWT: "an access token that this node has issued", OAuth: "/.well-known/oauth-authorization-server",
		})
	}
	cfg.Profile.Authentication.Methods = methods
	// Each turn is taken as the configuration then says.
	return n.desk.Add(cfg, agent.ExecutorFunc(func(ctx context.Context, t *agent.Task, host agent.Host) (agent.Outcome, error) {
		now := n.config()
		i := slices.IndexFunc(now.Agents, func(a config.Agent) bool { return a.Profile.Name == cfg.Profile.Name })
		if i < 0 {
			return agent.Outcome{}, errors.New("the agent has been removed from its node")
		}
		x, err := n.executor(now, now.Agents[i])
		if err != nil {
			return agent.Outcome{}, err
		}
		return x.Execute(ctx, t, host)
	}))
}

func (n *Node) executor(in *config.Config, cfg config.Agent) (agent.Executor, error) {
	switch r := cfg.Run; {
	case r.Command != "":
		return executor.Command{Path: r.Command, Args: r.Args, Env: r.Env, Dir: r.Dir}, nil
	case r.Tool != "":
		return executor.Tool{Name: r.Tool, Fixed: r.Arguments, Input: r.Input}, nil
	case r.Model != "":
		prompt := cmp.Or(r.Prompt, "You are an agent, described so: "+cfg.Profile.Description+"\nDo the task, and answer with its result alone.")
		return executor.Model{Client: model.New(in.Models[r.Model], n.transport), Prompt: prompt, MaxSteps: r.MaxSteps, Delegates: cfg.Delegates}, nil
	case n.opts.Executors[r.Executor] == nil:
		return nil, fmt.Errorf("this program has no executor %q: run a command, a tool or a model", r.Executor)
	default:
		return n.opts.Executors[r.Executor], nil
	}
}

// startAgents takes up the open tasks, once all that they may call is mounted.
func (n *Node) startAgents() error {
	n.onClose(n.desk.Close)
	return n.desk.Start()
}

// provenName returns what to call p. Only a certificate makes a peer's name more
// than a claim.
func (n *Node) provenName(p mcp.Principal) string {
	switch id := peer.ID(p.Peer); {
	case p == mcp.Local:
		return n.mesh.OwnName()
	case p.Controller != "":
		return "controller:" + p.Controller
	case n.access.member(id):
		return n.roster.Member(id).Name
	default:
		return id.String()
	}
}

func (n *Node) findAgents(ctx context.Context, q control.AgentQuery) (control.Agents, error) {
	result, err := n.directory.Find(ctx, discovery.Query{Metadata: q.Abilities().Metadata()})
	if err != nil {
		n.log.Debug("could not look for agents in the DHT", "error", err) // the namespace may yet have them
	}
	announced := make(map[string]string)
	for _, s := range result.Services {
		if id := s.Peer.ID; id == n.host.ID() {
			announced[s.Record.Name] = id.String()
		} else { // one that is not mounted is then reported as unreachable
			announced[cmp.Or(n.peers.all()[id].segment, id.String())+"."+s.Record.Name] = id.String()
		}
	}
	return n.desk.Find(ctx, q, announced)
}

func (n *Node) addAgentTools(s *sdk.Server, readOnly *sdk.ToolAnnotations) {
	sdk.AddTool(s, &sdk.Tool{
		Name: "agents", Annotations: readOnly,
		Description: "Finds agents in the mesh by name, skill, tag or domain. With no arguments, it finds them all. Each has a task_assign tool under its address.",
	}, localOnly(n.findAgents))
}

func (n *Node) handleAgents(mux *http.ServeMux) {
	d := n.desk
	control.FindAgents.Handle(mux, n.findAgents)
	control.SendTask.Handle(mux, d.Send)
	control.ShowTask.Handle(mux, d.Show)
	control.WatchTask.Handle(mux, d.Watch)
	control.ListTasks.Handle(mux, d.List)
	control.SaveData.Handle(mux, d.Save)
}
