package mesh

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/node/internal/shortcode"
	"github.com/mcpmesh/mcpmesh/node/internal/spake2plus"
)

const (
	maxInviteLife = 30 * 24 * time.Hour
	maxGuesses    = 3
	maxTokenAddrs = 16

	// inviteMemory is how long after its end an invite is kept, to say what
	// became of it.
	inviteMemory = 7 * 24 * time.Hour
)

// An Invite lets one node join, by its token or by its code.
type Invite struct {
	Token, Code string
	Expires     time.Time
}

// Invite makes an invite, for an admin if admin is set.
func (m *Mesh) Invite(life time.Duration, admin bool) (Invite, error) {
	if err := m.Roster.MayAdminister(); err != nil {
		return Invite{}, err
	}
	if life <= 0 || life > maxInviteLife {
		return Invite{}, fmt.Errorf("an invite lasts more than 0s and at most %v", maxInviteLife)
	}
	t, err := m.newToken(time.Now().Add(life))
	if err != nil {
		return Invite{}, err
	}
	m.invites.Lock()
	defer m.invites.Unlock()
	if err := m.Store.PruneInvites(time.Now().Add(-inviteMemory)); err != nil {
		return Invite{}, err
	}
	issued, err := m.Store.Invites()
	if err != nil {
		return Invite{}, err
	}
	code, err := shortcode.New(func(slot string) bool {
		return slices.ContainsFunc(issued, func(i store.Invite) bool { return i.Slot == slot && spent(i) == nil })
	})
	if err != nil {
		return Invite{}, fmt.Errorf("too many invites are open: %w", err)
	}
	hash := sha256.Sum256(t.secret)
	err = m.Store.PutInvite(store.Invite{SecretHash: hash[:], ExpiresAt: t.expires, Admin: admin, Slot: code.Slot(), Verifier: derive(code).Record()})
	return Invite{Token: t.String(), Code: code.String(), Expires: t.expires}, err
}

func (m *Mesh) newToken(expires time.Time) (t token, err error) {
	t = token{admin: peer.AddrInfo{ID: m.Host.ID()}, secret: make([]byte, secretSize), expires: expires}
	rand.Read(t.secret)
	direct, circuits := m.directAddrs(), m.fullCircuitAddrs()
	t.admin.Addrs = slices.Concat(direct[:min(len(direct), maxTokenAddrs)], circuits[:min(len(circuits), maxTokenAddrs)])
	if len(circuits) > 0 {
		t.pass, err = m.Host.Peerstore().PrivKey(m.Host.ID()).Sign(passMessage(expires.Unix()))
	}
	return t, err
}

// codeCost is a variable for the tests, which make many invites.
var codeCost = spake2plus.Cost

func derive(code shortcode.Code) spake2plus.Secret {
	defer debug.FreeOSMemory() // scrypt's 32 MiB would double an idle node's size
	return spake2plus.Derive(code.Password(), []byte(joinProtocol), codeCost)
}

// parties binds a code's exchange to the two identities that the connection has
// authenticated, so that nobody can stand between them.
func parties(joiner, admin peer.ID) spake2plus.Parties {
	return spake2plus.Parties{Context: []byte(joinProtocol), Prover: []byte(joiner), Verifier: []byte(admin)}
}

// spent returns why an invite can no longer be used, or nil.
func spent(i store.Invite) error {
	switch {
	case i.UsedBy != "":
		return errors.New("the invite has already been used: ask for a new one")
	case time.Now().After(i.ExpiresAt):
		return fmt.Errorf("the invite expired at %s: ask for a new one", i.ExpiresAt.UTC().Format(time.RFC3339))
	}
	return nil
}

var errNoInvite = errors.New("the invite is unknown there, or expired long ago: ask for a new one")

