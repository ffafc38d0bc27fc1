package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/control"
)

// answering composes a message like m, about the task and with the text in args.
func answering(m task.Message) func(env, []string) (control.TaskMessage, error) {
	return func(e env, args []string) (_ control.TaskMessage, err error) {
		m.ID = args[0]
		if m.ID == "" {
			return control.TaskMessage{}, usagef("the id of the task is empty")
		}
		m.Content, err = taskText(e, args[1:])
		return control.TaskMessage{Message: m}, err
	}
}

func taskReplyCommand() *cobra.Command {
	return defineSending(&cobra.Command{
		Use:     "reply ID TEXT",
		Short:   "Answer the question of a blocked task, which then goes on",
		Example: `  mcpmesh task reply ID "The fibre is spliced"`,
		Args:    between(2, 2),
	}, answering(task.Message{Type: task.Reply}))
}

func taskAcceptCommand() *cobra.Command {
	return defineSending(&cobra.Command{
		Use:     "accept ID",
		Short:   "Accept a proposed result, which finishes the task",
		Example: "  mcpmesh task accept ID",
		Args:    needs("the id of a task"),
	}, answering(task.Message{Type: task.Fulfillment, Decision: task.Accept}))
}

func taskRejectCommand() *cobra.Command {
	return defineSending(&cobra.Command{
		Use:     "reject ID [TEXT]",
		Short:   "Reject a proposed result",
		Long:    "Reject a proposed result. With TEXT, which says what you want instead, the agent\ntries again. Without it, the task fails.",
		Example: `  mcpmesh task reject ID "At most 2 dB"`,
		Args:    between(1, 2),
	}, answering(task.Message{Type: task.Fulfillment, Decision: task.Reject}))
}

func taskCancelCommand() *cobra.Command {
	return defineData(&cobra.Command{
		Use:     "cancel ID [TEXT]",
		Short:   "Cancel a task and its sub-tasks",
		Long:    "Cancel a task and its sub-tasks. If its agent is out of reach, the node keeps trying.",
		Example: `  mcpmesh task cancel ID "The alarm has cleared"`,
		Args:    between(1, 2),
	}, func(e env, args []string) error {
		m, err := answering(task.Message{Type: task.Cancel})(e, args)
		if err != nil {
			return err
		}
		t, err := control.SendTask.Call(e, e.home, m)
		if err != nil {
			return err
		}
		if !t.Acknowledged {
			err = fmt.Errorf("task %s is not cancelled yet: %s", t.ID, t.Note)
		}
		if printErr := e.print(t, func() {}); printErr != nil {
			return printErr
		}
		if err == nil && !e.json {
			say("Task %s is cancelled.", t.ID)
		}
		return err
	})
}
