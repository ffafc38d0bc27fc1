package node

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/d2d"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/model"
	"github.com/mcpmesh/mcpmesh/node/internal/membership"
)

// collaboration is the node's part in diagnoses.
type collaboration struct {
	agent   *d2d.Agent // nil unless it is configured
	offered []string   // its capabilities, to a neighbour
	heard   atomic.Pointer[[]d2d.Hint]
}

// mountD2D mounts the collaboration agent, as a server and as an agent that takes tasks.
func (n *Node) mountD2D() error {
	c := n.cfg.D2D
	if c.Device == "" {
		return nil
	}
	cfg := d2d.Config{
		D2D: c, Archive: n.archive(), Capabilities: config.D2DCapabilities(), Key: n.signingKey(), Mesh: domain{n}, Log: n.log.With("server", d2d.Segment),
		Pushes: len(n.cfg.Federation.Parents) > 0, Publish: func(event *jsonrpc.Message) { n.router.Publish(d2d.Segment, event) },
	}
	if slices.ContainsFunc(n.cfg.Network, func(d config.NetworkDevice) bool { return d.Name == c.Device && d.Backend != "linux" }) {
		cfg.Capabilities = []string{"ietf-interface-counters"} // it can send and count no probe
	}
	if c.Model != "" {
		cfg.Wordsmith = model.New(n.cfg.Models[c.Model], n.transport)
	}
	a := d2d.New(cfg)
	n.d2d.agent, n.d2d.offered = a, cfg.Offered()
	profile := a.Profile()
	for _, s := range []service{
		{Mount: federation.Mount{Segment: d2d.Segment, Server: a}, metadata: map[string]string{"device": c.Device}},
		{Mount: federation.Mount{Segment: profile.Profile.Name, Server: n.desk.Add(profile, a)}, metadata: profile.Profile.Abilities().Metadata()},
	} {
		s.Limits, s.share, s.condition = c.Limits, c.Share, alwaysRunning
		if err := n.offer(s); err != nil {
			return fmt.Errorf("%s: d2d needs the name %s: %w", n.dir.Config(), s.Segment, err)
		}
		n.onClose(func() { n.withdraw(s.Segment) })
	}
	return nil
}

// startD2D starts what needs the node's peers and its tree. Any node may be a parent,
// so every node collects reports.
func (n *Node) startD2D() error {
	n.onClose(d2d.Collector{Archive: n.archive(), IsSubserver: n.router.Registered, Certify: membership.Certified, Log: n.log}.Start().Close)
	if a := n.d2d.agent; a != nil {
		a.Start()
		n.onClose(a.Close)
	}
	return n.startBeacon()
}

// startBeacon announces the agent in LLDP, once it has taken back what a node that was
// killed has left there.
func (n *Node) startBeacon() error {
	last, err := d2d.LastBeacon(n.db)
	c := n.cfg.D2D
	wanted := c.LLDP && c.Share.Mode != config.ShareLocal
	beacon := func(name string) *d2d.Beacon {
		device := n.networkDevice(name)
		if device == nil {
			return nil
		}
		return &d2d.Beacon{Device: name, Store: n.db, Router: n.router, Log: n.log, SetTLV: device.SetTLV}
	}
	stale, own := beacon(last), beacon(c.Device)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		if stale != nil && (!wanted || last != c.Device) {
			stale.Withdraw(ctx)
		}
		if own != nil && wanted {
			own.Run(ctx, d2d.TLV{Port: n.tcpPort(), Capabilities: n.d2d.offered, Thumbprint: d2d.ThumbprintOf(n.host.ID())}, domain{n}.hear)
		}
	})
	n.onClose(func() {
		cancel()
		running.Wait()
	})
	return err
}

func (n *Node) archive() d2d.Archive { return d2d.Archive{Store: n.db, Router: n.router} }

func (n *Node) listReports(ctx context.Context, _ control.None) (control.Reports, error) {
	return n.archive().List(ctx)
}

func (n *Node) showReport(ctx context.Context, uri string) (json.RawMessage, error) {
	return n.archive().Get(ctx, uri)
}

func (n *Node) handleD2D(mux *http.ServeMux) {
	control.ListReports.Handle(mux, n.listReports)
	control.ShowReport.Handle(mux, n.showReport)
	control.CheckCertificate.Handle(mux, func(_ context.Context, certificate string) (control.Certified, error) {
		id, name, err := n.roster.Certified(n.roster.Mesh(), certificate)
		return control.Certified{PeerID: id.String(), Name: name}, err
	})
}
