package mesh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/p2p"
	"github.com/mcpmesh/mcpmesh/internal/wait"
	"github.com/mcpmesh/mcpmesh/node/internal/membership"
	"github.com/mcpmesh/mcpmesh/node/internal/shortcode"
	"github.com/mcpmesh/mcpmesh/node/internal/spake2plus"
)

const (
	joinTimeout = 30 * time.Second

	// searchTime is how long to look for the node that has a code.
	searchTime = 5 * time.Second
)

var errWrongCode = errors.New("the code is wrong: check its last three words; it dies after three wrong guesses")

type joinRequest struct {
	Name   string `json:"name,omitempty"`
	Chosen bool   `json:"chosen,omitempty"` // fail rather than take another name

	Secret []byte  `json:"secret,omitempty"` // of a token
	Mesh   peer.ID `json:"mesh,omitempty"`   // that the node is in so far

	Slot    string `json:"slot,omitempty"` // of a code
	Share   []byte `json:"share,omitempty"`
	Confirm []byte `json:"confirm,omitempty"` // alone, in a second message
}

type joinReply struct {
	Error   string `json:"error,omitempty"`
	Unknown bool   `json:"unknown,omitempty"` // the error is that there is no such invite

	Share   []byte `json:"share,omitempty"`
	Confirm []byte `json:"confirm,omitempty"`

	Mesh       peer.ID                `json:"mesh,omitempty"`
	Statements []membership.Statement `json:"statements,omitempty"`
}

func (r joinReply) err() error {
	switch {
	case r.Unknown:
		return errNoInvite
	case r.Error != "":
		return fmt.Errorf("%.300s", strings.Map(printable, r.Error)) // any node on the LAN may have written it
	}
	return nil
}

func printable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return ' '
}

// NeedsLAN reports whether an invite is a code, whose admin has to be found.
func NeedsLAN(invite string) bool { return !isToken(invite) }

// Join makes this node a member, by an invite's token or code, and returns the
// admin that let it in. To leave a mesh that has other members takes force.
func (m *Mesh) Join(ctx context.Context, invite string, force bool) (admin peer.ID, err error) {
	ctx, cancel := context.WithTimeout(ctx, joinTimeout)
	defer cancel()
	join := m.joinByCode
	if isToken(invite) {
		join = m.joinByToken
	}
	if admin, err = join(ctx, invite, force); err != nil {
		return "", err
	}
	m.mu.Lock()
	m.nameRefused = false // that was another mesh's word
	m.mu.Unlock()
	if m.started() {
		// The admin tells later members where this node is, even if it goes off next.
		m.present()
		_, _ = m.greet(ctx, admin) // else gossip does it
	}
	return admin, nil
}

// enter sends the proof of an invite, and takes the membership that comes back.
func (m *Mesh) enter(w wire, proof joinRequest) error {
	m.entering.Lock() // the admin greets us before its answer is on disk here
	defer m.entering.Unlock()
	var welcome joinReply
	if err := w.ask(proof, &welcome, largeMessage); err != nil {
		return p2p.StreamError(err)
	}
	if err := welcome.err(); err != nil {
		return err
	}
	return m.Roster.Enter(welcome.Mesh, welcome.Statements)
}

// mayJoin is asked before an invite is spent.
func (m *Mesh) mayJoin(admin peer.ID, force bool) error {
	self := m.Host.ID()
	if admin == self {
		return errors.New("this node made that invite: use it on the other machine, or with another --home")
	}
	others := slices.DeleteFunc(m.Roster.Members(), func(o membership.Member) bool { return o.Revoked || o.ID == self })
	if force || len(others) == 0 || m.Roster.Self().Revoked || m.Roster.Member(admin).ID != "" {
		return nil
	}
	return fmt.Errorf("this node is in a mesh with %s, and a node is in one mesh at a time: add --force to leave that one", others[0].Name)
}

func (m *Mesh) joinRequest() joinRequest {
	h := m.hello()
	return joinRequest{Name: h.Name, Chosen: h.Chosen}
}

