package store

import (
	"database/sql"
	"time"
)

// tasksSchema is a migration. Each query below has an index of its own, so that
// its cost does not grow with the number of tasks kept.
const tasksSchema = `CREATE TABLE tasks (
		n       INTEGER PRIMARY KEY,
		key     TEXT NOT NULL UNIQUE,
		id      TEXT NOT NULL,
		parent  TEXT,
		expires INTEGER,
		body    BLOB NOT NULL
	) STRICT;
	CREATE INDEX tasks_by_id ON tasks (id);
	CREATE INDEX tasks_by_parent ON tasks (parent) WHERE parent IS NOT NULL;
	CREATE INDEX tasks_by_expiry ON tasks (expires);
	CREATE TABLE task_events (
		task INTEGER NOT NULL,
		seq  INTEGER NOT NULL,
		body BLOB NOT NULL,
		PRIMARY KEY (task, seq)
	) STRICT;`

// A Task is a row for an agent's task.
type Task struct {
	Key    string // unique
	ID     string
	Parent string // a Key, or ""

	// Expires is when the task may be removed. Until it is set, the task is open.
	Expires time.Time
	Body    []byte
}

// SaveTask adds or replaces a task, and adds events numbered from first, all at once.
func (s *Store) SaveTask(t Task, first int, events [][]byte) error {
	return s.transact(func(tx *sql.Tx) error {
		var n int64
		err := tx.QueryRow(`INSERT INTO tasks (key, id, parent, expires, body) VALUES (?, ?, nullif(?, ''), ?, ?)
			ON CONFLICT (key) DO UPDATE SET parent = excluded.parent, expires = excluded.expires, body = excluded.body RETURNING n`,
			t.Key, t.ID, t.Parent, sql.NullInt64{Int64: t.Expires.Unix(), Valid: !t.Expires.IsZero()}, t.Body).Scan(&n)
		for i := 0; i < len(events) && err == nil; i++ {
			_, err = tx.Exec(`INSERT INTO task_events VALUES (?, ?, ?)`, n, first+i, events[i])
		}
		return err
	})
}

// Task returns the body of a task, or nil if there is none.
func (s *Store) Task(key string) ([]byte, error) {
	return s.blob(`SELECT body FROM tasks WHERE key = ?`, key)
}

// TaskEvents returns a task's events after the given one, in order, up to the
// first that brings them to size bytes.
func (s *Store) TaskEvents(key string, after, size int) ([][]byte, error) {
	return column[[]byte](s, `SELECT body FROM (
			SELECT seq, body, sum(length(body)) OVER (ORDER BY seq) - length(body) AS before
			FROM task_events WHERE task = (SELECT n FROM tasks WHERE key = ?) AND seq > ?
		) WHERE before < ? ORDER BY seq`, key, after, size)
}

// OpenTasks returns the keys of the open tasks, oldest first.
func (s *Store) OpenTasks() ([]string, error) {
	return column[string](s, `SELECT key FROM tasks WHERE expires IS NULL ORDER BY n`)
}

// LatestTasks returns the keys of the newest tasks, newest first.
func (s *Store) LatestTasks(limit int) ([]string, error) {
	return column[string](s, `SELECT key FROM tasks ORDER BY n DESC LIMIT ?`, limit)
}

// TasksWithID returns the keys of the tasks that have an id, oldest first.
func (s *Store) TasksWithID(id string) ([]string, error) {
	return column[string](s, `SELECT key FROM tasks WHERE id = ? ORDER BY n`, id)
}

// Subtasks returns the keys of a task's children, oldest first.
func (s *Store) Subtasks(parent string) ([]string, error) {
	return column[string](s, `SELECT key FROM tasks WHERE parent = ? ORDER BY n`, parent)
}

// TasksBetween returns the first keys that sort between two others.
func (s *Store) TasksBetween(low, high string, limit int) ([]string, error) {
	return column[string](s, `SELECT key FROM tasks WHERE key > ? AND key < ? ORDER BY key LIMIT ?`, low, high, limit)
}

// ExpiredTasks returns the keys of some tasks that may be removed.
func (s *Store) ExpiredTasks(now time.Time, limit int) ([]string, error) {
	return column[string](s, `SELECT key FROM tasks WHERE expires <= ? LIMIT ?`, now.Unix(), limit)
}

// RemoveTasks removes tasks and their events.
func (s *Store) RemoveTasks(keys []string) error {
	return s.transact(func(tx *sql.Tx) error {
		for _, key := range keys {
			if _, err := tx.Exec(`DELETE FROM task_events WHERE task = (SELECT n FROM tasks WHERE key = ?)`, key); err != nil {
				return err
			}
			if _, err := tx.Exec(`DELETE FROM tasks WHERE key = ?`, key); err != nil {
				return err
			}
		}
		return nil
	})
}
