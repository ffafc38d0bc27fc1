package task

import (
	"slices"
	"strings"
)

// The negotiations that an agent may take part in.
const (
	FeasibilityV1 = "acp-task-feasibility-negotiation-v1.0"
	FulfillmentV1 = "acp-task-fulfillment-negotiation-v1.0"
)

// A Profile describes an agent.
type Profile struct {
	Name             string   `json:"name"`
	Alias            string   `json:"alias,omitempty"`
	Description      string   `json:"description"`
	Type             string   `json:"type,omitempty"`
	Version          string   `json:"version"`
	Provider         string   `json:"provider"`
	Domain           string   `json:"domain,omitempty"`
	ManagementObject string   `json:"management-object,omitempty"`
	Location         string   `json:"location,omitempty"`
	LLMs             []string `json:"llms,omitempty"`

	Skills struct {
		Skill []Skill `json:"skill,omitempty"`
	} `json:"skills"`
	Capability struct {
		Streaming bool     `json:"streaming"`
		Push      bool     `json:"push-notifications"`
		Negotiate []string `json:"negotiate,omitempty"`
	} `json:"capability"`
	Authentication struct {
		Methods []Authentication `json:"authentication-methods,omitempty"`
	} `json:"authentication"`
}

// A Skill is one thing that an agent can do. With no modes, it takes or gives any.
type Skill struct {
	Name        string   `json:"skill-name"`
	Description string   `json:"skill-description,omitempty"`
	Tags        []string `json:"skill-tags,omitempty"`
	Examples    []string `json:"examples,omitempty"`
	InputModes  []string `json:"input-modes,omitempty"`
	OutputModes []string `json:"output-modes,omitempty"`
}

// An Authentication is one way to prove to an agent who is calling.
type Authentication struct {
	ID     string `json:"accessinfo-id"`
	Scheme string `json:"scheme"`
	JWT    string `json:"jwtinfo,omitempty"`
	OAuth  string `json:"oauth,omitempty"`
}

// Abilities are what a publisher wants of an agent, or the part of that which it
// has or lacks.
type Abilities struct {
	Skills      []string `json:"skills,omitempty"`
	Tags        []string `json:"tags,omitempty"`
	Domains     []string `json:"domains,omitempty"`
	InputModes  []string `json:"input-modes,omitempty"`
	OutputModes []string `json:"output-modes,omitempty"`
	Negotiate   []string `json:"negotiate,omitempty"`
	Streaming   bool     `json:"streaming,omitzero"`
	Push        bool     `json:"push-notifications,omitzero"`
}

// An Agreement answers a capability request.
type Agreement struct {
	Agent     Profile   `json:"agent"`
	Satisfied bool      `json:"satisfied"`
	Agreed    Abilities `json:"agreed"`
	Missing   Abilities `json:"missing"`
}

// Agree sorts what is wanted into what the agent has and what it lacks. Modes are
// those of the skills wanted, if any are.
func (p *Profile) Agree(want Abilities) Agreement {
	has := Abilities{Domains: []string{p.Domain}, Negotiate: p.Capability.Negotiate}
	if len(p.Skills.Skill) == 0 {
		has.InputModes, has.OutputModes = Modes, Modes
	}
	for _, s := range p.Skills.Skill {
		has.Skills, has.Tags = append(has.Skills, s.Name), append(has.Tags, s.Tags...)
		if len(want.Skills) == 0 || containsFold(want.Skills, s.Name) {
			has.InputModes = append(has.InputModes, orAny(s.InputModes)...)
			has.OutputModes = append(has.OutputModes, orAny(s.OutputModes)...)
		}
	}
	a := Agreement{Agent: *p, Satisfied: true}
	split := func(wanted, had []string) (agreed, lacking []string) {
		for _, w := range wanted {
			if containsFold(had, w) {
				agreed = append(agreed, w)
			} else {
				lacking, a.Satisfied = append(lacking, w), false
			}
		}
		return agreed, lacking
	}
	a.Agreed.Skills, a.Missing.Skills = split(want.Skills, has.Skills)
	a.Agreed.Tags, a.Missing.Tags = split(want.Tags, has.Tags)
	a.Agreed.Domains, a.Missing.Domains = split(want.Domains, has.Domains)
	a.Agreed.InputModes, a.Missing.InputModes = split(want.InputModes, has.InputModes)
	a.Agreed.OutputModes, a.Missing.OutputModes = split(want.OutputModes, has.OutputModes)
	a.Agreed.Negotiate, a.Missing.Negotiate = split(want.Negotiate, has.Negotiate)
	a.Agreed.Streaming, a.Missing.Streaming = want.Streaming && p.Capability.Streaming, want.Streaming && !p.Capability.Streaming
	a.Agreed.Push, a.Missing.Push = want.Push && p.Capability.Push, want.Push && !p.Capability.Push
	a.Satisfied = a.Satisfied && !a.Missing.Streaming && !a.Missing.Push
	return a
}

func orAny(modes []string) []string {
	if len(modes) == 0 {
		return Modes
	}
	return modes
}

func containsFold(list []string, s string) bool {
	return slices.ContainsFunc(list, func(item string) bool { return strings.EqualFold(item, s) })
}

// Negotiates reports whether the agent takes part in a kind of negotiation.
func (p *Profile) Negotiates(kind string) bool { return slices.Contains(p.Capability.Negotiate, kind) }

// Abilities returns what the agent can be found by.
func (p *Profile) Abilities() (a Abilities) {
	if p.Domain != "" {
		a.Domains = []string{p.Domain}
	}
	for _, s := range p.Skills.Skill {
		a.Skills, a.Tags = append(a.Skills, s.Name), append(a.Tags, s.Tags...)
	}
	return a
}

// Metadata returns the members of the service record of an agent with these abilities.
func (a Abilities) Metadata() map[string]string {
	metadata := map[string]string{"kind": "agent"}
	for prefix, names := range map[string][]string{"skill:": a.Skills, "tag:": a.Tags, "domain:": a.Domains} {
		for _, name := range names {
			metadata[prefix+strings.ToLower(name)] = "true"
		}
	}
	return metadata
}
