// Package restconf is the back end for a device that speaks RESTCONF. It only reads:
// RESTCONF has no timer that would undo a change that cuts the node off.
package restconf

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/secure"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

type device struct {
	cfg    config.NetworkDevice
	client *http.Client
}

// Open returns the back end. It connects when it is used.
func Open(cfg config.NetworkDevice) (backend.Backend, error) {
	client, err := secure.HTTP(cfg.TLS)
	return &device{cfg, client}, err
}

func (d *device) Close() { d.client.CloseIdleConnections() }

func (d *device) Describe(ctx context.Context) (backend.Description, error) {
	library, err := d.Read(ctx, backend.Library)
	sets := jsonrpc.Elements(jsonrpc.Members(library).Get("module-set"))
	if len(sets) == 0 { // then it has the library of RFC 7895
		library, err = d.Read(ctx, "ietf-yang-library:modules-state")
		sets = append(sets, library)
	}
	if _, unknown := errors.AsType[*yang.UnknownPath](err); unknown {
		return backend.Description{}, fmt.Errorf("%s has no YANG library: check that it is the device's RESTCONF root", d.cfg.Address)
	}
	var modules []backend.Module
	for _, set := range sets {
		for _, entry := range jsonrpc.Elements(jsonrpc.Members(set).Get("module")) {
			m := jsonrpc.Members(entry)
			if !slices.ContainsFunc(modules, func(known backend.Module) bool { return known.Name == m.Text("name") }) {
				modules = append(modules, backend.Module{
					Name: m.Text("name"), Revision: m.Text("revision"), Namespace: m.Text("namespace"), Features: jsonrpc.Texts(m.Get("feature")),
				})
			}
		}
	}
	return backend.Remote(modules, d.cfg.Paths), err
}

func (d *device) Read(ctx context.Context, top string) (jsonrpc.Value, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, d.cfg.Address+"/data/"+top, nil)
	if err != nil {
		return nil, err
	}
	req.Header.Set("Accept", "application/yang-data+json")
	if d.cfg.User != "" {
		req.SetBasicAuth(d.cfg.User, d.cfg.Password)
	}
	resp, err := d.client.Do(req)
	if err != nil {
		return nil, secure.Explain(err)
	}
	defer resp.Body.Close()
	body, err := backend.ReadAll(resp.Body)
	switch {
	case err != nil:
		return nil, err
	case resp.StatusCode == http.StatusNoContent:
		return jsonrpc.Value("{}"), nil
	case resp.StatusCode == http.StatusNotFound:
		return nil, new(yang.UnknownPath)
	case resp.StatusCode == http.StatusUnauthorized:
		return nil, fmt.Errorf("the device has answered %s: check user and password", resp.Status)
	case resp.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("the device has answered %s: %.300q", resp.Status, body)
	}
	document := backend.Compact(body)
	if document == nil || document[0] != '{' {
		return nil, fmt.Errorf("the device has answered %.100q, which is not a JSON object", body)
	}
	if v := jsonrpc.Members(document).Get(top); v != nil {
		return v, nil
	}
	return document, nil // some servers leave out the node that was asked for
}