func (m *Mesh) joinByToken(ctx context.Context, text string, force bool) (admin peer.ID, err error) {
	t, err := parseToken(text)
	if err != nil {
		return "", err
	}
	if err := m.mayJoin(t.admin.ID, force); err != nil {
		return "", err
	}
	m.showPass(ctx, t)
	if err := p2p.Connect(ctx, m.Host, t.admin); err != nil {
		if time.Now().After(t.expires) {
			return "", fmt.Errorf("the invite has expired, and the node that made it cannot be reached: %w", err)
		}
		return "", fmt.Errorf("the node that made the invite must be running and in reach: %w", err)
	}
	w, err := m.open(ctx, t.admin.ID, joinProtocol)
	if err != nil {
		return "", p2p.StreamError(err)
	}
	defer w.close()
	req := m.joinRequest()
	req.Secret, req.Mesh = t.secret, m.Roster.Mesh()
	return t.admin.ID, m.enter(w, req)
}

// showPass asks the token's relays to let this node through to its admin. Their
// failure shows in the dial that follows, if there is no other way.
func (m *Mesh) showPass(ctx context.Context, t token) {
	ctx, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()
	relays := make(map[peer.ID]peer.AddrInfo)
	for _, a := range t.admin.Addrs {
		if id := relayIn(a); id != "" {
			relays[id] = peer.AddrInfo{ID: id, Addrs: append(relays[id].Addrs, a.Decapsulate(circuitVia(id)))}
		}
	}
	var shown sync.WaitGroup
	defer shown.Wait()
	for _, relay := range relays {
		shown.Go(func() {
			if p2p.Connect(ctx, m.Host, relay) != nil {
				return
			}
			if w, err := m.open(ctx, relay.ID, passProtocol); err == nil {
				defer w.close()
				_ = errors.Join(w.send(pass{Admin: t.admin.ID, Expires: t.expires.Unix(), Signature: t.pass}), w.finish())
			}
		})
	}
}

// joinByCode tries a code on each node that is connected, as those on the LAN
// soon are. Only one that has an invite in the code's slot goes along.
func (m *Mesh) joinByCode(ctx context.Context, text string, force bool) (admin peer.ID, err error) {
	code, err := shortcode.Parse(text)
	if err != nil {
		return "", fmt.Errorf("that is neither an invite token nor a code: %w", err)
	}
	secret := derive(code)
	for _, p := range m.peers() {
		m.spawn(func() { m.dialDirect(p) })
	}
	var (
		asked   = make(map[peer.ID]bool)
		refusal error
		bound   error // to the present mesh
		misses  int
	)
	search, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()
	for ok := true; ok; ok = wait.Sleep(search, 50*time.Millisecond) {
		for _, id := range m.Host.Network().Peers() {
			if asked[id] {
				continue
			}
			asked[id] = true
			// To back out of an exchange that has begun would cost the code a guess.
			if err := m.mayJoin(id, force); err != nil {
				bound = err
				continue
			}
			err := m.tryCode(ctx, id, code, secret)
			switch {
			case err == nil:
				return id, nil
			case errors.Is(err, errWrongCode):
				// Whoever goes along gets a guess at the code too.
				misses++
				if misses == maxGuesses {
					return "", err
				}
			case errors.Is(err, errNoInvite):
				continue
			}
			// Another node may have the slot as well, but it will not be far behind.
			refusal = cmp.Or(refusal, err)
			time.AfterFunc(searchTime/5, cancel)
		}
	}
	return "", cmp.Or(refusal, ctx.Err(), bound, fmt.Errorf(
		"none of the %d nodes found nearby has an invite that starts with %q: a code works only on the inviter's LAN, and its token anywhere",
		len(asked), code.Slot()))
}

func (m *Mesh) tryCode(ctx context.Context, id peer.ID, code shortcode.Code, secret spake2plus.Secret) error {
	w, err := m.open(ctx, id, joinProtocol)
	if err != nil {
		return errNoInvite
	}
	defer w.close()
	prover, share := spake2plus.NewProver(secret, parties(m.Host.ID(), id))
	req := m.joinRequest()
	req.Slot, req.Share = code.Slot(), share
	var challenge joinReply
	_ = w.SetReadDeadline(time.Now().Add(searchTime / 2)) // a silent one must not use up the search
	if w.ask(req, &challenge, smallMessage) != nil {
		return errNoInvite
	}
	if err := challenge.err(); err != nil {
		return err
	}
	confirm, _, err := prover.Finish(challenge.Share, challenge.Confirm)
	if err != nil {
		return errWrongCode
	}
	_ = w.SetDeadline(time.Now().Add(exchangeTimeout))
	return m.enter(w, joinRequest{Confirm: confirm})
}
