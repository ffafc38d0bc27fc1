// Mcpmesh lets any MCP client use tools on any of its owner's machines.
//
// Each command is one file here, with its flags and its printing. What it does
// is in packages.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// Exit statuses.
const (
	exitFailure = 1
	exitUsage   = 2
)

func main() { os.Exit(run()) }

func run() int {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // asking for it would undo nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	defer stop()
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once

	cmd, err := newRoot().ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	if !errors.Is(err, errReported) {
		fmt.Fprintln(os.Stderr, "mcpmesh:", harmless(strings.TrimSpace(err.Error())))
	}
	if _, failed := errors.AsType[failure](err); failed {
		return exitFailure
	}
	fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", cmd.CommandPath())
	return exitUsage
}

// A failure is an error of a command that was called rightly. Any other error,
// such as one of cobra's, is a wrong call.
type failure struct{ error }

func (f failure) Unwrap() error { return f.error }

// A usageError is a wrong call that only the command itself can tell.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// errReported fails a command whose output has said why.
var errReported = errors.New("already reported")

// An env is what every command works with.
type env struct {
	context.Context
	home home.Dir
	json bool
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:   "mcpmesh",
		Short: "Use the MCP tools on all your machines from any of them, with no server",
		Example: `  lab$     mcpmesh up --name lab -- npx -y @modelcontextprotocol/server-filesystem ~/data
  lab$     mcpmesh invite
  laptop$  mcpmesh join TOKEN
  laptop$  mcpmesh connect        # as an MCP host launches it`,
		Version:       mcp.Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().String("home", "", "the node's `folder` (default $MCPMESH_HOME, else mcpmesh in the user's config folder)")
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, c := range commands {
			c.GroupID = title
			root.AddCommand(c)
		}
	}
	cobra.EnableCommandSorting = false
	group("Run a node", upCommand(), downCommand(), statusCommand(), idCommand(), tokenCommand(), loginCommand())
	group("Set it up", addCommand(), removeCommand(), importCommand(), installCommand(), configCommand(), serviceCommand(), doctorCommand())
	group("Make a mesh", inviteCommand(), joinCommand(), membersCommand(), promoteCommand(), revokeCommand())
	group("Use it", connectCommand(), toolsCommand(), callCommand(), readCommand(), findCommand(), searchCommand(), devicesCommand(), dashboardCommand())
	group("Give agents work", agentsCommand(), taskCommand())
	group("Find a fault in a network", diagnoseCommand(), reportCommand())
	group("Build a tree", treeCommand(), vouchCommand())
	group("Keep it safe", approvalsCommand(), approveCommand(), denyCommand(), auditCommand())
	group("Test another implementation", conformCommand())
	root.AddCommand(versionCommand(), completionCommand())
	root.SetHelpCommand(helpCommand())
	passJSON(root)
	attachCompleters(root)
	return root
}

// passJSON lets --json come before the name of a command below c. Cobra would
// take that name for the value of a flag that it does not know.
func passJSON(c *cobra.Command) {
	if c.HasSubCommands() && c.Flags().Lookup("json") == nil {
		c.Flags().Bool("json", false, "")
		c.Flag("json").Hidden = true
	}
	for _, sub := range c.Commands() {
		passJSON(sub)
	}
}

// define completes c with what it does.
func define(c *cobra.Command, run func(e env, args []string) error) *cobra.Command {
	if c.Args == nil {
		c.Args = noArguments
	}
	c.RunE = func(c *cobra.Command, args []string) (err error) {
		e := env{Context: c.Context()}
		e.json, _ = c.Flags().GetBool("json") // false for a command that prints no data
		if e.home, err = home.Find(c.Flag("home").Value.String()); err == nil {
			err = run(e, args)
		}
		if _, wrongCall := errors.AsType[usageError](err); err == nil || wrongCall {
			return err
		}
		return failure{err}
	}
	return c
}

// defineData is define for a command that prints data.
func defineData(c *cobra.Command, run func(e env, args []string) error) *cobra.Command {
	c.Flags().Bool("json", false, "print JSON")
	return define(c, run)
}
