//go:build real && linux

package soak

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// failureOf names the failure that a reply is, if it is one: by its code, and the
// shape of its message. The two eras' forms of an error have one name.
func failureOf(reply *jsonrpc.Message) string {
	if reply == nil {
		return "own node killed"
	}
	result := jsonrpc.Members(reply.Result)
	if inResult := result.Object("_meta").Get(mcp.MetaError); inResult != nil {
		reply = &jsonrpc.Message{Error: inResult}
	}
	switch err := reply.Err(); {
	case err != nil:
		return fmt.Sprint(err.Code, " ", shapeOf(err.Error()))
	case string(result.Get("isError")) == "true":
		return "isError " + shapeOf(textOf(reply.Result))
	}
	return ""
}

// particulars are the words with a digit in them: nodes, tools below them, ids,
// addresses and times. The id of a held call may have none, but comes late in its notice.
var particulars = regexp.MustCompile(`[\w./:-]*\d[\w./-]*`)

// shapeOf returns how a message begins, without what differs from one time to the next.
func shapeOf(message string) string {
	return fmt.Sprintf("%.140s", particulars.ReplaceAllString(strings.Join(strings.Fields(message), " "), "#"))
}

// A tally counts outcomes by name.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

func (t *tally) add(outcome string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.counts == nil {
		t.counts = map[string]int{}
	}
	t.counts[outcome]++
}

// String has a line for each outcome, and so those of one code together.
func (t *tally) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	var lines []string
	for _, outcome := range slices.Sorted(maps.Keys(t.counts)) {
		lines = append(lines, fmt.Sprintf("%7d %s", t.counts[outcome], outcome))
	}
	return strings.Join(lines, "\n")
}
