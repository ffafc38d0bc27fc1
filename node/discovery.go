package node

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/mcpmesh/mcpmesh/discovery"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// reannounceInterval catches what changes a record without changing a list, such
// as the node's name.
const reannounceInterval = 30 * time.Second

// startDiscovery joins the DHT, and keeps the node's services announced there.
func (n *Node) startDiscovery() (err error) {
	n.directory, err = discovery.New(n.host, &discovery.Options{
		Protocol:  protocol.ID(n.cfg.Discovery.DHTProtocol),
		Bootstrap: n.cfg.Discovery.Bootstrap,
		Allow:     n.sharesDHT,
		Accept:    func(id peer.ID) bool { return !n.access.banned(id) },
		Visible:   n.showsRecord,
		Log:       n.log,
	})
	if err != nil {
		return err
	}
	n.onClose(func() { n.directory.Close() })

	ctx, cancel := context.WithCancel(context.Background())
	changed := wait.NewSignal()
	listen := mcp.NewRequest(mcp.Self, mcp.MethodListen, mcp.Filter{Lists: mcp.AllLists}.Params())
	listen.Client = mcp.NotifyFunc(func(context.Context, *jsonrpc.Message) { changed.Raise() })
	changes := mcp.Subscribe(ctx, n.router, listen)
	var announcing sync.WaitGroup
	announcing.Go(func() {
		_, _ = changes.Accepted(ctx) // fails only when ctx ends
		for ctx.Err() == nil {
			n.announce()
			select {
			case <-changed:
			case <-time.After(reannounceInterval):
			case <-ctx.Done():
			}
		}
	})
	n.onClose(func() {
		cancel()
		changes.Close()
		announcing.Wait()
	})
	return nil
}

// sharesDHT says who may query and store here: those who may call this node, and
// those that it is configured to call.
func (n *Node) sharesDHT(id peer.ID) bool {
	bootstraps := slices.ContainsFunc(n.cfg.Discovery.Bootstrap, func(p peer.AddrInfo) bool { return p.ID == id })
	return n.access.trusted(id) || (bootstraps || n.peerConfig(id).Info.ID != "") && !n.access.banned(id)
}

func (n *Node) announce() {
	var records []discovery.Record
	for _, s := range n.services.all() {
		summary := n.router.Summary(s.Segment)
		if s.share.Mode == config.ShareLocal || len(summary.Capabilities) == 0 {
			continue
		}
		metadata := map[string]any{"node": n.mesh.OwnName()}
		for key, value := range s.metadata {
			metadata[key] = value
		}
		records = append(records, discovery.Record{
			Name: s.Segment, Version: cmp.Or(summary.Version, "unknown"),
			Capabilities: summary.Capabilities, Tools: summary.Tools, Metadata: metadata,
		})
	}
	if err := n.directory.Announce(records...); err != nil {
		n.log.Warn("could not announce the node's services", "error", err)
	}
}

func (n *Node) watchLAN() error {
	if n.onLoopback() || !n.cfg.Discovery.MDNS {
		return nil
	}
	lan, err := discovery.WatchLAN(n.host, n.mesh.Found, n.log)
	if err != nil {
		return err
	}
	n.onClose(func() { lan.Close() })
	return nil
}

func (n *Node) find(ctx context.Context, q control.Query) (control.Found, error) {
	result, err := n.directory.Find(ctx, discovery.Query(q))
	found := control.Found{Services: []control.Service{}, Skipped: []control.Skipped{}}
	for _, s := range result.Services {
		found.Services = append(found.Services, control.Service{PeerID: s.Peer.ID.String(), Addrs: dialable(s.Peer), Record: control.Record(s.Record)})
	}
	for _, s := range result.Skipped {
		found.Skipped = append(found.Skipped, control.Skipped{PeerID: s.Peer.String(), Reason: s.Reason.Error()})
	}
	return found, err
}

// showsRecord reports whether a peer may have a service's record, which names all
// of its tools.
func (n *Node) showsRecord(id peer.ID, service string) bool {
	p := mcp.Principal{Peer: string(id)}
	callable, shown := n.router.Callable(p, service)
	return shown && len(callable) == len(n.router.Summary(service).Tools)
}
