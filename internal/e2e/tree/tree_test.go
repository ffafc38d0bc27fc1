//go:build unix

package tree

import (
	"crypto/ed25519"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
)

func TestEightLevelsSurviveAKillAtEach(t *testing.T) {
	t.Parallel()
	levels, deepest := eightLevels(t, func(*node, int) {})
	together(levels...)
	root := levels[0]
	root.echoes(deepest)
	if listing := root.Output("tools", "--json"); !strings.Contains(listing, `"x-mcpax-hops":8`) {
		t.Errorf("no tool is eight hops away: %.500s", listing)
	}
	for i, n := range levels {
		if n.Kill(); i > 0 {
			root.findsDegraded(deepest)
		}
		n.up()
		root.echoes(deepest)
	}
	levels[4].Stop()
	root.await("n1.n2.n3.n4", "")
}

func TestTwoNodesRegisterUnderEachOther(t *testing.T) {
	t.Parallel()
	a, b := newNode(t, "a").serving(), newNode(t, "b").serving()
	together(a.under(b), b.under(a))
	var top, bottom *node
	testbed.Eventually(t, func() error {
		for _, pair := range [][2]*node{{a, b}, {b, a}} {
			if top, bottom = pair[0], pair[1]; strings.Contains(top.tree().Parents[0].Error, "cycle_detected") && bottom.tree().Parents[0].Registered {
				return nil
			}
		}
		return fmt.Errorf("a has %+v and b %+v", a.tree().Parents, b.tree().Parents)
	})
	top.echoes(bottom.Name)
	top.await(bottom.Name+"."+top.Name, "")
	bottom.await(top.Name, "")
}

func TestMembersMakeATreeWithABackup(t *testing.T) {
	t.Parallel()
	parent, backup, edge := newNode(t, "parent").up(), newNode(t, "backup"), newNode(t, "edge").serving()
	backup.Join(parent.Node)
	edge.Join(parent.Node)
	edge.federation["parent"], edge.federation["backups"] = "/p2p/"+parent.id, []string{"/p2p/" + backup.id}
	together(backup, edge)
	registeredWith := func(n *node) {
		t.Helper()
		drawn := regexp.MustCompile(`(?m)^[├└]── edge +subserver +up +10 tools\n[│ ]   └── s +up +10 tools$`)
		testbed.Eventually(t, func() error {
			if tree := n.Output("tree"); !drawn.MatchString(tree) {
				return fmt.Errorf("%s has\n%s", n.Name, tree)
			}
			return nil
		})
	}
	registeredWith(parent)
	backup.echoes("parent.edge") // a node offers its peers its subtree

	parent.Kill()
	registeredWith(backup)
	if tree := edge.Output("tree"); !strings.Contains(tree, "Backup backup: registered") {
		t.Errorf("edge has\n%s", tree)
	}
	registeredWith(parent.up())
	backup.echoes("edge") // as a peer again
}

func TestAuthorityFromTheCommandLine(t *testing.T) {
	t.Parallel()
	public, private, _ := ed25519.GenerateKey(nil)
	block, _ := ssh.MarshalPrivateKey(private, "")
	anchor, _ := ssh.NewPublicKey(public)
	write := func(n *node, name string, data []byte) string {
		if err := os.WriteFile(filepath.Join(n.Home, name), data, 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(n.Home, name)
	}
	root := newNode(t, "root")
	edge, rogue := newNode(t, "edge").under(root).serving(), newNode(t, "rogue").under(root).serving()
	root.federation["anchors"] = []string{string(ssh.MarshalAuthorizedKey(anchor))}
	token := root.Output("vouch", "dns:edge.example", "--peer", edge.id, "--key", write(root, "key", pem.EncodeToMemory(block)))
	for _, n := range []*node{edge, rogue} {
		write(n, "proof.jwt", []byte("\ufeff"+token+"\r\n"))
		n.federation["authority"], n.federation["authority_proof"], n.federation["segment"] = "dns:edge.example", "proof.jwt", "edge"
	}
	together(root, edge)
	root.echoes("edge")
	var printed struct {
		Branches []struct {
			Kind         string    `json:"kind"`
			RegisteredAt time.Time `json:"registered_at"`
		} `json:"branches"`
	}
	root.JSON(&printed, "tree")
	var registered []string
	for _, b := range printed.Branches {
		if !b.RegisteredAt.IsZero() {
			registered = append(registered, b.Kind)
		}
	}
	if !slices.Equal(registered, []string{"subserver"}) {
		t.Errorf("the subserver alone is to say when it registered: %+v", printed)
	}
	edge.Stop()
	root.Kill()
	root.up()

	rogue.up().awaitRefusal("it is for another peer")
	rogue.Stop()
	rogue.federation["authority"], rogue.federation["authority_proof"] = nil, nil
	rogue.up().awaitRefusal(`"edge" belongs to dns:edge.example`)
	root.await("edge", "")
	root.Output("tree", "forget", "edge")
	root.await("edge", control.Up)

	// To be accepted as a subserver is not to be let in as a caller.
	rogue.Stop()
	rogue.config["peers"] = []string{root.addr()}
	if r := rogue.up().Run("call", "root.mesh.status"); r.Exit != 1 {
		t.Errorf("%+v", r)
	}
}

func TestASlowServersToolsOutlastItsNodesRestart(t *testing.T) {
	t.Parallel()
	parent, peer := newNode(t, "parent"), newNode(t, "peer").up()
	lab, ready := newNode(t, "lab").under(parent).serving(), filepath.Join(t.TempDir(), "ready")
	lab.config["mcpServers"].(object)["slow"] = object{
		"command": "sh", "args": []string{"-c", `until [ -e "$1" ]; do sleep 0.2; done; exec "$0" sample`, os.Args[0], ready},
	}
	above := func(prefix, state string) {
		t.Helper()
		parent.await(prefix, state)
		peer.await(prefix, state)
	}
	letItStart := func() {
		t.Helper()
		if err := os.WriteFile(ready, nil, 0o600); err != nil {
			t.Fatal(err)
		}
		above("lab.slow", control.Up)
	}
	lab.Join(peer.Node)
	together(parent, lab)
	letItStart()

	lab.Kill()
	above("lab", control.Degraded)
	if err := os.Remove(ready); err != nil {
		t.Fatal(err)
	}
	lab.up()
	above("lab.s", control.Up)
	above("lab.slow", control.Degraded)
	letItStart()
}
