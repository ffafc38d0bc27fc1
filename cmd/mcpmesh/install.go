package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/hosts"
)

func installCommand() *cobra.Command {
	var (
		in                      hosts.Installation
		dryRun, project, remove bool
	)
	c := &cobra.Command{
		Use:   "install HOST [flags] [-- CONNECT-ARG...]",
		Short: "Give an MCP host the mesh",
		Long: `Add "mcpmesh connect" to an MCP host's list of servers. The file is backed up
first, and its comments and other entries are kept. What follows -- is passed
to connect.

HOST is one of ` + strings.Join(hosts.Names(), ", ") + `.`,
		Example: `  mcpmesh install claude-desktop
  mcpmesh install codex --dry-run
  mcpmesh install vscode --project --name lab -- lab.files
  mcpmesh install cursor --remove`,
		DisableFlagsInUseLine: true,
		ValidArgs:             hosts.Names(),
		Args: func(c *cobra.Command, args []string) (err error) {
			if dash := c.ArgsLenAtDash(); dash != 1 && (dash >= 0 || len(args) != 1) {
				return fmt.Errorf("install takes one host: %s", strings.Join(hosts.Names(), ", "))
			}
			if in.Host, err = hosts.Named(args[0]); err != nil {
				return err
			}
			if in.Name == "" {
				return errors.New("--name cannot be empty")
			}
			return checkConnectArgs(args[1:])
		},
	}
	c.Flags().BoolVarP(&dryRun, "dry-run", "n", false, "show the entry and the file, and change nothing")
	c.Flags().StringVar(&in.Name, "name", "mesh", "the entry's `name` in the host")
	c.Flags().BoolVar(&project, "project", false, "for the project in this folder, and not for all of the user's")
	c.Flags().StringVar(&in.File, "file", "", "the host's `file`, if it is not in the usual place")
	c.Flags().BoolVar(&remove, "remove", false, "take the entry out again")
	c.MarkFlagsMutuallyExclusive("project", "file")
	return defineData(c, func(e env, args []string) error {
		m, err := hosts.ThisMachine()
		if err != nil {
			return err
		}
		switch {
		case project:
			in.File = in.Host.ProjectFile(m.WorkDir)
			if in.File == "" {
				return usagef("%s has no projects; leave out --project", in.Host.Title())
			}
		case in.File == "":
			in.File = m.UserFile(in.Host)
		}
		in.File = m.ExpandHome(in.File)
		in.Args = append([]string{"connect"}, args[1:]...)
		if string(e.home) != m.UsualHome() {
			in.Args = append(in.Args, "--home", string(e.home))
		}
		if in.Command, err = programPath(); err != nil {
			return err
		}
		if remove {
			err = in.Remove(dryRun)
		} else if err = checkLasting(in.Command); err == nil {
			err = in.Install(dryRun)
		}
		if err != nil {
			return err
		}
		return e.print(struct {
			hosts.Installation
			DryRun bool `json:"dry_run"`
		}{in, dryRun}, func() { printInstallation(in, dryRun) })
	})
}

// checkConnectArgs finds a mistake now, as a host would only say that its server has failed.
func checkConnectArgs(args []string) error {
	c := connectCommand()
	err := c.ParseFlags(args)
	if err == nil && c.Args != nil {
		err = c.Args(c, c.Flags().Args())
	}
	if err != nil {
		return fmt.Errorf("connect would refuse what follows --: %w", err)
	}
	return nil
}

func printInstallation(in hosts.Installation, dryRun bool) {
	rows := [][]string{{"File", in.File}, {"Entry", in.Name}}
	if in.Action != hosts.Removed && in.Action != hosts.Absent {
		rows = append(rows, []string{"Command", in.Command + " " + strings.Join(in.Args, " ")})
	}
	rows = append(rows, []string{"Result", in.Action})
	if in.Backup != "" {
		rows = append(rows, []string{"Backup", in.Backup})
	}
	printTable(rows)
	switch {
	case dryRun:
		say("This was a dry run: nothing has changed.")
	case in.Action != hosts.Present && in.Action != hosts.Absent:
		say("Restart %s for it to see the change.", in.Host.Title())
	}
}
