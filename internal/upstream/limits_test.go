package upstream_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

func TestLimitsOnSubscriptions(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		exchange := func(p peer, method, params string) error {
			p.send(1, method, params)
			frame, err := p.ReadFrame()
			if err == nil && bytes.Contains(frame, []byte(`"error"`)) {
				return errors.New(string(frame))
			}
			return err
		}
		boundary.Refuses(t, upstream.MaxSubscriptions, "at most", func(n int) error {
			return exchange(serveStream(t), mcp.MethodListen, strings.Replace(listenParams, "{}", `{"resourceSubscriptions":[`+boundary.List(`"x:%d"`, n)+`]}`, 1))
		})
		boundary.Refuses(t, upstream.MaxSubscriptions, "at most", func(n int) (err error) {
			for p := serveStream(t); n > 0; n-- {
				err = exchange(p, mcp.MethodSubscribe, fmt.Sprintf(`{"uri":"x:%d"}`, n))
			}
			return err
		})
	})
}
