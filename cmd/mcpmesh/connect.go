package main

import (
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/connect"
	"github.com/mcpmesh/mcpmesh/internal/heap"
	"github.com/mcpmesh/mcpmesh/internal/lens"
)

func connectCommand() *cobra.Command {
	var (
		opts  connect.Options
		names string
	)
	c := &cobra.Command{
		Use:   "connect [PREFIX]",
		Short: "Serve the mesh to an MCP host, on standard input and output",
		Long: `Serve the mesh on standard input and output. This is the command to give to an
MCP host. If no node runs, it starts one in the background, which stays until
"mcpmesh down".

With PREFIX it serves only that part of the mesh, with the prefix taken off. A
view of one server behaves as that server does.

For a mesh with more tools than a model should be shown, --only leaves out those
that match no pattern, and --search offers just three: find, describe and call.`,
		Example: `  {"mcpServers": {"mesh": {"command": "mcpmesh", "args": ["connect"]}}}
  {"mcpServers": {"files": {"command": "mcpmesh", "args": ["connect", "lab.filesystem"]}}}
  {"mcpServers": {"mesh": {"command": "mcpmesh", "args": ["connect", "--search"]}}}`,
		Args: atMost("a prefix, such as lab or lab.filesystem"),
	}
	c.Flags().StringVar(&names, "names", "portable", "list names as portable (lab__files__read) or dotted (lab.files.read)")
	c.Flags().BoolVar(&opts.View.Lens.Search, "search", false, "offer find, describe and call in place of all the tools")
	onlyFlag(c, &opts.View.Lens)
	c.Flags().BoolVar(&opts.Local, "local", false, "keep the node to loopback, if it has to be started")
	return define(c, func(e env, args []string) error {
		if names != "portable" && names != "dotted" {
			return usagef("--names is portable or dotted, not %q", names)
		}
		if err := opts.View.Lens.Check(); err != nil {
			return usagef("--only: %w", err)
		}
		opts.Home, opts.View.Prefix, opts.View.Portable = e.home, prefixIn(args), names == "portable"
		if isTerminal(os.Stdin) {
			say("Speaking MCP on standard input and output. Give this command to an MCP host; in a shell, try mcpmesh tools.")
		}
		defer heap.Pace()()
		return connect.Run(e, opts, os.Stdin, os.Stdout)
	})
}

func onlyFlag(c *cobra.Command, l *lens.Lens) {
	c.Flags().StringArrayVar(&l.Only, "only", nil, "only the tools that a `pattern` matches, such as lab.files or '*.read_*'; can be repeated")
}

// prefixIn returns the optional PREFIX argument.
func prefixIn(args []string) string { return strings.Trim(strings.Join(args, ""), ".") }
