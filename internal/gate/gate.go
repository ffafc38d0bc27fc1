// Package gate holds a call until someone other than its caller has signed for
// it, and then lets it through once. specs/gates.md has the protocol.
//
// Each step is on disk before it takes effect, so whatever moment a node dies at,
// the call has run once or not at all. The package does not know which calls need
// a gate, nor how to reach a server.
package gate

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/proof"
	"github.com/mcpmesh/mcpmesh/internal/store"
)

const (
	// Bounds on the places of the calls that are pending. A call takes one, and one
	// more for each placeSize bytes of its arguments.
	placeSize    = 64 << 10
	maxPerCaller = 32
	maxPending   = 512

	// maxHolds bounds those that are not, too. Past it the oldest that has no
	// result to give is forgotten.
	maxHolds = 2 * maxPending

	// minKeep is how long a result waits for its client at least.
	minKeep = 5 * time.Minute

	// unknownKeep leaves time for an operator to see what needs looking into.
	unknownKeep = 7 * 24 * time.Hour
)

// Config says who may open a Gate, and where it keeps its calls.
type Config struct {
	ID     string        // the node's peer id
	Name   func() string // and its name
	NameOf func(mcp.Principal) string

	Operators []proof.Key
	Service   *proof.Source // the keys of a policy engine, or nil
	Issuer    string        // that the engine must name, if not empty
	Timeout   time.Duration // for a decision

	// Announce is told of each call that is held. It must not block.
	Announce func(*Approval)

	Store *store.Store
	Audit *audit.Log
	Log   *slog.Logger
}

// A Gate is a node's held calls. It is safe for concurrent use.
type Gate struct {
	cfg        Config
	revised    atomic.Pointer[Config]
	ctx        context.Context // ends with Close
	cancel     context.CancelFunc
	dispatches sync.WaitGroup

	// tools has those with a hold that is open. Every call asks, and must not wait
	// for the disk.
	tools atomic.Pointer[map[string]bool]

	mu      sync.Mutex // guards the fields below, and is held while one is stored
	holds   map[string]*hold
	settled chan struct{} // closed and replaced when a hold stops Running
}

// Open returns the Gate with the calls that it held when the node last ran.
func Open(cfg Config) (*Gate, error) {
	stored, err := cfg.Store.All(store.Approvals)
	if err != nil {
		return nil, err
	}
	g := &Gate{cfg: cfg, holds: make(map[string]*hold), settled: make(chan struct{})}
	for id, data := range stored {
		if g.holds[id], err = decodeHold(data); err != nil {
			return nil, fmt.Errorf("cannot read the held call %s: %w", id, err)
		}
	}
	g.ctx, g.cancel = context.WithCancel(context.Background())
	g.indexLocked()
	for _, h := range g.holds {
		if h.Approval.Status == Running {
			g.loseLocked(h, "the node stopped while the call ran")
		}
	}
	return g, nil
}

// Revise puts the Operators, Service, Issuer and Timeout of cfg in force. The calls
// that are held stay so, until the time that they were given.
func (g *Gate) Revise(cfg Config) { g.revised.Store(&cfg) }

func (g *Gate) rules() *Config { return cmp.Or(g.revised.Load(), &g.cfg) }

// Close gives the calls that are running until ctx ends, and then gives them up.
func (g *Gate) Close(ctx context.Context) {
	defer context.AfterFunc(ctx, g.cancel)()
	g.mu.Lock()
	for g.runningLocked() {
		if g.awaitLocked(ctx) != nil {
			break
		}
	}
	g.cancel()
	g.mu.Unlock()
	g.dispatches.Wait()
}

func (g *Gate) runningLocked() bool {
	for _, h := range g.holds {
		if h.Approval.Status == Running {
			return true
		}
	}
	return false
}

