package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/control"
)

func taskCommand() *cobra.Command {
	c := &cobra.Command{
		Use:   "task",
		Short: "Give an agent a task, and follow it",
		Example: `  mcpmesh task assign lab.optimizer "Cover for cell 7"
  mcpmesh task assign lab.optimizer "Cover for cell 7" --async
  mcpmesh task watch ID`,
		Args: cobra.ArbitraryArgs,
		RunE: func(*cobra.Command, []string) error {
			return usagef("task takes one of assign, negotiate, list, show, watch, reply, accept, reject, cancel and save")
		},
	}
	c.AddCommand(taskAssignCommand(), taskNegotiateCommand(), taskListCommand(), taskShowCommand(), taskWatchCommand(),
		taskReplyCommand(), taskAcceptCommand(), taskRejectCommand(), taskCancelCommand(), taskSaveCommand())
	return c
}

func taskListCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "list",
		Short:   "List the tasks that this node has published or received, newest first",
		Example: "  mcpmesh task list --limit 10",
	}
	limit := c.Flags().Int("limit", 100, "the most tasks to list")
	return defineData(c, func(e env, _ []string) error {
		if *limit < 1 || *limit > 1_000_000 {
			return usagef("--limit is from 1 to 1000000")
		}
		list, err := control.ListTasks.Call(e, e.home, *limit)
		if err != nil {
			return err
		}
		return e.print(list, func() {
			if len(list.Tasks) == 0 {
				say("There are no tasks. Give one with: %s task assign AGENT TEXT", e.invocation())
				return
			}
			rows := [][]string{{"TASK", "AGENT", "FROM", "STATUS", "UPDATED"}}
			for _, t := range list.Tasks {
				rows = append(rows, []string{t.ID, t.Agent, t.From, standing(t), t.UpdatedAt.Local().Format(time.DateTime)})
			}
			printTable(rows)
		})
	})
}

func standing(t control.Task) string {
	if t.Awaiting != "" {
		return t.Status + ", awaiting " + t.Awaiting
	}
	return strings.TrimSuffix(t.Status+": "+t.Reason, ": ")
}

func taskShowCommand() *cobra.Command {
	return defineData(&cobra.Command{
		Use:     "show ID",
		Short:   "Show a task with its history",
		Example: "  mcpmesh task show ID --json",
		Args:    needs("the id of a task"),
	}, func(e env, args []string) error {
		t, err := control.ShowTask.Call(e, e.home, args[0])
		if err != nil {
			return err
		}
		return e.print(t, func() { printTask(t) })
	})
}

func printTask(t control.Task) {
	var rows [][]string
	for _, row := range [][]string{
		{"Task:", t.ID}, {"Agent:", t.Agent}, {"From:", t.From}, {"Status:", standing(t)}, {"Verdict:", t.Verdict}, {"Detail:", t.Detail},
		{"Note:", t.Note}, {"Parent:", t.ParentID}, {"Sub-tasks:", strings.Join(t.Subtasks, " ")},
	} {
		if row[1] != "" {
			rows = append(rows, row)
		}
	}
	for _, d := range t.Data {
		rows = append(rows, []string{"Data:", fmt.Sprintf("%s (%s, %d bytes)", d.ID, cmp.Or(d.Format, d.Type), d.Size)})
	}
	printTable(rows)
	fmt.Println()
	for _, event := range t.History {
		fmt.Println(eventLine(event))
	}
	if t.Result != "" {
		fmt.Println("\n" + harmless(t.Result))
	}
}

func eventLine(e control.TaskEvent) string {
	line := fmt.Sprintf("%s  %-10s  %s: %s", e.Time.Local().Format(time.TimeOnly), oneLine(e.Status), oneLine(e.From), oneLine(cmp.Or(e.Verdict, e.Kind)))
	if text := []rune(oneLine(e.Text)); len(text) > 160 {
		return line + ": " + string(text[:160]) + "…"
	} else if len(text) > 0 {
		return line + ": " + string(text)
	}
	return line
}

func taskSaveCommand() *cobra.Command {
	return define(&cobra.Command{
		Use:     "save ID DATA FILE",
		Short:   "Fetch data of a task's result into a new file, and check its hash",
		Example: "  mcpmesh task save ID report report.csv",
		Args:    between(3, 3),
	}, func(e env, args []string) error {
		path, err := filepath.Abs(args[2])
		if err != nil {
			return err
		}
		return control.TaskData{ID: args[0], Data: args[1], Path: path}.Save(e, e.home)
	})
}
