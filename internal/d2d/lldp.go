package d2d

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/config"
)

// tlvOUI is one that is administered locally, as none has been assigned.
var tlvOUI = [3]byte{0x02, 0x4d, 0x43}

const (
	tlvSubtype, tlvVersion = 1, 1
	tlvSize                = 5 + sha256.Size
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
