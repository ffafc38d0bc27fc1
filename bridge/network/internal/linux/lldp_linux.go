package linux

import (
	"context"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
)

// An lldpNode is any node in lldpcli's format json0, where each child is in a list.
type lldpNode struct {
	Name    jsontext.Value `json:"name"` // text of an interface, and a child of a chassis
	RID     string         `json:"rid"`
	Value   string         `json:"value"`
	OUI     string         `json:"oui"`
	Subtype string         `json:"subtype"`

	LLDP        lldpNodes `json:"lldp"`
	Interface   lldpNodes `json:"interface"`
	Chassis     lldpNodes `json:"chassis"`
	Port        lldpNodes `json:"port"`
	ID          lldpNodes `json:"id"`
	Description lldpNodes `json:"descr"`
	Management  lldpNodes `json:"mgmt-ip"`
	TLVs        lldpNodes `json:"unknown-tlvs"`
	TLV         lldpNodes `json:"unknown-tlv"`
}

type lldpNodes []lldpNode

func (l lldpNodes) first() lldpNode {
	if len(l) == 0 {
		return lldpNode{}
	}
	return l[0]
}

func (n lldpNode) name() string {
	var (
		text  string
		child lldpNodes
	)
	if json.Unmarshal(n.Name, &text) != nil && json.Unmarshal(n.Name, &child, jsontext.AllowInvalidUTF8(true)) == nil {
		return child.first().Value
	}
	return text
}

// The types are a part of OpenConfig's.
type (
	lldpInterface struct {
		Name      string         `json:"name"`
		Neighbors backend.Object `json:"neighbors"`
	}
	lldpNeighbor struct {
		ID    string `json:"id"`
		State struct {
			ID                string `json:"id"`
			SystemName        string `json:"system-name,omitempty"`
			SystemDescription string `json:"system-description,omitempty"`
			ChassisID         string `json:"chassis-id,omitempty"`
			PortID            string `json:"port-id,omitempty"`
			PortDescription   string `json:"port-description,omitempty"`
			Management        string `json:"management-address,omitempty"`
		} `json:"state"`
		TLVs backend.Object `json:"custom-tlvs,omitempty"`
	}
	customTLV struct {
		Type    int               `json:"type"`
		OUI     string            `json:"oui"`
		Subtype string            `json:"oui-subtype"`
		State   map[string][]byte `json:"state"`
	}
)

// organizational is the type of every TLV that has an OUI.
const organizational = 127

func (m *machine) lldp(ctx context.Context) (any, error) {
	out, err := backend.Run(ctx, nil, "lldpcli", "-u", m.lldpd, "-f", "json0", "show", "neighbors", "details")
	if err != nil {
		return nil, fmt.Errorf("%w; check that lldpd runs, and that the user of mcpmesh is in the group of %s", err, m.lldpd)
	}
	return parseLLDP(out)
}

func parseLLDP(out []byte) (backend.Object, error) {
	var root lldpNode
	if err := json.Unmarshal(out, &root, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true)); err != nil {
		return nil, fmt.Errorf("lldpcli has answered %.200q: %w", out, err)
	}
	neighbors := make(map[string][]lldpNeighbor)
	for _, i := range root.LLDP.first().Interface {
		neighbors[i.name()] = append(neighbors[i.name()], i.neighbor())
	}
	var list []lldpInterface
	for _, name := range slices.Sorted(maps.Keys(neighbors)) {
		list = append(list, lldpInterface{name, backend.List("neighbor", neighbors[name])})
	}
	return backend.Object{"interfaces": backend.List("interface", list)}, nil
}

func (n lldpNode) neighbor() lldpNeighbor {
	out, chassis, port := lldpNeighbor{ID: n.RID}, n.Chassis.first(), n.Port.first()
	s := &out.State
	s.ID, s.SystemName, s.SystemDescription = n.RID, chassis.name(), chassis.Description.first().Value
	s.ChassisID, s.Management = chassis.ID.first().Value, chassis.Management.first().Value
	s.PortID, s.PortDescription = port.ID.first().Value, port.Description.first().Value
	var tlvs []customTLV
	for _, t := range n.TLVs.first().TLV {
		value, _ := hex.DecodeString(strings.ReplaceAll(t.Value, ",", "")) // lldpcli has encoded it
		tlvs = append(tlvs, customTLV{organizational, strings.ReplaceAll(t.OUI, ",", ""), t.Subtype, map[string][]byte{"value": value}})
	}
	out.TLVs = backend.List("tlv", tlvs)
	return out
}
