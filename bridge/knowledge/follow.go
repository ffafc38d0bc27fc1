package knowledge

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/extract"
	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/folder"
	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/index"
	"github.com/mcpmesh/mcpmesh/internal/wait"
	"github.com/mcpmesh/mcpmesh/internal/words"
)

const (
	// settle lets an editor finish saving before its file is read.
	settle = 100 * time.Millisecond

	// batchTime is how long a first build goes on before it looks for changes.
	batchTime = 400 * time.Millisecond

	tick = 500 * time.Millisecond

	// The whole folder is scanned now and then, for changes of which the system
	// does not tell, as on a network drive. When it cannot be watched, it is
	// scanned as often as takes one part in pollShare of the time.
	rescanInterval = 2 * time.Minute
	pollShare      = 20

	// listInterval paces changes to resources/list, which every peer then fetches.
	listInterval = time.Second

	maxEntries = 500_000
)

var (
	errNoFolder = errors.New("the shared folder is missing")
	errTooMany  = fmt.Errorf("the shared folder has over %d files: share a smaller one, or ignore a part", maxEntries)
)

// A follower keeps one generation of the index like the folder. One goroutine
// does it all, so indexing never takes more than one processor.
type follower struct {
	*Share
	*generation
	watcher *watcher
	stemmer *words.Stemmer // nil while there is nothing to do

	// The newest change is indexed first, so that a first build does not hold it up.
	queue  []string // a stack, which may repeat a path
	queued map[string]folder.Entry

	// resting has when a file that was slow to index may be read again, so that
	// one growing log does not keep a processor busy.
	resting map[string]time.Time

	nextScan, nextList time.Time
	unlisted           bool // files have come or gone since resources/list was updated
}

func (s *Share) statFolder() (fs.FileInfo, error) {
	info, err := os.Stat(s.cfg.Path)
	if err != nil || !info.IsDir() {
		return nil, errNoFolder
	}
	return info, nil
}

// follow runs a generation until it fails, and closes w.
func (s *Share) follow(g *generation, w *watcher) (err error) {
	defer w.close()
	top, err := s.statFolder()
	if err != nil {
		return err
	}
	settings := fmt.Sprint(s.cfg.Path, "\n", s.cfg.Language, "\n", s.cfg.Encoding)
	if g.index, err = index.Open(g.ctx, s.cfg.IndexFile, s.language, settings); err != nil {
		return err
	}
	defer g.index.Close()
	var checking sync.WaitGroup
	defer checking.Wait()
	defer func() { g.fail(err) }()
	if g.index.Counts().Files > 0 {
		checking.Go(func() {
			if err := g.index.Check(g.ctx); errors.Is(err, index.ErrDamaged) {
				g.fail(err)
			}
		})
	}

	f := &follower{Share: s, generation: g, watcher: w, resting: make(map[string]time.Time), unlisted: true}
	if err := f.scan(nil); err != nil {
		return err
	}
	close(g.scanned)
	return f.loop(top)
}

func (f *follower) loop(top fs.FileInfo) error {
	built := sync.OnceFunc(func() { close(f.built) })
	for {
		if err := f.indexSome(); err != nil {
			return err
		}
		f.list()
		if len(f.queued) == 0 {
			built()
			f.queue, f.queued, f.stemmer = nil, nil, nil
			select {
			case <-f.watcher.changed:
				wait.Sleep(f.ctx, settle)
			case <-time.After(tick):
			case <-f.ctx.Done():
			}
		}
		now, err := f.statFolder()
		if err != nil {
			return err
		}
		if !os.SameFile(top, now) { // another folder has taken its place
			top, f.nextScan = now, time.Time{}
		}
		if err := f.scan(f.watcher.take()); err != nil {
			return err
		}
	}
}

// scan compares the index with the folder: at the paths that have changed, and
// everywhere if that is due. It removes what is gone, and queues what is new.
func (f *follower) scan(changed []string) error {
	began := time.Now()
	whole := !began.Before(f.nextScan) || slices.Contains(changed, ".")
	for _, path := range changed {
		f.watcher.forget(path)
	}
	if whole {
		maps.DeleteFunc(f.resting, func(_ string, until time.Time) bool { return until.Before(began) })
		f.watcher.forget(".")
		if err := f.scanPath("."); err != nil {
			return err
		}
		f.nextScan = time.Now().Add(pollShare * time.Since(began))
		if f.watcher.complete {
			f.nextScan = f.nextScan.Add(rescanInterval)
		}
	}
	for _, path := range slices.DeleteFunc(changed, func(path string) bool { return path == "." }) {
		if err := f.scanPath(path); err != nil {
			return err
		}
	}
	polling := !f.watcher.complete
	if was := f.polling.Swap(polling); was != polling && !whole {
		f.nextScan = time.Time{}
	}
	f.pending.Store(int64(len(f.queued)))
	return context.Cause(f.ctx)
}

