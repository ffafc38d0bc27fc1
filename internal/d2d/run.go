package d2d

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/d2d/intent"
	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/d2d/rules"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
)

const (
	maxNeighbors = 64 // in one run
	maxRunTime   = 5 * time.Minute
)

// A Question is an intent, and how it is to be answered.
type Question struct {
	Text     string
	Local    bool         // the node's own client asks, whom Allow does not bind
	Propose  bool         // have a fix held for approval
	Progress func(string) // may be nil; it is called from one goroutine
}

// A run is one diagnosis that this agent leads.
type run struct {
	*Agent
	Question
	id     string
	self   identity
	caller *mcp.Caller

	everyone []*link
	links    map[string]*link // those with a session, by name

	mu       sync.Mutex // guards the fields below
	evidence []report.Result
	missing  []report.Missing
}

// Diagnose answers a question with a report, which it has stored, and that as JSON.
func (a *Agent) Diagnose(ctx context.Context, q Question) (*report.Report, []byte, error) {
	if err := a.begin(); err != nil {
		return nil, nil, err
	}
	defer a.working.Done()
	select {
	case a.runs <- struct{}{}:
		defer func() { <-a.runs }()
	default:
		return nil, nil, fmt.Errorf("this device is leading %d diagnoses already: try again in a few seconds", maxRuns)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, maxRunTime, fmt.Errorf("the diagnosis has taken over %v", maxRunTime))
	defer cancel()
	defer context.AfterFunc(a.ctx, cancel)()

	self, err := a.self()
	if err != nil {
		return nil, nil, fmt.Errorf("this node's membership does not count: %w", err)
	}
	in, err := a.understand(ctx, q.Text)
	if err != nil {
		return nil, nil, err
	}
	id := make([]byte, 16)
	rand.Read(id)
	r := &run{Agent: a, Question: q, id: fmt.Sprintf("%x", id), self: self, links: make(map[string]*link)}
	r.caller = callerFor(r.id)
	in.Probes = cmp.Or(in.Probes, a.cfg.Probes)
	defer r.disband()
	return r.lead(ctx, in)
}

func (r *run) lead(ctx context.Context, in intent.Intent) (*report.Report, []byte, error) {
	absent := r.convene(ctx, in)
	if r.links[r.self.name] == nil {
		return nil, nil, cmp.Or(context.Cause(ctx), r.ownFailure())
	}
	finding, err := r.gather(ctx, rules.Case{Run: r.id, Creator: r.self.name, Intent: in, Absent: absent})
	if err != nil {
		return nil, nil, err
	}
	rep := r.draft(ctx, in, finding)
	data, err := r.seal(ctx, rep)
	if err == nil {
		err = r.cfg.add(rep, data, store.Report{Pending: r.cfg.Pushes})
	}
	if err != nil {
		return nil, nil, err
	}
	r.announceReport()
	r.cfg.Log.Info("made a report", "uri", rep.URI, "verdict", rep.Verdict)
	return rep, data, nil
}

func (r *run) tell(format string, args ...any) {
	if r.Progress != nil {
		r.Progress(fmt.Sprintf(format, args...))
	}
}

func (r *run) miss(m report.Missing) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.missing = append(r.missing, m)
}

func (r *run) note(result report.Result) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.evidence = append(r.evidence, result)
}

func (r *run) ownFailure() error {
	for _, m := range r.missing {
		if m.Node == r.self.name {
			return fmt.Errorf("this node cannot use its own agent: %s", m.Reason)
		}
	}
	return errors.New("this node cannot use its own agent")
}

// each calls f for all the items at once.
func each[T any](items []T, f func(int, T)) {
	var wg sync.WaitGroup
	for i, item := range items {
		wg.Go(func() { f(i, item) })
	}
	wg.Wait()
}

// convene opens a session with every agent, and returns those that are absent.
func (r *run) convene(ctx context.Context, in intent.Intent) map[string][]netip.Addr {
	neighbors := r.cfg.Mesh.Neighbors(ctx, in.Places())
	if len(neighbors) > maxNeighbors {
		r.miss(report.Missing{Node: r.self.name, What: fmt.Sprintf("the evidence of %d neighbours", len(neighbors)-maxNeighbors), Reason: "there are more than a run can take"})
		neighbors = neighbors[:maxNeighbors]
	}
	r.everyone = []*link{{run: r, Neighbor: Neighbor{Name: r.self.name, ID: r.self.id}, route: new(route), nonces: make(map[uint64]bool)}}
	for _, n := range neighbors {
		r.everyone = append(r.everyone, &link{run: r, Neighbor: n, route: &route{prefix: n.Segment + "."}, nonces: make(map[uint64]bool)})
	}
	r.tell("opening sessions with %d neighbours", len(neighbors))
	greetings, errs := make([]report.Result, len(r.everyone)), make([]error, len(r.everyone))
	each(r.everyone, func(i int, l *link) { greetings[i], errs[i] = l.open(ctx) })

	absent := make(map[string][]netip.Addr)
	for i, l := range r.everyone {
		if errs[i] == nil && r.links[l.who.name] != nil {
			r.miss(report.Missing{Node: l.Name, What: "all its evidence", Reason: "another node's certificate has the same name"})
		} else if errs[i] == nil {
			r.links[l.who.name] = l
			r.evidence = append(r.evidence, greetings[i])
			continue
		}
		if !l.bystander {
			absent[l.Name] = l.Addrs
		}
	}
	maps.DeleteFunc(absent, func(name string, _ []netip.Addr) bool { return r.links[name] != nil })
	return absent
}

// gather gets the rules the evidence that they want, until they have a finding.
func (r *run) gather(ctx context.Context, c rules.Case) (rules.Finding, error) {
	for ctx.Err() == nil {
		c.Evidence, c.Nodes = r.evidence, nil
		for name, l := range r.links {
			if l.way() != nil {
				c.Nodes = append(c.Nodes, name)
			}
		}
		finding, wants, err := rules.Assess(c)
		if len(wants) == 0 {
			return finding, err
		}
		var calls []string
		for _, w := range wants {
			if !slices.Contains(calls, w.Call) {
				calls = append(calls, w.Call)
			}
		}
		r.tell("gathering %s", strings.Join(calls, ", "))
		each(wants, func(_ int, w rules.Want) {
			if result, err := r.links[w.Node].observe(ctx, w); err == nil { // or else the node is missing
				r.note(result)
			}
		})
	}
	return rules.Finding{}, context.Cause(ctx)
}

// disband closes every session. Nobody waits for that but Close.
func (r *run) disband() {
	r.working.Go(func() { // to which Diagnose has added, so it is not being waited for at zero
		ctx, cancel := context.WithTimeout(context.Background(), r.cfg.Timeout)
		defer cancel()
		defer context.AfterFunc(r.ctx, func() { time.AfterFunc(time.Second, cancel) })()
		each(r.everyone, func(_ int, l *link) { l.close(ctx) })
	})
}
