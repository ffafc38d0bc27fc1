package node

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"

	"github.com/mcpmesh/mcpmesh/bridge/stub"
	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// devices are the stubs that the node is the gateway of.
type devices struct {
	gateway stub.Gateway

	mu   sync.Mutex // guards list
	list []*device
}

type device struct {
	*stub.Device
	cfg config.Device
}

func (ds *devices) all() []*device {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	return slices.Clone(ds.list)
}

// take removes the devices that match from the list, and returns them.
func (ds *devices) take(match func(*device) bool) (taken []*device) {
	ds.mu.Lock()
	defer ds.mu.Unlock()
	ds.list = slices.DeleteFunc(ds.list, func(d *device) bool {
		if match(d) {
			taken = append(taken, d)
		}
		return slices.Contains(taken, d)
	})
	return taken
}

func (n *Node) planDevices(cfg *config.Config) (plans []plan, _ error) {
	for _, d := range cfg.Devices {
		spec := d
		spec.Share, spec.Limits, spec.Gated = config.Share{}, policy.Limits{}, false
		plans = append(plans, plan{
			section: "devices", name: d.Name, spec: spec, terms: terms{share: d.Share, limits: d.Limits, gated: d.Gated},
			open: func() (opened, error) { return n.openDevice(d), nil },
		})
	}
	return plans, nil
}

func (n *Node) openDevice(cfg config.Device) opened {
	d := &device{n.devices.gateway.Open(cfg, n.log.With("device", cfg.Name)), cfg}
	n.devices.mu.Lock()
	defer n.devices.mu.Unlock()
	n.devices.list = append(n.devices.list, d)
	mount := federation.Mount{Segment: cfg.Name, Server: d, Timeout: d.Timeout(), Limits: cfg.Limits, Gated: cfg.Gated, Degrades: true}
	return opened{Mount: mount, condition: d.condition, close: func() {
		n.devices.take(func(other *device) bool { return other == d })
		d.Close()
	}}
}

// plug adds a device that is in no configuration.
func (n *Node) plug(cfg config.Device) error {
	n.reloader.busy.Lock() // or a server that is restarting could lose its name
	defer n.reloader.busy.Unlock()
	d := n.openDevice(cfg)
	if err := n.offer(service{d.Mount, cfg.Share, nil, d.condition}); err != nil {
		d.close()
		return fmt.Errorf("cannot add the device: %w", err)
	}
	return nil
}

func (n *Node) removeDevices(match func(*device) bool) {
	var closing sync.WaitGroup
	defer closing.Wait()
	for _, d := range n.devices.take(match) {
		n.withdraw(d.cfg.Name)
		closing.Go(d.Close)
	}
}

// handleDevices serves the command "devices".
func (n *Node) handleDevices(mux *http.ServeMux) {
	control.ListDevices.Handle(mux, func(context.Context, control.None) (control.Devices, error) {
		list := control.Devices{Devices: []control.Device{}}
		for _, d := range n.devices.all() {
			list.Devices = append(list.Devices, d.Status())
		}
		return list, nil
	})
	control.ReleaseDevice.Handle(mux, func(ctx context.Context, r control.Release) (control.None, error) {
		for _, d := range n.devices.all() {
			if d.cfg.Name == r.Name {
				return control.None{}, d.Release(ctx, r.For)
			}
		}
		return control.None{}, fmt.Errorf("the node has no device %.64q: mcpmesh devices lists them", r.Name)
	})
	control.PlugDevice.Handle(mux, func(_ context.Context, p control.Plug) (control.None, error) {
		cfg, err := config.ParseDevice(p.Name, p.Config)
		if err != nil {
			return control.None{}, err
		}
		// A simulator that was killed has left its device behind.
		n.removeDevices(func(d *device) bool { return d.cfg.Transient && d.cfg.Name == p.Name && d.Status().Error != "" })
		cfg.Transient = true
		return control.None{}, n.plug(cfg)
	})
	control.UnplugDevice.Handle(mux, func(_ context.Context, name string) (control.None, error) {
		n.removeDevices(func(d *device) bool { return d.cfg.Transient && d.cfg.Name == name })
		return control.None{}, nil
	})
}

func (d *device) condition() (control.Server, error) {
	switch status := d.Status(); {
	case status.Error != "":
		return control.Server{State: "failed"}, errors.New(status.Error)
	case status.State == "starting":
		return control.Server{State: status.State}, nil
	}
	return control.Server{State: "running"}, nil
}