func (m *Mesh) serveJoin(w wire) error {
	var req joinRequest
	if err := w.receive(&req, smallMessage); err != nil {
		return err
	}
	var err error
	sum := sha256.Sum256(req.Secret)
	hash := sum[:]
	if req.Slot != "" {
		hash, err = m.checkCode(w, req)
	}
	if err == nil {
		err = m.admit(w.peer(), hash, req)
	}
	if err != nil {
		if !errors.Is(err, errNoInvite) {
			m.Log.Warn("refused to let a node join", "peer", w.peer(), "why", err)
		}
		return w.send(joinReply{Error: err.Error(), Unknown: errors.Is(err, errNoInvite)})
	}
	m.Log.Info("a node has joined", "name", m.Roster.Member(w.peer()).Name, "peer", w.peer())
	return w.send(joinReply{Mesh: m.Roster.Mesh(), Statements: m.Roster.Beyond(nil)})
}

// findInviteLocked returns the open invite that match selects, or else a spent
// one and why it is.
func (m *Mesh) findInviteLocked(match func(store.Invite) bool) (store.Invite, error) {
	issued, err := m.Store.Invites()
	if err != nil {
		return store.Invite{}, err
	}
	issued = slices.DeleteFunc(issued, func(i store.Invite) bool { return !match(i) })
	if len(issued) == 0 {
		return store.Invite{}, errNoInvite
	}
	// A slot is given out again once its invite is spent.
	invite := issued[max(0, slices.IndexFunc(issued, func(i store.Invite) bool { return spent(i) == nil }))]
	return invite, spent(invite)
}

// countGuess adds n to the guesses at the open invite that match selects.
func (m *Mesh) countGuess(match func(store.Invite) bool, n int) (store.Invite, error) {
	m.invites.Lock()
	defer m.invites.Unlock()
	invite, err := m.findInviteLocked(match)
	if err != nil {
		return invite, err
	}
	invite.Guesses += n
	if invite.Guesses > maxGuesses {
		return invite, errors.New("the code has had three wrong guesses: use the invite's token, or ask for a new one")
	}
	return invite, m.Store.PutInvite(invite)
}

func byHash(hash []byte) func(store.Invite) bool {
	return func(i store.Invite) bool { return bytes.Equal(i.SecretHash, hash) }
}

// checkCode runs the admin's side of SPAKE2+, and returns the hash that names the
// invite whose code the peer has proved to know.
func (m *Mesh) checkCode(w wire, req joinRequest) (hash []byte, err error) {
	// Our confirmation tells the peer whether it guessed right, so the guess is
	// counted first, and taken back if it did.
	invite, err := m.countGuess(func(i store.Invite) bool { return i.Slot == req.Slot }, 1)
	if err != nil {
		return nil, err
	}
	verifier, share, confirm, err := spake2plus.NewVerifier(invite.Verifier, parties(w.peer(), m.Host.ID()), req.Share)
	if err != nil {
		return nil, err
	}
	var proof joinRequest
	if w.ask(joinReply{Share: share, Confirm: confirm}, &proof, smallMessage) != nil {
		return nil, errWrongCode
	}
	if _, err := verifier.Finish(proof.Confirm); err != nil {
		return nil, errWrongCode
	}
	_, err = m.countGuess(byHash(invite.SecretHash), -1)
	return invite.SecretHash, err
}

// admit spends an invite on a peer. It is spent first, so that a crash cannot
// leave it good for a second; but that peer may ask again if it got no answer.
func (m *Mesh) admit(id peer.ID, hash []byte, req joinRequest) error {
	m.invites.Lock()
	defer m.invites.Unlock()
	invite, err := m.findInviteLocked(byHash(hash))
	before := invite
	if invite.UsedBy == id.String() && req.Mesh != m.Roster.Mesh() && time.Now().Before(invite.ExpiresAt) {
		err = nil
	}
	if err != nil {
		return err
	}
	invite.UsedBy = id.String()
	if err := m.Store.PutInvite(invite); err != nil {
		return err
	}
	if err := m.Roster.Admit(id, config.Segment(req.Name), req.Chosen, invite.Admin); err != nil {
		return errors.Join(err, m.Store.PutInvite(before))
	}
	return nil
}
