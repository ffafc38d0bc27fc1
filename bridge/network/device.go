// Package network makes an MCP server of a router or a switch, as "MCP for Networks"
// describes and specs/network.md states in full: its YANG data as resources, probes
// and changes as tools, and ways to find a fault as prompts.
//
// It does not know who may call. It marks the tools that need an operator's consent,
// and must be mounted behind a gate that holds them.
//
// The package is a part of package node, and has no use of its own.
package network

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/internal/lane"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/capture"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/gnmi"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/journal"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/linux"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/netconf"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/restconf"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/snmp"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// readTimeout is less than a router allows a request, so that the caller hears why.
const readTimeout = mcp.RequestTimeout - 5*time.Second

// A Device is an [mcp.Server].
type Device struct {
	cfg     config.NetworkDevice
	log     *slog.Logger
	backend backend.Backend
	journal *journal.Journal // nil unless the back end can edit
	tools   []tool
	busy    chan struct{} // holds one for each reading or call that runs
	lanes   lane.Set      // on the way to busy
	packing chan struct{} // holds one while a bundle is made

	pages     keeper[pages]
	bundles   keeper[[]byte]
	questions keeper[question]
	tallies   keeper[*capture.Tally]
	tallying  chan struct{} // holds one for each tally that runs

	ctx       context.Context
	stop      context.CancelFunc
	watching  sync.WaitGroup
	described chan struct{} // closed after the first attempt

	mu          sync.Mutex // guards the fields below
	description backend.Description
	err         error // of the last attempt to get it
	listeners   map[wait.Signal]struct{}
	subscribed  int
	polled      map[string]*reading // by top-level node
}

// Open returns the device that cfg describes, and takes up its uncommitted changes.
// One that cannot be reached is no error: it offers more when it can be.
func Open(cfg config.NetworkDevice, db *store.Store, log *slog.Logger) (*Device, error) {
	var (
		b   backend.Backend
		err error
	)
	switch cfg.Backend {
	case "linux":
		b, err = linux.Open(cfg, memo{db, cfg.Name + "/counters"})
	case "netconf":
		b = netconf.Open(cfg)
	case "restconf":
		b, err = restconf.Open(cfg)
	case "gnmi":
		b, err = gnmi.Open(cfg)
	case "snmp":
		b = snmp.Open(cfg)
	default:
		err = fmt.Errorf("there is no backend %q", cfg.Backend)
	}
	if err != nil {
		return nil, err
	}
	return open(cfg, b, db, log)
}

func open(cfg config.NetworkDevice, b backend.Backend, db *store.Store, log *slog.Logger) (*Device, error) {
	if _, err := os.ReadDir(cfg.Prompts); cfg.Prompts != "" && err != nil {
		return nil, fmt.Errorf("prompts: %w", err)
	}
	d := &Device{
		cfg: cfg, log: log, backend: b,
		busy: make(chan struct{}, maxBusy), lanes: lane.Set{Width: maxBusyEach}, packing: make(chan struct{}, 1),
		pages: keeper[pages]{most: 2, life: time.Minute}, bundles: keeper[[]byte]{most: 2, life: 10 * time.Minute},
		questions: keeper[question]{most: 16, life: 10 * time.Minute},
		tallies:   keeper[*capture.Tally]{most: maxTallies, life: capture.MaxTallyLife}, tallying: make(chan struct{}, maxTallies),
		described: make(chan struct{}), listeners: make(map[wait.Signal]struct{}), polled: make(map[string]*reading),
	}
	if editor, ok := b.(backend.Editor); ok {
		// One back end could make nothing of another's plans.
		changes := memo{db, cfg.Name + "/changes/" + cfg.Backend}
		saved, err := changes.Load()
		if err != nil {
			return nil, err
		}
		if d.journal, err = journal.Open(editor, saved, changes.Save, log); err != nil {
			return nil, err
		}
	}
	d.tools = slices.Concat(d.probeTools(), d.changeTools(), d.commandTools(), d.privacyTools(), d.samplingTools())
	d.ctx, d.stop = context.WithCancel(context.Background())
	d.watching.Go(d.watch)
	return d, nil
}

// Close ends what is being served. Uncommitted changes are taken up by the next Open.
func (d *Device) Close() {
	d.stop()
	d.watching.Wait()
	d.awaitTallies()
	if d.journal != nil {
		d.journal.Close()
	}
	d.backend.Close()
}

// local reports whether the device is the machine that the node runs on.
func (d *Device) local() bool { return d.cfg.Backend == "linux" }

// A memo is one value in the database.
type memo struct {
	db  *store.Store
	key string
}

func (m memo) Load() ([]byte, error)  { return m.db.Get(store.Network, m.key) }
func (m memo) Save(data []byte) error { return m.db.Put(store.Network, m.key, data) }
