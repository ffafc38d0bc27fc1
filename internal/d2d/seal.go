package d2d

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/d2d/intent"
	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/d2d/rules"
	"github.com/mcpmesh/mcpmesh/internal/gate"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// draft returns the report of a finding, but for who has taken part.
func (r *run) draft(ctx context.Context, in intent.Intent, f rules.Finding) *report.Report {
	rep := &report.Report{
		Version: report.Version,
		Outline: report.Outline{
			URI: report.Prefix + r.id, Creator: r.self.name, Created: time.Now().UTC().Truncate(time.Second), Intent: strings.TrimSpace(r.Text),
			Verdict: f.Verdict, Cause: f.Cause, Hypothesis: f.Hypothesis, Suspect: f.Suspect,
		},
		Summary: f.Hypothesis, Path: f.Path, Findings: f.Notes, Mesh: r.self.mesh.String(), Evidence: f.Evidence,
	}
	rep.Question, _ = report.Canonical(in) // text and numbers
	slices.SortFunc(rep.Evidence, func(a, b report.Result) int {
		return cmp.Or(strings.Compare(a.Node, b.Node), cmp.Compare(a.Nonce, b.Nonce))
	})
	for _, e := range rep.Evidence {
		if e.Error != "" {
			r.miss(report.Missing{Node: e.Node, What: fmt.Sprintf("%q", e.Request.Label), Reason: fmt.Sprintf("%.500s", e.Error)})
		}
	}
	if f.Fix != nil {
		rep.Fix = r.propose(ctx, r.links[f.Suspect.Node], f.Fix)
	}
	if r.cfg.Wordsmith != nil {
		r.tell("wording the summary")
		r.word(ctx, rep)
	}
	return rep
}

// propose makes the call that would mend a fault. A device holds every change at its
// gate, so that is all it takes to put the fix before an operator.
func (r *run) propose(ctx context.Context, l *link, f *rules.Fix) *report.Fix {
	way := l.way()
	fix := &report.Fix{Summary: f.Summary, Tool: cmp.Or(way, l.last).prefix + f.Device + "." + f.Tool}
	fix.Arguments, _ = report.Canonical(f.Arguments) // text and numbers
	if !r.Propose {
		return fix
	}
	if way == nil {
		fix.Error = l.Name + " has been given up"
		return fix
	}
	ctx, cancel := context.WithTimeout(ctx, r.cfg.Timeout)
	defer cancel()
	reply, err := r.cfg.Router.Serve(ctx, toolRequest(r.caller, fix.Tool, f.Arguments))
	if fix.Approval, _ = gate.HeldBy(reply); fix.Approval != "" {
		return fix
	}
	if err == nil && reply.Err() != nil {
		err = reply.Err()
	} else if err == nil {
		err = refusalIn(jsonrpc.Members(reply.Result))
	}
	fix.Error = fmt.Sprintf("%.500v", err)
	return fix
}

// seal has every participant sign a report. If one is lost, the report must say so,
// and so the others sign again.
func (r *run) seal(ctx context.Context, rep *report.Report) ([]byte, error) {
	r.tell("collecting signatures")
	for ctx.Err() == nil {
		signers := r.listParticipants(rep)
		data, err := report.Canonical(rep)
		if err == nil {
			rep.Signatures[r.self.name], err = report.Sign(r.cfg.Key, data)
		}
		if err == nil {
			data, err = report.Canonical(rep)
		}
		if err != nil {
			return nil, err
		} else if len(data) > report.MaxSize-64<<10 {
			return nil, fmt.Errorf("the evidence has %d bytes, which is too much for a report; it says: %s", len(data), rep.Hypothesis)
		}
		signatures := make([]string, len(signers))
		each(signers, func(i int, l *link) {
			if signature, err := l.endorse(ctx, data); err == nil {
				signatures[i] = signature
			}
		})
		if len(r.missing) > len(rep.Missing) || ctx.Err() != nil {
			continue
		}
		for i, l := range signers {
			rep.Signatures[l.who.name] = signatures[i]
		}
		if data, err = report.Canonical(rep); err == nil {
			_, err = report.Verify(data, r.self.mesh, r.cfg.Mesh.Certified)
		}
		return data, err
	}
	return nil, context.Cause(ctx)
}

// listParticipants says in a report who has taken part, and what is missing. It returns
// the neighbours that are to sign.
func (r *run) listParticipants(rep *report.Report) (signers []*link) {
	rep.Participants, rep.Signatures = nil, make(map[string]string)
	for i, e := range rep.Evidence {
		if i > 0 && rep.Evidence[i-1].Node == e.Node {
			continue
		}
		l := r.links[e.Node]
		p := report.Participant{Node: e.Node, PeerID: l.ID.String(), Certificate: l.who.certificate, Signs: l.ID == r.self.id}
		if way := l.way(); way != nil && !p.Signs {
			p.Via, p.Signs = way.via, true
			signers = append(signers, l)
		}
		rep.Participants = append(rep.Participants, p)
	}
	rep.Missing = slices.Clone(r.missing)
	slices.SortStableFunc(rep.Missing, func(a, b report.Missing) int { return strings.Compare(a.Node, b.Node) })
	return signers
}
