package stub

import (
	"context"
	"errors"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/mqtt"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/uart"
	"github.com/mcpmesh/mcpmesh/internal/config"
)

// OpenWire opens a link for a caller that encodes its own messages. The wire carries
// loose bytes on a serial port, messages on MQTT, and packets on the others.
func OpenWire(ctx context.Context, l config.Link) (link.Wire, error) {
	switch l.Kind {
	case config.BLE, config.CAN, config.SPI:
		wire, err := dialPackets(ctx, l)
		return undamaged{wire}, err
	case config.MQTT:
		return mqtt.DialWire(ctx, l)
	}
	port, err := uart.NewDialer(l.Port).Dial(ctx)
	return loose{port}, err
}

// undamaged passes over what its link has dropped.
type undamaged struct{ link.Wire }

func (w undamaged) Receive() ([]byte, error) {
	for {
		if packet, err := w.Wire.Receive(); !errors.Is(err, frame.ErrDamaged) {
			return packet, err
		}
	}
}

type loose struct{ frame.Port }

func (w loose) Send(b []byte) error { return frame.Write(w.Port, b) }

func (w loose) Receive() ([]byte, error) {
	b := make([]byte, 256)
	n, err := w.Read(b)
	if n > 0 {
		return b[:n], nil
	}
	return nil, err
}
