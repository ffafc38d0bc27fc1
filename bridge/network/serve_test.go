package network

import (
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

func TestCapabilitiesNameTheAllowedCommands(t *testing.T) {
	for more, want := range map[string]string{
		"": `[]`,
		`commands: [show version, "show interface {{name}}"]`: `["show version","show interface {{name}}"]`,
	} {
		capabilities := newRig(t, withInterfaces(), more).ask(mcp.MethodDiscover, "{}").Object("capabilities")
		if got := capabilities.Object("experimental").Object("network-device").Get("cli-commands"); string(got) != want {
			t.Errorf("with %q, cli-commands is %s, and not %s", more, got, want)
		}
	}
}