// awaitLocked waits, unlocked, until some hold has stopped Running.
func (g *Gate) awaitLocked(ctx context.Context) error {
	settled := g.settled
	g.mu.Unlock()
	defer g.mu.Lock()
	select {
	case <-settled:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// List returns the calls that are held or that lately were, oldest first.
func (g *Gate) List() (list []*Approval) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.expireLocked()
	for _, h := range g.holds {
		list = append(list, g.show(h))
	}
	slices.SortFunc(list, func(a, b *Approval) int { return cmp.Or(a.CreatedAt.Compare(b.CreatedAt), cmp.Compare(a.ID, b.ID)) })
	return list
}

func (g *Gate) show(h *hold) *Approval {
	a := h.Approval
	a.Operators = []string{}
	for _, key := range g.rules().Operators {
		a.Operators = append(a.Operators, key.ID)
	}
	return &a
}

// admitLocked holds a new call. All who have the node's token are one caller, as
// they can say that they are any peer.
func (g *Gate) admitLocked(h *hold) error {
	var (
		pending, own, all int
		stale             []*hold
	)
	for _, other := range g.holds {
		all += other.places()
		switch {
		case other.Approval.Status == Pending:
			pending += other.places()
			if other.Approval.Caller.Peer == h.Approval.Caller.Peer || other.Owner && h.Owner {
				own += other.places()
			}
		case !other.open() || other.Approval.Status == Denied: // or a caller could fill the table by denying its own
			stale = append(stale, other)
		}
	}
	fits := own+h.places() <= maxPerCaller && pending+h.places() <= maxPending
	slices.SortFunc(stale, func(a, b *hold) int { return a.Approval.ExpiresAt.Compare(b.Approval.ExpiresAt) })
	for ; fits && all+h.places() > maxHolds && len(stale) > 0; stale = stale[1:] {
		g.forgetLocked(stale[0])
		all -= stale[0].places()
	}
	if !fits || all+h.places() > maxHolds {
		return refusal(TooManyPending, "%s needs approval, and the calls that wait for theirs take %d of this caller's %d places and %d of the node's %d: "+
			"have them approved or denied, or let them expire", h.Approval.Tool, own, maxPerCaller, pending, maxPending)
	}
	if err := g.storeLocked(h); err != nil {
		return err
	}
	g.cfg.Audit.Add(h.entry("held", ""))
	g.cfg.Log.Info("holding a call for approval", "id", h.Approval.ID, "tool", h.Approval.Tool, "caller", h.Approval.Caller.Peer)
	g.cfg.Announce(g.show(h))
	return nil
}

// storeLocked puts h in force, unless it cannot be put on disk.
func (g *Gate) storeLocked(h *hold) error {
	data, err := h.encode()
	if err == nil {
		err = g.cfg.Store.Put(store.Approvals, h.Approval.ID, data)
	}
	if err != nil {
		return refusal(NotRecorded, "%s was not run, as %s cannot record it: %v", h.Approval.Tool, g.cfg.Name(), err)
	}
	g.holds[h.Approval.ID] = h
	g.indexLocked()
	return nil
}

func (g *Gate) indexLocked() {
	tools := make(map[string]bool)
	for _, h := range g.holds {
		if h.open() {
			tools[h.Approval.Tool] = true
		}
	}
	g.tools.Store(&tools)
}

// imposeLocked puts h in force whatever the disk says, as it has happened. What the
// disk has instead is a state in which the call does not run by itself.
func (g *Gate) imposeLocked(h *hold) {
	if err := g.storeLocked(h); err != nil {
		g.cfg.Log.Error("could not store what became of a held call", "id", h.Approval.ID, "status", h.Approval.Status, "error", err)
		g.holds[h.Approval.ID] = h
	}
}

func (g *Gate) loseLocked(h *hold, why string) *hold {
	h = h.with(Unknown, unknownKeep)
	h.Why = why
	g.imposeLocked(h)
	g.cfg.Audit.Add(h.entry("outcome_unknown", why))
	g.cfg.Log.Warn("outcome unknown: an approved call may or may not have run", "id", h.Approval.ID, "tool", h.Approval.Tool, "why", why)
	return h
}

func (g *Gate) expireLocked() {
	for _, h := range g.holds {
		if status := h.Approval.Status; status != Running && !time.Now().Before(h.Approval.ExpiresAt) {
			g.forgetLocked(h)
			if status == Pending {
				g.cfg.Audit.Add(h.entry("expired", ""))
			}
		}
	}
}

func (g *Gate) forgetLocked(h *hold) {
	delete(g.holds, h.Approval.ID)
	g.indexLocked()
	_ = g.cfg.Store.Put(store.Approvals, h.Approval.ID, nil) // or else it expires at the next start
}

func (g *Gate) keep() time.Duration { return max(g.rules().Timeout, minKeep) }

func (h *hold) entry(decision, detail string) audit.Entry {
	a := &h.Approval
	if detail != "" {
		detail = ": " + detail
	}
	return audit.Entry{
		Kind: audit.Gate, Caller: h.caller(), Method: mcp.MethodCallTool, Name: a.Tool, Route: jsonrpc.Strings(a.Route),
		Decision: decision, Detail: a.ID + detail, Payload: a.Arguments,
	}
}
