package conform

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

var brokenSubservers = map[fault]string{
	"does not change roles":            "AX-1",
	"settles on its own version":       "AX-1",
	"exits after a batch":              "AX-1",
	"refuses a call with a route":      "AX-2",
	"lists tools before it registers":  "AX-5",
	"has an id that is no UUID":        "AX-6",
	"gives its interval as text":       "AX-6",
	"has a space in a subtree's id":    "AX-6",
	"has an authority with no name":    "AX-6",
	"has a new id for each session":    "AX-7",
	"has a capital in its own segment": "AX-8",
	"sends no heartbeats":              "AX-12",
	"beats at twice its interval":      "AX-12",
	"beats with its subserver_id":      "AX-13",
	"does not know mcpax/parent":       "AX-25",
	"prefixes its own tools":           "AX-30",
	"aggregates, and counts no hops":   "AX-40",
	"exits on bad JSON":                "P2P-18",
}

// furtherParams are those that a fault adds to a registration.
var furtherParams = map[fault]string{
	"has a space in a subtree's id":  `"x-mcpax-subtree-ids":["a b"],`,
	"has an authority with no name":  `"authority":"dns:",`,
	"aggregates, and counts no hops": `"x-mcpax-subtree-ids":["a"],`,
}

// A fakeLeaf is a subserver that registers again whenever its stream ends.
type fakeLeaf struct {
	fault   fault
	dialled chan incoming
}

func (l fakeLeaf) is(name fault) bool { return l.fault == name }

func (l fakeLeaf) run(ctx context.Context) {
	for id := uuid.NewString(); ; id = unless(l.fault, "has a new id for each session", id, uuid.NewString()) {
		ours, theirs := newPipe()
		select {
		case l.dialled <- incoming{ours, "leaf", "/mcp/1.0.0"}:
		case <-ctx.Done():
			return
		}
		l.session(ctx, theirs, unless(l.fault, "has an id that is no UUID", id, "leaf-1"))
		if l.is("registers only once") || l.is("exits on bad JSON") || l.is("exits after a batch") {
			return
		}
	}
}

func (l fakeLeaf) session(ctx context.Context, stream pipe, id string) {
	var beating sync.WaitGroup
	defer beating.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s := &fakeServer{pipe: stream, fault: l.fault, ceiling: stateless, own: l.answer}
	s.heard = func(m *jsonrpc.Message) {
		if jsonrpc.Text(m.ID) != "register" || l.is("sends no heartbeats") {
			return
		}
		session := unless(l.fault, "beats with its subserver_id", jsonrpc.Members(m.Result).Text("session_id"), id)
		beating.Go(func() {
			for wait.Sleep(ctx, unless(l.fault, "beats at twice its interval", 5*time.Second, 10*time.Second)) {
				s.say(`{"jsonrpc":"2.0","id":"beat","method":"mcpax/heartbeat","params":{"session_id":"` + session + `"}}`)
			}
		})
	}
	s.serve(func() {
		s.say(`{"jsonrpc":"2.0","id":"first","method":"` + unless(l.fault, "lists tools before it registers", "initialize", "tools/list") + `"}`)
		s.say(fmt.Sprintf(`{"jsonrpc":"2.0","id":"register","method":"mcpax/register","params":{%s"subserver_id":"%s","segment":"%s",`+
			`"heartbeat_interval_ms":%s,"capabilities":{"parent_query":true}}}`,
			furtherParams[l.fault], id, unless(l.fault, "has a capital in its own segment", "leaf", "Leaf"), unless(l.fault, "gives its interval as text", "5000", `"5000"`)))
	})
}

func (l fakeLeaf) answer(_ *fakeServer, m *jsonrpc.Message) (string, error) {
	switch m.Method {
	case "initialize":
		if l.is("does not change roles") {
			return "", refuseWith(codeInvalid, "a client takes no requests")
		} else if l.is("has no initialize") {
			return "", refuseWith(codeUnknownMethod, "no such method")
		}
	case "mcpax/parent":
		return unless(l.fault, "does not know mcpax/parent", `{"parent_id":null}`, ""), nil
	case "tools/list":
		if l.is("has a space in a subtree's id") {
			return toolList(fakeTool("read", guestCapability, "")), nil
		}
		return toolList(`{"name":"read"}`, unless(l.fault, "prefixes its own tools", "", `{"name":"leaf.write"}`)), nil
	case "tools/call":
		if !followsRoute(m) || l.is("refuses a call with a route") && m.Meta.Has("x-mcpax-route") {
			return "", refuseWith(codeParams, "invalid_route")
		}
		return `{"content":[]}`, nil
	}
	return "", nil
}

func checkLeaf(t *testing.T, f fault) *Report {
	t.Helper()
	leaf, opts := fakeLeaf{f, make(chan incoming)}, patient
	opts.Calls, opts.Skip = []Call{{Tool: "read"}}, costlyBeside(brokenServers[f]+brokenSubservers[f])
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	report, err := checkSubserver(t.Context(), leaf.dialled, time.Minute, opts, func() { running.Go(func() { leaf.run(t.Context()) }) })
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestASoundSubserverPasses(t *testing.T) {
	ofAggregators := []string{"AX-31", "AX-36", "AX-37", "AX-40", "AX-41"}
	inBubble(t, "in full", func(t *testing.T) {
		report := checkLeaf(t, "")
		wantSound(t, report, ofAggregators...)
		wantEachCanFail(t, report, brokenServers, brokenSubservers, brokenPeers)
		wantDocumented(t, report)
	})
	inBubble(t, "with no initialize", func(t *testing.T) { wantSound(t, checkLeaf(t, "has no initialize"), ofAggregators...) })
	inBubble(t, "that does not come back", func(t *testing.T) {
		wantSound(t, checkLeaf(t, "registers only once"), append([]string{"AX-7"}, ofAggregators...)...)
	})
}

func TestEachBrokenSubserverIsCaught(t *testing.T) {
	for _, table := range []map[fault]string{brokenServers, brokenSubservers} {
		for f, id := range table {
			inBubble(t, f, func(t *testing.T) { wantCaught(t, checkLeaf(t, f), id) })
		}
	}
}

func TestNoSubserverComes(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		_, err := checkSubserver(t.Context(), nil, time.Minute, patient, func() {})
		if err == nil || !strings.Contains(err.Error(), "no subserver has dialled in within 1m") {
			t.Error(err)
		}
	})
}
