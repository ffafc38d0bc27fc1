// Package membership says who belongs to a mesh, with no server to ask.
//
// A mesh is a root key. Its founder is an admin by that key's grant, admins
// certify members and make further admins, and every node keeps a [Roster] of
// such statements, which it checks itself. specs/membership.md has the rules.
//
// The package does no networking: statements come and go through its caller.
package membership

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// The life of a certificate.
const (
	renewAfter = 24 * time.Hour
	lifetime   = 7 * 24 * time.Hour

	// tolerance is how long past its end a certificate is still accepted, for
	// clocks that disagree and for machines, or all admins, that were off.
	tolerance = 35 * 24 * time.Hour

	// renewable is how long past its end an admin still renews it.
	renewable = 365 * 24 * time.Hour
)

// ErrRevoked says that a peer's membership has been revoked.
var ErrRevoked = errors.New("its membership has been revoked")

// A Member is a peer that has, or had, a certificate.
type Member struct {
	ID      peer.ID
	Name    string
	Admin   bool
	Revoked bool
	Expires time.Time

	Addrs []multiaddr.Multiaddr
	Relay bool // it relays for members
}

// Current reports whether m is to be treated as a member now.
func (m Member) Current() bool { return m.within(tolerance) }

// Renewable reports whether m may at least reach an admin, to become current. An
// admin always may: otherwise a junior one could shut it out, and so escape being
// revoked, by signing it a certificate that has long expired.
func (m Member) Renewable() bool { return m.Admin || m.within(renewable) }

func (m Member) within(d time.Duration) bool {
	return m.ID != "" && !m.Revoked && time.Since(m.Expires) < d
}

// A Roster is what one node knows of its mesh. It is safe for concurrent use,
// and every change is on disk before it takes effect.
type Roster struct {
	key     crypto.PrivKey
	self    peer.ID
	db      *store.Store
	changed wait.Signal

	writing sync.Mutex // held to replace view
	view    atomic.Pointer[view]
}

// Open loads the roster of the node with this key.
func Open(db *store.Store, key crypto.PrivKey) (*Roster, error) {
	self, err := peer.IDFromPrivateKey(key)
	if err != nil {
		return nil, err
	}
	id, statements, err := db.Mesh()
	if err != nil {
		return nil, err
	}
	var mesh peer.ID
	if id != "" {
		if mesh, err = peer.Decode(id); err != nil {
			return nil, fmt.Errorf("the stored mesh id is damaged: %w", err)
		}
	}
	verified, err := verifyAll(mesh, statements, nil)
	if err != nil {
		return nil, fmt.Errorf("a stored membership statement is damaged: %w", err)
	}
	set := make(facts)
	_ = set.add(verified) // they were all taken once
	r := &Roster{key: key, self: self, db: db, changed: wait.NewSignal()}
	r.view.Store(newView(mesh, set))
	return r, nil
}

// Changed returns a channel that yields after the roster has changed.
func (r *Roster) Changed() <-chan struct{} { return r.changed }

// Mesh returns the id of the mesh, which is its root key, or "" if there is none.
func (r *Roster) Mesh() peer.ID { return r.view.Load().mesh }

// Member returns what is known of a peer, which is the zero Member if nothing is.
func (r *Roster) Member(id peer.ID) Member { return r.view.Load().members[id] }

// Self returns what is known of this node.
func (r *Roster) Self() Member { return r.Member(r.self) }

// Members returns every member, the revoked too, by name.
func (r *Roster) Members() []Member {
	return slices.SortedFunc(maps.Values(r.view.Load().members), func(a, b Member) int {
		return cmp.Or(strings.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID))
	})
}

// About returns the statements that say what a peer is, but not where.
func (r *Roster) About(id peer.ID) (statements []Statement) {
	set := r.view.Load().facts
	for _, k := range []kind{kindGrant, kindCertificate, kindRevocation} {
		if f := set.get(k, id); f != nil {
			statements = append(statements, f.statement)
		}
	}
	return statements
}

// Digest is the same on two nodes if they have nothing to tell each other.
func (r *Roster) Digest() string { return r.view.Load().digest }

// A Summary is the rank of each statement in a roster, by key.
type Summary = map[string]int64

