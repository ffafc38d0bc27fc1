package store

import "time"

// An Invite is an invitation that this node has issued. It holds what checks the
// token and the code, and neither of them.
type Invite struct {
	SecretHash []byte
	ExpiresAt  time.Time
	Admin      bool   // it makes an admin
	Slot       string // the code's public word
	Verifier   []byte // of the code
	Guesses    int    // at the code, so far
	UsedBy     string // the peer id of the node that has used it
}

// PutInvite adds or updates an invite.
func (s *Store) PutInvite(i Invite) error {
	_, err := s.db.Exec(`INSERT OR REPLACE INTO invites VALUES (?, ?, ?, ?, ?, ?, ?)`,
		i.SecretHash, i.ExpiresAt.UnixMilli(), i.Admin, i.Slot, i.Verifier, i.Guesses, i.UsedBy)
	return err
}

// PruneInvites forgets the invites that expired before a time.
func (s *Store) PruneInvites(before time.Time) error {
	_, err := s.db.Exec(`DELETE FROM invites WHERE expires_at < ?`, before.UnixMilli())
	return err
}

// Invites returns the invites, the one that expires last first.
func (s *Store) Invites() (invites []Invite, err error) {
	type row struct {
		Invite
		expires int64
	}
	fields := func(r *row) []any {
		return []any{&r.SecretHash, &r.expires, &r.Admin, &r.Slot, &r.Verifier, &r.Guesses, &r.UsedBy}
	}
	rows, err := collect(s, fields, `SELECT secret_hash, expires_at, admin, slot, verifier, guesses, used_by FROM invites ORDER BY expires_at DESC`)
	for _, r := range rows {
		r.ExpiresAt = time.UnixMilli(r.expires)
		invites = append(invites, r.Invite)
	}
	return invites, err
}
