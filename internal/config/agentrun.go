package config

import (
	"encoding/json"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// Run says what does an agent's work: one of Command, Tool, Model and Executor.
type Run struct {
	Command string
	Args    []string
	Env     map[string]string
	Dir     string

	Tool string
	// Arguments are the tool's arguments that no publisher can change.
	Arguments jsonrpc.Object
	// Input, if set, is the only argument that the publisher gives, as text.
	Input string

	Model    string // a key of [Config.Models]
	Prompt   string
	MaxSteps int

	// Executor names one that an embedding program provides.
	Executor string
}

func (r *Run) kinds() (n int) {
	for _, s := range []string{r.Command, r.Tool, r.Model, r.Executor} {
		if s != "" {
			n++
		}
	}
	return n
}

func (r *Run) read(v value) error {
	r.Dir, r.MaxSteps = ".", 8
	err := v.fields(keys{
		"command":   intoPath(&r.Command),
		"args":      into(&r.Args, listOf(value.shellWord)),
		"env":       into(&r.Env, value.env),
		"cwd":       intoPath(&r.Dir),
		"tool":      into(&r.Tool, value.mcpToolName),
		"arguments": into(&r.Arguments, value.fixedArguments),
		"input":     into(&r.Input, value.string),
		"model":     into(&r.Model, value.string),
		"prompt":    into(&r.Prompt, value.string),
		"max_steps": into(&r.MaxSteps, intBetween(1, 100)),
		"executor":  into(&r.Executor, value.string),
	})
	if err != nil {
		return err
	}
	if r.kinds() > 1 {
		return v.errorf("has more than one of command, tool, model and executor; keep one of them")
	}
	belongsTo := map[string]string{
		"args": "command", "env": "command", "cwd": "command", "arguments": "tool", "input": "tool", "prompt": "model", "max_steps": "model",
	}
	for _, e := range v.entries {
		if _, ok := v.get(belongsTo[e.key]); !ok && belongsTo[e.key] != "" {
			return v.child(e).errorf("applies only to a %s; remove it", belongsTo[e.key])
		}
	}
	return nil
}

func (v value) mcpToolName() (string, error) {
	s, err := v.string()
	if err == nil && (!strings.Contains(s, ".") || strings.Contains(s, "*")) {
		err = v.isNot("a tool's dotted name", "write one that `mcpmesh tools` lists")
	}
	return s, err
}

// fixedArguments reads a JSON object from a string, as the tree keeps no types.
func (v value) fixedArguments() (jsonrpc.Object, error) {
	s, err := v.string()
	s = strings.TrimSpace(s)
	if err != nil || !strings.HasPrefix(s, "{") || !json.Valid([]byte(s)) {
		return nil, v.errorf(`not a JSON object in quotes; write one such as '{"path": "/srv/data"}'`)
	}
	return jsonrpc.Members(jsonrpc.Value(s)), nil
}
