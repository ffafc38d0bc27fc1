package store

import (
	"database/sql"
)

// A Shelf is a family of values that are only ever fetched whole.
type Shelf string

// The shelves.
const (
	Settings    Shelf = "settings"    // of the node
	PeerNames   Shelf = "peer-names"  // of peers that are not members, by id
	Listings    Shelf = "listings"    // of lazy servers, by name
	Credentials Shelf = "credentials" // for remote servers, by name
	Authorities Shelf = "authorities" // that have claimed a segment, by segment
	Approvals   Shelf = "approvals"   // held calls, by id
	Network     Shelf = "network"     // changes and cleared counters, by device
	D2D         Shelf = "d2d"         // the collaboration agent's nonce, and where its TLV is
)

// Get returns a value, or nil if there is none.
func (s *Store) Get(shelf Shelf, key string) ([]byte, error) {
	return s.blob(`SELECT value FROM blobs WHERE shelf = ? AND key = ?`, shelf, key)
}

// All returns every value on a shelf, by key.
func (s *Store) All(shelf Shelf) (map[string][]byte, error) {
	type row struct {
		key   string
		value []byte
	}
	rows, err := collect(s, func(r *row) []any { return []any{&r.key, &r.value} }, `SELECT key, value FROM blobs WHERE shelf = ?`, shelf)
	values := make(map[string][]byte, len(rows))
	for _, r := range rows {
		values[r.key] = r.value
	}
	return values, err
}

// Put sets a value, or removes it if value is empty.
func (s *Store) Put(shelf Shelf, key string, value []byte) error {
	return s.transact(func(tx *sql.Tx) error { return put(tx, shelf, key, value) })
}

func put(tx *sql.Tx, shelf Shelf, key string, value []byte) (err error) {
	if len(value) == 0 {
		_, err = tx.Exec(`DELETE FROM blobs WHERE shelf = ? AND key = ?`, shelf, key)
	} else {
		_, err = tx.Exec(`INSERT OR REPLACE INTO blobs VALUES (?, ?, ?)`, shelf, key, value)
	}
	return err
}
