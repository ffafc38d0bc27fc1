package mesh

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/wait"
	"github.com/mcpmesh/mcpmesh/node/internal/membership"
)

const (
	day          = 24 * time.Hour
	echoProtocol = "/test/echo"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func ok(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Fatalf("the error is %v, want %q", err, want)
	}
}

// A world is some nodes, their network and their clock, which is fake.
type world struct {
	ether
	t   *testing.T
	ips int
}

func simulate(t *testing.T, f func(*testing.T, *world)) {
	t.Helper()
	t.Parallel()
	fakeclock.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(time.Minute) }) // for libp2p's last goroutines
		f(t, &world{t: t, ether: ether{sockets: make(map[string]*socket), blocked: make(map[[2]string]bool)}})
	})
}

func (w *world) newIP() string {
	w.ips++
	return fmt.Sprint("192.0.2.", w.ips)
}

// within fails the test unless something comes to hold in so much fake time.
func (w *world) within(d time.Duration, what string, holds func() bool) {
	w.t.Helper()
	for deadline := time.Now().Add(d); !holds(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.t.Fatalf("not within %v: %s", d, what)
		}
	}
}

// meet waits until nodes are connected members in each other's eyes, and agree.
func (w *world) meet(d time.Duration, nodes ...*node) {
	w.t.Helper()
	deadline := time.Now().Add(d)
	for _, a := range nodes {
		for _, b := range nodes {
			w.within(time.Until(deadline), a.cfg.Name+" meets "+b.cfg.Name, func() bool {
				return a == b || a.sees(b) && a.Roster.Member(b.id).Current() && a.Roster.Digest() == b.Roster.Digest()
			})
		}
	}
}

// A node is a Mesh that can be stopped and started, with an Observer that dials
// current members as the real one does.
type node struct {
	*Mesh
	w    *world
	cfg  Config
	key  crypto.PrivKey
	id   peer.ID
	ip   string
	stop func()
}

// node returns one that is in no mesh and is not running.
func (w *world) node(name string) *node {
	key, _, err := crypto.GenerateEd25519Key(nil)
	n := &node{w: w, key: must(key, err), id: must(peer.IDFromPrivateKey(key)), ip: w.newIP(), stop: func() {}}
	db := must(store.Open(filepath.Join(w.t.TempDir(), "db")))
	log := slog.New(slog.NewTextHandler(w.t.Output(), nil)).With("node", name)
	n.cfg = Config{Name: name, Store: db, Roster: must(membership.Open(db, key)), Log: log}
	w.t.Cleanup(func() {
		n.stop()
		db.Close()
	})
	return n
}

// prepare makes the node able to join, as "join" does when it is not running.
func (n *node) prepare() *node {
	h, closeHost := n.w.host(n.key, n.ip)
	n.cfg.Host = h
	h.SetStreamHandler(echoProtocol, func(s network.Stream) {
		defer s.Close()
		_, _ = io.Copy(s, s)
	})
	m := New(n.cfg)
	n.Mesh, n.stop = m, sync.OnceFunc(func() {
		m.Close()
		closeHost()
		synctest.Wait() // until its peers have heard
	})
	return n
}

func (n *node) start() *node {
	n.w.t.Helper()
	n.prepare()
	ok(n.w.t, n.Start(&dialler{Mesh: n.Mesh, kicks: make(map[peer.ID]wait.Signal)}))
	return n
}

// member returns a node that n has admitted. It has had no invite, and it is not
// running.
func (n *node) member(name string) *node {
	n.w.t.Helper()
	other := n.w.node(name)
	ok(n.w.t, n.Roster.Admit(other.id, name, true, false))
	ok(n.w.t, other.cfg.Roster.Enter(n.Roster.Mesh(), n.Roster.Beyond(nil)))
	return other
}

func (n *node) sees(other *node) bool {
	connected, _ := n.Path(other.id)
	return connected
}

func (n *node) info() peer.AddrInfo { return *host.InfoFromHost(n.Host) }

func (n *node) join(invite string) error {
	_, err := n.Join(n.w.t.Context(), invite, false)
	return err
}

// echo opens a stream to another node, and checks that it carries size bytes.
func (n *node) echo(other *node, size int) network.Stream {
	n.w.t.Helper()
	s, err := n.Host.NewStream(n.w.t.Context(), other.id, echoProtocol)
	ok(n.w.t, err)
	ok(n.w.t, roundTrip(s, size))
	return s
}

func roundTrip(s network.Stream, size int) error {
	_ = s.SetDeadline(time.Now().Add(time.Minute))
	go func() { _, _ = s.Write(make([]byte, size)) }() // the read fails too
	_, err := io.ReadFull(s, make([]byte, size))
	return err
}

type dialler struct {
	*Mesh
	mu    sync.Mutex
	kicks map[peer.ID]wait.Signal
}

func (d *dialler) mounts(id peer.ID) bool {
	return d.Roster.Member(id).Current() && !d.Roster.Self().Revoked && id != d.Host.ID()
}

func (d *dialler) Changed() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, m := range d.Roster.Members() {
		if d.mounts(m.ID) && d.kicks[m.ID] == nil {
			kick := wait.NewSignal()
			d.kicks[m.ID] = kick
			d.spawn(func() { d.keepOpen(d.ctx, m.ID, kick) })
		}
	}
}

func (d *dialler) keepOpen(ctx context.Context, id peer.ID, kick wait.Signal) {
	for greeted := false; ctx.Err() == nil; {
		if connected, _ := d.Path(id); d.mounts(id) && (!connected || !greeted) {
			greeted = d.Reach(ctx, id) == nil
		}
		select {
		case <-ctx.Done():
		case <-kick:
		case <-time.After(time.Second):
		}
	}
}

func (d *dialler) Seen(id peer.ID) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if kick := d.kicks[id]; kick != nil {
		kick.Raise()
	}
}

func (*dialler) Connected(peer.ID, bool) {}
