package knowledge

import (
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"sync"

	"github.com/fsnotify/fsnotify"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/folder"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// maxChanged is the number of changed paths above which it is quicker to scan
	// the whole folder.
	maxChanged = 500

	// maxHeldOpen bounds the files in a watched folder where kqueue does the
	// watching. It holds each open, and the node needs descriptors for its peers.
	maxHeldOpen = 2000
)

// A watcher collects the paths in a folder at which something has changed. Only
// note is safe for concurrent use.
type watcher struct {
	top     string
	log     *slog.Logger
	changed wait.Signal

	// complete says that every folder is watched. Once that fails it stays false,
	// and the follower scans instead.
	complete bool
	system   *fsnotify.Watcher
	reading  sync.WaitGroup
	files    int // seen since the whole folder was last forgotten

	mu    sync.Mutex // guards the fields below
	dirs  map[string]bool
	paths map[string]bool
}

func newWatcher(top string, log *slog.Logger) *watcher {
	w := &watcher{top: top, log: log, changed: wait.NewSignal(), complete: true, dirs: make(map[string]bool), paths: make(map[string]bool)}
	var err error
	if w.system, err = fsnotify.NewWatcher(); err != nil {
		w.giveUp(err)
		return w
	}
	w.reading.Go(func() {
		for e := range w.system.Events {
			w.handle(e)
		}
	})
	w.reading.Go(func() {
		for range w.system.Errors { // such as an overflow, by which events are lost
			w.note(".")
		}
	})
	return w
}

func (w *watcher) close() {
	if w.system != nil {
		w.system.Close()
	}
	w.reading.Wait()
}

func (w *watcher) giveUp(err error) {
	w.log.Warn("cannot watch the folder, so it is scanned for changes", "error", err)
	w.complete = false
	w.close()
}

func (w *watcher) handle(e fsnotify.Event) {
	relative, err := filepath.Rel(w.top, e.Name)
	if err != nil {
		return
	}
	file := filepath.ToSlash(relative)
	switch {
	case folder.IsIgnoreFile(file):
		w.note(path.Dir(file))
	case e.Op == fsnotify.Write && w.watches(file): // a file in it has changed, which has its own event
	case file == "." || path.Base(file)[0] != '.':
		w.note(file)
	}
}

// note records a change.
func (w *watcher) note(path string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.paths) >= maxChanged {
		path = "."
	}
	w.paths[path] = true
	w.changed.Raise()
}

// take returns the paths that have changed since it was last called.
func (w *watcher) take() []string {
	w.mu.Lock()
	defer w.mu.Unlock()
	defer clear(w.paths)
	return slices.Sorted(maps.Keys(w.paths))
}

func (w *watcher) watches(dir string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.dirs[dir]
}

// add watches a folder, but not those within it.
func (w *watcher) add(dir string) {
	if !w.complete {
		return
	}
	switch err := w.system.Add(filepath.Join(w.top, dir)); {
	case err == nil:
		w.mu.Lock()
		defer w.mu.Unlock()
		w.dirs[dir] = true
	case !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission): // then there is nothing to index either
		w.giveUp(err)
	}
}

// count notes that a scan has met a file.
func (w *watcher) count() {
	w.files++
	if w.complete && w.files > maxHeldOpen && runtime.GOOS != "linux" && runtime.GOOS != "windows" {
		w.giveUp(errors.New("it has too many files for this system"))
	}
}

// forget stops watching a path and all below it, before they are scanned again.
// A folder that has been moved would otherwise be reported under its old name.
func (w *watcher) forget(top string) {
	if top == "." {
		w.files = 0
	}
	if !w.complete || !w.watches(top) {
		return
	}
	w.mu.Lock()
	dirs := slices.DeleteFunc(slices.Collect(maps.Keys(w.dirs)), func(dir string) bool { return !within(dir, top) })
	maps.DeleteFunc(w.dirs, func(dir string, _ bool) bool { return within(dir, top) })
	w.mu.Unlock()
	for _, dir := range dirs {
		_ = w.system.Remove(filepath.Join(w.top, dir)) // it is gone already if the folder is
	}
}
