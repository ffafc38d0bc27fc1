package main

import (
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/gate"
	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/operator"
	"github.com/mcpmesh/mcpmesh/internal/serverlist"
)

const (
	// completionTimeout is how long a shell is kept waiting.
	completionTimeout = 2 * time.Second

	maxChoices   = 500
	taskChoices  = 50
	plainPattern = `^\w[\w./=-]*$` // what no shell reads as more than a word
)

// A choice is a word that may come next, and what it stands for.
type choice struct{ word, about string }

// A completer returns the choices for a word, given the arguments before it. A
// failure only means that there are none.
type completer func(e env, args []string, word string) []choice

// completers returns those for commands' arguments, by the command's path.
func completers() map[string]completer {
	table := map[string]completer{
		"call": completeCall, "remove": completeServer, "config enable": completeServer, "config disable": completeServer,
	}
	for _, row := range []struct {
		first    completer
		commands []string
	}{
		{completePrefix, []string{"tools", "connect"}},
		{completeMember, []string{"promote", "revoke"}},
		{completeApproval, []string{"approve", "deny"}},
		{completeServer, []string{"login", "config share"}},
		{completeDevice, []string{"devices release"}},
		{completeSubserver, []string{"tree forget"}},
		{completeAgent, []string{"agents", "task assign", "task negotiate"}},
		{completeTask, []string{"task show", "task watch", "task reply", "task accept", "task reject", "task cancel"}},
	} {
		for _, path := range row.commands {
			table[path] = func(e env, args []string, word string) []choice {
				if len(args) > 0 {
					return nil
				}
				return row.first(e, nil, word)
			}
		}
	}
	return table
}

func attachCompleters(root *cobra.Command) {
	for path, complete := range completers() {
		if c, rest, err := root.Find(strings.Fields(path)); err == nil && len(rest) == 0 {
			c.ValidArgsFunction = complete.forShell
		}
	}
}

// forShell bounds the wait for a completer, and keeps what peers have named from
// meaning anything to a shell or a terminal.
func (complete completer) forShell(c *cobra.Command, args []string, word string) (lines []string, _ cobra.ShellCompDirective) {
	directive := cobra.ShellCompDirectiveNoFileComp
	dir, err := home.Find(c.Flag("home").Value.String())
	if err != nil {
		return nil, directive
	}
	ctx, cancel := context.WithTimeout(c.Root().Context(), completionTimeout)
	defer cancel()
	found := make(chan []choice, 1)
	go func() { found <- complete(env{Context: ctx, home: dir}, args, word) }() // ends by itself, or with the process
	var choices []choice
	select {
	case choices = <-found:
	case <-ctx.Done():
	}
	plain := regexp.MustCompile(plainPattern)
	choices = slices.DeleteFunc(choices, func(c choice) bool { return !strings.HasPrefix(c.word, word) || !plain.MatchString(c.word) })
	for _, c := range choices[:min(len(choices), maxChoices)] {
		lines = append(lines, strings.TrimSuffix(c.word+"\t"+oneLine(summarize(c.about)), "\t"))
		if strings.HasSuffix(c.word, ".") || strings.HasSuffix(c.word, "=") {
			directive |= cobra.ShellCompDirectiveNoSpace
		}
	}
	return lines, directive
}

func completeMember(e env, _ []string, _ string) (choices []choice) {
	list, _ := control.List.Call(e, e.home, control.None{})
	for _, m := range list.Members {
		if !m.Self && m.State != "revoked" {
			choices = append(choices, choice{m.Name, m.State})
		}
	}
	return choices
}

func completeApproval(e env, _ []string, _ string) (choices []choice) {
	s, err := operator.Open(e, e.home)
	if err != nil {
		return nil
	}
	defer s.Close()
	list, _ := s.List(e)
	for _, a := range list.Approvals {
		if a.Status == gate.Pending {
			choices = append(choices, choice{a.ID, a.Tool + " at " + a.Node})
		}
	}
	return choices
}

func completeServer(e env, _ []string, _ string) (choices []choice) {
	if list, err := serverlist.Read(e.home); err == nil {
		for _, name := range list.Names() {
			choices = append(choices, choice{word: name})
		}
	}
	return choices
}

func completeDevice(e env, _ []string, _ string) (choices []choice) {
	list, _ := control.ListDevices.Call(e, e.home, control.None{})
	for _, d := range list.Devices {
		choices = append(choices, choice{d.Name, d.State})
	}
	return choices
}

func completeSubserver(e env, _ []string, _ string) (choices []choice) {
	tree, _ := control.GetTree.Call(e, e.home, control.None{})
	for _, b := range tree.Branches {
		if b.Kind == "subserver" {
			choices = append(choices, choice{b.Name, b.State})
		}
	}
	return choices
}

func completeAgent(e env, _ []string, _ string) (choices []choice) {
	list, _ := control.FindAgents.Call(e, e.home, control.AgentQuery{})
	for _, a := range list.Agents {
		choices = append(choices, choice{a.Address, a.Description})
	}
	return choices
}

func completeTask(e env, _ []string, _ string) (choices []choice) {
	list, _ := control.ListTasks.Call(e, e.home, taskChoices)
	for _, t := range list.Tasks {
		choices = append(choices, choice{t.ID, t.Status + " at " + t.Agent})
	}
	return choices
}
