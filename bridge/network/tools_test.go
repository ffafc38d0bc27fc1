package network

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/journal"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// listed returns the names of the tools that a gate would hold, and of the others.
func (r rig) listed() (held, free []string) {
	for _, definition := range jsonrpc.Elements(r.ask(mcp.MethodListTools, "{}").Get("tools")) {
		tool := jsonrpc.Members(definition)
		if _, class := policy.Annotate(tool, policy.Source{}); class.Irreversible {
			held = append(held, tool.Text("name"))
		} else {
			free = append(free, tool.Text("name"))
		}
	}
	return held, free
}

func TestWhatNeedsConsent(t *testing.T) {
	const probes, changes = "ping srv6_ping traceroute tracepath route_lookup tcp_connect tally_start tally_stop", "edit_interface edit_acl clear_counters commit rollback"
	for level, want := range map[int]string{
		1: "[" + changes + " prepare_sampling] [" + probes + " sample]",
		2: "[" + changes + " prepare_sampling] [" + probes + " capture sample]",
		3: "[capture_unredacted " + changes + " read_unredacted prepare_sampling] [" + probes + " capture sample]",
	} {
		r := newRig(t, &fake{nodes: map[string]string{backend.Syslog: `{"message":["token=abc"]}`}}, fmt.Sprint("privacy: ", level))
		if got := fmt.Sprint(r.listed()); got != want {
			t.Errorf("level %d has %s, want %s", level, got, want)
		}
		log, err := r.try(mcp.MethodRead, uriParams("mcp://r1/"+backend.Syslog))
		if (err == nil) != (level > 1) || strings.Contains(string(log.Value()), "abc") {
			t.Errorf("at level %d the log is %s, %v", level, log.Value(), err)
		}
		if _, err := r.try(mcp.MethodRead, uriParams("mcp://r1/"+backend.Syslog+"/message=token=abc")); err == nil {
			t.Errorf("at level %d a path confirms a guess at a secret", level)
		}
		if _, err := r.try(mcp.MethodCallTool, `{"name":"read_unredacted"}`); (err == nil) != (level == 3) {
			t.Errorf("at level %d read_unredacted gives %v", level, err)
		}
	}
}

// None of these gets as far as the network.
func TestBadArguments(t *testing.T) {
	r := newRig(t, withInterfaces(), `commands: ["show interface {{name}}"]`)
	for _, tt := range [][3]string{
		{"ping", `{}`, "destination is missing"},
		{"ping", `[]`, "must be an object"},
		{"ping", `{"destination":"-f"}`, "neither an IP address nor a host name"},
		{"ping", `{"destination":"a; id"}`, "neither an IP address nor a host name"},
		{"ping", `{"destination":"::"}`, "not the address of one host"},
		{"ping", `{"destination":"::1","source":"127.0.0.1"}`, "different versions"},
		{"ping", `{"destination":"::1","count":0}`, "count must be from 1 to 1000, not 0"},
		{"ping", `{"destination":"::1","count":"5"}`, "count must be of type integer"},
		{"ping", `{"destination":"::1","count":1000}`, "the limit is 1m40s"},
		{"ping", `{"destination":"::1","cuont":1}`, "the nearest is count"},
		{"srv6_ping", `{"destination":"::1","segments":[]}`, "from 1 to 16 items"},
		{"srv6_ping", `{"destination":"::1","segments":["127.0.0.1"]}`, "not an IPv6 address"},
		{"traceroute", `{"destination":"::1","max_hops":255}`, "from 1 to 64"},
		{"capture", `{"duration_ms":60001}`, "from 10 to 60000"},
		{"capture", `{"protocol":"tcp or udp"}`, "one of tcp, udp"},
		{"edit_interface", `{"interface":"eth0"}`, "nothing to change"},
		{"edit_interface", `{"interface":"eth0","mtu":1500,"mtu":68}`, "repeat a name"},
		{"edit_interface", `{"interface":"eth0","mtu":1500,"rollback_s":0}`, "from 1 to 86400"},
		{"edit_acl", `{"acl":"a","add":{"action":"jump"}}`, "one of accept, drop, reject"},
		{"edit_interface", `{"interface":"eth0","add_addresses":["10.0.0.1"]}`, "with its prefix length"},
		{"edit_interface", `{"interface":"eth0","description":"a\nb"}`, "one line"},
		{"edit_acl", `{"acl":"a"}`, "one of remove and add"},
		{"clear_counters", `{}`, "one of interface and acl"},
		{"commit", `{"id":"x"}`, "there is no change"},
		{"cli", `{"command":"show interfaces"}`, `is "show interface {{name}}"`},
		{"cli", `{"command":"show interface eth0 detail"}`, "not allowed"},
		{"cli", `{"command":"show interface eth0;id"}`, "not allowed"},
		{"cli", `{"command":"show interface eth0\nreload"}`, "not allowed"},
		{"cli", `{"command":"show interface --help"}`, "not allowed"},
		{"cli", `{"command":"show interface a/../b"}`, "not allowed"},
		{"cli", `{"command":"show interface {{name}}"}`, "not allowed"},
		{"sample", `{"ticket":"x"}`, "has not declared the capability sampling"},
	} {
		contains(t, r.use(tt[0], tt[1]), tt[2])
	}
}

