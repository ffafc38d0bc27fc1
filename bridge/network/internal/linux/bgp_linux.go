package linux

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
)

// frrNeighbor is what "show bgp neighbors json" says of one.
type frrNeighbor struct {
	RemoteAS    uint32 `json:"remoteAs"`
	LocalAS     uint32 `json:"localAs"`
	Description string `json:"nbrDesc"`
	State       string `json:"bgpState"`
	Shutdown    bool   `json:"adminShutDown"`
	Established uint64 `json:"connectionsEstablished"`
	LastReset   string `json:"lastResetDueTo"`
	HostLocal   string `json:"hostLocal"`
	PortLocal   int    `json:"portLocal"`
	PortForeign int    `json:"portForeign"`
	Messages    struct {
		UpdatesSent       uint64 `json:"updatesSent"`
		UpdatesRecv       uint64 `json:"updatesRecv"`
		NotificationsSent uint64 `json:"notificationsSent"`
		NotificationsRecv uint64 `json:"notificationsRecv"`
	} `json:"messageStats"`
	Families map[string]struct {
		Accepted uint32 `json:"acceptedPrefixCounter"`
		Sent     uint32 `json:"sentPrefixCounter"`
	} `json:"addressFamilyInfo"`
}

// The types are a part of OpenConfig's.
type (
	neighbor struct {
		Address   string         `json:"neighbor-address"`
		State     neighborState  `json:"state"`
		Transport backend.Object `json:"transport,omitempty"`
		Families  backend.Object `json:"afi-safis,omitempty"`
	}
	neighborState struct {
		Address     string         `json:"neighbor-address"`
		Enabled     bool           `json:"enabled"`
		PeerAS      uint32         `json:"peer-as"`
		LocalAS     uint32         `json:"local-as"`
		Description string         `json:"description,omitempty"`
		Session     string         `json:"session-state"`
		Transitions uint64         `json:"established-transitions,string"`
		Messages    backend.Object `json:"messages"`
		LastReset   string         `json:"mcpmesh-network:last-reset,omitempty"`
	}
)

var addressFamilies = map[string]string{"ipv4Unicast": "IPV4_UNICAST", "ipv6Unicast": "IPV6_UNICAST", "l2VpnEvpn": "L2VPN_EVPN"}

func (m *machine) bgp(ctx context.Context) (any, error) {
	out, err := askFRR(ctx, m.bgpd, "show bgp neighbors json")
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("%w; add the user of mcpmesh to the group frrvty", err)
	} else if err != nil {
		return nil, fmt.Errorf("cannot ask FRR's bgpd: %w", err)
	}
	return parseBGP(out)
}

// parseBGP mends text that is not UTF-8, as a description is passed on as it was typed.
func parseBGP(out []byte) (backend.Object, error) {
	var all map[string]frrNeighbor
	if err := json.Unmarshal(out, &all, jsontext.AllowInvalidUTF8(true)); err != nil {
		return nil, fmt.Errorf("FRR's bgpd has answered %.200q: %w", out, err)
	}
	var list []neighbor
	for _, name := range slices.Sorted(maps.Keys(all)) {
		list = append(list, all[name].openConfig(name))
	}
	return backend.Object{"neighbors": backend.List("neighbor", list)}, nil
}

func (f frrNeighbor) openConfig(name string) neighbor {
	counts := func(updates, notifications uint64) backend.Object {
		return backend.Object{"UPDATE": fmt.Sprint(updates), "NOTIFICATION": fmt.Sprint(notifications)}
	}
	n := neighbor{Address: name, State: neighborState{
		name, !f.Shutdown, f.RemoteAS, f.LocalAS, f.Description, strings.ToUpper(f.State), f.Established,
		backend.Object{
			"sent":     counts(f.Messages.UpdatesSent, f.Messages.NotificationsSent),
			"received": counts(f.Messages.UpdatesRecv, f.Messages.NotificationsRecv),
		}, f.LastReset,
	}}
	if f.State == "Clearing" || f.State == "Deleted" { // FRR's own, on the way there
		n.State.Session = "IDLE"
	}
	if f.State == "Established" {
		n.Transport = backend.Object{"state": backend.Object{"local-address": f.HostLocal, "local-port": f.PortLocal, "remote-port": f.PortForeign}}
	}
	var families []backend.Object
	for _, key := range slices.Sorted(maps.Keys(f.Families)) {
		if family := f.Families[key]; addressFamilies[key] != "" {
			families = append(families, backend.Object{
				"afi-safi-name": "openconfig-bgp-types:" + addressFamilies[key],
				"state":         backend.Object{"prefixes": backend.Object{"received": family.Accepted, "sent": family.Sent}},
			})
		}
	}
	n.Families = backend.List("afi-safi", families)
	return n
}

// askFRR gives a daemon a command as vtysh does, which saves starting that.
func askFRR(ctx context.Context, socket, command string) ([]byte, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", socket)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err := conn.Write(append([]byte(command), 0)); err != nil {
		return nil, err
	}
	out, err := readFRR(conn)
	if err != nil {
		return nil, errors.Join(context.Cause(ctx), err)
	}
	return out, nil
}

// readFRR reads an answer, which ends in three zero bytes and a status.
func readFRR(r io.Reader) ([]byte, error) {
	var out []byte
	for buf := make([]byte, 32<<10); len(out) < backend.MaxReply; {
		n, err := r.Read(buf)
		out = append(out, buf[:n]...)
		if end := len(out) - 4; end >= 0 && bytes.HasPrefix(out[end:], []byte{0, 0, 0}) {
			return out[:end], nil
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, backend.ErrTooLong
}
