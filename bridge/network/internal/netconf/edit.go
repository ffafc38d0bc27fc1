package netconf

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

const (
	interfacesNamespace = "urn:ietf:params:xml:ns:yang:ietf-interfaces"
	ipNamespace         = "urn:ietf:params:xml:ns:yang:ietf-ip"

	remove = ` xmlns:nc="` + baseNamespace + `" nc:operation="remove"`

	// margin makes the device's timer end after the node's, so that the node never
	// takes for pending what the device has undone.
	margin = 5 * time.Second
)

// A patch is the XML that changes an interface.
type patch struct {
	leaves string
	ip     map[string]string // within ipv4 and ipv6
}

func (p patch) encode(name string) []byte {
	xml := []byte(leaf("name", name) + p.leaves)
	for _, version := range []string{"ipv4", "ipv6"} {
		if p.ip[version] != "" {
			xml = fmt.Appendf(xml, `<%s xmlns="%s">%s</%[1]s>`, version, ipNamespace, p.ip[version])
		}
	}
	return jsonrpc.Quote(`<interfaces xmlns="` + interfacesNamespace + `"><interface>` + string(xml) + `</interface></interfaces>`)
}

// asItWas returns the XML that gives a leaf the value that it has in parent, or none.
func asItWas(parent *element, name string) string {
	if old := parent.find(name); old != nil {
		return leaf(name, old.text)
	}
	return "<" + name + remove + "/>"
}

func (d *device) Plan(ctx context.Context, _ string, edit any) (backend.Plan, error) {
	e, ok := edit.(backend.InterfaceEdit)
	if !ok {
		return backend.Plan{}, errors.ErrUnsupported
	}
	old, err := d.configured(ctx, e.Interface)
	if err != nil {
		return backend.Plan{}, err
	}
	do, undo := patch{ip: map[string]string{}}, patch{ip: map[string]string{}}
	if e.Description != nil {
		do.leaves, undo.leaves = leaf("description", *e.Description), asItWas(old, "description")
	}
	if e.Enabled != nil {
		do.leaves, undo.leaves = do.leaves+leaf("enabled", *e.Enabled), undo.leaves+asItWas(old, "enabled")
	}
	for _, version := range []string{"ipv4", "ipv6"} {
		// To name a version of IP turns it on.
		if ip := old.find(version); e.MTU != 0 && (ip != nil || version == "ipv4" && old.find("ipv6") == nil) {
			do.ip[version], undo.ip[version] = leaf("mtu", e.MTU), asItWas(old.child(version), "mtu")
		}
	}
	addresses, err := e.Addresses()
	if err != nil {
		return backend.Plan{}, err
	}
	for _, p := range addresses {
		version, key := "ipv6", leaf("ip", p.Addr())
		if p.Addr().Is4() {
			version = "ipv4"
		}
		absent := "<address" + remove + ">" + key + "</address>"
		after, before := absent, absent
		if p.Add {
			after = "<address>" + key + leaf("prefix-length", p.Bits()) + "</address>"
		}
		for _, a := range old.child(version).children {
			if a.name.Local == "address" && a.word("ip") == p.Addr().String() {
				before = "<address>" + key + asItWas(a, "prefix-length") + "</address>"
			}
		}
		do.ip[version], undo.ip[version] = do.ip[version]+after, undo.ip[version]+before
	}
	// A device has one confirmed commit at a time, so all changes have one target.
	return backend.Plan{Target: "the configuration", Summary: e.Summary(), Do: do.encode(e.Interface), Undo: undo.encode(e.Interface)}, nil
}

// configured returns an interface's running configuration.
func (d *device) configured(ctx context.Context, name string) (*element, error) {
	var data *element
	err := d.with(ctx, func(l *link) (err error) {
		data, err = l.call(ctx, `<get-config><source><running/></source><filter type="subtree"><interfaces xmlns="`+interfacesNamespace+`"/></filter></get-config>`)
		return err
	})
	if err != nil {
		return nil, err
	}
	var names []string
	for _, i := range data.child("interfaces").children {
		names = append(names, i.word("name"))
		if i.word("name") == name {
			return i, nil
		}
	}
	return nil, fmt.Errorf("no interface %.64q is configured; the nearest is %q", name, yang.Nearest(name, names))
}

// change runs operations in a session of their own. Its end gives up the lock, and
// with that whatever has not been committed.
func (d *device) change(ctx context.Context, operations ...string) error {
	s, err := dial(ctx, d.cfg)
	if err != nil {
		return err
	}
	defer s.close()
	for _, operation := range operations {
		if _, err = s.call(ctx, operation); err != nil {
			break
		}
	}
	_, _ = s.call(ctx, "<close-session/>") // so that the lock is free on return; to hang up frees it too
	return err
}

func (d *device) Apply(ctx context.Context, id string, p backend.Plan, window time.Duration) error {
	return d.change(ctx,
		"<lock><target><candidate/></target></lock>",
		"<edit-config><target><candidate/></target><config>"+jsonrpc.Text(jsonrpc.Value(p.Do))+"</config></edit-config>",
		"<commit><confirmed/>"+leaf("confirm-timeout", int((window+margin).Seconds()))+leaf("persist", id)+"</commit>")
}

func (d *device) Commit(ctx context.Context, id string) error {
	return d.change(ctx, "<commit>"+leaf("persist-id", id)+"</commit>")
}

func (d *device) Revert(ctx context.Context, id string, _ backend.Plan) error {
	err := d.change(ctx, "<cancel-commit>"+leaf("persist-id", id)+"</cancel-commit>")
	// These say that no such commit is pending: it was never made, or its timer has ended.
	// If one is pending all the same, that timer undoes it.
	if r, ok := errors.AsType[*refusal](err); ok && (r.tag == "invalid-value" || r.tag == "operation-failed") {
		return nil
	}
	return err
}
