package spi

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// A script is a Bus that clocks out the bytes it was given, and then fails.
type script struct{ *bytes.Reader }

func (script) Close() error { return nil }

func (s script) Transfer(out []byte) ([]byte, error) {
	if len(out) > maxTransfer {
		panic("spidev would refuse this transfer")
	}
	in := make([]byte, len(out))
	_, err := io.ReadFull(s, in)
	return in, err
}

func TestPolling(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		packet := frame.Seal([]byte("hi"))
		bus := script{bytes.NewReader(slices.Concat(
			[]byte{9, 9, 9}, // during the request
			[]byte{0, 0, 0, 0xFF, 0xFF, 0xFF, 7, 0, 4}, // busy, undriven, ready
			[]byte{7, 0, 4}, packet,
		))}
		w := New(bus)
		if err := w.Send(make([]byte, MaxPacket+1)); !errors.Is(err, link.ErrUnsendable) {
			t.Errorf("too large a packet: %v", err)
		}
		err := w.Send([]byte{1})
		if got, failure := w.Receive(); errors.Join(err, failure) != nil || !bytes.Equal(got, packet) {
			t.Fatalf("got % x, %v, %v", got, err, failure)
		}
		time.AfterFunc(time.Hour, func() { w.Close() })
		if _, err := w.Receive(); errors.Is(err, io.EOF) {
			t.Error("it polls with no reply due")
		}
	})
}

func FuzzReceive(f *testing.F) {
	f.Add([]byte{0, 0, 0, 0, 0, 3, 0, 0, 3, 0, 0xE1, 0xF0})
	f.Add([]byte{0, 0, 0, 0, 0x01, 0xFD, 0, 0x01, 0xFC})
	f.Fuzz(func(t *testing.T, miso []byte) {
		fakeclock.Test(t, func(t *testing.T) {
			w := New(script{bytes.NewReader(miso)})
			_ = w.Send([]byte{1}) // if that fails, so does Receive
			packet, err := w.Receive()
			for errors.Is(err, frame.ErrDamaged) {
				packet, err = w.Receive()
			}
			if _, damaged := frame.Unseal(packet); err == nil && damaged != nil {
				t.Fatalf("% x is not a packet", packet)
			}
		})
	})
}
