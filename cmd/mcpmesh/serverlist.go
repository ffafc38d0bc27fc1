package main

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/child"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/hosts"
	"github.com/mcpmesh/mcpmesh/internal/serverlist"
)

// changeServers saves a change to config.yaml, says done, and has the node apply it.
func changeServers(e env, done string, change func(*serverlist.List) error) error {
	if err := serverlist.Change(e, e.home, change); err != nil {
		return err
	}
	say("%s", done)
	return applyConfig(e)
}

// applyConfig returns when a running node has followed config.yaml. Of the new
// servers, it tells which lack their program.
func applyConfig(e env, added ...string) error {
	_, err := control.Reload.Call(e, e.home, control.None{})
	noNode := errors.Is(err, control.ErrNoNode)
	if err != nil && !noNode {
		return fmt.Errorf("the change is saved, but the running node has not taken it: %w", err)
	}
	cfg, err := config.Load(e.home.Config())
	if err != nil {
		if noNode {
			say("A node that starts from this shell will refuse the file: %v", err)
		}
		return nil
	}
	for _, s := range cfg.Servers {
		if s.Command == "" || !slices.Contains(added, s.Name) {
			continue
		}
		if err := (child.Command{Path: s.Command, Env: s.Env, Dir: s.Dir}).Check(); err != nil {
			say("%s cannot start: %v", s.Name, err)
		}
	}
	return nil
}

// findSelf returns what tells this node among servers.
func findSelf(e env) hosts.Self {
	me := hosts.Self{Home: e.home, Ports: []string{strconv.Itoa(config.UsualHTTPPort)}}
	me.Program, _ = os.Executable() // without it, the program is known by its name
	if cfg, err := config.Load(e.home.Config()); err == nil && cfg.HTTP.Addr != "" {
		_, me.Ports[0], _ = net.SplitHostPort(cfg.HTTP.Addr)
	}
	if status, err := control.GetStatus.Call(e, e.home, control.None{}); err == nil {
		if u, err := url.Parse(status.MCPURL); err == nil {
			me.Ports = append(me.Ports, u.Port())
		}
	}
	if _, err := os.Stat(e.home.Database()); err == nil { // or else no node has run, and there is no token
		me.Token, _ = e.home.Token()
	}
	return me
}

// audience says who may use a server with that share.
func audience(share []string) string {
	switch who := strings.Join(share, ", "); who {
	case "", "members":
		return "the mesh's members"
	case "local":
		return "this machine only"
	case "public":
		return "any peer"
	default:
		return who
	}
}

// changeEach makes one change to all the named servers, or to none.
func changeEach(e env, verb string, names []string, change func(*serverlist.List, string) error) error {
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	return changeServers(e, verb+" "+strings.Join(names, ", ")+".", func(list *serverlist.List) error {
		for _, name := range names {
			if err := change(list, name); err != nil {
				return err
			}
		}
		return nil
	})
}
