package federation

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/proof"
	"github.com/mcpmesh/mcpmesh/internal/store"
)

const authorityVersion = 1

// An authority is who has claimed a segment. It is stored, and outlives sessions.
type authority struct {
	Version int    `json:"v"`
	Name    string `json:"name"`
	Proved  bool   `json:"proved"`
}

func (t *Tree) loadAuthorities() error {
	stored, err := t.cfg.Store.All(store.Authorities)
	if err != nil {
		return err
	}
	t.authorities = make(map[string]authority, len(stored))
	for segment, data := range stored {
		var a authority
		if err := json.Unmarshal(data, &a); err != nil || a.Version != authorityVersion {
			return fmt.Errorf("cannot read who has claimed %q: %w", segment, cmp.Or(err, errors.New("it takes a newer mcpmesh")))
		}
		t.authorities[segment] = a
	}
	return nil
}

// prove returns the authority that a peer claims, and checks its proof if it has one.
func (t *Tree) prove(r registration, id peer.ID) (authority, error) {
	a := authority{Version: authorityVersion, Name: r.authority}
	if r.authority == "" || r.proof == "" {
		return a, nil
	}
	err := fmt.Errorf("no anchor here vouches for %s", r.authority)
	for _, anchor := range t.cfg.Anchors {
		if anchor.Domain != "" && !strings.HasSuffix("."+r.authority, "."+anchor.Domain) {
			continue
		}
		var (
			keys  []proof.Key
			claim proof.Authority
		)
		if keys, err = anchor.Keys.Keys(); err != nil {
			t.router.log.Warn("could not read an anchor", "error", err)
			err = errors.New("an anchor cannot be read") // whose place is not the peer's business
			continue
		}
		if _, err = proof.Verify(r.proof, keys, &claim); err == nil {
			err = cmp.Or(claim.Check(), t.covers(claim, r, id))
			a.Proved = err == nil
			break
		}
	}
	if err != nil {
		return a, refuse(authorityMismatch, "the proof of %s was refused: %v", r.authority, err)
	}
	return a, nil
}

// covers returns why a claim is not about this registration.
func (t *Tree) covers(claim proof.Authority, r registration, id peer.ID) error {
	switch {
	case config.Domain(claim.Subject) != r.authority:
		return fmt.Errorf("its subject is %.100q", claim.Subject)
	case claim.Peer != "" && claim.Peer != id.String():
		return errors.New("it is for another peer")
	case claim.Segment != "" && claim.Segment != r.segment:
		return fmt.Errorf("it is for the segment %.64q", claim.Segment)
	case claim.Audience != nil && shared([]string{t.id, t.cfg.Self.String()}, claim.Audience) == "":
		return errors.New("it is for another aggregator")
	}
	return nil
}

// checkClaimLocked returns why a segment cannot go to an authority. A proof beats
// an earlier claim that had none, so that a mere word cannot hold a name for ever.
func (t *Tree) checkClaimLocked(segment string, a authority) error {
	switch earlier, claimed := t.authorities[segment]; {
	case !claimed && a.Name != "" && !a.Proved && len(t.authorities) >= maxSubservers:
		return refuse(tooManySubservers, "%d segments have been claimed here, so a further claim needs a proof", len(t.authorities))
	case !claimed, a.Proved && !earlier.Proved:
		return nil
	case a.Name != earlier.Name:
		return refuse(authorityMismatch, "%q belongs to dns:%s, until \"mcpmesh tree forget %[1]s\" is run on the parent", segment, earlier.Name)
	case earlier.Proved && !a.Proved:
		return refuse(authorityMismatch, "dns:%s has proved its claim to %q before, so it must again", a.Name, segment)
	}
	return nil
}

func (t *Tree) rememberLocked(segment string, a authority) error {
	if a.Name == "" || t.authorities[segment] == a {
		return nil
	}
	data, _ := json.Marshal(a) // plain fields
	if err := t.cfg.Store.Put(store.Authorities, segment, data); err != nil {
		return refuse(storeUnavailable, "the claim cannot be recorded: %v", err)
	}
	t.authorities[segment] = a
	return nil
}

// Forget frees a segment of the authority that has claimed it, and of a subserver
// that is lost. It reports whether there was either.
func (t *Tree) Forget(segment string) (bool, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, claimed := t.authorities[segment]
	if err := t.cfg.Store.Put(store.Authorities, segment, nil); err != nil {
		return false, err
	}
	delete(t.authorities, segment)
	sub := t.subservers[segment]
	lost := sub != nil && sub.latest().ctx.Err() != nil
	if lost {
		t.removeLocked(sub)
	}
	return claimed || lost, nil
}
