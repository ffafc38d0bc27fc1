package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/config/schema"
	"github.com/mcpmesh/mcpmesh/internal/serverlist"
)

func configCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "config",
		Short:   "Check config.yaml, and share, enable or disable a server",
		Example: "  mcpmesh config check\n  mcpmesh config share files",
		Args:    cobra.ArbitraryArgs,
	}
	c.AddCommand(configPathCommand(), configCheckCommand(), configSchemaCommand(), configShareCommand(),
		configSwitchCommand("enable", "Turn on a server that is disabled", false),
		configSwitchCommand("disable", "Turn off a server, and keep its settings", true))
	return define(c, func(env, []string) error {
		return usagef("config takes a command: path, check, schema, share, enable or disable")
	})
}

func configPathCommand() *cobra.Command {
	return defineData(&cobra.Command{
		Use:     "path",
		Short:   "Print where config.yaml is, or would be",
		Example: `  $EDITOR "$(mcpmesh config path)"`,
	}, func(e env, _ []string) error {
		return e.print(map[string]string{"path": e.home.Config()}, func() { fmt.Println(e.home.Config()) })
	})
}

func configCheckCommand() *cobra.Command {
	return defineData(&cobra.Command{
		Use:   "check [FILE]",
		Short: "Read config.yaml as a node would, and start nothing",
		Long: `Read config.yaml, or FILE, as a node that starts from this shell would. The exit
status is 1 if it would be refused, and the error names the line.`,
		Example: "  mcpmesh config check\n  mcpmesh config check new.yaml",
		Args:    atMost("a file"),
	}, func(e env, args []string) error {
		path := e.home.Config()
		if len(args) > 0 {
			path = args[0]
		}
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) && len(args) > 0 {
			return fmt.Errorf("there is no file %s", path)
		} else if errors.Is(err, fs.ErrNotExist) {
			say("There is no %s, so every key has its default.", path)
		}
		cfg, err := config.Load(path)
		if err != nil {
			return err
		}
		servers := []string{}
		for _, s := range cfg.Servers {
			servers = append(servers, s.Name)
		}
		return e.print(map[string]any{"path": path, "servers": servers}, func() { fmt.Println("ok") })
	})
}

func configSchemaCommand() *cobra.Command {
	return defineData(&cobra.Command{
		Use:   "schema",
		Short: "Print the JSON Schema of config.yaml, for an editor",
		Long: `Print the JSON Schema of config.yaml. Save it beside that file, and name it in the
file's first line, for an editor to complete and check the keys:

  # yaml-language-server: $schema=config.schema.json`,
		Example: "  mcpmesh config schema > ~/.config/mcpmesh/config.schema.json",
	}, func(env, []string) error {
		text, err := schema.JSON()
		if err != nil {
			return err
		}
		return printText(string(text))
	})
}

func configShareCommand() *cobra.Command {
	return define(&cobra.Command{
		Use:   "share SERVER [members | local | public | NODE...]",
		Short: "Say who may use a server",
		Long: `Say who may use a server: the mesh's members (the default), this machine only,
any peer, or the nodes with these names or peer ids. They use it with whatever
credentials it has.`,
		Example: "  mcpmesh config share files\n  mcpmesh config share files laptop lab\n  mcpmesh config share files local",
		Args:    needsServers,
	}, func(e env, args []string) error {
		who := strings.FieldsFunc(strings.Join(args[1:], ","), func(r rune) bool { return r == ',' })
		if len(args) == 1 {
			who = []string{"members"}
		}
		if err := serverlist.CheckShare(who); err != nil {
			return usageError{err}
		} else if len(who) == 0 {
			return usagef("a node's name cannot be empty")
		}
		return changeServers(e, fmt.Sprintf("%s is for %s.", args[0], audience(who)), func(list *serverlist.List) error {
			return list.Share(args[0], who)
		})
	})
}

func configSwitchCommand(verb, short string, disabled bool) *cobra.Command {
	return define(&cobra.Command{
		Use:     verb + " SERVER...",
		Short:   short,
		Example: "  mcpmesh config " + verb + " files",
		Args:    needsServers,
	}, func(e env, args []string) error {
		done := strings.ToUpper(verb[:1]) + verb[1:] + "d"
		return changeEach(e, done, args, func(list *serverlist.List, name string) error { return list.Disable(name, disabled) })
	})
}
