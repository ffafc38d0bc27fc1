package d2d

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// tlvOUI is one that is administered locally, as none has been assigned.
var tlvOUI = [3]byte{0x02, 0x4d, 0x43}

const (
	tlvSubtype, tlvVersion = 1, 1
	tlvSize                = 5 + sha256.Size

	// tlvKey has the name of the device whose lldpd may still be sending the TLV.
	tlvKey = "tlv"

	firstLook, lastLook = time.Second, 30 * time.Second
	withdrawTimeout     = 3 * time.Second
)

// A Thumbprint is the SHA-256 of a node's public key.
type Thumbprint [sha256.Size]byte

// ThumbprintOf returns that of a member, whose id holds its key.
func ThumbprintOf(id peer.ID) Thumbprint {
	var raw []byte
	if key, err := id.ExtractPublicKey(); err == nil {
		raw, _ = key.Raw() // which an Ed25519 key always gives
	}
	return sha256.Sum256(raw)
}

// A TLV is what an agent says of itself in LLDP. Anyone on the link can say it.
type TLV struct {
	Port         uint16
	Capabilities []string
	Thumbprint   Thumbprint
}

func (t TLV) encode() []byte {
	var bits uint16
	for i, name := range config.D2DCapabilities() {
		if slices.Contains(t.Capabilities, name) {
			bits |= 1 << i
		}
	}
	b := binary.BigEndian.AppendUint16([]byte{tlvVersion}, t.Port)
	return append(binary.BigEndian.AppendUint16(b, bits), t.Thumbprint[:]...)
}

func decodeTLV(b []byte) (t TLV, ok bool) {
	if len(b) < tlvSize || b[0] != tlvVersion {
		return t, false
	}
	for i, name := range config.D2DCapabilities() {
		if binary.BigEndian.Uint16(b[3:])&(1<<i) != 0 {
			t.Capabilities = append(t.Capabilities, name)
		}
	}
	t.Port, t.Thumbprint = binary.BigEndian.Uint16(b[1:]), Thumbprint(b[5:])
	return t, true
}

// A Hint is a TLV that has been heard.
type Hint struct {
	TLV
	Interface string
	Addr      netip.Addr // the sender's management address, if it has given one
}

// hintsIn returns those in a device's openconfig-lldp:lldp.
func hintsIn(data []byte) (hints []Hint, _ error) {
	var root struct {
		LLDP struct {
			Interfaces struct {
				List []struct {
					Name      string `json:"name"`
					Neighbors struct {
						List []lldpNeighbor `json:"neighbor"`
					} `json:"neighbors"`
				} `json:"interface"`
			} `json:"interfaces"`
		} `json:"openconfig-lldp:lldp"`
	}
	err := json.Unmarshal(data, &root)
	for _, i := range root.LLDP.Interfaces.List {
		for _, n := range i.Neighbors.List {
			if t, ok := n.tlv(); ok {
				addr, _ := netip.ParseAddr(n.State.Management)
				hints = append(hints, Hint{t, i.Name, addr})
			}
		}
	}
	return hints, err
}

type lldpNeighbor struct {
	State struct {
		Management string `json:"management-address"`
	} `json:"state"`
	TLVs struct {
		List []struct {
			OUI     string `json:"oui"`
			Subtype string `json:"oui-subtype"`
			State   struct {
				Value []byte `json:"value"`
			} `json:"state"`
		} `json:"tlv"`
	} `json:"custom-tlvs"`
}

func (n lldpNeighbor) tlv() (TLV, bool) {
	for _, t := range n.TLVs.List {
		if strings.EqualFold(t.OUI, fmt.Sprintf("%x", tlvOUI)) && t.Subtype == strconv.Itoa(tlvSubtype) {
			return decodeTLV(t.State.Value)
		}
	}
	return TLV{}, false
}

// A Beacon keeps an agent's TLV in one device's LLDP, and listens for others'.
type Beacon struct {
	Device string
	Store  *store.Store
	Router mcp.Server
	Log    *slog.Logger

	// SetTLV is the device's. It fails with [errors.ErrUnsupported] while there is no lldpd.
	SetTLV func(ctx context.Context, oui [3]byte, subtype int, value []byte) error
}

// LastBeacon returns the device whose Beacon has not been withdrawn, or "".
func LastBeacon(db *store.Store) (string, error) {
	name, err := db.Get(store.D2D, tlvKey)
	return string(name), err
}

// Run sends own, and reports all that is heard, until ctx ends. It repeats itself, as
// lldpd forgets a TLV when it restarts and gives none to a new interface.
func (b Beacon) Run(ctx context.Context, own TLV, heard func([]Hint)) {
	defer b.Withdraw(context.WithoutCancel(ctx))
	// lldpd outlives the node, so what must be undone is on disk first.
	if err := b.Store.Put(store.D2D, tlvKey, []byte(b.Device)); err != nil {
		b.Log.Warn("could not start to announce the agent in LLDP", "error", err)
		return
	}
	var failing bool
	for pause := firstLook; ctx.Err() == nil; pause = min(2*pause, lastLook) {
		hints, err := b.exchange(ctx, own)
		heard(hints)
		if err != nil && !failing && ctx.Err() == nil && !errors.Is(err, errors.ErrUnsupported) {
			b.Log.Warn("could not use LLDP", "error", err)
		}
		failing = err != nil
		wait.Sleep(ctx, pause)
	}
}

func (b Beacon) exchange(ctx context.Context, own TLV) ([]Hint, error) {
	ctx, cancel := context.WithTimeout(ctx, lastLook)
	defer cancel()
	if err := b.SetTLV(ctx, tlvOUI, tlvSubtype, own.encode()); err != nil {
		return nil, err
	}
	data, err := read(ctx, b.Router, mcp.Self, b.Device, "mcp://"+b.Device+"/openconfig-lldp:lldp")
	if err != nil {
		return nil, err
	}
	return hintsIn(data)
}

// Withdraw takes the TLV out of the device's LLDP.
func (b Beacon) Withdraw(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, withdrawTimeout)
	defer cancel()
	err := b.SetTLV(ctx, tlvOUI, tlvSubtype, nil)
	if err == nil || errors.Is(err, errors.ErrUnsupported) {
		err = b.Store.Put(store.D2D, tlvKey, nil)
	}
	if err != nil {
		b.Log.Warn("could not withdraw the agent from LLDP; the next start will", "error", err)
	}
}
