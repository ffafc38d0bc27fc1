package main

import (
	"encoding/json"
	"fmt"
	"log"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/federation/agent"
)

// correlate is the service layer's fault agent. One domain's incident is only noted.
// When another domain reports the same link, it has that diagnosed and repaired.
func correlate(t *agent.Task, _ []string) {
	var incident struct{ Link, Symptom string }
	if err := json.Unmarshal([]byte(t.Description), &incident); err != nil || incident.Link == "" {
		log.Fatal(`an incident is {"link": ..., "symptom": ...}`)
	}
	link, repair := incident.Link, t.Subtasks["repair"]
	switch {
	case t.State == "":
		reporters := strings.Fields(fact(link + "-reporters"))
		if !slices.Contains(reporters, t.From) {
			reporters = append(reporters, t.From)
		}
		setFact(link+"-reporters", strings.Join(reporters, " "))
		if len(reporters) < 2 {
			fmt.Printf("noted: %s on %s, in one domain so far\n", incident.Symptom, link)
			return
		}
		say("progress", "%s report the same link, %s", strings.Join(reporters, " and "), link)
		request("diagnosed", agent.Request{Name: "diagnosis", Agent: "ip.fault", Text: about(link, "Diagnose it")})
	case t.State == "diagnosed" && resultOf(t, "diagnosis") == healthy:
		fmt.Printf("%s is healthy: the fault is elsewhere\n", link)
	case t.State == "diagnosed":
		request("repairing", agent.Request{Name: "repair", Agent: "service.copilot", Text: about(link, resultOf(t, "diagnosis"))})
	case t.Reply != "":
		request("repairing", agent.Request{Name: "repair", Action: "reply", Text: t.Reply})
	case repair.Awaiting == "input":
		say("question", "%s", repair.Detail)
	default:
		setFact(link+"-reporters", "")
		fmt.Printf("cross-domain fault on %s: %s; %s\n", link, resultOf(t, "diagnosis"), resultOf(t, "repair"))
	}
}

const healthy = "healthy"

// diagnose is the IP network's fault agent.
func diagnose(t *agent.Task, _ []string) {
	if state := fact(t.Target); state != "" {
		fmt.Println(state)
	} else {
		fmt.Println(healthy)
	}
}

// dispatch is the service layer's copilot. It puts a ticket to a field engineer,
// with the resource layer's guidance, until the link is found to be healthy.
func dispatch(t *agent.Task, _ []string) {
	check := fmt.Sprint("check-", len(t.Subtasks))
	switch {
	case t.State == "":
		request("guided", agent.Request{Name: "guidance", Agent: "ip.copilot", Text: t.Content})
	case t.State == "guided" && t.Reply == "":
		say("question", "Ticket for %s: %s Reply when that is done.", t.Target, resultOf(t, "guidance"))
	case t.Reply != "":
		request(check, agent.Request{Name: check, Agent: "ip.fault", Text: about(t.Target, "Diagnose it")})
	case resultOf(t, t.State) != healthy:
		say("question", "%s still shows: %s. Reply when it is repaired.", t.Target, resultOf(t, t.State))
	default:
		fmt.Println("repaired in the field, and checked")
	}
}

// guide is the resource layer's copilot.
func guide(t *agent.Task, _ []string) {
	if _, place, ok := strings.Cut(t.Description, "fibre cut "); ok {
		fmt.Printf("Splice the fibre %s.\n", place)
	} else {
		fmt.Println("Replace the line card.")
	}
}
