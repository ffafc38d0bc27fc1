package store

import "database/sql"

// reportsSchema is a migration. The body comes last, so that a list does not read it.
const reportsSchema = `CREATE TABLE reports (
		n       INTEGER PRIMARY KEY,
		id      TEXT NOT NULL UNIQUE,
		origin  TEXT NOT NULL,
		pending INTEGER NOT NULL,
		outline BLOB NOT NULL,
		body    BLOB NOT NULL
	) STRICT;
	CREATE INDEX reports_by_origin ON reports (origin, n);`

// A Report is a row for the report of a diagnosis.
type Report struct {
	ID      string
	Origin  string // the subserver that has pushed it, or "" for the node's own
	Pending bool   // it is yet to be pushed
	Outline []byte
}

// AddReport adds a report unless there is one with its id, and keeps only the
// newest of those from its origin.
func (s *Store) AddReport(r Report, body []byte, keep int) error {
	return s.transact(func(tx *sql.Tx) error {
		_, err := tx.Exec(`INSERT OR IGNORE INTO reports (id, origin, pending, outline, body) VALUES (?, ?, ?, ?, ?)`,
			r.ID, r.Origin, r.Pending, r.Outline, body)
		if err == nil {
			_, err = tx.Exec(`DELETE FROM reports WHERE n IN (SELECT n FROM reports WHERE origin = ? ORDER BY n DESC LIMIT -1 OFFSET ?)`, r.Origin, keep)
		}
		return err
	})
}

// Report returns the body of a report, or nil if there is none.
func (s *Store) Report(id string) ([]byte, error) {
	return s.blob(`SELECT body FROM reports WHERE id = ?`, id)
}

// Reports returns every report, newest first.
func (s *Store) Reports() ([]Report, error) {
	fields := func(r *Report) []any { return []any{&r.ID, &r.Origin, &r.Pending, &r.Outline} }
	return collect(s, fields, `SELECT id, origin, pending, outline FROM reports ORDER BY n DESC`)
}

// ReportPushed notes that a report is no longer pending.
func (s *Store) ReportPushed(id string) error {
	_, err := s.db.Exec(`UPDATE reports SET pending = 0 WHERE id = ?`, id)
	return err
}
