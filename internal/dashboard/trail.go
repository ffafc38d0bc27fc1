package dashboard

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// Bounds on one page of the audit trail.
const (
	pageRecords  = 200
	pageScanned  = 50_000
	shownPayload = 16 << 10 // a longer one is left out
)

// A trailQuery selects records. All that is set must match.
type trailQuery struct {
	After, Before uint64   // their numbers
	Text          string   // in any case, in what a row shows
	Peers         []string // the ids of nodes whose names have Text
	Problems      bool     // only what was stopped or has failed
	Routine       bool     // also listings, the page's own among them
}

type trailPage struct {
	Records []audit.Record `json:"records"` // newest first
	Newest  uint64         `json:"newest"`  // the After from which to follow the trail
	Older   uint64         `json:"older"`   // the Before of the next page, or 0 if there is none
}

func (q *trailQuery) matches(r *audit.Record) bool {
	if q.Problems && !isProblem(r) || !q.Routine && isRoutine(r) {
		return false
	}
	shown := strings.Join([]string{r.Peer, r.Client, r.Session, r.Method, r.Name, r.Decision, r.Outcome, r.Detail}, "\n")
	return strings.Contains(strings.ToLower(shown), strings.ToLower(q.Text)) || slices.Contains(q.Peers, r.Peer)
}

// isRoutine reports whether r is of what clients do all the time to stay up to date.
func isRoutine(r *audit.Record) bool {
	watching := strings.HasSuffix(r.Method, "/list") || slices.Contains([]string{mcp.MethodDiscover, mcp.MethodListen, mcp.MethodApprovals}, r.Method)
	return watching && r.Decision == "allowed"
}

func isProblem(r *audit.Record) bool {
	passed := slices.Contains([]string{"allowed", "approved", "answered", "collected", "continued", "registered", "issued"}, r.Decision)
	return !passed || r.Outcome != "" && r.Outcome != "ok"
}

func (d *Dashboard) readTrail(ctx context.Context, q trailQuery) (trailPage, error) {
	p, scanned := trailPage{Records: []audit.Record{}, Newest: q.After}, 0
	for r, err := range audit.Backward(audit.Folder(d.cfg.Home), cmp.Or(q.Before, math.MaxUint64)) {
		if err = cmp.Or(err, ctx.Err()); err != nil || r.Seq <= q.After {
			return p, err
		}
		scanned++
		if len(p.Records) == pageRecords || scanned > pageScanned {
			p.Older = r.Seq + 1
			break
		}
		p.Newest = max(p.Newest, r.Seq)
		if len(r.Payload) > shownPayload {
			r.Payload = nil
		}
		if q.matches(&r) {
			p.Records = append(p.Records, r)
		}
	}
	return p, nil
}

func (d *Dashboard) verifyTrail(context.Context, control.None) (audit.Report, error) {
	key, err := audit.SignerKey("", d.cfg.Home)
	if err = cmp.Or(err, d.cfg.Audit.Sync()); err != nil {
		return audit.Report{}, err
	}
	return audit.Verify(audit.Folder(d.cfg.Home), key)
}
