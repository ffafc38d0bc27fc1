package executor

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/model"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

const (
	maxCallsPerStep = 16
	maxToolText     = 32 << 10 // bytes of a result that a model is shown
	maxFunctions    = 120      // the API takes 128
)

// The functions that end a turn. A tool's name here starts with "t" and a digit.
var (
	askFunction = model.Function{
		Name: "ask_publisher", Description: "Asks whoever gave the task for something that you need in order to go on.",
		Parameters: json.RawMessage(`{"type":"object","properties":{"question":{"type":"string"}},"required":["question"]}`),
	}
	delegateFunction = model.Function{
		Name: "delegate", Description: "Gives a sub-task to another agent, and returns its outcome. The agents allowed are: ",
		Parameters: json.RawMessage(`{"type":"object","properties":{"agent":{"type":"string"},"task":{"type":"string"}},"required":["agent","task"]}`),
	}
	verdictFunction = model.Function{
		Name: "verdict", Description: "Says whether the task could be done. text is the reason, or for a counter-proposal the task that could.",
		Parameters: json.RawMessage(`{"type":"object","properties":{"verdict":{"type":"string","enum":["feasible","infeasible","counter-proposal"]},` +
			`"text":{"type":"string"}},"required":["verdict","text"]}`),
	}
)

// A Model does a task by talking to a language model, and calling the tools that it
// asks for.
type Model struct {
	Client    *model.Client
	Prompt    string
	MaxSteps  int // requests to the model in one turn
	Delegates []string
}

// A conversation is the state between turns.
type conversation struct {
	Version  int
	Messages []model.Message
	Open     map[int]string // tool messages to be filled in: the sub-task of each, or "" for the reply

	delegates policy.Grant
}

// Execute implements [agent.Executor].
func (x Model) Execute(ctx context.Context, t *agent.Task, host agent.Host) (agent.Outcome, error) {
	tools, err := host.Tools(ctx)
	if err != nil {
		return agent.Outcome{}, err
	}
	functions, names := offer(tools)
	c, err := x.recall(t)
	if err != nil {
		return agent.Outcome{}, err
	}
	if t.Feasibility {
		return x.assess(ctx, c.Messages, functions)
	}
	functions = append(functions, askFunction)
	if len(x.Delegates) > 0 {
		f := delegateFunction
		f.Description += strings.Join(x.Delegates, ", ")
		functions = append(functions, f)
	}
	for range x.MaxSteps {
		m, err := x.Client.Complete(ctx, c.Messages, functions)
		if err != nil {
			return agent.Outcome{}, err
		}
		if len(m.ToolCalls) > maxCallsPerStep {
			return agent.Outcome{}, task.OverLimit.Errorf("the model asked for %d calls at once, and the limit is %d", len(m.ToolCalls), maxCallsPerStep)
		}
		c.Messages = append(c.Messages, m)
		var o agent.Outcome
		for _, call := range m.ToolCalls {
			text := c.perform(ctx, host, call, names[call.Function.Name], &o)
			c.Messages = append(c.Messages, model.Message{Role: "tool", ToolCallID: call.ID, Content: text})
		}
		if len(m.ToolCalls) == 0 || len(c.Open) > 0 {
			state, err := json.Marshal(c)
			o.Result, o.State = m.Content, string(state)
			return o, err
		}
	}
	return agent.Outcome{}, task.OverLimit.Errorf("the model has not answered after %d steps", x.MaxSteps)
}

var unsafeInName = regexp.MustCompile(`[^A-Za-z0-9_-]`)

// offer returns tools as functions, and their dotted names by those of the functions.
func offer(tools []json.RawMessage) (functions []model.Function, names map[string]string) {
	names = make(map[string]string)
	for i, v := range tools[:min(len(tools), maxFunctions)] {
		tool := jsonrpc.Members(v)
		plain := unsafeInName.ReplaceAllString(tool.Text("name"), "_")
		name := fmt.Sprintf("t%d_%s", i+1, plain[max(0, len(plain)-58):])
		names[name] = tool.Text("name")
		description := tool.Text("description")
		switch consistency := tool.Object("_meta").Object(mcp.MetaCapability).Text("consistency"); consistency {
		case "strong", "eventual": // the third, best_effort, is what a tool has if nobody has said
			description += "\nIts consistency is " + consistency + "."
		}
		functions = append(functions, model.Function{Name: name, Description: description, Parameters: tool.Get("inputSchema")})
	}
	return functions, names
}

