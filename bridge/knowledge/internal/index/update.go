package index

import (
	"cmp"
	"context"
	"database/sql"
	"path"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/extract"
	"github.com/mcpmesh/mcpmesh/internal/words"
)

// gap is a token that no query has, and so no phrase can span.
const gap = "· "

// A Batch is a set of changes that are seen together or not at all. It changes a
// path once at most.
type Batch struct {
	ctx     context.Context
	x       *Index
	tx      *sql.Tx
	stemmer *words.Stemmer
	changes []change
	err     error // the first, after which nothing more is written

	addPassage, addStems *sql.Stmt
}

type change struct {
	path string
	file *File // nil if it is gone
}

// Update makes the changes that fill puts in a batch. The stemmer is of the
// index's language, and is worth keeping from one batch to the next.
func (x *Index) Update(ctx context.Context, stemmer *words.Stemmer, fill func(*Batch)) error {
	// If ctx were to roll it back, that could outlast this call and hold the file.
	tx, err := x.db.BeginTx(context.WithoutCancel(ctx), nil)
	if err != nil {
		return judge(ctx, err)
	}
	b := &Batch{ctx: ctx, x: x, tx: tx, stemmer: stemmer}
	b.addPassage = b.prepare(`INSERT INTO passages VALUES (?, ?, ?, ?)`)
	b.addStems = b.prepare(`INSERT INTO stems (rowid, text) VALUES (?, ?)`)
	fill(b)
	if err := cmp.Or(b.err, ctx.Err()); err != nil {
		_ = tx.Rollback() // the first error says more
		return judge(ctx, err)
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if err := tx.Commit(); err != nil {
		return judge(ctx, err)
	}
	for _, c := range b.changes {
		x.setLocked(c.path, c.file)
	}
	return nil
}

func (b *Batch) prepare(query string) (s *sql.Stmt) {
	if b.err == nil {
		s, b.err = b.tx.Prepare(query)
	}
	return s
}

func (b *Batch) exec(query string, args ...any) {
	if b.err == nil {
		_, b.err = b.tx.Exec(query, args...)
	}
}

func (b *Batch) run(s *sql.Stmt, args ...any) {
	if b.err = cmp.Or(b.err, b.ctx.Err()); b.err == nil {
		_, b.err = s.Exec(args...)
	}
}

// Remove removes a file, if it is there.
func (b *Batch) Remove(path string) {
	old := b.x.File(path)
	if old == nil {
		return
	}
	first, end := newPassageID(old.id, 0, 0), newPassageID(old.id+1, 0, 0)
	b.exec(`DELETE FROM stems WHERE rowid IN (SELECT id FROM passages WHERE id >= ? AND id < ?)`, first, end)
	b.exec(`DELETE FROM passages WHERE id >= ? AND id < ?`, first, end)
	b.exec(`DELETE FROM files WHERE id = ?`, old.id)
	b.changes = append(b.changes, change{path: path})
}

// Put adds or replaces a file. d is nil if the file is skipped.
func (b *Batch) Put(f File, d *extract.Document) {
	b.Remove(f.Path)
	if b.err == nil {
		b.err = b.tx.QueryRow(`SELECT coalesce(max(id), 0) + 1 FROM files`).Scan(&f.id)
	}
	if d != nil {
		f.Type, f.SHA256, f.Encoding, f.Guessed = d.Type, d.SHA256, d.Encoding, d.Guessed
		b.putPassages(&f, d)
	}
	b.exec(`INSERT INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`, f.id, []byte(f.Path), f.Size, f.Modified, f.Mode,
		f.Type, f.SHA256, f.Encoding, f.Guessed, f.Skipped, f.Private, f.passages, f.words)
	b.changes = append(b.changes, change{f.Path, &f})
}

func (b *Batch) putPassages(f *File, d *extract.Document) {
	for p := range passages(d) {
		stems, length := b.stemsOf(p.text)
		if f.passages == 0 {
			name, _ := b.stemsOf(path.Base(f.Path))
			stems += gap + name
		} else if length == 0 {
			continue
		}
		id := newPassageID(f.id, f.passages, length)
		b.run(b.addPassage, id, p.line, p.page, p.text)
		b.run(b.addStems, id, stems)
		f.words += length
		f.passages++
		if f.passages == 1<<placeBits || b.err != nil {
			return
		}
	}
}

// stemsOf returns text as FTS5 is given it, and how many words it has. The parts
// of names in camel case come last, where they break no phrase.
func (b *Batch) stemsOf(text string) (stems string, length int64) {
	whole, parts := make([]byte, 0, 2*len(text)), []byte(nil)
	for w := range words.All(text) {
		length++
		whole = append(append(whole, b.stemmer.Stem(w.Text)...), ' ')
		for i, part := range words.Parts(text[w.Start:w.End]) {
			if i == 0 {
				parts = append(parts, gap...)
			}
			parts = append(append(parts, b.stemmer.Stem(part)...), ' ')
		}
	}
	return string(append(whole, parts...)), length
}
