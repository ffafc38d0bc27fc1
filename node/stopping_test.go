package node

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
	"github.com/mcpmesh/mcpmesh/transport"
)

func TestAStoppingNodeStillSpeaksMCP(t *testing.T) {
	caller := startEdited(t, "laptop", "")
	n := startEdited(t, "lab", "access: {allow: [%s]}", caller.host.ID())
	n.clients.cancel()
	n.clients.wg.Wait() // as while its servers stop
	conn, err := transport.Dial(t.Context(), caller.host, *host.InfoFromHost(n.host), nil)
	var frame []byte
	if err == nil {
		defer conn.Close()
		frame, err = conn.ReadFrame()
	}
	if !strings.Contains(string(frame), "shutting down") && !errors.Is(err, transport.ErrRefused) {
		t.Errorf("got %s, %v", frame, err)
	}
}

func TestASubserverThatLeavesIsNoCauseForAWarning(t *testing.T) {
	edge := startEdited(t, "edge", "")
	parent := startEdited(t, "hub", "federation: {accept: [%s]}", edge.host.ID())
	edge.Close()
	config := fmt.Sprintf(anyPorts+"federation: {parent: %s}", parent.status(mcp.Local).Addrs[0])
	succeed(t, os.WriteFile(edge.dir.Config(), []byte(config), 0o600))
	again, err := Start(edge.opts)
	succeed(t, err)
	defer again.Close()
	testbed.Eventually(t, func() error {
		if log := parent.log.String(); !strings.Contains(log, "msg=connected subserver=edge") {
			return errors.New(log)
		}
		return nil
	})
	again.Close()
	parent.Close()
	if log := parent.log.String(); !strings.Contains(log, "why=deregistered") || strings.Contains(log, "msg=unavailable subserver=edge") {
		t.Error(log)
	}
}
