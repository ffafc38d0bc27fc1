package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/service"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// serviceStartTimeout outlasts a node that must first make way.
const serviceStartTimeout = time.Minute

func serviceInstallCommand() *cobra.Command {
	var dryRun bool
	up := upCommand()
	c := &cobra.Command{
		Use:   "install [--system] [--dry-run] [UP-FLAG...] [-- COMMAND ARG...]",
		Short: "Start the node now and at every login, or with the machine",
		Long: `Have systemd, launchd or Windows's Task Scheduler run "mcpmesh up", now and at
every login, as you and with your present PATH. With --system it starts with the
machine. Installing again replaces the service and restarts the node.`,
		Example: `  mcpmesh service install --share ~/notes
  sudo mcpmesh service install --system
  mcpmesh service install --dry-run --for launchd`,
		DisableFlagsInUseLine: true,
		Args: func(c *cobra.Command, args []string) error {
			if len(args) > 0 && c.ArgsLenAtDash() != 0 {
				return fmt.Errorf("put -- before the server's command, as in: mcpmesh service install -- %s", args[0])
			}
			return up.Args(c, args)
		},
	}
	c.Flags().AddFlagSet(up.Flags())
	c.Flags().BoolVar(&dryRun, "dry-run", false, "print the service's file, and change nothing")
	return define(c, withService(c, func(e env, s *service.Service, command []string) (err error) {
		if s.Args, err = upArguments(up.Flags(), command); err != nil {
			return err
		}
		if err := inheritSurroundings(s, len(command) > 0); err != nil {
			return err
		}
		if !dryRun {
			return installService(e, s)
		}
		definition, err := s.Definition()
		if err != nil {
			return err
		}
		say("This would be %s:\n", s.File())
		return printText(definition)
	}))
}

// upArguments returns the flags that were given, as they must be from any folder.
func upArguments(flags *pflag.FlagSet, command []string) (args []string, err error) {
	if _, err := newLog(io.Discard, flags.Lookup("log-format").Value.String(), flags.Lookup("log-level").Value.String()); err != nil {
		return nil, err
	}
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Changed && f.Name != "share" {
			args = append(args, "--"+f.Name+"="+f.Value.String())
		}
	})
	for _, share := range flags.Lookup("share").Value.(pflag.SliceValue).GetSlice() {
		if share, err = filepath.Abs(share); err == nil {
			_, err = os.Stat(share)
		}
		if err != nil {
			return nil, fmt.Errorf("--share: %w", err)
		}
		args = append(args, "--share="+share)
	}
	if len(command) > 0 {
		args = slices.Concat(args, []string{"--"}, command)
	}
	return args, nil
}

// inheritSurroundings gives s what "up" would have if it were run here.
func inheritSurroundings(s *service.Service, hasCommand bool) (err error) {
	if s.Program, err = programPath(); err != nil {
		return err
	}
	s.Path = os.Getenv("PATH")
	if cfg, err := config.Load(s.Home.Config()); err != nil {
		say("The node will not start while this holds for it too: %v", err)
	} else {
		s.NetAdmin = slices.ContainsFunc(cfg.Network, func(d config.NetworkDevice) bool { return d.Backend == "linux" })
	}
	if hasCommand {
		s.Dir, err = os.Getwd()
	}
	return err
}

func installService(e env, s *service.Service) error {
	if err := checkLasting(s.Program); err != nil {
		return err
	}
	installed, err := s.Installed()
	if err != nil {
		return err
	}
	old, running := foregroundNode(e)
	if running && !installed {
		return fmt.Errorf("a node is running already (pid %d): stop it with %s down, and the service will take its place", old.PID, e.invocation())
	}
	if err := s.Install(e); err != nil {
		return err
	}
	say("Wrote %s.", s.File())
	ctx, cancel := context.WithTimeout(e, serviceStartTimeout)
	defer cancel()
	for wait.Sleep(ctx, 100*time.Millisecond) {
		if status, running := foregroundNode(e); running && (status.PID != old.PID || old.Background) {
			say("%s is up. For its log, see: %s", status.Name, s.Logs())
			if s.Supervisor.String() == "systemd" && !s.System {
				say("It stops when you log out, unless you run: loginctl enable-linger")
			}
			return nil
		}
	}
	return fmt.Errorf("the service is installed, but its node has not started: see %s, and run %s doctor", s.Logs(), e.invocation())
}
