// Package index keeps the passages of a folder's files in SQLite, and ranks them.
//
// FTS5 stores the words and finds phrases. Splitting and stemming are done before
// it, and ranking after it, as its own bm25 cannot be given the statistics of a
// whole mesh. The package reads no file but its own.
package index

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/folder"
	"github.com/mcpmesh/mcpmesh/internal/words"
)

// version changes with the schema, and with how text is extracted or split. An
// index of any other is built anew.
const version = 1

const schema = `
	CREATE TABLE settings (value TEXT NOT NULL) STRICT;
	CREATE TABLE files (
		id       INTEGER PRIMARY KEY,
		path     BLOB NOT NULL,
		size     INTEGER NOT NULL,
		modified INTEGER NOT NULL,
		mode     INTEGER NOT NULL,
		type     TEXT NOT NULL,
		sha256   TEXT NOT NULL,
		encoding TEXT NOT NULL,
		guessed  INTEGER NOT NULL,
		skipped  TEXT NOT NULL,
		private  INTEGER NOT NULL,
		passages INTEGER NOT NULL,
		words    INTEGER NOT NULL
	) STRICT;
	CREATE TABLE passages (
		id   INTEGER PRIMARY KEY,
		line INTEGER NOT NULL,
		page INTEGER NOT NULL,
		text TEXT NOT NULL
	) STRICT;
	CREATE VIRTUAL TABLE stems USING fts5(text, content='', contentless_delete=1, tokenize='ascii');
	CREATE VIRTUAL TABLE stem_counts USING fts5vocab(stems, 'row');
	CREATE VIRTUAL TABLE stem_places USING fts5vocab(stems, 'instance');`

// ErrDamaged says that an index is of no use, and is to be given to [Remove].
var ErrDamaged = errors.New("the index is damaged")

// A File is what the index knows of one. It is never modified once it is there.
type File struct {
	Path string
	folder.Stamp
	Type, SHA256 string
	Encoding     string
	Guessed      bool   // nothing has proved the encoding
	Skipped      string // why it has no passages, or ""
	Private      bool   // not even its name may be shown

	id, passages, words int64
}

// Counts are the sums over an index's files, but for private ones.
type Counts struct {
	Files, Skipped, Guessed int
	passages, words         int64
}

// An Index is an open index. One goroutine may update it, while any others read.
type Index struct {
	db       *sql.DB
	language words.Language

	passage           *sql.Stmt // by its id
	counting, listing lookup

	// mu guards the fields below. It is held to commit and for the whole of a
	// search, so that the statements of one see the same passages.
	mu     sync.RWMutex
	byPath map[string]*File
	byID   map[int64]*File
	byHash map[string][]*File
	counts Counts
}

// Open opens the index in a file, or makes it. It is emptied if it was built with
// other settings, which is any text that says what its content depends on.
func Open(ctx context.Context, file string, language words.Language, settings string) (*Index, error) {
	x, err := open(ctx, file, language, settings)
	if errors.Is(err, ErrDamaged) {
		if err = Remove(file); err == nil {
			x, err = open(ctx, file, language, settings)
		}
	}
	return x, err
}

