package node

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/mcpmesh/mcpmesh/bridge/network"
	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

func (n *Node) planNetwork(cfg *config.Config) (plans []plan, _ error) {
	for _, d := range cfg.Network {
		spec := d
		spec.Share, spec.Limits, spec.Metadata = config.Share{}, policy.Limits{}, nil
		plans = append(plans, plan{
			section: "network", name: d.Name, spec: spec,
			terms: terms{share: d.Share, limits: d.Limits, gated: true, metadata: d.Metadata},
			open:  func() (opened, error) { return n.openNetworkDevice(d) },
		})
	}
	return plans, nil
}

func (n *Node) openNetworkDevice(cfg config.NetworkDevice) (opened, error) {
	d, err := network.Open(cfg, n.db, n.log.With("device", cfg.Name))
	if err != nil {
		return opened{}, fmt.Errorf("%s: network.%s: %w", n.dir.Config(), cfg.Name, err)
	}
	return opened{Mount: federation.Mount{Server: d, Vet: d.Vet}, close: d.Close, condition: func() (control.Server, error) {
		state, err := d.State()
		return control.Server{State: state}, err
	}}, nil
}

// networkDevice returns the one that is open under a name, or nil. That of the
// collaboration agent stays the same for as long as the node runs.
func (n *Node) networkDevice(name string) *network.Device {
	d, _ := n.parts.server(name).(*network.Device)
	return d
}

// settleNetwork returns the network devices of file, with the collaboration agent's as
// it was opened, and that one's key if the file would have it otherwise.
func (n *Node) settleNetwork(file *config.Config) (devices []config.NetworkDevice, waiting []string) {
	collaborates := func(d config.NetworkDevice) bool { return d.Name == n.cfg.D2D.Device }
	i := slices.IndexFunc(n.cfg.Network, collaborates)
	if i < 0 {
		return file.Network, nil
	}
	kept, wanted := n.cfg.Network[i], config.NetworkDevice{}
	if i := slices.IndexFunc(file.Network, collaborates); i >= 0 {
		wanted = file.Network[i]
		kept.Share, kept.Limits, kept.Metadata = wanted.Share, wanted.Limits, wanted.Metadata
	} else {
		kept.Share = config.Share{Mode: config.ShareLocal} // as near to gone as it can be
	}
	if !reflect.DeepEqual(kept, wanted) {
		waiting = []string{"network." + kept.Name}
	}
	return append(slices.DeleteFunc(slices.Clone(file.Network), collaborates), kept), waiting
}
