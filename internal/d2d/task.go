package d2d

import (
	"cmp"
	"context"
	"strings"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/d2d/intent"
)

// taskAgent is the name under which an Agent takes intents as tasks.
const taskAgent = "diagnoser"

// Profile returns the Agent as one of its node's agents, whose executor it is.
func (a *Agent) Profile() config.Agent {
	c := config.NewAgent(taskAgent)
	c.Share, c.Limits = a.cfg.Share, a.cfg.Limits
	c.Destructive, c.Resumable, c.Concurrency = false, true, maxRuns/2 // a diagnosis changes nothing
	p := &c.Profile
	p.Description, p.ManagementObject = "Finds a fault in the network together with neighbouring devices, and signs the report", a.cfg.Device
	p.Capability.Negotiate = []string{task.FeasibilityV1}
	p.Skills.Skill = []task.Skill{{
		Name: "diagnose", Description: "Packet loss, reachability, MTU and BGP", Tags: []string{"network", Segment}, Examples: strings.Split(intent.Examples, "\n"),
	}}
	return c
}

// Execute implements [agent.Executor]. The report is the result's data.
func (a *Agent) Execute(ctx context.Context, t *agent.Task, host agent.Host) (agent.Outcome, error) {
	text := cmp.Or(t.Description, t.Content)
	if t.Feasibility {
		if _, err := a.understand(ctx, text); err != nil {
			return agent.Outcome{Infeasible: err.Error()}, nil
		}
		return agent.Outcome{Result: "The intent is understood."}, nil
	}
	self, _ := a.self() // Diagnose says why there is none
	r, data, err := a.Diagnose(ctx, Question{Text: text, Local: t.From == self.name, Propose: true, Progress: host.Progress})
	if err != nil {
		return agent.Outcome{}, err
	}
	return agent.Outcome{Result: inWords(r), Data: []agent.Data{{ID: "report", Format: "json", Description: r.URI, Text: string(data)}}}, nil
}
