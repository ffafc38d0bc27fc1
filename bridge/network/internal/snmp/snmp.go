// Package snmp is the back end for a device that speaks SNMP. It only reads, and
// maps the standard MIBs to YANG as RFC 8343, RFC 8344 and RFC 7317 do.
package snmp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

const (
	systemGroup = ".1.3.6.1.2.1.1"

	sysUpTime, sysContact, sysName, sysLocation = "3.0", "4.0", "5.0", "6.0"
)

type device struct{ cfg config.NetworkDevice }

// Open returns the back end.
func Open(cfg config.NetworkDevice) backend.Backend { return device{cfg} }

func (device) Close() {}

func (d device) Describe(ctx context.Context) (backend.Description, error) {
	_, err := d.Read(ctx, backend.System)
	return backend.Description{
		Modules: append(backend.InterfaceModules(), backend.IETF("ietf-system", "2014-08-06")),
		Nodes:   []string{backend.Interfaces, backend.System},
	}, err
}

func (d device) Read(ctx context.Context, top string) (jsonrpc.Value, error) {
	c, err := d.connect(ctx)
	if err != nil {
		return nil, err
	}
	defer c.Conn.Close()
	defer context.AfterFunc(ctx, func() { c.Conn.Close() })()
	v, err := read(c.BulkWalk, top)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", d.cfg.Address, err)
	}
	return v, nil
}

func (d device) connect(ctx context.Context) (*gosnmp.GoSNMP, error) {
	host, port, _ := net.SplitHostPort(d.cfg.Address) // as the configuration has checked
	number, _ := strconv.ParseUint(port, 10, 16)
	c := &gosnmp.GoSNMP{
		Context: ctx, Target: host, Port: uint16(number), Timeout: 2 * time.Second, Retries: 1,
		Version: gosnmp.Version2c, Community: d.cfg.Community,
	}
	if d.cfg.Community == "" {
		c.Version, c.SecurityModel, c.MsgFlags = gosnmp.Version3, gosnmp.UserSecurityModel, gosnmp.AuthPriv
		c.SecurityParameters = &gosnmp.UsmSecurityParameters{
			UserName:               d.cfg.User,
			AuthenticationProtocol: gosnmp.SHA256, AuthenticationPassphrase: d.cfg.Password,
			PrivacyProtocol: gosnmp.AES, PrivacyPassphrase: d.cfg.PrivacyPassword,
		}
	}
	return c, c.Connect()
}

// read returns [backend.Interfaces], or else [backend.System].
func read(walk walker, top string) (jsonrpc.Value, error) {
	a := &agent{walk: walk}
	system := a.table(systemGroup)
	if len(system) == 0 {
		err := cmp.Or(a.err, errors.New("the agent shows no system group"))
		return nil, fmt.Errorf("%w; check the address and the credentials, as an agent ignores wrong ones", err)
	}
	var v any = struct {
		Contact  string `json:"contact,omitempty"`
		Hostname string `json:"hostname,omitempty"`
		Location string `json:"location,omitempty"`
	}{system.text(sysContact), system.text(sysName), system.text(sysLocation)}
	if top == backend.Interfaces {
		up := time.Duration(system.number(sysUpTime)) * 10 * time.Millisecond
		// To the minute, so that it is the same from one reading to the next.
		v = a.interfaces(time.Now().Add(-up).UTC().Truncate(time.Minute))
	}
	if a.err != nil {
		return nil, a.err
	}
	return backend.Encode(v), nil
}
