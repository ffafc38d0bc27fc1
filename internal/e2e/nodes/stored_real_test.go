//go:build real && linux

package nodes

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
	"github.com/mcpmesh/mcpmesh/internal/testbed/netns"
)

// TestRealStoredChangeIsUndone gives each stored home back the router r2, which was
// left with a change that nobody committed.
func TestRealStoredChangeIsUndone(t *testing.T) {
	homes, err := filepath.Glob("testdata/homes/*/changes.json")
	if err != nil || len(homes) == 0 {
		t.Fatal("no home with changes is stored:", err)
	}
	for _, path := range homes {
		router := netns.New(t).Host("router")
		router.Run("ip", "link", "add", "stored1", "mtu", "1280", "type", "veth", "peer", "name", "stored0")
		n := storedHome(filepath.Dir(path)).node(t)
		config, err := os.ReadFile(home.Dir(n.Home).Config())
		check(t, err)
		n.Configure(string(config) + "  r2: {backend: linux}\n") // network is its last section
		n.Namespace = router.Command
		n.Up()
		testbed.Eventually(t, func() error {
			if link := router.Run("ip", "link", "show", "stored1"); !strings.Contains(link, "mtu 1500") {
				return fmt.Errorf("the change is not undone: %s", link)
			}
			return nil
		})
	}
}
