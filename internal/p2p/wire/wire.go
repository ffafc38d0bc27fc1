// Package wire says how a node makes its libp2p connections: on which transports, and
// with what encryption and flow control.
package wire

import (
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	libp2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
)

// Options give a host those connections.
var Options = libp2p.ChainOptions(
	libp2p.Transport(tcp.NewTCPTransport),
	libp2p.Transport(quic.NewTransport),
	libp2p.Security(noise.ID, noise.New),
	libp2p.Security(libp2ptls.ID, libp2ptls.New),
	libp2p.Muxer(yamux.ID, muxer()),
)

func muxer() *yamux.Transport {
	t := *yamux.DefaultTransport
	// By default a frame is a few bytes more than Noise can seal at once, and those
	// would go in a packet of their own.
	t.MaxMessageSize = noise.MaxPlaintextLength
	return &t
}
