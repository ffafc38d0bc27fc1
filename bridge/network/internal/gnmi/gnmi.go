// Package gnmi is the back end for a device that speaks gNMI. It only reads.
//
// It speaks gRPC over net/http and reads the few messages with protowire, because
// linking gRPC would add 7 MiB to the memory of every node.
package gnmi

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/secure"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

var errUnimplemented = errors.New("the device does not implement it")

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
	var modules []backend.Module
	err := d.call(ctx, "Capabilities", nil, func(reply message) bool {
		for model := range reply.all(capabilityModels) {
			m := backend.Module{Name: model.text(modelName)}
			// gNMI tells no namespaces, but these two families go by a rule.
			if rest, ok := strings.CutPrefix(m.Name, "openconfig-"); ok && !strings.Contains(rest, "-") {
				m.Namespace = "http://openconfig.net/yang/" + rest
			} else if strings.HasPrefix(m.Name, "ietf-") || strings.HasPrefix(m.Name, "iana-") {
				m = backend.IETF(m.Name, "")
			}
			modules = append(modules, m)
		}
		return true
	})
	if errors.Is(err, errUnimplemented) {
		err = nil // then it has what the configuration says
	}
	return backend.Remote(modules, d.cfg.Paths), err
}

func (d *device) Read(ctx context.Context, top string) (jsonrpc.Value, error) {
	module, name := yang.Split(top, "")
	element := top
	if strings.HasPrefix(module, "openconfig-") { // the default origin, whose paths name no module
		element = name
	}
	path := message{}.with(pathElements, message{}.with(elementName, message(element)))
	var root node
	err := d.call(ctx, "Get", message{}.with(getPath, path).withNumber(getEncoding, jsonIETF), func(reply message) bool {
		for notification := range reply.all(getNotifications) {
			root.update(notification)
		}
		return true
	})
	if errors.Is(err, errUnimplemented) { // as on devices that only stream telemetry
		list := message{}.with(listSubscription, message{}.with(subscriptionPath, path)).withNumber(listMode, once).withNumber(listEncoding, jsonIETF)
		err = d.call(ctx, "Subscribe", message{}.with(subscribeList, list), func(reply message) bool {
			root.update(reply.get(subscribeUpdate))
			return reply.number(subscribeSynced) != 0
		})
	}
	if err != nil {
		return nil, err
	}
	return root.child(name).encode(module), nil
}

// call makes a call of gRPC, and gives each reply to take until that has had enough.
func (d *device) call(ctx context.Context, method string, request message, take func(message) (enough bool)) error {
	frame := append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(request))), request...)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "https://"+d.cfg.Address+"/gnmi.gNMI/"+method, bytes.NewReader(frame))
	if err != nil {
		return err
	}
	req.Header = http.Header{"Content-Type": {"application/grpc"}, "Te": {"trailers"}}
	if d.cfg.User != "" {
		req.Header.Set("Username", d.cfg.User)
		req.Header.Set("Password", d.cfg.Password)
	}
	resp, err := d.client.Do(req)
	if err != nil {
		return secure.Explain(err)
	}
	defer resp.Body.Close()
	if !strings.HasPrefix(resp.Header.Get("Content-Type"), "application/grpc") {
		return fmt.Errorf("%s does not speak gRPC: it has answered %s", d.cfg.Address, resp.Status)
	}
	for left := int64(backend.MaxReply); ; {
		var header [5]byte
		if _, err := io.ReadFull(resp.Body, header[:]); errors.Is(err, io.EOF) {
			return status(resp)
		} else if err != nil {
			return err
		}
		size := int64(binary.BigEndian.Uint32(header[1:]))
		if left -= size + int64(len(header)); left < 0 {
			return backend.ErrTooLong
		}
		var reply bytes.Buffer
		if _, err := io.CopyN(&reply, resp.Body, size); err != nil {
			return err
		}
		if header[0] != 0 || !message(reply.Bytes()).valid() {
			return errors.New("the device has sent a message that is compressed or damaged")
		}
		if take(reply.Bytes()) {
			return nil
		}
	}
}

// status returns the error with which a call has ended.
func status(resp *http.Response) error {
	get := func(name string) string { return cmp.Or(resp.Trailer.Get(name), resp.Header.Get(name)) }
	text, _ := url.PathUnescape(get("Grpc-Message")) // the code says enough
	switch code := get("Grpc-Status"); code {
	case "0":
		return nil
	case "5":
		return new(yang.UnknownPath)
	case "12":
		return fmt.Errorf("%w: %.300q", errUnimplemented, text)
	case "16":
		return fmt.Errorf("the device has answered %.300q: check user and password", text)
	default:
		return fmt.Errorf("the device has answered with the gRPC status %.8q: %.300q", code, text)
	}
}
