//go:build real && unix

package jspeer

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/multiformats/go-multistream"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
)

// newNode returns a node that keeps its address through restarts, and that address.
func newNode(t *testing.T) (n *testbed.Node, listen, addr string) {
	n = testbed.NewNode(t, "lab", "")
	listen = fmt.Sprint("/ip4/127.0.0.1/tcp/", testbed.FreePort(t))
	return n, listen, listen + "/p2p/" + n.Output("id")
}

type findings struct{ Services []control.Service }

// lacks returns an error unless the service of that name was found at that peer.
func (f findings) lacks(name, provider string) error {
	if slices.ContainsFunc(f.Services, func(s control.Service) bool { return s.Record.Name == name && s.PeerID == provider }) {
		return nil
	}
	return fmt.Errorf("%s of %s is not among %+v", name, provider, f.Services)
}

func TestRealPeerAndNode(t *testing.T) {
	t.Parallel()
	server, client, stranger := install(t), install(t), install(t)
	lab, listen, labAddr := newNode(t)
	labID, clientID := lab.Output("id"), client.id()
	serving := server.start("serve", "--allow", labID, "--allow", clientID)
	jsAddr := serving.address()
	_, jsID, _ := strings.Cut(jsAddr, "/p2p/")
	lab.Configure(fmt.Sprintf(`{listen: [%s], peers: [{addr: %s, name: js}], access: {allow: [%s, %s]}, mcpServers: {sample: {command: %q, args: [sample]}}}`,
		listen, jsAddr, jsID, clientID, must(os.Executable())))
	lab.Up().AwaitTool("sample.echo")

	t.Run("it calls the node", func(t *testing.T) {
		var result struct{ Content []struct{ Text string } }
		if (example{t, client.dir}).decode(&result, "call", labAddr, "sample.echo", `{"text": "é😀"}`); result.Content[0].Text != "é😀" {
			t.Errorf("got %+v", result)
		}
	})

	t.Run("the node calls it", func(t *testing.T) {
		lab.AwaitTool("js.echo")
		if got := lab.Run("call", "js.echo", "text=é😀"); got.Stdout != "é😀\n" {
			t.Errorf("got %+v", got)
		}
	})

	t.Run("each refuses a stranger, who learns why", func(t *testing.T) {
		for _, addr := range []string{labAddr, jsAddr} {
			// A server resets the stream a second after giving its reason, which a slow client may miss.
			testbed.Eventually(t, func() error {
				r := stranger.run("peer.js", "tools", addr)
				if r.Exit != 1 {
					t.Fatalf("at %s: %+v", addr, r)
				}
				if !strings.Contains(r.Stderr, "Connection refused") || !strings.Contains(r.Stderr, "not allowed") {
					return fmt.Errorf("at %s: %+v", addr, r)
				}
				return nil
			})
		}
	})

	t.Run("the node finds its service", func(t *testing.T) {
		testbed.Eventually(t, func() error {
			var found findings
			lab.JSON(&found, "find", "js-peer", "--tool", "count")
			return found.lacks("js-peer", jsID)
		})
	})

	// The client is told of one of the two, and only the DHT can lead it to the other.
	for _, c := range []struct{ through, service, provider string }{{labAddr, "js-peer", jsID}, {jsAddr, "sample", labID}} {
		t.Run("it finds "+c.service, func(t *testing.T) {
			testbed.Eventually(t, func() error {
				var found findings
				example{t, client.dir}.decode(&found, "find", c.through, c.service)
				return found.lacks(c.service, c.provider)
			})
		})
	}
	serving.stop()
}

// The example speaks only Noise. Another peer may propose something else.
func TestRealANodeAgreesOnlyToEncryption(t *testing.T) {
	t.Parallel()
	lab, listen, _ := newNode(t)
	lab.Configure(fmt.Sprintf("listen: [%s]", listen))
	lab.Up()
	for proposed, want := range map[string]bool{"/noise": true, "/tls/1.0.0": true, "/plaintext/2.0.0": false, "/yamux/1.0.0": false, "/mcp/1.0.0": false} {
		conn := must(net.Dial("tcp", "127.0.0.1:"+path.Base(listen)))
		must(0, conn.SetDeadline(time.Now().Add(testbed.Patience)))
		err := multistream.SelectProtoOrFail(proposed, conn)
		conn.Close()
		if refused := errors.Is(err, multistream.ErrNotSupported[string]{}); want && err != nil || !want && !refused {
			t.Errorf("a proposal of %s gives %v", proposed, err)
		}
	}
}

func TestRealSubserver(t *testing.T) {
	t.Parallel()
	js := install(t)
	lab, listen, addr := newNode(t)
	lab.Configure(fmt.Sprintf("{listen: [%s], federation: {accept: [%s]}}", listen, js.id()))
	lab.Up()
	if r := js.run("peer.js", "register", addr, "--segment", "No"); r.Exit != 1 || !strings.Contains(r.Stderr, "invalid_segment") {
		t.Errorf("with an invalid segment: %+v", r)
	}

	// It registers again by itself with a parent that has been killed.
	registered := js.start("register", addr, "--segment", "edge", "--heartbeat", "60000")
	for session := range 2 {
		if session > 0 {
			lab.Kill()
			lab.Up()
		}
		var result map[string]any
		if registered.await(&result, session); result["assigned_segment"] != "edge" {
			t.Fatalf("the result is %v", result)
		}
		lab.AwaitTool("edge.count")
		if got := lab.Output("call", "edge.count", "to=2"); got != "counted to 2" {
			t.Errorf("got %q", got)
		}
	}

	// It deregisters, or its tools would stay as degraded for five minutes.
	registered.stop()
	testbed.Eventually(t, func() error {
		if tools := lab.Output("tools"); strings.Contains(tools, "edge.") {
			return fmt.Errorf("the node still lists\n%s", tools)
		}
		return nil
	})
}