func TestWindow(t *testing.T) {
	r := newRig(t, withInterfaces(), "rollback: 90s")
	for arguments, want := range map[string]time.Duration{`{"interface":"a"}`: 90 * time.Second, `{"interface":"a","rollback_s":700}`: 700 * time.Second} {
		var c journal.Change
		if err := json.Unmarshal([]byte(r.use("clear_counters", arguments)), &c); err != nil || c.Deadline.Sub(c.Made) != want {
			t.Errorf("%s gives %+v, %v", arguments, c, err)
		}
	}
}

func TestSchemas(t *testing.T) {
	r := newRig(t, withInterfaces(), "")
	paths := jsonrpc.Members(jsonrpc.Value(r.get("mcp://r1/" + openAPINode).Text("text"))).Object("paths")
	schemas := make(map[string]*jsonschema.Resolved)
	for _, definition := range jsonrpc.Elements(r.ask(mcp.MethodListTools, "{}").Get("tools")) {
		tool := jsonrpc.Members(definition)
		body := paths.Object("/" + tool.Text("name")).Object("post").Object("requestBody").Object("content").Object("application/json")
		if string(body.Get("schema")) != string(tool.Get("inputSchema")) {
			t.Errorf("the operation of %s takes %s", tool.Text("name"), body.Value())
		}
		for _, key := range []string{"inputSchema", "outputSchema"} {
			var s jsonschema.Schema
			err := json.Unmarshal(tool.Get(key), &s)
			if err == nil {
				schemas[tool.Text("name")+" "+key], err = s.Resolve(&jsonschema.ResolveOptions{ValidateDefaults: true})
			}
			if err != nil {
				t.Fatalf("the %s of %s: %v", key, tool.Text("name"), err)
			}
		}
	}
	for _, tt := range []struct {
		schema, instance string
		valid            bool
	}{
		{"ping inputSchema", `{"destination":"10.2.2.2","count":5,"source":"192.0.2.1"}`, true},
		{"ping inputSchema", `{"count":5}`, false},
		{"ping inputSchema", `{"destination":"a","count":1001}`, false},
		{"clear_counters outputSchema", r.use("clear_counters", `{"acl":"a"}`), true},
		{"prepare_sampling outputSchema", r.use("prepare_sampling", `{"prompt":"mtu"}`), true},
	} {
		var instance any
		if err := json.Unmarshal([]byte(tt.instance), &instance); err != nil {
			t.Fatal(err)
		}
		if err := schemas[tt.schema].Validate(instance); (err == nil) != tt.valid {
			t.Errorf("%s of %s: %v", tt.schema, tt.instance, err)
		}
	}
}

func TestPrompts(t *testing.T) {
	dir := t.TempDir()
	r := newRig(t, withInterfaces(), fmt.Sprintf("prompts: '%s'", dir))
	for name, text := range map[string]string{"flap.md": "# Flaps\nIs {{ interface }} on {{device}} down since {{time}}?", "mtu.txt": "Ours", "notes.pdf": "no"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	list := r.ask(mcp.MethodListPrompts, "{}").Get("prompts")
	contains(t, string(list), `{"arguments":[{"name":"interface"},{"name":"time"}],"description":"Flaps","name":"flap"}`,
		`"description":"Ours","name":"mtu"`, "bgp_down", "packet_loss", "reachability")
	if n := len(jsonrpc.Elements(list)); n != 5 {
		t.Errorf("there are %d prompts", n)
	}
	contains(t, string(r.ask(mcp.MethodGetPrompt, `{"name":"flap","arguments":{"interface":"{{device}}"}}`).Value()), "Is {{device}} on r1 down since {{time}}?")
	for params, want := range map[string]string{`{"name":"../flap"}`: "the nearest is flap", `{"name":"flap","arguments":{"x":"1"}}`: "has no argument"} {
		_, err := r.try(mcp.MethodGetPrompt, params)
		contains(t, fmt.Sprint(err), want)
	}
}

func TestPromptsHoweverTheyWereSaved(t *testing.T) {
	for how, file := range map[string]string{
		"with a mark": "\ufeff# A\r\nb",
		"in UTF-16":   "\xff\xfe#\x00 \x00A\x00\r\x00\n\x00b\x00",
		"with CR":     "# A\rb",
	} {
		prompts := make(map[string]string)
		readPrompts(fstest.MapFS{"p.md": {Data: []byte(file)}}, prompts)
		if got := prompts["p"]; got != "# A\nb" {
			t.Errorf("saved %s, it reads %q", how, got)
		}
	}
}

func TestTicketIsItsCallers(t *testing.T) {
	r := newRig(t, withInterfaces(), "")
	ticket := jsonrpc.Members(jsonrpc.Value(r.use("prepare_sampling", `{"prompt":"mtu"}`))).Without("question").Value()
	r.caller = &mcp.Caller{Principal: mcp.Principal{Peer: "another"}, Revision: mcp.Stateless, Capabilities: jsonrpc.Value(`{"sampling":{}}`)}
	contains(t, r.use("sample", string(ticket)), "the ticket is unknown")
	r.caller.Principal = mcp.Local
	contains(t, string(r.ask(mcp.MethodCallTool, `{"name":"sample","arguments":`+string(ticket)+`}`).Value()), "input_required", "ge-0/0/0")
}
