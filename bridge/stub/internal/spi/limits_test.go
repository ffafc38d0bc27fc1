package spi

import (
	"bytes"
	"errors"
	"testing"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestLimitOfAPacket(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		boundary.Admits(t, MaxPacket, func(n int) bool {
			return !errors.Is(New(script{bytes.NewReader(nil)}).Send(make([]byte, n)), link.ErrUnsendable)
		})
	})
}
