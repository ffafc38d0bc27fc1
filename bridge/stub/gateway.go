// Package stub is the gateway of "MCP-AX": it makes an MCP server of a
// microcontroller on a wire or a radio. See specs/stubs.md and docs/devices.md.
//
// One core serves every link. It owns the tools' names and schemas, checks what
// goes each way, sends one request at a time and repeats it only where that is
// safe, and decides by heartbeat whether the stub is there. A stub gets a tool's
// id and its arguments, and nothing else of a call.
//
// The package is a part of package node, and has no use of its own.
package stub

import (
	"context"
	"log/slog"
	"net"
	"sync"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/ble"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/can"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/modbus"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/mqtt"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/spi"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/uart"
	"github.com/mcpmesh/mcpmesh/internal/config"
)

// A Gateway holds what a node's devices share. Its zero value is ready for use.
type Gateway struct {
	mu    sync.Mutex // guards buses
	buses map[config.Port]*modbus.Bus
}

// Open returns a device, and from then on keeps trying to reach it.
func (g *Gateway) Open(cfg config.Device, log *slog.Logger) *Device {
	return open(cfg, g.dialer(cfg), log)
}

// A dialer opens a link. Its context bounds only the opening.
type dialer func(context.Context) (link.Link, error)

func (g *Gateway) dialer(cfg config.Device) dialer {
	switch l := cfg.Link; l.Kind {
	case config.BLE, config.CAN, config.SPI:
		return func(ctx context.Context) (link.Link, error) {
			wire, err := dialPackets(ctx, l)
			return link.CBOR(wire), err
		}
	case config.MQTT:
		return func(ctx context.Context) (link.Link, error) { return mqtt.Dial(ctx, l) }
	case config.ModbusTCP:
		return func(ctx context.Context) (link.Link, error) {
			conn, err := new(net.Dialer).DialContext(ctx, "tcp", l.Target)
			return modbus.TCP(conn, cfg), err
		}
	case config.ModbusRTU:
		bus := g.bus(l.Port)
		return func(ctx context.Context) (link.Link, error) { return bus.Dial(ctx, cfg) }
	}
	ports := uart.NewDialer(cfg.Link.Port)
	return func(ctx context.Context) (link.Link, error) {
		port, err := ports.Dial(ctx)
		return serialLink(port, cfg), err
	}
}

// dialPackets opens a link on BLE, CAN or SPI.
func dialPackets(ctx context.Context, l config.Link) (link.Wire, error) {
	switch l.Kind {
	case config.BLE:
		return ble.Dial(ctx, l)
	case config.CAN:
		return can.Dial(l)
	}
	bus, err := spi.Open(l)
	return spi.New(bus), err
}

func serialLink(port frame.Port, cfg config.Device) link.Link {
	if cfg.SelfDescribing {
		return link.CBOR(frame.NewCOBS(port))
	}
	return link.Table(port, cfg.Frame)
}

func (g *Gateway) bus(port config.Port) *modbus.Bus {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.buses == nil {
		g.buses = make(map[config.Port]*modbus.Bus)
	}
	if g.buses[port] == nil {
		g.buses[port] = modbus.NewBus(uart.NewDialer(port).Dial)
	}
	return g.buses[port]
}

// transport returns the device's transport class.
func transport(cfg config.Device) string {
	switch kind := string(cfg.Link.Kind); {
	case cfg.Link.IsModbus():
		return kind
	case cfg.Link.Kind == config.MQTT:
		return kind + "_json"
	case cfg.SelfDescribing:
		return kind + "_cbor"
	default:
		return kind + "_table"
	}
}
