package config

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// An Agent is an entry of agents.
type Agent struct {
	// Profile has the agent's segment as its Name, and lacks what only the node knows.
	Profile task.Profile
	Run     Run

	Share  Share
	Limits policy.Limits
	Gated  bool
	// Destructive says that a task may do what cannot be undone.
	Destructive bool
	// Resumable says that an interrupted turn is safe to take again.
	Resumable bool

	// Tools and Delegates are patterns of the only tools and agents that it may use.
	Tools, Delegates []string
	// Webhooks and DataURLs are the roots of the only URLs that a publisher may name.
	Webhooks, DataURLs []string

	Concurrency, Queue int
	// Rounds bounds a task's questions and rounds of negotiation.
	Rounds int
	// MaxData bounds the bytes of data that come with a task.
	MaxData int64
	// Timeout bounds a turn, Patience a wait, and Keep the life of an ended task.
	Timeout, Patience, Keep time.Duration
}

// NewAgent returns an agent with all the defaults, lacking only its Run.
func NewAgent(name string) Agent {
	return Agent{
		Profile:     task.Profile{Name: name, Description: "The agent " + name, Version: "0.0.0"},
		Destructive: true, Concurrency: 4, Queue: 256, Rounds: 8, MaxData: task.MaxSize,
		Timeout: 10 * time.Minute, Patience: 24 * time.Hour, Keep: 30 * 24 * time.Hour,
	}
}

func (v value) agents() (agents []Agent, err error) {
	err = v.eachNamed(func(name string, entry value) error {
		a := NewAgent(name)
		err := a.read(entry)
		agents = append(agents, a)
		return err
	})
	return agents, err
}

func (a *Agent) read(v value) error {
	p := &a.Profile
	err := v.fields(withLimits(&a.Limits, keys{
		"description":       into(&p.Description, value.string),
		"alias":             into(&p.Alias, value.string),
		"type":              into(&p.Type, value.string),
		"version":           into(&p.Version, value.semanticVersion),
		"provider":          into(&p.Provider, value.string),
		"domain":            into(&p.Domain, value.string),
		"management_object": into(&p.ManagementObject, value.string),
		"location":          into(&p.Location, value.string),
		"skills":            into(&p.Skills.Skill, value.skills),
		"negotiate":         into(&p.Capability.Negotiate, listOf(value.negotiation)),

		"run":         a.Run.read,
		"share":       into(&a.Share, value.share),
		"gated":       into(&a.Gated, value.bool),
		"destructive": into(&a.Destructive, value.bool),
		"resumable":   into(&a.Resumable, value.bool),
		"tools":       into(&a.Tools, listOf(value.pattern)),
		"delegates":   into(&a.Delegates, listOf(value.pattern)),
		"webhooks":    into(&a.Webhooks, listOf(value.url)),
		"data_urls":   into(&a.DataURLs, listOf(value.url)),
		"concurrency": into(&a.Concurrency, intBetween(1, 1024)),
		"queue":       into(&a.Queue, intBetween(0, 100_000)),
		"rounds":      into(&a.Rounds, intBetween(1, 50)),
		"max_data":    into(&a.MaxData, value.byteSize),
		"timeout":     into(&a.Timeout, value.duration),
		"patience":    into(&a.Patience, value.duration),
		"keep":        into(&a.Keep, value.duration),
	}))
	switch {
	case err != nil:
		return err
	case a.Run.kinds() == 0:
		return v.errorf("has nothing to run; add run: {command: PATH}, {tool: NAME} or {model: NAME}")
	case a.Run.Tool != "" && len(p.Capability.Negotiate) > 0:
		return v.errorf("a tool cannot negotiate; remove negotiate, or run a command or a model")
	case a.Run.Tool != "":
		a.Tools = append(a.Tools, a.Run.Tool)
	}
	return nil
}

var semanticVersion = regexp.MustCompile(`^(0|[1-9]\d*)\.(0|[1-9]\d*)\.(0|[1-9]\d*)(-[0-9A-Za-z.-]+)?(\+[0-9A-Za-z.-]+)?$`)

func (v value) semanticVersion() (string, error) {
	s, err := v.string()
	if err == nil && !semanticVersion.MatchString(s) {
		err = v.isNot("a semantic version", "write one such as 1.0.0")
	}
	return s, err
}

func (v value) negotiation() (string, error) {
	if s, _ := v.string(); s == "fulfilment" {
		return task.FulfillmentV1, nil
	}
	s, err := oneOf("feasibility", "fulfillment")(v)
	if s == "feasibility" {
		return task.FeasibilityV1, err
	}
	return task.FulfillmentV1, err
}

func (v value) skills() ([]task.Skill, error) {
	var names []string
	return listOf(func(v value) (s task.Skill, err error) {
		err = v.fields(keys{
			"name":         into(&s.Name, value.string),
			"description":  into(&s.Description, value.string),
			"tags":         into(&s.Tags, listOf(value.string)),
			"examples":     into(&s.Examples, listOf(value.string)),
			"input_modes":  into(&s.InputModes, listOf(oneOf(task.Modes...))),
			"output_modes": into(&s.OutputModes, listOf(oneOf(task.Modes...))),
		})
		if err == nil && (s.Name == "" || slices.Contains(names, strings.ToLower(s.Name))) {
			err = v.errorf("a skill needs a name of its own; add or change name")
		}
		names = append(names, strings.ToLower(s.Name))
		return s, err
	})(v)
}

// checkAgents checks what agents have to do with the other sections.
func (c *Config) checkAgents(root value) error {
	section, _ := root.get("agents")
	for i, a := range c.Agents {
		v := section.child(section.entries[i])
		if slices.ContainsFunc(c.Servers, func(s Server) bool { return s.Name == a.Profile.Name }) {
			return v.errorf("mcpServers has a server of that name; rename one of them")
		}
		if m, ok := c.Models[a.Run.Model]; ok {
			c.Agents[i].Profile.LLMs = []string{m.Model}
		} else if a.Run.Model != "" {
			return v.errorf("there is no model %q; add it under models, with its url", a.Run.Model)
		}
	}
	return nil
}
