package hosts

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcpmesh/mcpmesh/internal/edit"
	"github.com/mcpmesh/mcpmesh/internal/serverlist"
)

type (
	server = serverlist.Server
	texts  = map[string]string
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

// machine has a new home, in which it works in the project "app". Only TOKEN is set.
func machine(t testing.TB) Machine {
	home := t.TempDir()
	m := Machine{OS: "linux", Home: home, WorkDir: filepath.Join(home, "app"), Getenv: func(name string) string { return texts{"TOKEN": "t"}[name] }}
	must(0, os.Mkdir(m.WorkDir, 0o700))
	return m
}

// put writes a file under the home, and returns its path.
func (m Machine) put(name, text string) string {
	path := filepath.Join(m.Home, name)
	must(0, os.MkdirAll(filepath.Dir(path), 0o700))
	must(0, os.WriteFile(path, []byte(text), 0o600))
	return path
}

const (
	desktopFile = ".config/Claude/claude_desktop_config.json"
	vscodeFile  = ".config/Code/User/mcp.json"
)

// inFile returns a file of that name whose one server has these keys.
func inFile(name, keys string) string {
	switch {
	case strings.HasSuffix(name, ".toml"):
		return "[mcp_servers.s]\n" + keys
	case strings.Contains(strings.ToLower(name), "code/"):
		return `{"servers": {"s": {` + "\n" + keys + "}}}"
	}
	return `{"mcpServers": {"s": {` + "\n" + keys + "}}}"
}

func TestWhereTheFilesAre(t *testing.T) {
	for _, c := range []struct {
		os   string
		env  texts
		host Host
		want string
	}{
		{"darwin", nil, ClaudeDesktop, "/u/Library/Application Support/Claude/claude_desktop_config.json"},
		{"windows", texts{"APPDATA": "/r"}, ClaudeDesktop, "/r/Claude/claude_desktop_config.json"},
		{"linux", nil, ClaudeCode, "/u/.claude.json"},
		{"linux", texts{"CLAUDE_CONFIG_DIR": "/c"}, ClaudeCode, "/c/.claude.json"},
		{"windows", nil, Cursor, "/u/.cursor/mcp.json"},
		{"linux", texts{"XDG_CONFIG_HOME": "/x"}, VSCode, "/x/Code/User/mcp.json"},
		{"darwin", texts{"XDG_CONFIG_HOME": "/x"}, VSCode, "/u/Library/Application Support/Code/User/mcp.json"},
		{"windows", nil, VSCode, "/u/AppData/Roaming/Code/User/mcp.json"},
		{"linux", texts{"GEMINI_CLI_HOME": "/g"}, Gemini, "/g/.gemini/settings.json"},
		{"darwin", nil, Codex, "/u/.codex/config.toml"},
		{"linux", texts{"CODEX_HOME": "/c"}, Codex, "/c/config.toml"},
	} {
		m := Machine{OS: c.os, Home: "/u", Getenv: func(name string) string { return c.env[name] }}
		wantEqual(t, filepath.ToSlash(m.UserFile(c.host)), c.want)
	}

	m := machine(t)
	m.OS = "windows"
	const packaged = "AppData/Local/Packages/Claude_abc/LocalCache/Roaming/Claude/claude_desktop_config.json"
	m.put("AppData/Local/Packages/Claude_abc/other", "")
	wantEqual(t, m.UserFile(ClaudeDesktop), filepath.Join(m.Home, packaged))
	wantEqual(t, m.put("AppData/Roaming/Claude/claude_desktop_config.json", "{}"), m.UserFile(ClaudeDesktop))
	wantEqual(t, m.put(packaged, "{}"), m.UserFile(ClaudeDesktop))
}

func TestTranslation(t *testing.T) {
	m := machine(t)
	app, program := m.WorkDir, must(os.Executable())
	m.put("app/.env", "# c\nexport A=1 # d\r\nB=\"x\\ny\"\nC='${D}'\nE=\n")
	for _, c := range []struct {
		file, keys string
		want       server
		note       string
	}{
		{desktopFile, `"command": "C:\\bin\\s.exe", "args": ["${A}", "$B", 8080], "env": {"N": 1.10, "B": true, "Z": null}`,
			server{Command: `C:\bin\s.exe`, Args: []string{"$${A}", "$B", "8080"}, Env: texts{"N": "1.10", "B": "true"}}, ""},
		{desktopFile, `"command": "c", "disabled": true, "autoApprove": ["x"], "alwaysAllow": []`,
			server{Command: "c", Disabled: true}, "is turned off in Claude Desktop; has settings that are left out: autoApprove"},

		{".claude.json", `"type": "stdio", "command": "c", "args": ["${TOKEN}", "${A:-b}"], "env": {}, "timeout": 1500`,
			server{Command: "c", Args: []string{"${TOKEN:-}", "${A:-b}"}, Timeout: "1.5s"}, "TOKEN to be set"},
		{".claude.json", `"type": "sse", "url": "http://h", "headers": {"K": "${KEY}"}`,
			server{URL: "http://h", Type: "sse", Headers: texts{"K": "${KEY:-}"}, Disabled: true}, "needs the variable KEY"},
		{".claude.json", `"type": "http", "url": "http://h", "oauth": {"clientId": "i", "callbackPort": 81, "scopes": "a b"}`,
			server{URL: "http://h", Type: "http", OAuth: serverlist.OAuth{ClientID: "i", CallbackPort: "81", Scopes: []string{"a", "b"}}}, "mcpmesh login"},
		{".claude.json", `"url": "http://h", "headersHelper": "x"`, server{URL: "http://h", Disabled: true}, "headersHelper"},
		{"app/.mcp.json", `"command": "${CLAUDE_PROJECT_DIR:-.}/s"`, server{Command: app + "/s", Dir: app}, ""},

		{".cursor/mcp.json", `"command": "${userHome}${/}s", "env": {"T": "${env:TOKEN}"}`,
			server{Command: filepath.Join(m.Home, "s"), Env: texts{"T": "${TOKEN:-}"}}, "TOKEN to be set"},
		{".cursor/mcp.json", `"command": "c", "args": ["${workspaceFolder}"]`,
			server{Command: "c", Args: []string{"${WORKSPACE_FOLDER:-}"}, Disabled: true}, "set the variable WORKSPACE_FOLDER"},
		{".cursor/mcp.json", `"url": "http://h", "auth": {"CLIENT_ID": "i", "CLIENT_SECRET": "s"}`,
			server{URL: "http://h", OAuth: serverlist.OAuth{ClientID: "i", ClientSecret: "s"}}, "mcpmesh login"},
		{".cursor/mcp.json", `"url": "${env:URL}"`, server{URL: "${URL:-}", Disabled: true}, "needs the variable URL"},
		{".cursor/mcp.json", `"command": "env  K=s npx -y 'a b' --in=\"C:\\my dir\"", "args": ["c d"]`,
			server{Command: "env", Args: []string{"K=s", "npx", "-y", "a b", `--in=C:\my dir`, "c d"}}, "split into words"},
		{".cursor/mcp.json", `"command": "/no/node ${A:-b c} --key s"`, server{Command: "/no/node", Args: []string{"${A:-b c}", "--key", "s"}}, "split into words"},
		{".cursor/mcp.json", `"command": ` + string(must(json.Marshal(program+" s.js"))), server{Command: program, Args: []string{"s.js"}}, "split into words"},
		{".cursor/mcp.json", `"command": "C:\\Program Files\\A - B\\s.exe"`, server{Command: `C:\Program Files\A - B\s.exe`}, ""},
		{"app/.cursor/mcp.json", `"command": "c", "args": ["${workspaceFolderBasename}"], "cwd": "sub"`,
			server{Command: "c", Args: []string{"app"}, Dir: filepath.Join(app, "sub")}, ""},

		{vscodeFile, `"type": "http", "url": "http://h", "headers": {"Authorization": "Bearer ${input:api-key}"}`,
			server{URL: "http://h", Headers: texts{"Authorization": "Bearer ${INPUT_API_KEY:-}"}, Disabled: true}, "set the variable INPUT_API_KEY"},
		{vscodeFile, `"command": "sh", "args": ["${SHELLS}"], "sandboxEnabled": true`,
			server{Command: "sh", Args: []string{"$${SHELLS}"}, Disabled: true}, "sandbox"},
		{"app/.vscode/mcp.json", `"command": "c", "envFile": "${workspaceFolder}/.env", "env": {"A": 2}`,
			server{Command: "c", Dir: app, Env: texts{"A": "2", "B": "x\ny", "C": "$${D}", "E": ""}}, "has a copy of the variables"},
		{"app/.vscode/mcp.json", `"command": "c", "envFile": "gone"`, server{Command: "c", Dir: app, Disabled: true}, "cannot be read"},

		{".gemini/settings.json", `"command": "c", "cwd": "~/w", "env": {"A": "$TOKEN", "B": "${TOKEN}x", "C": "5$"}, "timeout": 600000`,
			server{Command: "c", Dir: "~/w", Env: texts{"A": "${TOKEN:-}", "B": "${TOKEN:-}x", "C": "5$"}, Timeout: "600s"}, "TOKEN to be set"},
		{".gemini/settings.json", `"command": "c", "args": ["db://u:pa$sWord@h"]`, server{Command: "c", Args: []string{"db://u:pa$sWord@h"}}, ""},
		{".gemini/settings.json", `"httpUrl": "http://h"`, server{URL: "http://h", Type: "http"}, ""},
		{".gemini/settings.json", `"url": "http://h", "excludeTools": ["rm"]`, server{URL: "http://h", Disabled: true}, "hides tools with excludeTools"},

		{".codex/config.toml", "command = 'C:\\s'\nenv_vars = ['TOKEN']\ntool_timeout_sec = 90.0\n[mcp_servers.s.env]\nA = '${B}'",
			server{Command: `C:\s`, Env: texts{"A": "$${B}", "TOKEN": "${TOKEN:-}"}, Timeout: "90s"}, "TOKEN to be set"},
		{".codex/config.toml", "url = 'http://h'\nbearer_token_env_var = 'TOKEN'\nhttp_headers = {A = 'b'}\nenv_http_headers = {C = 'TOKEN'}",
			server{URL: "http://h", Type: "http", Headers: texts{"Authorization": "Bearer ${TOKEN:-}", "A": "b", "C": "${TOKEN:-}"}}, "TOKEN to be set"},
		{".codex/config.toml", "command = 'c'\nenabled = false", server{Command: "c", Disabled: true}, "is turned off in Codex"},
		{".codex/config.toml", "command = 'c'\nenabled_tools = []", server{Command: "c", Disabled: true}, "hides tools"},

		{"copy/of/vscode/.mcp.json", `"url": "${input:u}"`, server{URL: "${INPUT_U:-}", Disabled: true}, "prompt for u"},
		{"copy.json", `"command": "c", "args": ["${env:TOKEN}", "${TOKEN}", "a${"]`, server{Command: "c", Args: []string{"${TOKEN:-}", "${TOKEN:-}", "a$${"}}, "TOKEN to be set"},
	} {
		t.Run(c.file, func(t *testing.T) {
			e := must(m.Read(m.put(c.file, inFile(c.file, c.keys)), ""))[0]
			wantEqual(t, e.Server, c.want)
			if notes := strings.Join(e.Notes, "; "); e.Err != nil || !strings.Contains(notes, c.note) || c.note == "" && notes != "" {
				t.Errorf("got %v and the notes %q, want %q", e.Err, notes, c.note)
			}
		})
	}
}

// A node that a host or a service starts has not the variables of the shell that imported.
func TestAMissingVariableCannotStopTheNode(t *testing.T) {
	m := machine(t)
	m.Getenv = os.Getenv
	for keys, disabled := range map[string]bool{
		`"url": "${BASE}/mcp"`:           true,
		`"command": "${BASE}"`:           true,
		`"url": "${BASE:-http://h}/mcp"`: false,
		`"url": "http://h/?key=${BASE}"`: false,
		`"command": "${BASE}/bin/s"`:     false,
	} {
		t.Setenv("BASE", "http://b")
		e := must(m.Read(m.put("f.json", inFile("", keys)), ClaudeCode))[0]
		t.Setenv("BASE", "")
		if err := e.Server.Check(); e.Err != nil || e.Server.Disabled != disabled || (err != nil) != disabled {
			t.Errorf("%s: got %+v, of which a node says %v", keys, e, err)
		}
	}
}

func TestBadEntriesNameTheLineAndShowNoSecret(t *testing.T) {
	m := machine(t)
	for keys, want := range map[string]string{
		`"command": "c", "args": "s3cret"`:                  ":2: mcpServers.s.args: expected a list",
		`"command": ["s3cret"]`:                             ":2: mcpServers.s.command: expected a single value",
		`"command": "c", "env": ["A=s3cret"]`:               ":2: mcpServers.s.env: expected names",
		`"command": "c", "env": {"A=s3cret": ""}`:           ":1: mcpServers.s: env: a variable's name",
		`"command": "C:\temp\ns3cret"`:                      ":2: mcpServers.s.command: a backslash",
		"\"command\": \"s3cret\xe9\"":                       ":2: mcpServers.s.command: holds bytes that are not UTF-8",
		`"command": "c", "disabled": "s3cret"`:              ":2: mcpServers.s.disabled: expected true or false",
		`"url": "unix:///s3cret"`:                           ":1: mcpServers.s: url: not a valid http",
		`"url": "ws://s3cret", "type": "ws"`:                ":1: mcpServers.s: is reached by WebSocket",
		`"url": "http://h", "headers": {"A": "s3cret\r\n"}`: ":1: mcpServers.s: headers.A: the value holds a line break",
		`"url": "http://s3cret", "command": "c"`:            ":1: mcpServers.s: has both",
		`"token": "s3cret"`:                                 ":1: mcpServers.s: has neither",
	} {
		e := must(m.Read(m.put("f.json", inFile("", keys)), ""))[0]
		if got := fmt.Sprint(e.Err, e.Notes); !strings.Contains(got, "f.json"+want) || strings.Contains(got, "s3cret") {
			t.Errorf("%s: got %s, want %s", keys, got, want)
		}
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	wide := func(text string) (s string) {
		for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
			s += string([]byte{byte(unit), byte(unit >> 8)})
		}
		return s
	}
	m := machine(t)
	for name, text := range map[string]string{
		"f.json": "// mine\n{\"mcpServers\": {\n\t\"s\": {\"command\": \"café\", /* x */ \"env\": {\"N\": 1.10,},},\n}}\n",
		"f.toml": "# mine\n[mcp_servers.s]\ncommand = 'café'\nenv = {N = 1.10}\n",
	} {
		crlf := strings.ReplaceAll(text, "\n", "\r\n")
		for _, saved := range []string{text, "\uFEFF" + text, crlf, wide(crlf), wide(text)[2:], strings.ReplaceAll(text, "\n", "\r"), text + "\x1a"} {
			wantEqual(t, must(m.Read(m.put(name, saved), ""))[0].Server, server{Command: "café", Env: texts{"N": "1.10"}})
		}
	}
}

func TestFind(t *testing.T) {
	m := machine(t)
	m.put(".claude.json", fmt.Sprintf(`{"mcpServers": {"user": {"command": "c"}}, "projects": {
		%s: {"mcpServers": {"here": {"command": "c"}, "off": {"command": "c"}}, "disabledMcpServers": ["off"]},
		"/zz": {"mcpServers": {"there": {"command": "c"}}}}}`, must(json.Marshal(m.WorkDir))))
	m.put(".cursor/mcp.json", "{")
	m.put(".config/Code/User/settings.json", `{"mcp": {"servers": {"old": {"command": "c"}}}}`)
	m.put(".gemini/settings.json", `{"mcp": {"excluded": ["a"]}, "mcpServers": {"a": {"command": "c"}, "B": {"command": "c"}, "c": {"command": "c"}}}`)
	m.put(".gemini/mcp-server-enablement.json", `{"b": {"enabled": false}}`)
	project := m.put("app/.mcp.json", inFile("", `"command": "c"`))

	var got []string
	for _, e := range m.Find(All()...) {
		marks := map[string]bool{" disabled": e.Server.Disabled, " elsewhere": e.Elsewhere, "unreadable": e.Err != nil}
		line := string(e.Host) + ":" + e.Name
		for mark, set := range marks {
			if set {
				line += mark
			}
		}
		got = append(got, line)
	}
	wantEqual(t, got, []string{
		"claude-code:user", "claude-code:here", "claude-code:off disabled", "claude-code:there elsewhere", "cursor:unreadable",
		"vscode:old", "gemini:B disabled", "gemini:a disabled", "gemini:c",
	})
	wantEqual(t, m.ProjectFiles(All()...), []string{project})
	m.WorkDir = m.Home
	wantEqual(t, m.ProjectFiles(All()...), nil)
}

func FuzzRead(f *testing.F) {
	f.Add(inFile("", `"command": "${env:A}$B${input:c}", "args": [1], "env": {"A": null}, "timeout": 5`))
	f.Add(inFile(".toml", "url = 'http://h'\nbearer_token_env_var = 'TOKEN'"))
	m := machine(f)
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "envFile") {
			t.Skip("it would name any file")
		}
		for _, h := range All() {
			entries, _ := m.read(edit.NewFile("f", []byte(text)), h)
			for _, e := range entries {
				if e.Err == nil && !e.Elsewhere && e.Server.Command+e.Server.URL == "" {
					t.Errorf("%+v has nothing to run", e)
				}
				me := Self{Token: "mcpmesh_v1_token", Ports: []string{"9515"}}
				me.IsNode(e.Server) // which takes any command line apart
				e.Server.Args = append(e.Server.Args, me.Token)
				if !me.IsNode(e.Server) {
					t.Errorf("%+v has the node's token, and is not taken for it", e)
				}
			}
		}
	})
}

func FuzzParseEnv(f *testing.F) {
	f.Add("# c\nexport A=1 # d\nB=\"x\\ny\"\nC='z'\nD=")
	f.Fuzz(func(t *testing.T, text string) {
		env, _ := parseEnv(text)
		for name := range env {
			if !strings.Contains(text, name) || strings.Contains(name, "=") {
				t.Errorf("%q is not a name in it", name)
			}
		}
	})
}