// recall returns the conversation so far, with what the last turn was waiting for.
func (x Model) recall(t *agent.Task) (*conversation, error) {
	c := &conversation{Version: 1, delegates: policy.Grant{Allow: append([]string{}, x.Delegates...)}}
	if t.State == "" {
		c.Messages = []model.Message{{Role: "system", Content: x.Prompt}, {Role: "user", Content: opening(t)}}
	} else if err := json.Unmarshal([]byte(t.State), c); err != nil || c.Version != 1 {
		return nil, errors.New("the task was begun by another executor")
	} else if len(c.Open) == 0 {
		c.Messages = append(c.Messages, model.Message{Role: "user", Content: "That result is rejected: " + t.Reply})
	}
	for i, name := range c.Open {
		c.Messages[i].Content = t.Reply
		if name != "" {
			s := t.Subtasks[name]
			c.Messages[i].Content = shorten(fmt.Sprintf("The sub-task is %s: %s", s.Status, cmp.Or(s.Result, s.Detail)))
		}
	}
	c.Open = make(map[int]string)
	return c, nil
}

func opening(t *agent.Task) string {
	parts := []string{t.Content}
	section := func(heading, body string) {
		if body != "" {
			parts = append(parts, "##"+heading, body)
		}
	}
	section("skill", t.Skill)
	section("expected response", t.Expected)
	if len(t.Terms) > 0 {
		section("terms", string(task.Encode(t.Terms)))
	}
	for _, d := range t.Data {
		section("data "+d.ID, cmp.Or(shorten(d.Text), "("+d.Type+", not shown) "+d.Description))
	}
	for _, r := range t.History {
		if r.Text != t.Content {
			section("earlier, from "+r.From, shorten(r.Text))
		}
	}
	return strings.Join(parts, "\n")
}

// perform returns the answer to one of the model's calls, or leaves it open.
func (c *conversation) perform(ctx context.Context, host agent.Host, call model.ToolCall, tool string, o *agent.Outcome) string {
	arguments := jsonrpc.Members(jsonrpc.Value(strings.TrimSpace(call.Function.Arguments)))
	switch name := call.Function.Name; {
	case tool != "":
		host.Progress("calling " + tool)
		raw, err := host.Call(ctx, tool, json.RawMessage(call.Function.Arguments))
		if err != nil {
			return "Error: " + shorten(err.Error())
		} else if result := jsonrpc.Members(raw); result.Has("isError") {
			return "Error: " + shorten(textOf(result))
		}
		return shorten(textOf(jsonrpc.Members(raw)))
	case name == askFunction.Name && len(c.Open) == 0 && arguments.Text("question") != "":
		o.Question, c.Open[len(c.Messages)] = arguments.Text("question"), ""
	case name == delegateFunction.Name && !c.delegates.MayCall(arguments.Text("agent"), policy.Read):
		return "Error: that agent is not among those allowed."
	case name == delegateFunction.Name && o.Question == "" && arguments.Text("task") != "":
		q := agent.Request{Name: fmt.Sprint("step-", len(c.Messages)), Agent: arguments.Text("agent"), Text: arguments.Text("task")}
		o.Requests, c.Open[len(c.Messages)] = append(o.Requests, q), q.Name
	default:
		return "Error: there is no such function, or it lacks an argument, or it cannot be called beside the others."
	}
	return ""
}

// assess asks for a verdict on feasibility. The model is told of its tools, and
// cannot call them.
func (x Model) assess(ctx context.Context, messages []model.Message, functions []model.Function) (agent.Outcome, error) {
	lines := []string{"Do not do the task yet. Call verdict to say whether you could. You would have these tools:"}
	for _, f := range functions {
		lines = append(lines, f.Name+": "+f.Description)
	}
	m, err := x.Client.Complete(ctx, append(messages, model.Message{Role: "user", Content: strings.Join(lines, "\n")}), []model.Function{verdictFunction})
	for _, call := range m.ToolCalls {
		switch v := jsonrpc.Members(jsonrpc.Value(strings.TrimSpace(call.Function.Arguments))); v.Text("verdict") {
		case task.Feasible:
			return agent.Outcome{Result: v.Text("text")}, nil
		case task.CounterProposal:
			if v.Text("text") != "" {
				return agent.Outcome{Proposal: v.Text("text")}, nil
			}
			fallthrough
		case task.Infeasible:
			return agent.Outcome{Infeasible: cmp.Or(v.Text("text"), "the model gave no reason")}, nil
		}
	}
	return agent.Outcome{}, cmp.Or(err, errors.New("the model gave no verdict"))
}

func shorten(text string) string {
	if len(text) <= maxToolText {
		return text
	}
	return strings.ToValidUTF8(text[:maxToolText], "") + "\n(cut short)"
}