func open(ctx context.Context, file string, language words.Language, settings string) (*Index, error) {
	if err := os.MkdirAll(filepath.Dir(file), 0o700); err != nil {
		return nil, err
	}
	f, err := os.OpenFile(file, os.O_RDWR|os.O_CREATE, 0o600) // SQLite would make it readable to all
	if err != nil {
		return nil, err
	}
	f.Close()
	// A commit that a power cut undoes is made again by the next scan.
	name := url.URL{Scheme: "file", OmitHost: true, Path: filepath.ToSlash(file),
		RawQuery: "mode=rw&_pragma=busy_timeout(5000)&_pragma=journal_mode(WAL)&_pragma=synchronous(NORMAL)&_pragma=journal_size_limit(8388608)"}
	db, err := sql.Open("sqlite", name.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(5)
	x := &Index{db: db, language: language, byPath: make(map[string]*File), byID: make(map[int64]*File), byHash: make(map[string][]*File)}
	if err = x.ensureSchema(ctx, settings); err == nil {
		err = x.load(ctx)
	}
	if err == nil {
		err = x.prepareQueries(ctx)
	}
	if err != nil {
		db.Close()
		return nil, judge(ctx, err)
	}
	return x, nil
}

func (x *Index) ensureSchema(ctx context.Context, settings string) error {
	var found int
	if err := x.db.QueryRowContext(ctx, `PRAGMA user_version`).Scan(&found); err != nil {
		return err
	}
	if found == 0 {
		_, err := x.db.ExecContext(ctx, fmt.Sprintf(`BEGIN; %s INSERT INTO settings VALUES (?); PRAGMA user_version = %d; COMMIT`, schema, version), settings)
		return err
	}
	var stored string
	err := x.db.QueryRowContext(ctx, `SELECT value FROM settings`).Scan(&stored)
	if found != version || err == nil && stored != settings {
		return ErrDamaged
	}
	return err
}

// prepareQueries compiles what each search needs, which takes as long as to run it.
func (x *Index) prepareQueries(ctx context.Context) (err error) {
	for statement, query := range map[**sql.Stmt]string{
		&x.passage:         `SELECT line, page, text FROM passages WHERE id = ?`,
		&x.counting.word:   `SELECT coalesce(sum(doc), 0) FROM stem_counts WHERE term = ?`,
		&x.counting.phrase: `SELECT count(*) FROM stems WHERE stems MATCH ?`,
		&x.listing.word:    `SELECT coalesce(group_concat(doc), '') FROM stem_places WHERE term = ?`,
		&x.listing.phrase:  `SELECT coalesce(group_concat(rowid), '') FROM stems WHERE stems MATCH ?`,
	} {
		if *statement, err = x.db.PrepareContext(ctx, query); err != nil {
			return err
		}
	}
	return nil
}

func (x *Index) load(ctx context.Context) error {
	rows, err := x.db.QueryContext(ctx, `SELECT * FROM files`)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		f := new(File)
		if err := rows.Scan(&f.id, &f.Path, &f.Size, &f.Modified, &f.Mode, &f.Type, &f.SHA256,
			&f.Encoding, &f.Guessed, &f.Skipped, &f.Private, &f.passages, &f.words); err != nil {
			return fmt.Errorf("%w: %w", ErrDamaged, err)
		}
		x.setLocked(f.Path, f)
	}
	return rows.Err()
}

// setLocked replaces the record of a file, or with nil removes it.
func (x *Index) setLocked(path string, f *File) {
	if old := x.byPath[path]; old != nil {
		x.counts.add(old, -1)
		delete(x.byPath, path)
		delete(x.byID, old.id)
		x.byHash[old.SHA256] = slices.DeleteFunc(x.byHash[old.SHA256], func(f *File) bool { return f == old })
		if len(x.byHash[old.SHA256]) == 0 {
			delete(x.byHash, old.SHA256)
		}
	}
	if f != nil {
		x.counts.add(f, 1)
		x.byPath[path], x.byID[f.id] = f, f
		if f.SHA256 != "" {
			x.byHash[f.SHA256] = append(x.byHash[f.SHA256], f)
		}
	}
}

func (c *Counts) add(f *File, sign int) {
	switch {
	case f.Private:
	case f.Skipped != "":
		c.Skipped += sign
	default:
		c.Files += sign
		c.passages += int64(sign) * f.passages
		c.words += int64(sign) * f.words
		if f.Guessed {
			c.Guessed += sign
		}
	}
}

// judge marks an error as damage, unless a new index would meet it too.
func judge(ctx context.Context, err error) error {
	e, fromSQLite := errors.AsType[*sqlite.Error](err)
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case fromSQLite && slices.Contains([]int{sqlite3.SQLITE_BUSY, sqlite3.SQLITE_FULL, sqlite3.SQLITE_NOMEM, sqlite3.SQLITE_INTERRUPT}, e.Code()&0xff):
		return err
	case fromSQLite, errors.Is(err, sql.ErrNoRows):
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return err
}

// Check reads the whole index, to find damage that no search has met yet.
func (x *Index) Check(ctx context.Context) error {
	var verdict string
	err := x.db.QueryRowContext(ctx, `PRAGMA quick_check(1)`).Scan(&verdict)
	if err == nil && verdict != "ok" {
		return fmt.Errorf("%w: %s", ErrDamaged, verdict)
	}
	return judge(ctx, err)
}

// Close closes the index, once the searches in progress have ended.
func (x *Index) Close() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.db.Close()
}

// Remove deletes an index that is not open.
func Remove(file string) error {
	for _, suffix := range []string{"-wal", "-shm", ""} {
		if err := os.Remove(file + suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// Counts returns the present counts.
func (x *Index) Counts() Counts {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.counts
}

// File returns the file at a path, or nil.
func (x *Index) File(path string) *File {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.byPath[path]
}

// Files returns the files for which keep is true, in order of path.
func (x *Index) Files(keep func(*File) bool) []*File {
	x.mu.RLock()
	files := slices.Collect(maps.Values(x.byPath))
	x.mu.RUnlock()
	files = slices.DeleteFunc(files, func(f *File) bool { return !keep(f) })
	slices.SortFunc(files, func(a, b *File) int { return strings.Compare(a.Path, b.Path) })
	return files
}
