// Package etcdclaims keeps in etcd which aggregator of a tree has each subserver,
// so that no two have the same one.
//
// An aggregator's keys hang on one lease, and go with it if the aggregator dies.
// If it only could not reach etcd, it writes them again when it can.
//
// The package knows ids, and nothing of what they stand for.
package etcdclaims

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// MinTTL is the shortest lease that etcd grants by default.
	MinTTL = 2 * time.Second

	// timeout bounds each request to etcd.
	timeout = 3 * time.Second
)

// Config says where the claims are kept, and for whom.
type Config struct {
	Endpoints          []string // host:port
	Username, Password string
	TLS                bool
	Prefix             string // of the tree's keys

	Aggregator string
	TTL        time.Duration // for which claims outlive an aggregator
	Log        *slog.Logger
}

// Claims are one aggregator's.
type Claims struct {
	cfg    Config
	ctx    context.Context
	cancel context.CancelFunc
	wg     sync.WaitGroup

	// turn is held to speak to etcd, and guards the fields below. It is a channel
	// so that waiting for it can be given up.
	turn    chan struct{}
	etcd    gateway
	lease   int64           // 0 for none
	written map[string]bool // by id; false if it only may have been

	mu   sync.Mutex          // guards held
	held map[string][]*claim // by id, which a session and its successor may both have
}

type claim struct{ lost func(holder string) }

// New returns Claims that connect in the background, and must be closed.
func New(cfg Config) *Claims {
	c := &Claims{cfg: cfg, turn: make(chan struct{}, 1), written: make(map[string]bool), held: make(map[string][]*claim)}
	c.etcd = gateway{cfg: cfg, transport: http.DefaultTransport.(*http.Transport).Clone()}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.wg.Go(c.keepAlive)
	return c
}

// Close gives up every claim.
func (c *Claims) Close() {
	c.cancel()
	c.wg.Wait()
	c.turn <- struct{}{}
	defer c.etcd.transport.CloseIdleConnections()
	if c.lease != 0 {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = c.etcd.revoke(ctx, c.lease) // or else it runs out
	}
}

// Claim takes an id, or else returns the aggregator that has it. If another takes
// it while etcd is out of reach, lost is called.
func (c *Claims) Claim(ctx context.Context, id string, lost func(holder string)) (release func(), holder string, err error) {
	mine := &claim{lost}
	err = c.speak(ctx, func(ctx context.Context) (err error) {
		if holder, err = c.put(ctx, id); err == nil && holder == "" {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.held[id] = append(c.held[id], mine)
		}
		return err
	})
	if err != nil {
		return nil, "", fmt.Errorf("etcd at %s: %w", strings.Join(c.cfg.Endpoints, ", "), err)
	}
	return func() {
		c.mu.Lock()
		if c.held[id] = slices.DeleteFunc(c.held[id], func(other *claim) bool { return other == mine }); len(c.held[id]) == 0 {
			delete(c.held, id)
		}
		c.mu.Unlock()
		_ = c.speak(c.ctx, func(ctx context.Context) error { return c.reconcile(ctx, id) }) // or else keepAlive does it
	}, holder, nil
}

// speak calls f in its turn, with a lease.
func (c *Claims) speak(ctx context.Context, f func(context.Context) error) (err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	defer func() {
		if errors.Is(err, context.DeadlineExceeded) {
			err = fmt.Errorf("no answer in %v", timeout)
		}
	}()
	select {
	case c.turn <- struct{}{}:
		defer func() { <-c.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for range 2 {
		err = nil
		if c.lease == 0 {
			c.lease, err = c.etcd.grant(ctx, int64((c.cfg.TTL+time.Second-1)/time.Second))
		}
		if err == nil {
			err = f(ctx)
		}
		if !errors.Is(err, errNoLease) {
			break
		}
		c.lease = 0
		clear(c.written)
	}
	return err
}

func (c *Claims) key(id string) string { return c.cfg.Prefix + "/subservers/" + id }

// put writes an id's key unless another aggregator has, and returns that one.
func (c *Claims) put(ctx context.Context, id string) (holder string, err error) {
	holder, err = c.etcd.take(ctx, c.key(id), c.cfg.Aggregator, c.lease)
	if holder == "" {
		c.written[id] = err == nil
	}
	return holder, err
}

// reconcile makes etcd say whether an id is held.
func (c *Claims) reconcile(ctx context.Context, id string) error {
	c.mu.Lock()
	claims := slices.Clone(c.held[id])
	c.mu.Unlock()
	switch surely, maybe := c.written[id]; {
	case len(claims) > 0 && !surely:
		holder, err := c.put(ctx, id)
		if holder != "" {
			for _, claim := range claims {
				claim.lost(holder)
			}
		}
		return err
	case len(claims) == 0 && maybe:
		if err := c.etcd.drop(ctx, c.key(id), c.cfg.Aggregator); err != nil {
			return err
		}
		delete(c.written, id)
	}
	return nil
}

func (c *Claims) reconcileAll(ctx context.Context) error {
	c.mu.Lock()
	ids := slices.Collect(maps.Keys(c.held))
	c.mu.Unlock()
	for _, id := range slices.AppendSeq(ids, maps.Keys(c.written)) {
		if err := c.reconcile(ctx, id); err != nil {
			return err
		}
	}
	return nil
}

func (c *Claims) keepAlive() {
	for failing := false; c.ctx.Err() == nil; wait.Sleep(c.ctx, c.cfg.TTL/4) {
		err := c.speak(c.ctx, func(ctx context.Context) error {
			if err := c.etcd.renew(ctx, c.lease); err != nil {
				return err
			}
			return c.reconcileAll(ctx)
		})
		switch {
		case err != nil && !failing && c.ctx.Err() == nil:
			c.cfg.Log.Warn("etcd cannot be used: subservers keep working, and no more can register", "error", err)
		case err == nil && failing:
			c.cfg.Log.Info("etcd is back")
		}
		failing = err != nil
	}
}
