package d2d

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/d2d/intent"
	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// firstWithLinks is the first revision of MCP in which a result may link to a resource.
const firstWithLinks = "2025-06-18"

type tool struct {
	name, description string
	writes            bool // to the node's own store; none changes a device
	properties        object
	required          []string
	run               func(context.Context, *mcp.Request) (object, error)
}

func (t tool) definition() object {
	return object{
		"name": t.name, "description": t.description,
		"inputSchema": object{"type": "object", "properties": t.properties, "required": t.required},
		"annotations": object{"readOnlyHint": !t.writes, "destructiveHint": false, "idempotentHint": t.name != "diagnose"},
		"_meta":       object{mcp.MetaCapability: object{"latency_class": "slow"}},
	}
}

func property(kind, description string) object {
	return object{"type": kind, "description": description}
}

// structured makes a tool's function of one from arguments to a structured result.
func structured[In, Out any](f func(context.Context, mcp.Principal, In) (Out, error)) func(context.Context, *mcp.Request) (object, error) {
	return func(ctx context.Context, req *mcp.Request) (object, error) {
		var in In
		if err := decodeArguments(req, &in); err != nil {
			return nil, err
		}
		out, err := f(ctx, req.Caller.Principal, in)
		if err != nil {
			return nil, err
		}
		text, err := report.Canonical(out)
		return object{"structuredContent": out, "content": []object{textContent(string(text))}}, err
	}
}

func (a *Agent) tools() []tool {
	const forNodes = "For other nodes. "
	run := property("string", "the id of the run, and of its report")
	return []tool{{
		name: "diagnose", writes: true, run: a.diagnoseTool, required: []string{"intent"},
		description: "Has this device and its neighbours find a fault in their network, and sign a report that names the device, the interface and the rule. " +
			"It changes nothing: a fix is only proposed, and waits for an operator's approval. These intents are understood:\n" + intent.Examples,
		properties: object{
			"intent":  property("string", "in English, or as YAML or JSON"),
			"propose": property("boolean", "have a fix held for approval; true by default"),
		},
	}, {
		name: "neighbors", description: "Lists the other devices that can take part in a diagnosis, and how each was found.",
		run: structured(func(ctx context.Context, _ mcp.Principal, _ struct{}) (object, error) {
			return object{"neighbors": a.cfg.Mesh.Neighbors(ctx, nil)}, nil
		}),
	}, {
		name: "open", description: forNodes + "Opens a session, for the capabilities that both sides have and this one allows.",
		run: structured(a.open), required: []string{"run", "certificate", "capabilities", "lease_s"},
		properties: object{
			"run": run, "certificate": property("string", "of the caller's membership"),
			"capabilities": object{"type": "array", "items": object{"type": "string"}},
			"lease_s":      property("integer", "seconds with no request after which it ends"),
		},
	}, {
		name: "observe", description: forNodes + "Returns one piece of signed evidence.", required: []string{"run", "label", "call"},
		properties: object{
			"run": run, "label": property("string", "unique in the session"), "call": property("string", "what to observe"),
			"arguments": property("object", "of the call"),
		},
		run: structured(func(ctx context.Context, p mcp.Principal, req report.Request) (report.Result, error) {
			s, err := a.session(p, req.Run)
			if err != nil {
				return report.Result{}, err
			}
			return s.observe(ctx, req)
		}),
	}, {
		name: "endorse", description: forNodes + "Signs a session's report.", required: []string{"run", "report"},
		properties: object{"run": run, "report": property("string", "its JSON, with its creator's signature")},
		run: structured(func(_ context.Context, p mcp.Principal, in endorsing) (endorsement, error) {
			s, err := a.session(p, in.Run)
			if err != nil {
				return endorsement{}, err
			}
			return s.endorse([]byte(in.Report))
		}),
	}, {
		name: "close", description: forNodes + "Ends a session, and all that it has started.", required: []string{"run"}, properties: object{"run": run},
		run: structured(func(_ context.Context, p mcp.Principal, in closing) (object, error) {
			if s, err := a.session(p, in.Run); err == nil {
				s.close()
			}
			return object{}, nil
		}),
	}, {
		name: "acknowledge", description: "For this node's parent. Says that it has stored a report.", required: []string{"uri"},
		properties: object{"uri": property("string", "the report's")},
		run: structured(func(_ context.Context, p mcp.Principal, in notice) (object, error) {
			if !a.cfg.Mesh.IsParent(peer.ID(p.Peer)) {
				return nil, errors.New("only this node's parent may acknowledge a report")
			}
			defer a.unsent.Raise()
			return object{}, a.cfg.Store.ReportPushed(report.ID(in.URI))
		}),
	}}
}

func (a *Agent) diagnoseTool(ctx context.Context, req *mcp.Request) (object, error) {
	in := struct {
		Intent  jsonrpc.Value `json:"intent"`
		Propose bool          `json:"propose"`
	}{Propose: true}
	if err := decodeArguments(req, &in); err != nil {
		return nil, err
	}
	question := Question{Text: jsonrpc.Text(in.Intent), Local: req.Caller.Principal == mcp.Local, Propose: in.Propose}
	if strings.HasPrefix(string(in.Intent), "{") { // as a caller is apt to send it
		question.Text = string(in.Intent)
	}
	if token, steps := req.Meta.Get("progressToken"), int64(0); token != nil {
		question.Progress = func(text string) {
			steps++
			params := jsonrpc.Object{}.With("progressToken", token).With("progress", jsonrpc.Int(steps)).WithText("message", text)
			req.Client.Notify(ctx, &jsonrpc.Message{Method: jsonrpc.MethodProgress, Params: params})
		}
	}
	r, data, err := a.Diagnose(ctx, question)
	if err != nil {
		return nil, errors.New(err.Error()) // the tool's own, whatever has caused it
	}
	content := []object{textContent(inWords(r))}
	if req.Caller.Revision >= firstWithLinks {
		link := resourceOf(r.Outline)
		link["type"] = "resource_link"
		content = append(content, link)
	}
	// The evidence is more than a model should be made to read.
	brief := jsonrpc.Members(data).Without("evidence", "participants", "signatures", "mesh")
	return object{"structuredContent": brief.Value(), "content": content}, nil
}

// inWords returns what a reader of text should know of a report.
func inWords(r *report.Report) string {
	lines := []string{r.Hypothesis}
	if r.SummaryBy != "" {
		lines = append(lines, "In the words of the model "+r.SummaryBy+": "+r.Summary)
	}
	for _, m := range r.Missing {
		lines = append(lines, fmt.Sprintf("Missing from %s: %s, as %s.", m.Node, m.What, m.Reason))
	}
	if f := r.Fix; f != nil && f.Approval != "" {
		lines = append(lines, fmt.Sprintf("Proposed fix: %s It has not been made. For that, a person must run: mcpmesh approve %s", f.Summary, f.Approval))
	} else if f != nil {
		lines = append(lines, fmt.Sprintf("Possible fix: %s That is %s with %s, which has not been asked for: %s.", f.Summary, f.Tool, f.Arguments, cmp.Or(f.Error, "it was not wanted")))
	}
	return strings.Join(append(lines, "The signed report is "+r.URI), "\n")
}
