package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/federation/agent"
)

// handleComplaint is a domain's complaint agent. Each argument is PLACE=AGENT for a
// place in another domain, or only PLACE for one of its own. It finds them in the
// complaint's words, where a real agent would ask a model.
func handleComplaint(t *agent.Task, places []string) {
	if len(t.Subtasks) > 0 {
		var findings []string
		for _, name := range slices.Sorted(maps.Keys(t.Subtasks)) {
			findings = append(findings, resultOf(t, name))
		}
		fmt.Println(strings.Join(findings, "\n"))
		return
	}
	sentences, found := strings.Split(t.Description+"."+t.Reply, "."), false
	for _, entry := range places {
		place, elsewhere, _ := strings.Cut(entry, "=")
		i := slices.IndexFunc(sentences, func(s string) bool { return strings.Contains(strings.ToLower(s), place) })
		found = found || i >= 0
		switch {
		case i < 0:
		case elsewhere != "": // which is told only what concerns it
			request("split", agent.Request{Name: place, Agent: elsewhere, Text: sentences[i]})
		default:
			for _, network := range []string{"mobile", "transport"} {
				request("split", agent.Request{Name: place + "-" + network, Agent: network, Text: about(place, "Inspect it")})
			}
		}
	}
	if !found {
		say("question", "Where was the vehicle?")
	}
}

// inspect is the agent of one network, which its argument names.
func inspect(t *agent.Task, args []string) {
	fmt.Printf("%s, %s: %s\n", t.Target, args[0], cmp.Or(fact(t.Target+"-"+args[0]), healthy))
}
