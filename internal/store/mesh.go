package store

import (
	"database/sql"
	"errors"
)

// Settings that say which mesh the node is in.
const (
	meshID  = "mesh"
	rootKey = "root-key"
)

// Mesh returns the id of the node's mesh, or "", and its signed statements.
func (s *Store) Mesh() (id string, statements []string, err error) {
	value, err := s.Get(Settings, meshID)
	if err != nil {
		return "", nil, err
	}
	statements, err = column[string](s, `SELECT statement FROM statements`)
	return string(value), statements, err
}

// SetMesh puts the node in another mesh, with these statements by key, and
// forgets the old one and its invites. root is nil unless the node founded it.
func (s *Store) SetMesh(id string, root []byte, statements map[string]string) error {
	return s.transact(func(tx *sql.Tx) error {
		_, err := tx.Exec(`DELETE FROM statements; DELETE FROM invites`)
		return errors.Join(err, put(tx, Settings, meshID, []byte(id)), put(tx, Settings, rootKey, root), update(tx, statements))
	})
}

// UpdateStatements sets statements by key, and removes those that are empty.
func (s *Store) UpdateStatements(statements map[string]string) error {
	return s.transact(func(tx *sql.Tx) error { return update(tx, statements) })
}

func update(tx *sql.Tx, statements map[string]string) (err error) {
	for key, statement := range statements {
		if statement == "" {
			_, err = tx.Exec(`DELETE FROM statements WHERE key = ?`, key)
		} else {
			_, err = tx.Exec(`INSERT OR REPLACE INTO statements VALUES (?, ?)`, key, statement)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
