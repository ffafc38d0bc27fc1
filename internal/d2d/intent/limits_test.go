package intent

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
)

func TestLimitOfAnIntent(t *testing.T) {
	boundary.Admits(t, MaxSize, func(n int) bool {
		_, err := Parse(boundary.Pad("…", n))
		return !strings.Contains(fmt.Sprint(err), "the limit is")
	})
}

func TestLimitOnVia(t *testing.T) {
	boundary.Refuses(t, maxVia, "at most 8 places", func(n int) error {
		_, err := Parse("packet loss from a to b via " + boundary.List("p%d", n))
		return err
	})
}
