package main

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/heap"
	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/node"
)

const maxTakeOvers = 3

func upCommand() *cobra.Command {
	var (
		opts          node.Options
		verbose       bool
		format, level string
	)
	c := &cobra.Command{
		Use:   "up [--name NAME] [--share DIR]... [--local] [-- COMMAND ARG...]",
		Short: "Run a node in the foreground",
		Long: `Run a node in the foreground, with the servers in config.yaml and the stdio
server COMMAND, if one is given. It needs no configuration. The first time, the
node founds a mesh of its own.

A node that "connect" has started in the background makes way for this one.`,
		Example: `  mcpmesh up
  mcpmesh up --share ~/notes
  mcpmesh up --name lab -- npx -y @modelcontextprotocol/server-filesystem ~/data`,
		DisableFlagsInUseLine: true,
		Args: func(c *cobra.Command, args []string) error {
			if len(args) > 0 && c.ArgsLenAtDash() != 0 {
				return fmt.Errorf("put -- before the server's command, as in: mcpmesh up -- %s", args[0])
			}
			if len(args) == 0 && opts.CommandName != "" {
				return errors.New("--as names the server that follows --, and none does")
			}
			return checkNames(opts.Name, opts.CommandName)
		},
	}
	c.Flags().StringVar(&opts.Name, "name", "", "the node's `name`, which is remembered (default: the host's)")
	c.Flags().StringVar(&opts.CommandName, "as", "", "the `name` of COMMAND's server (default: taken from COMMAND)")
	c.Flags().StringArrayVar(&opts.Shares, "share", nil, "a `folder` that members may search and read; can be repeated")
	c.Flags().BoolVar(&opts.Local, "local", false, "listen on loopback only, with no mDNS and no port mapping")
	c.Flags().BoolVarP(&verbose, "verbose", "v", false, "log in detail: the same as --log-level debug")
	c.Flags().StringVar(&level, "log-level", "info", "the least `level` to log: debug, info, warn or error")
	c.Flags().StringVar(&format, "log-format", "text", "the log's `format`: text or json")
	c.Flags().BoolVar(&opts.Background, "background", false, "")
	c.Flag("background").Hidden = true // for connect
	return define(c, func(e env, args []string) error {
		if verbose {
			level = "debug"
		}
		var out io.Writer = os.Stderr
		if opts.Background {
			out = e.home.CapLog(os.Stderr)
		}
		log, err := newLog(out, format, level)
		if err != nil {
			return err
		}
		opts.Home, opts.Command, opts.Log, e.json = string(e.home), args, log, format == "json"
		if err = up(e, opts); err != nil && e.json {
			log.Error("the node could not start", "error", err)
			return errReported
		}
		return err
	})
}

func checkNames(names ...string) error {
	for _, name := range names {
		if err := config.CheckName(name); name != "" && err != nil {
			return err
		}
	}
	return nil
}

func newLog(w io.Writer, format, level string) (*slog.Logger, error) {
	var least slog.Level
	if least.UnmarshalText([]byte(level)) != nil {
		return nil, usagef("--log-level is debug, info, warn or error, not %q", level)
	}
	switch opts := (&slog.HandlerOptions{Level: least}); format {
	case "text":
		return slog.New(slog.NewTextHandler(w, opts)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(w, opts)), nil
	}
	return nil, usagef("--log-format is text or json, not %q", format)
}

// tell says something to the person at the terminal, or to the program that reads a
// log in JSON.
func tell(e env, log *slog.Logger, text string) {
	if e.json {
		log.Info(text)
	} else {
		say("%s", text)
	}
}

func up(e env, opts node.Options) error {
	defer heap.Pace()()
	n, err := node.Start(opts)
	// A host that is waiting may start another before this one has the folder.
	for tries := 0; errors.Is(err, home.ErrInUse) && tries < maxTakeOvers; tries++ {
		if opts.Background {
			return nil // which tells connect to wait for that one
		}
		if err := makeWay(e, opts.Log, err); err != nil {
			return err
		}
		n, err = node.Start(opts)
	}
	if err != nil {
		return err
	}
	defer n.Close()
	if status, err := control.GetStatus.Call(e, e.home, control.None{}); err == nil && e.json {
		opts.Log.Info("the node is up", "name", status.Name, "peer_id", status.PeerID, "mcp_url", status.MCPURL)
	} else if err == nil && !opts.Background {
		greet(e, status)
	}
	select {
	case <-e.Done():
	case <-n.Done():
	}
	tell(e, opts.Log, "Stopping, once the calls in flight have finished.")
	return nil
}

// makeWay stops the node that has the folder, if that runs in the background.
func makeWay(e env, log *slog.Logger, inUse error) error {
	running, err := control.GetStatus.Call(e, e.home, control.None{})
	if err != nil {
		return fmt.Errorf("%w, or is starting or stopping: wait for it, or give this one another --home", inUse)
	}
	if !running.Background {
		return fmt.Errorf("%w (pid %d): stop it with %s down, or give this one another --home", inUse, running.PID, e.invocation())
	}
	tell(e, log, "Taking over from the node that mcpmesh connect had started.")
	_, err = stopNode(e)
	return err
}

func greet(e env, s control.Status) {
	mcpmesh := e.invocation()
	say("\n%s is up.\n\n  Peer id  %s\n  MCP URL  %s", s.Name, s.PeerID, s.MCPURL)
	for _, server := range s.Servers {
		if server.Error != "" {
			say("  Server   %s has failed: %s", server.Name, server.Error)
		} else {
			say("  Server   %s", server.Name)
		}
	}
	say(`
Next, in another terminal:

  %[1]s invite    to add another machine
  %[1]s tools     to list the tools
  %[1]s connect   is the command to give to an MCP host
`, mcpmesh)
}
