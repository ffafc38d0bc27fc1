package main

import (
	"cmp"
	"fmt"
	"mime"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/control"
)

// maxTaskText leaves room in a message for all else.
const maxTaskText = task.MaxMessage / 2

func taskAssignCommand() *cobra.Command {
	b := brief{TaskMessage: control.TaskMessage{Message: task.Message{Type: task.Assign}}}
	c := b.command(&cobra.Command{
		Use:   "assign AGENT TEXT",
		Short: "Give an agent a task",
		Long: `Give an agent a task, and wait until it ends or needs an answer. TEXT is words or
JSON, or - for standard input. The exit status is 1 if the task fails. The node
follows the task whether or not this command does, even after a restart.`,
		Example: `  mcpmesh task assign lab.optimizer "Cover for cell 7" --target site-12
  mcpmesh task assign lab.analyst "Find the first fault" --data log=alarms.csv --async`,
	})
	c.Flags().BoolVar(&b.Message.Review, "review", false, "have the result proposed, for you to accept or reject")
	c.Flags().StringVar(&b.webhook, "webhook", "", "also post each event to this `URL`, which the agent must allow")
	return c
}

func taskNegotiateCommand() *cobra.Command {
	b := brief{TaskMessage: control.TaskMessage{Message: task.Message{Type: task.Feasibility}}}
	return b.command(&cobra.Command{
		Use:   "negotiate AGENT TEXT",
		Short: "Ask an agent whether it could do a task",
		Long: `Ask an agent whether it could do a task, without starting it. It may propose another.
Give the same --id to go another round, and to assign what has been agreed.`,
		Example: `  mcpmesh task negotiate lab.energy "Stop saving power for 8 hours"`,
	})
}

// A brief is the flags that describe a task.
type brief struct {
	control.TaskMessage
	sections          task.Sections
	terms, data, urls []string
	webhook           string
}

func (b *brief) command(c *cobra.Command) *cobra.Command {
	f, m := c.Flags(), &b.Message
	f.StringVar(&m.ID, "id", "", "the task's `id`; one that has been assigned before is not run again")
	f.StringVar(&m.ParentID, "parent", "", "the `id` of a task with which this one is to be cancelled")
	f.StringVar(&m.Skill, "skill", "", "the `name` of the skill to use")
	f.StringVar(&b.sections.Target, "target", "", "the `object` that the task is about")
	f.StringVar(&b.sections.Environment, "environment", "", "`text` on the circumstances")
	f.StringVar(&m.Expected, "expect", "", "`text` on what the result should be like")
	f.StringArrayVar(&b.terms, "term", nil, "explain a word, as `TERM=TEXT`")
	f.StringArrayVar(&b.Context, "context", nil, "the `id` of an earlier task, to send with its result")
	f.StringArrayVar(&b.data, "data", nil, "send a file of up to 1 GiB, as `[NAME=]FILE`")
	f.StringArrayVar(&b.urls, "data-url", nil, "have the agent fetch data, as `NAME=SHA256=URL`")
	c.Args = between(2, 2)
	return defineSending(c, func(e env, args []string) (_ control.TaskMessage, err error) {
		if b.sections.Description, err = taskText(e, args[1:]); err != nil {
			return b.TaskMessage, err
		}
		if strings.TrimSpace(b.sections.Description) == "" || args[0] == "" {
			return b.TaskMessage, usagef("a task needs an agent and some text")
		}
		b.Agent, m.Content = args[0], b.sections.Wrap()
		err = b.attach()
		return b.TaskMessage, err
	})
}

// attach adds to the message what the repeatable flags say.
func (b *brief) attach() error {
	m := &b.Message
	if b.webhook != "" {
		m.Subscription = &task.Subscription{Protocol: task.Webhook, URL: b.webhook}
	}
	for _, pair := range b.terms {
		term, text, ok := strings.Cut(pair, "=")
		if !ok {
			return usagef("--term takes TERM=TEXT, not %.64q", pair)
		}
		m.Terms = append(m.Terms, task.Term{Term: term, Explanation: text})
	}
	for _, given := range b.urls {
		parts := strings.SplitN(given, "=", 3)
		if len(parts) < 3 {
			return usagef("--data-url takes NAME=SHA256=URL, not %.64q", given)
		}
		d := dataNamed(parts[0], parts[2])
		d.SHA256, d.URL = parts[1], parts[2]
		m.Data = append(m.Data, d)
	}
	b.Files = make(map[string]string)
	for i, given := range b.data {
		name, path, named := strings.Cut(given, "=")
		if !named || task.CheckID("", name) != nil {
			name, path = filepath.Base(given), given
			if task.CheckID("", name) != nil {
				name = fmt.Sprint("data-", i+1)
			}
		}
		d := dataNamed(name, path)
		path, err := filepath.Abs(path)
		if err = cmp.Or(err, d.Attach(path)); err != nil {
			return err
		}
		m.Data = append(m.Data, d)
		if d.Chunked {
			b.Files[name] = path
		}
	}
	return nil
}

// dataNamed guesses what data is from the end of its path.
func dataNamed(id, path string) task.Data {
	d := task.Data{ID: id, Type: "text"}
	d.Format, _, _ = strings.Cut(mime.TypeByExtension(filepath.Ext(path)), ";")
	if kind, _, _ := strings.Cut(d.Format, "/"); slices.Contains(task.Modes, kind) {
		d.Type = kind
	}
	return d
}

// taskText returns the text that is in args, if any, or on standard input.
func taskText(e env, args []string) (string, error) {
	text := strings.Join(args, "")
	if text == "-" {
		data, err := readInput(e)
		if err != nil {
			return "", err
		}
		text = string(data)
	}
	if !utf8.ValidString(text) || len(text) > maxTaskText {
		return "", usagef("the text is not UTF-8 of at most %d KiB: send it with --data", maxTaskText>>10)
	}
	return text, nil
}

// defineSending completes a command that sends a message and follows what comes of it.
func defineSending(c *cobra.Command, compose func(e env, args []string) (control.TaskMessage, error)) *cobra.Command {
	async := c.Flags().Bool("async", false, "print the task's id once the agent has the message, and do not wait")
	return defineData(c, func(e env, args []string) error {
		m, err := compose(e, args)
		if err != nil {
			return err
		}
		t, err := control.SendTask.Call(e, e.home, m)
		if err != nil {
			return err
		}
		t, err = followTask(e, t, !*async && isTerminal(os.Stderr), func(t control.Task) bool {
			// Until its chunks have gone, the task needs its files to stay as they are.
			return t.Settled || *async && (t.Acknowledged && t.Awaiting != task.AwaitData || t.Note != "")
		})
		switch {
		case err != nil:
			return err
		case *async:
			return e.print(t, func() { fmt.Println(t.ID) })
		}
		return printOutcomeOf(e, t)
	})
}
