package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/control"
)

func taskWatchCommand() *cobra.Command {
	return defineData(&cobra.Command{
		Use:   "watch ID",
		Short: "Follow a task until it ends or needs an answer",
		Long: `Follow a task from its first event until it ends or needs an answer. The events go
to standard error and the result to standard output. The exit status is 1 if the
task fails or is cancelled.`,
		Example: "  mcpmesh task watch ID",
		Args:    needs("the id of a task"),
	}, func(e env, args []string) error {
		t, err := followTask(e, control.Task{ID: args[0]}, true, func(t control.Task) bool { return t.Settled })
		if err != nil {
			return err
		}
		return printOutcomeOf(e, t)
	})
}

// followTask follows a task from where t is until done, and returns it with the
// events that it has seen.
func followTask(e env, t control.Task, aloud bool, done func(control.Task) bool) (control.Task, error) {
	for note := ""; ; {
		if t.Note != note && t.Note != "" {
			say("%s", t.Note)
		}
		note = t.Note
		if done(t) {
			return t, nil
		}
		next, err := control.WatchTask.Call(e, e.home, control.TaskWatch{ID: t.ID, After: t.Seq})
		if err != nil && t.Status == "" {
			return t, err
		} else if err != nil {
			return t, fmt.Errorf("%w\nThe task is not cancelled. Follow it with: %s task watch %s", cmp.Or(e.Err(), err), e.invocation(), t.ID)
		}
		for _, event := range next.History {
			if aloud {
				say("%s", eventLine(event))
			}
		}
		next.History = append(t.History, next.History...)
		t = next
	}
}

// printOutcomeOf prints what has come of a task, and what its publisher can do next.
func printOutcomeOf(e env, t control.Task) (err error) {
	next := func(verb, rest string) string {
		return strings.TrimSpace(fmt.Sprintf("%s task %s %s %s", e.invocation(), verb, t.ID, rest))
	}
	text, hint := t.Result, ""
	switch {
	case t.Status == "failed" || t.Status == "cancelled":
		err = fmt.Errorf("task %s: %s", t.ID, strings.TrimSuffix(standing(t)+": "+t.Detail, ": "))
	case t.Awaiting == "input":
		text, hint = t.Detail, "The agent asks. Answer with: "+next("reply", "TEXT")
	case t.Awaiting == "acceptance":
		hint = "That is a proposal. Take it with: " + next("accept", "") + "\nOr say what you want instead with: " + next("reject", "TEXT")
	case t.Awaiting == "assignment":
		text = strings.TrimSuffix(t.Verdict+": "+t.Detail, ": ")
		hint = fmt.Sprintf("Nothing has run. Negotiate again, or start it with: %s task assign %s TEXT --id %s", e.invocation(), t.Agent, t.ID)
	case len(t.Data) > 0:
		hint = "The result has data. Fetch it with: " + next("save", t.Data[0].ID+" FILE")
	}
	if e.json {
		return cmp.Or(e.print(t, nil), err)
	}
	if text != "" {
		err = cmp.Or(err, printText(text+"\n"))
	}
	if hint != "" {
		say("%s", hint)
	}
	return err
}
