package agent

import "fmt"

// A queue is the tasks of one agent: all of them, or those of one principal. The
// zero queue is the tasks that the node has published.
type queue struct{ agent, principal string }

// A census counts tasks by queue.
type census map[queue]int

func (c census) add(r *record, n int) {
	c[queue{agent: r.Agent}] += n
	if r.Principal == "" {
		return
	}
	own := queue{r.Agent, r.Principal}
	if c[own] += n; c[own] == 0 {
		delete(c, own) // as there is no end to strangers' identities
	}
}

// fullness says which tasks in c leave no room for a sender's next, or is "" if there is
// room. Only the node's owner may take more than half of the queue, so that one peer or
// controller cannot keep out the rest.
func (a *Agent) fullness(c census, from sender) string {
	cfg := a.cfg()
	all, own := c[queue{agent: a.name}], c[queue{a.name, from.principal}]
	switch {
	case all >= cfg.Concurrency+cfg.Queue:
		return fmt.Sprintf("%d tasks", all)
	case from.principal != "" && own >= cfg.Concurrency+cfg.Queue/2:
		return fmt.Sprintf("%d tasks of this caller's", own)
	}
	return ""
}
