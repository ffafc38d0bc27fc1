package main

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestEveryCompleterHasACommand(t *testing.T) {
	for path := range completers() {
		if c, _, err := newRoot().Find(strings.Fields(path)); err != nil || c.CommandPath() != "mcpmesh "+path {
			t.Errorf("there is no command %q", path)
		}
	}
}

func TestCompletionDoesNotWaitForAStuckNode(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		root, stuck, began := newRoot(), make(chan []choice), time.Now()
		root.SetContext(t.Context())
		defer close(stuck)
		lines, _ := completer(func(env, []string, string) []choice { return <-stuck }).forShell(root, nil, "")
		if waited := time.Since(began); len(lines) > 0 || waited != completionTimeout {
			t.Errorf("%q after %v", lines, waited)
		}
	})
}

func TestValuesAreCompletedFromTheSchema(t *testing.T) {
	schema := jsonrpc.Members(jsonrpc.Value(`{"properties": {"on": {"type": "boolean"}, "mode": {"enum": ["fast", 7]}}}`))
	for word, want := range map[string][]choice{
		"on=": {{word: "on=false"}, {word: "on=true"}}, "mode=": {{word: "mode=fast"}, {word: "mode=7"}}, "other=": nil,
	} {
		if got := argumentChoices(schema, nil, word); !slices.Equal(got, want) {
			t.Errorf("%s: %q", word, got)
		}
	}
}
