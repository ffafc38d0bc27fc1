package node

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/child"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/downstream"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/streamable"
)

// A server is one of the node's own.
type server struct {
	*downstream.Server
	cfg   config.Server
	login *login // nil unless it is remote
}

func (n *Node) openTransport() error {
	n.transport = http.DefaultTransport.(*http.Transport).Clone()
	n.transport.MaxIdleConnsPerHost = 64
	n.onClose(n.transport.CloseIdleConnections)
	return nil
}

// planServers returns those in cfg, and the command that the node was started with.
func (n *Node) planServers(cfg *config.Config) (plans []plan, _ error) {
	configs := cfg.Servers
	if command := n.launch.Command; len(command) > 0 {
		c := config.NewServer(n.launch.CommandName)
		if c.Name == "" {
			c.Name = nameFor(command)
		}
		if slices.ContainsFunc(configs, func(other config.Server) bool { return other.Name == c.Name }) {
			return nil, fmt.Errorf("%s already has a server named %q: give the command another name with --as", n.dir.Config(), c.Name)
		}
		c.Command, c.Args, c.Dir = command[0], command[1:], n.launch.Dir
		configs = append(slices.Clip(configs), c)
	}
	for _, c := range configs {
		spec := c
		spec.Share, spec.Limits, spec.Gated, spec.Annotations, spec.Metadata = config.Share{}, policy.Limits{}, false, nil, nil
		plans = append(plans, plan{
			section: "mcpServers", name: c.Name, spec: spec,
			terms: terms{share: c.Share, limits: c.Limits, gated: c.Gated, overrides: c.Annotations, metadata: c.Metadata},
			open: func() (opened, error) {
				s := n.newServer(spec)
				return opened{Mount: federation.Mount{Server: s, Timeout: c.Timeout}, close: s.Close, condition: func() (control.Server, error) {
					status := s.Status()
					return control.Server{State: string(status.State)}, cmp.Or(status.Err, n.router.Summary(c.Name).Err)
				}}, nil
			},
		})
	}
	return plans, nil
}

func (n *Node) newServer(cfg config.Server) *server {
	s := &server{cfg: cfg}
	spec := downstream.Config{
		Name: cfg.Name, Log: n.log.With("server", cfg.Name),
		Revision: cfg.Protocol, Timeout: cfg.Timeout,
		Isolated: cfg.Isolated, MaxClients: cfg.MaxClients,
		Lazy: cfg.Lazy, IdleTimeout: cfg.IdleTimeout,
		Publish: func(event *jsonrpc.Message) { n.router.Publish(cfg.Name, event) },
	}
	if cfg.Lazy {
		spec.Memo = newMemo(n.db, cfg)
	}
	if cfg.URL != "" {
		s.login = newLogin(n.db, cfg, n.transport)
		flavors := map[string]streamable.Flavor{"http": streamable.Streamable, "sse": streamable.SSE}
		spec.Dial = func(context.Context) (link downstream.Link, err error) {
			link.Conn, err = streamable.Remote{URL: cfg.URL, Header: cfg.Headers, Flavor: flavors[cfg.Type], Transport: s.login}.Dial()
			link.OneEra = true
			return link, err
		}
	} else {
		spec.Dial = func(context.Context) (link downstream.Link, err error) {
			link.Conn, err = child.Start(child.Command{Path: cfg.Command, Args: cfg.Args, Env: cfg.Env, Dir: cfg.Dir}, spec.Log)
			return link, err
		}
	}
	s.Server = downstream.New(spec)
	return s
}

func (n *Node) server(name string) (*server, error) {
	if s, ok := n.parts.server(name).(*server); ok {
		return s, nil
	}
	return nil, errors.New("the running node has no server of that name: mcpmesh status lists those that it has")
}

// A memo is the [downstream.Memo] of one server. It is stored after a hash of the
// server's configuration, and counts only while that stays the same.
type memo struct {
	db   *store.Store
	name string
	hash []byte
}

func newMemo(db *store.Store, cfg config.Server) memo {
	what, _ := json.Marshal([]any{cfg.Command, cfg.Args, cfg.Env, cfg.Dir, cfg.URL, cfg.Headers, cfg.Protocol}) // all text
	sum := sha256.Sum256(what)
	return memo{db, cfg.Name, sum[:]}
}

func (m memo) Load() ([]byte, error) {
	stored, err := m.db.Get(store.Listings, m.name)
	if data, ok := bytes.CutPrefix(stored, m.hash); ok {
		return data, nil
	}
	return nil, err
}

func (m memo) Save(data []byte) error {
	return m.db.Put(store.Listings, m.name, slices.Concat(m.hash, data))
}
