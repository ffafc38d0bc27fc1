package node

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"slices"

	"github.com/mcpmesh/mcpmesh/internal/config"
)

func TestNameFor(t *testing.T) {
	for command, want := range map[string]string{
		"npx|-y|@modelcontextprotocol/server-filesystem|/srv/data":                "filesystem",
		"npx|@modelcontextprotocol/server-everything@2026.8.31":                   "everything",
		"npx|@playwright/mcp@latest":                                              "playwright",
		"npx|-y|@upstash/context7-mcp":                                            "context7",
		"uvx|mcp-server-git|--repository|.":                                       "git",
		"uvx|--from|git+https://example.com/tools|mcp-server-fetch==1.2":          "fetch",
		"uv|--directory|/srv/weather|run|server.py":                               "weather",
		"/usr/bin/python3.12|-m|mcp_server_time":                                  "time",
		"docker|run|-i|--rm|-e|TOKEN|-v|/a:/b|ghcr.io/github/github-mcp-server:1": "github",
		"node|weather/dist/index.js":                                              "weather",
		"env|DEBUG=1|go|run|./cmd/notes":                                          "notes",
		"sh|-c|exec npx -y tides-mcp":                                             "tides",
		`cmd|/c|C:\Program Files\My Notes.exe`:                                    "my-notes",
		"/usr/local/bin/server|/srv/data":                                         "server",
		"./server|--port|80":                                                      "server",
		"go|run|.":                                                                "server",
		"node":                                                                    "server",
		"mesh":                                                                    "mesh-1",
	} {
		if got := nameFor(strings.Split(command, "|")); got != want {
			t.Errorf("%s is named %q, want %q", command, got, want)
		}
	}
}

func TestNameForIsAlwaysValid(t *testing.T) {
	word := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"npx", "-c", "-e", "mesh", "mcp-", "@/", "a/../server.js"}))
	commands := rapid.SliceOfN(word, 1, 5)
	for seed := range 500 {
		command := commands.Example(seed)
		if err := config.CheckName(nameFor(command)); err != nil {
			t.Errorf("%q: %v", command, err)
		}
	}
}

// Whatever else is on a command line, it gets a valid name and its secret is found.
func FuzzCommandLine(f *testing.F) {
	f.Add("npx|-y|@scope/mcp-server-files@1.2|--api-key=k|https://me:pw@example.com/a?b=c")
	f.Add(`sh|-c|exec env A=1 C:\tools\x.exe|-e|TOKEN=t|--secret`)
	f.Fuzz(func(t *testing.T, line string) {
		command := strings.Split(line, "|")
		if err := config.CheckName(nameFor(command)); err != nil {
			t.Error(err)
		}
		var found secrets
		found.addProcess(append(command, "--token", "hunter2"), nil)
		if !slices.Contains(found, "hunter2") {
			t.Errorf("the secrets are %q", found)
		}
	})
}
