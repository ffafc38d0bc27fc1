package node

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// The file is read by its name at intervals. Unlike notifications, that works however
// it is replaced: by a rename, through links, on a mounted volume. It counts once it
// has stood still for a while, as it may be only half written.
const (
	lookInterval = 500 * time.Millisecond
	steadyLooks  = 3

	maxLook = 8 << 20 // more than a configuration may have
)

// A look is the file as it was at one moment.
type look struct {
	exists, blank bool
	sum           [sha256.Size]byte
	modified      int64 // so that saving it again tries it again
}

func lookAt(path string) look {
	info, err := os.Stat(path)
	if err != nil {
		return look{blank: true}
	}
	var data []byte
	if info.Mode().IsRegular() { // a pipe would never end
		if data, err = readStart(path); err != nil {
			data = []byte(err.Error()) // so that a change of permissions is one
		}
	}
	return look{exists: true, blank: len(bytes.TrimSpace(data)) == 0, sum: sha256.Sum256(data), modified: info.ModTime().UnixNano()}
}

func readStart(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, maxLook))
}

// A reloader keeps the node in step with its file.
type reloader struct {
	busy           sync.Mutex // held for a reload, and guards the two looks
	tried, applied look

	mu      sync.Mutex // guards the fields below
	problem string
	waiting []string
}

// state returns why the file is not in force, and its keys that need a restart.
func (r *reloader) state() (problem string, waiting []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.problem, r.waiting
}

func (n *Node) watchConfig() error {
	var watching sync.WaitGroup
	n.onClose(watching.Wait)
	watching.Go(func() { watch(n.stopRequested, n.dir.Config(), n.notice) })
	return nil
}

// watch calls steady each time that it finds a file to have stood still, until ctx ends.
func watch(ctx context.Context, path string, steady func(look)) {
	var last look
	for same := 0; wait.Sleep(ctx, lookInterval); {
		now := lookAt(path)
		same++
		if now != last {
			last, same = now, 1
		}
		if same >= steadyLooks {
			steady(now)
		}
	}
}

// notice applies a file that has stood still, unless it has been tried as it is.
func (n *Node) notice(file look) {
	r := &n.reloader
	r.busy.Lock()
	defer r.busy.Unlock()
	switch {
	case file == r.tried:
	case file.exists && file.blank && !r.applied.blank:
		// More often a full disk or a slip than a wish to drop every rule.
		r.tried = file
		r.report(n.log, control.Reloaded{}, fmt.Errorf("%s is empty: to have no settings, write {} in it", n.dir.Config()))
	default:
		_, _ = n.reloadLocked(file) // which reports it
	}
}

var errMoving = errors.New("the configuration is being written: try again")

// reload applies the file as it is now.
func (n *Node) reload() (control.Reloaded, error) {
	n.reloader.busy.Lock()
	defer n.reloader.busy.Unlock()
	return n.reloadLocked(lookAt(n.dir.Config()))
}

func (n *Node) reloadLocked(file look) (changes control.Reloaded, err error) {
	r, path := &n.reloader, n.dir.Config()
	if n.stopRequested.Err() != nil {
		return changes, errors.New("the node is shutting down")
	}
	if info, err := os.Stat(path); err == nil && info.Mode()&os.ModeNamedPipe != 0 {
		return changes, fmt.Errorf("%s is a pipe, and cannot be read again", path)
	}
	cfg, err := config.Load(path)
	switch {
	case lookAt(path) != file:
		return changes, errMoving
	case !file.exists && !r.applied.blank:
		err = fmt.Errorf("%s is missing: to have no settings, write {} in it", path)
	case err == nil:
		changes, err = n.apply(cfg)
	}
	r.tried = file
	if err == nil {
		r.applied = file
	}
	r.report(n.log, changes, err)
	return changes, err
}

// report tells the log and status what has come of a reload.
func (r *reloader) report(log *slog.Logger, changes control.Reloaded, err error) {
	var attrs []any
	note := func(what string, keys []string) {
		if len(keys) > 0 {
			attrs = append(attrs, what, keys)
		}
	}
	note("added", changes.Added)
	note("removed", changes.Removed)
	note("restarted", changes.Restarted)
	note("updated", changes.Updated)

	r.mu.Lock()
	defer r.mu.Unlock()
	if err != nil {
		log.Error("kept the last good configuration", "error", err)
		r.problem = err.Error()
		return
	}
	if attrs != nil || r.problem != "" {
		log.Info("reloaded the configuration", attrs...)
	}
	if len(changes.NeedsRestart) > 0 && !slices.Equal(changes.NeedsRestart, r.waiting) {
		log.Warn("restart the node to apply the rest of the configuration", "keys", changes.NeedsRestart)
	}
	r.problem, r.waiting = "", changes.NeedsRestart
}
