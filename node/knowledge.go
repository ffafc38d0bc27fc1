package node

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge"
	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/downstream"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// recallShares adds the folders in Options to those of the launch.
func (n *Node) recallShares() error {
	for _, given := range n.opts.Shares {
		path, err := findFolder(given)
		if err != nil {
			return fmt.Errorf("cannot share %q: %w", given, err)
		}
		n.launch.Shares = append(n.launch.Shares, path)
	}
	return nil
}

// planShares returns a server for each folder in cfg and in the launch. Those of the
// launch get names that are not taken.
func (n *Node) planShares(cfg *config.Config, taken func(name string) bool) (plans []plan, _ error) {
	folders := slices.Clone(cfg.Knowledge)
	for _, path := range n.launch.Shares {
		// The configuration may say who sees the folder, which a flag must not widen.
		if !slices.ContainsFunc(folders, func(f config.Folder) bool { return sameFolder(f.Path, path) }) {
			folders = append(folders, config.Folder{Name: nameFolder(path, folders, taken), Path: path})
		}
	}
	for _, f := range folders {
		if sameFolder(f.Path, string(n.dir)) || sameFolder(f.Path, n.indexes()) {
			return nil, fmt.Errorf("cannot share %s: it holds the node's keys or indexes: share another folder, or give the node another --home", f.Path)
		}
		// A folder that has rules of its own must not be reached by those of one above it.
		except, within := []string{string(n.dir)}, []string{}
		for _, other := range cfg.Knowledge {
			except = append(except, other.Path)
			if other.Name != f.Name && mayHold(f.Path, other.Path) {
				within = append(within, other.Path)
			}
		}
		slices.Sort(within)
		plans = append(plans, plan{
			section: "knowledge", name: f.Name, spec: []any{f.Path, f.Ignore, f.Language, f.Encoding, within},
			terms: terms{share: f.Share, limits: f.Limits, metadata: map[string]string{"kind": "knowledge"}},
			open:  func() (opened, error) { return n.openShare(f, except) },
		})
	}
	return plans, nil
}

func (n *Node) indexes() string { return filepath.Join(string(n.dir), "index") }

// mayHold reports whether inner is in the folder outer, or cannot be told not to be.
func mayHold(outer, inner string) bool {
	inner, err := filepath.EvalSymlinks(inner)
	for err == nil && !sameFolder(outer, inner) {
		if inner == filepath.Dir(inner) {
			return false
		}
		inner = filepath.Dir(inner)
	}
	return true
}

// findFolder returns the absolute path of a folder that a person has just named,
// and who would rather hear of a mistake now.
func findFolder(path string) (string, error) {
	if path == "" {
		return "", errors.New("give a folder")
	}
	if rest, ok := strings.CutPrefix(filepath.ToSlash(path)+"/", "~/"); ok { // no shell expands --share=~/notes
		if home, err := os.UserHomeDir(); err == nil {
			path = filepath.Join(home, rest)
		}
	}
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return "", errors.New("there is no such folder")
	case err != nil:
		return "", err
	case !info.IsDir():
		return "", errors.New("it is a file: give the folder that holds it")
	}
	return filepath.Abs(path)
}

func sameFolder(a, b string) bool {
	first, _ := os.Stat(a) // what is missing is the same as nothing
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}

// nameFolder names a share after its folder, and as many of those above it as
// tell it from the other servers.
func nameFolder(path string, others []config.Folder, taken func(string) bool) string {
	for name := filepath.Base(path); ; name = filepath.Base(path) + "-" + name {
		segment := config.Segment(name)
		free := !taken(segment) && !slices.ContainsFunc(others, func(f config.Folder) bool { return f.Name == segment })
		if free || filepath.Dir(path) == path {
			return segment
		}
		path = filepath.Dir(path)
	}
}

func (n *Node) openShare(f config.Folder, except []string) (opened, error) {
	// Unlike its name, a node's id never changes and is no other's.
	host := sha256.Sum256([]byte(n.host.ID()))
	share, err := knowledge.Open(knowledge.Config{
		Name: f.Name, Host: hex.EncodeToString(host[:6]), Path: f.Path,
		Ignore: f.Ignore, Language: f.Language, Encoding: f.Encoding,
		IndexFile: filepath.Join(n.indexes(), f.Name+".db"), Except: except,
		Log: n.log.With("server", f.Name),
	})
	if err != nil {
		return opened{}, fmt.Errorf("cannot share %s: %w", f.Path, err)
	}
	var connected *downstream.Server
	served := share.Server(func(tools *sdk.Server) mcp.Server {
		connected = connectSDK(f.Name, tools)
		return connected
	})
	return opened{
		Mount: federation.Mount{Server: served, Timeout: mcp.ToolTimeout},
		condition: func() (control.Server, error) {
			index, err := share.Status()
			if err != nil {
				return control.Server{State: string(downstream.Failed), Index: &index}, err
			}
			return control.Server{State: string(downstream.Running), Index: &index}, nil
		},
		close: func() {
			connected.Close()
			share.Close()
		},
	}, nil
}
