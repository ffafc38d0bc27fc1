// Package transcript plays written conversations between MCP clients and a
// server through in-process nodes, on a fake clock. It is for tests only.
//
// Each transcript is played three times: through one node, through two on
// streams, and through two on HTTP. What the ends see must be the same. Whatever
// an end receives must be written down before anything else is done, so a
// transcript also says what does not happen. Its lines are:
//
//	server REVISION [CAPABILITIES]  what the server speaks; "both" for both eras
//	answer METHOD RESULT            what it answers by itself; "error" and an error to fail
//	hear METHOD                     what it no longer answers by itself
//	set KEY [VALUE]                 its configuration: see [mesh.set]
//	start                           starts the nodes, or starts them anew
//	client NAME REVISION [CAPS]     connects a client that introduces itself
//	connect NAME                    connects one that does not
//	NAME > MESSAGE                  NAME sends; the server's processes are s1, s2, ...
//	NAME < PATTERN                  NAME has received: see [variables.match]
//	NAME leaves|stalls|reads        NAME hangs up, stops reading, or goes on
//	wait DURATION
//	expect KEY VALUE                see [mesh.figure]
//
// Messages leave out "jsonrpc". At the start of a string, "@" stands for
// "io.modelcontextprotocol/" and "VIEW" for the dotted name of the server.
package transcript

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// Run plays the transcripts in the txtar archives that glob matches.
func Run(t *testing.T, glob string) {
	files, _ := filepath.Glob(glob) // a bad pattern matches none
	if len(files) == 0 {
		t.Fatalf("no file matches %s", glob)
	}
	for _, file := range files {
		archive, err := txtar.ParseFile(file)
		if err != nil {
			t.Fatal(err)
		}
		topic := strings.TrimSuffix(filepath.Base(file), filepath.Ext(file))
		for _, f := range archive.Files {
			for _, path := range []path{oneNode, twoNodes, twoNodesOnHTTP} {
				t.Run(fmt.Sprint(topic, "/", f.Name, "/", path), func(t *testing.T) {
					fakeclock.Test(t, func(t *testing.T) { play(t, path, string(f.Data)) })
				})
			}
		}
	}
}

// A player is the state of one playing.
type player struct {
	mesh      *mesh
	variables variables
}

func play(t *testing.T, path path, text string) {
	p := &player{mesh: newMesh(t, path), variables: make(variables)}
	defer p.mesh.stop()
	text = strings.NewReplacer(`"@`, `"io.modelcontextprotocol/`, `"VIEW`, `"`+path.view()).Replace(text)
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		if err := p.step(line); err != nil {
			t.Fatalf("line %d: %s\n%v", i+1, line, err)
		}
		synctest.Wait()
	}
	if err := p.mesh.allRead(); err != nil {
		t.Fatalf("at the end: %v", err)
	}
}

// cut returns the first word of s, and the rest.
func cut(s string) (word, rest string) {
	word, rest, _ = strings.Cut(s, " ")
	return word, strings.TrimSpace(rest)
}

func (p *player) step(line string) error {
	m := p.mesh
	verb, operands := cut(line)
	first, rest := cut(operands)
	switch {
	case first == "<":
		return p.receive(verb, rest)
	case verb == "expect":
		if got := m.figure(first); got != rest {
			return fmt.Errorf("it is %s", got)
		}
		return nil
	}
	if err := m.allRead(); err != nil {
		return fmt.Errorf("before this, %w", err)
	}
	switch verb {
	case "server":
		m.server.speak(first, cmp.Or(rest, defaultCapabilities))
	case "answer":
		m.server.setAnswer(first, rest)
	case "hear":
		m.server.setAnswer(first, "")
	case "set":
		return m.set(first, rest)
	case "start":
		m.start()
	case "connect":
		m.connect(first)
	case "client":
		revision, capabilities := cut(rest)
		return m.connect(first).introduce(revision, cmp.Or(capabilities, "{}"))
	case "wait":
		d, err := time.ParseDuration(first)
		time.Sleep(d)
		return err
	default:
		return p.act(verb, first, rest)
	}
	return nil
}

func (p *player) act(name, action, message string) error {
	who, err := p.mesh.party(name)
	if err != nil {
		return err
	}
	switch action {
	case ">":
		who.say(p.variables.expand(message))
	case "leaves":
		who.leave()
	case "stalls":
		who.stall()
	case "reads":
		who.resume()
	default:
		return fmt.Errorf("unknown action %q", action)
	}
	return nil
}

func (p *player) receive(name, pattern string) error {
	who, err := p.mesh.party(name)
	if err != nil {
		return err
	}
	got := who.take()
	if got == nil {
		return fmt.Errorf("%s has received nothing", name)
	}
	if err := p.variables.match(pattern, got); err != nil {
		return fmt.Errorf("%w in\n%.2000s", err, got)
	}
	return nil
}