func (f *follower) scanPath(from string) error {
	if from == "." {
		f.watcher.add(".")
	}
	seen, isFile := make(map[string]bool), false
	err := f.folder.Walk(from, func(e folder.Entry) error {
		if e.Mode.IsDir() && e.Err == nil {
			f.watcher.add(e.Path)
			return f.ctx.Err()
		}
		f.watcher.count()
		seen[e.Path] = true
		named, old := e.Path == from, f.index.File(e.Path)
		isFile = named && old != nil && !e.Mode.IsDir()
		// A change can leave the stamp as it was, if it comes soon after another.
		if named || old == nil || old.Stamp != e.Stamp {
			f.enqueue(e, named)
		}
		if max(len(seen), len(f.queued)) > maxEntries {
			return errTooMany
		}
		return f.ctx.Err()
	})
	if errors.Is(err, folder.ErrNotFound) {
		return errNoFolder
	} else if err != nil || isFile {
		return err
	}
	gone := f.index.Files(func(old *index.File) bool { return within(old.Path, from) && !seen[old.Path] })
	if len(gone) == 0 {
		return nil
	}
	return f.update(func(b *index.Batch, note func(before, after *index.File)) {
		for _, old := range gone {
			b.Remove(old.Path)
			note(old, nil)
		}
	})
}

// within reports whether path is dir, or below it.
func within(path, dir string) bool {
	rest, ok := strings.CutPrefix(path, dir)
	return dir == "." || ok && (rest == "" || rest[0] == '/')
}

func (f *follower) enqueue(e folder.Entry, urgent bool) {
	if time.Now().Before(f.resting[e.Path]) {
		f.watcher.note(e.Path)
		return
	}
	if _, waiting := f.queued[e.Path]; urgent || !waiting {
		f.queue = append(f.queue, e.Path)
	}
	if f.queued == nil {
		f.queued = make(map[string]folder.Entry)
	}
	f.queued[e.Path] = e
}

// indexSome indexes as many of the queued files as there is time for.
func (f *follower) indexSome() error {
	if len(f.queued) == 0 {
		return nil
	}
	if f.stemmer == nil {
		f.stemmer = f.language.Stemmer()
	}
	defer func() { f.pending.Store(int64(len(f.queued))) }()
	return f.update(func(b *index.Batch, note func(before, after *index.File)) {
		for until := time.Now().Add(batchTime); len(f.queued) > 0 && time.Now().Before(until) && f.ctx.Err() == nil; {
			path := f.queue[len(f.queue)-1]
			f.queue = f.queue[:len(f.queue)-1]
			if e, ok := f.queued[path]; ok {
				delete(f.queued, path)
				note(f.index.File(path), f.put(b, e))
			}
		}
	})
}

// put reads a file into b, and returns its record, or nil if it is gone.
func (f *follower) put(b *index.Batch, e folder.Entry) *index.File {
	began, old := time.Now(), f.index.File(e.Path)
	record := index.File{Path: e.Path, Type: extract.TypeOf(e.Path)}
	var d *extract.Document
	file, info, err := f.folder.OpenEntry(e)
	record.Size, record.Modified = e.Size, e.Modified
	if err == nil { // else its mode is 0, so the next scan tries again
		record.Stamp = folder.StampOf(info)
		d, err = f.extract(f.ctx, e.Path, file, info)
	}
	switch {
	case errors.Is(err, folder.ErrNotFound):
		b.Remove(e.Path)
		return nil
	case err != nil:
		record.Skipped, record.Private = err.Error(), errors.Is(err, extract.ErrKey)
		if old != nil && old.Skipped == record.Skipped && old.Stamp == record.Stamp {
			return old
		}
		f.cfg.Log.Debug("skipped a file", "path", e.Path, "why", err)
	default:
		record.SHA256 = d.SHA256
	}
	b.Put(record, d)
	if took := time.Since(began); took > batchTime && record.Size > 1<<20 {
		f.resting[e.Path] = time.Now().Add(3 * took)
	}
	return &record
}

// update makes a batch of changes, and then tells subscribers of those that fill
// has noted.
func (f *follower) update(fill func(b *index.Batch, note func(before, after *index.File))) error {
	var changed []string
	err := f.index.Update(f.ctx, f.stemmer, func(b *index.Batch) {
		fill(b, func(before, after *index.File) {
			switch was, is := readable(before), readable(after); {
			case was && (!is || before.SHA256 != after.SHA256):
				changed = append(changed, before.Path)
				f.unlisted = f.unlisted || !is
			case is && !was:
				changed = append(changed, after.Path)
				f.unlisted = true
			}
		})
	})
	if err == nil {
		f.notify(f.ctx, changed)
	}
	return err
}

func readable(f *index.File) bool { return f != nil && f.Skipped == "" }

// list brings resources/list up to date, if that is due.
func (f *follower) list() {
	due := f.nextList
	if len(f.queued) > 0 { // then more is about to change
		due = due.Add(10 * listInterval)
	}
	if !f.unlisted || time.Now().Before(due) {
		return
	}
	f.listResources(f.index.Files(readable))
	f.unlisted, f.nextList = false, time.Now().Add(listInterval)
}
