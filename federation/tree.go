package federation

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/inuse"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/proof"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

// A Stream is an MCP stream to a peer, as package transport has them.
type Stream interface {
	upstream.Stream
	Peer() peer.ID
	Revision() string
	Receiving() bool
}

// Claims are shared by the aggregators of one tree, and say which has a subserver.
type Claims interface {
	// Claim takes a subserver's id for this aggregator, or else returns the one that
	// has it. If another takes it later, lost is called, and must not block.
	Claim(ctx context.Context, id string, lost func(holder string)) (release func(), holder string, err error)
}

// TreeConfig describes a node as an aggregator, and as a subserver.
type TreeConfig struct {
	Self  peer.ID
	Store *store.Store

	// Dial opens a stream to a peer. Forsake closes the connection to one that has
	// fallen silent, so that the next Dial makes another.
	Dial    func(context.Context, peer.ID) (Stream, error)
	Forsake func(peer.ID)

	// Accepts says who may register here. SegmentOf returns where a peer is mounted
	// already, which it may take as a subserver.
	Accepts   func(peer.ID) bool
	SegmentOf func(peer.ID) string

	Visible  func(mcp.Principal) bool // who may use the subservers
	Limits   func(segment string) policy.Limits
	MaxTools int           // of one subserver
	Grace    time.Duration // for which a lost subserver's tools stay listed
	Anchors  []Anchor
	Claims   Claims // or nil

	// Parents has a list for each tree to register in: a parent, then its backups.
	Parents   [][]peer.ID
	Segment   func() string // to ask them for
	Heartbeat time.Duration
	Authority string                 // to claim, if not empty
	Proof     func() (string, error) // of that, if not nil
}

// An Anchor is trusted to vouch for the authorities in a DNS domain, or for all of
// them if that is "".
type Anchor struct {
	Keys   *proof.Source
	Domain string
}

// A Tree is a node's place in MCP-AX: the subservers that have registered with it,
// and its own registrations.
type Tree struct {
	cfg    TreeConfig
	router *Router
	id     string // as an aggregator and as a subserver

	ctx    context.Context // ends with Close
	cancel context.CancelFunc
	wg     sync.WaitGroup

	accounts inuse.Map[peer.ID, *jsonrpc.Account] // each counts what all of a peer's streams hold

	uplinks     []*uplink
	leaving     context.Context // ends with Leave
	leave       context.CancelFunc
	climbing    sync.WaitGroup
	registering sync.Mutex // held while a parent decides, so that the next can be told

	above sync.Mutex // guards links, and each one's standing
	links []*link    // to parents that have accepted

	mu          sync.Mutex            // guards the fields below, and is held to mount or unmount
	subservers  map[string]*subserver // by segment
	byID        map[string]*subserver
	authorities map[string]authority // by segment
}

// NewTree returns a Tree that takes registrations. It makes none until Climb.
func NewTree(r *Router, cfg TreeConfig) (*Tree, error) {
	t := &Tree{
		cfg: cfg, router: r, id: AggregatorID(cfg.Self),
		subservers: make(map[string]*subserver), byID: make(map[string]*subserver),
	}
	if err := t.loadAuthorities(); err != nil {
		return nil, err
	}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	t.leaving, t.leave = context.WithCancel(t.ctx)
	t.router.parents = slices.Concat(cfg.Parents...)
	for rank, parents := range cfg.Parents {
		t.uplinks = append(t.uplinks, &uplink{tree: t, rank: rank, parents: parents, errs: make([]error, len(parents))})
	}
	return t, nil
}

// AggregatorID returns a node's UUID. It comes from the node's key, so it is stable
// and need not be stored.
func AggregatorID(id peer.ID) string {
	return uuid.NewSHA1(uuid.NameSpaceURL, []byte("libp2p:"+id.String())).String()
}

// Climb registers with a parent in each tree, and keeps registered until Leave.
func (t *Tree) Climb() {
	for _, u := range t.uplinks {
		t.climbing.Go(u.run)
	}
}

// Leave deregisters from every parent, and waits for their calls to finish.
func (t *Tree) Leave() {
	t.leave()
	t.climbing.Wait()
}

// Close leaves, and then hangs up on every subserver.
func (t *Tree) Close() {
	t.Leave()
	t.mu.Lock()
	t.cancel()
	for _, sub := range t.subservers {
		t.removeLocked(sub)
	}
	t.mu.Unlock()
	t.wg.Wait()
}

// Describe returns the whole namespace, and the state of each registration.
func (t *Tree) Describe() control.Tree {
	tree := control.Tree{Name: t.cfg.Segment(), AggregatorID: t.id, Parents: []control.Parent{}, Branches: t.router.branches()}
	for _, u := range t.uplinks {
		tree.Parents = append(tree.Parents, u.describe()...)
	}
	return tree
}

// subtree returns the ids of this aggregator and of all below it. If they are more
// than a parent takes, the largest branches come last and are cut short, or one
// subserver could have the whole node refused.
func (t *Tree) subtree() []string {
	var branches [][]string
	t.mu.Lock()
	for _, sub := range t.subservers {
		if s := sub.latest(); s.ctx.Err() == nil {
			branches = append(branches, *s.subtree.Load())
		}
	}
	t.mu.Unlock()
	slices.SortFunc(branches, func(a, b []string) int { return cmp.Or(len(a)-len(b), slices.Compare(a, b)) })
	ids := []string{t.id}
	for _, branch := range branches {
		ids = append(ids, branch[:min(len(branch), maxSubtree-len(ids))]...)
	}
	return ids
}

// lineage returns the ids of this aggregator and of all that it knows to be above.
func (t *Tree) lineage() []string {
	t.above.Lock()
	defer t.above.Unlock()
	ids := []string{t.id}
	for _, l := range t.links {
		for _, id := range l.lineageLocked() {
			if len(ids) < maxAncestors && !slices.Contains(ids, id) {
				ids = append(ids, id)
			}
		}
	}
	return ids
}

// reshaped has each parent told that the subtree may have changed.
func (t *Tree) reshaped() {
	t.above.Lock()
	defer t.above.Unlock()
	for _, l := range t.links {
		l.reshaped.Raise()
	}
}

// shared returns an id that is in both lists, or "".
func shared(few, many []string) string {
	for _, id := range few {
		if slices.Contains(many, id) {
			return id
		}
	}
	return ""
}