// Summary says what the roster has.
func (r *Roster) Summary() Summary {
	summary := make(Summary)
	for key, f := range r.view.Load().facts {
		summary[key] = f.rank()
	}
	return summary
}

// Beyond returns the statements that a roster with this summary lacks.
func (r *Roster) Beyond(summary Summary) (statements []Statement) {
	for key, f := range r.view.Load().facts {
		if rank, ok := summary[key]; !ok || f.rank() > rank {
			statements = append(statements, f.statement)
		}
	}
	return statements
}

// Merge takes in statements from anyone. Those that are right are kept, even if
// it returns why another was refused.
func (r *Roster) Merge(statements []Statement) error {
	v := r.view.Load()
	verified, forged := verifyAll(v.mesh, statements, v.facts)
	r.writing.Lock()
	defer r.writing.Unlock()
	if r.view.Load().mesh != v.mesh {
		return ErrOtherMesh
	}
	return cmp.Or(r.addLocked(verified), forged)
}

// verifyAll returns the facts among statements that are not already known, and
// why the first of the others is none.
func verifyAll(mesh peer.ID, statements []Statement, known facts) (verified []*fact, refusal error) {
	seen := make(map[Statement]bool, len(known))
	for _, f := range known {
		seen[f.statement] = true
	}
	for _, s := range statements {
		if seen[s] {
			continue
		}
		if f, err := verify(mesh, s); err == nil {
			verified = append(verified, f)
		} else {
			refusal = cmp.Or(refusal, err)
		}
	}
	return verified, refusal
}

func (r *Roster) addLocked(candidates []*fact) error {
	if len(candidates) == 0 {
		return nil
	}
	old := r.view.Load()
	set := maps.Clone(old.facts)
	refusal := set.add(candidates)
	updates := make(map[string]Statement)
	for key := range old.facts {
		if set[key] == nil {
			updates[key] = ""
		}
	}
	for key, f := range set {
		if old.facts[key] != f {
			updates[key] = f.statement
		}
	}
	if len(updates) == 0 {
		return refusal
	}
	if err := r.db.UpdateStatements(updates); err != nil {
		return err
	}
	r.publishLocked(newView(old.mesh, set))
	return refusal
}

// Enter makes this node a member of a mesh, given statements that say so. If it
// was in another, it forgets that one.
func (r *Roster) Enter(mesh peer.ID, statements []Statement) error {
	if mesh != r.Mesh() {
		return r.replace(mesh, nil, statements)
	}
	_ = r.Merge(statements) // all that matters is checked next
	if !r.Self().Current() {
		return errNoCertificate
	}
	return nil
}

var errNoCertificate = errors.New("the answer holds no valid certificate for this node; are both clocks right?")

func (r *Roster) replace(mesh peer.ID, root []byte, statements []Statement) error {
	verified, _ := verifyAll(mesh, statements, nil) // all that matters is checked below
	set := make(facts)
	_ = set.add(verified)
	v := newView(mesh, set)
	if !v.members[r.self].Current() {
		return errNoCertificate
	}
	stored := make(map[string]Statement, len(set))
	for key, f := range set {
		stored[key] = f.statement
	}
	r.writing.Lock()
	defer r.writing.Unlock()
	if err := r.db.SetMesh(mesh.String(), root, stored); err != nil {
		return err
	}
	r.publishLocked(v)
	return nil
}

func (r *Roster) publishLocked(v *view) {
	r.view.Store(v)
	r.changed.Raise()
}

// Latest returns the latest date on any statement that another member has signed,
// and that member. A date that is still to come shows that two clocks disagree.
func (r *Roster) Latest() (date time.Time, signer Member) {
	for _, f := range r.view.Load().facts {
		if issued, m := time.Unix(f.Issued, 0), r.Member(f.Issuer); m.Current() && m.ID != r.self && issued.After(date) {
			date, signer = issued, m
		}
	}
	return date, signer
}

// Certificate returns this node's, or "" if it has none.
func (r *Roster) Certificate() Statement {
	if f := r.view.Load().facts.get(kindCertificate, r.self); f != nil {
		return f.statement
	}
	return ""
}
