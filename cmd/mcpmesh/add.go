package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/serverlist"
)

func addCommand() *cobra.Command {
	var (
		s             serverlist.Server
		vars, headers []string
		replace       bool
	)
	c := &cobra.Command{
		Use:   "add NAME [flags] {URL | -- COMMAND ARG...}",
		Short: "Add a server to the node",
		Long: `Add a server to config.yaml, whose comments and layout are kept. A running node
has it when this returns. It is shared with the mesh's members unless --share
says otherwise.

${VAR} in a value is read from the node's environment, which keeps a secret out
of the file. Put it in single quotes, or the shell will expand it first.`,
		Example: `  mcpmesh add files -- npx -y @modelcontextprotocol/server-filesystem ~/data
  mcpmesh add db --env 'PGPASSWORD=${PGPASSWORD}' --share local -- ./db-server
  mcpmesh add tracker https://example.com/mcp --header 'Authorization: Bearer ${TOKEN}'`,
		DisableFlagsInUseLine: true,
		Args: func(c *cobra.Command, args []string) error {
			isURL := len(args) == 2 && c.ArgsLenAtDash() < 0 && strings.Contains(args[1], "://")
			if !isURL && (len(args) < 2 || c.ArgsLenAtDash() != 1) {
				return errors.New("add takes a name and then a URL, or a name, -- and a command")
			}
			return config.CheckName(args[0])
		},
	}
	flags := c.Flags()
	flags.StringSliceVar(&s.Share, "share", nil, "`who` may use it: members, local, public, or nodes' names with commas")
	flags.StringArrayVarP(&vars, "env", "e", nil, "a variable for COMMAND, as `NAME=VALUE`; can be repeated")
	flags.StringVar(&s.Dir, "cwd", "", "the `folder` to run COMMAND in (default: this one, if COMMAND names a file in it)")
	flags.StringArrayVarP(&headers, "header", "H", nil, "a `header` for URL, as 'Name: value'; can be repeated")
	flags.StringVar(&s.Type, "type", "", "the `transport` of URL: http or sse (default: detected)")
	flags.StringVar(&s.Timeout, "timeout", "", "the `duration` that a call may take (default 120s)")
	flags.StringVar(&s.Isolation, "isolation", "", "`mode` shared, or client for a process for each client")
	flags.BoolVar(&s.Lazy, "lazy", false, "start it on first use, and stop it when idle")
	flags.BoolVar(&replace, "replace", false, "overwrite a server of that name")
	c.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		// The rest of a word such as -ptoken is not shown.
		cause, _, _ := strings.Cut(err.Error(), " in -")
		return fmt.Errorf("%s; a server's own command goes after --", cause)
	})
	return define(c, func(e env, args []string) (err error) {
		if s.Env, err = pairs(vars, "=", "--env takes NAME=VALUE"); err != nil {
			return err
		}
		if s.Headers, err = pairs(headers, ":", "--header takes 'Name: value'"); err != nil {
			return err
		}
		if c.ArgsLenAtDash() < 0 {
			s.URL = args[1]
		} else {
			s.Command, s.Args = args[1], args[2:]
		}
		if s.Dir, err = workingFolder(s); err != nil {
			return err
		}
		if err := s.Check(); err != nil {
			return usageError{err}
		}
		return add(e, args[0], s, replace)
	})
}

func add(e env, name string, s serverlist.Server, replace bool) error {
	if findSelf(e).IsNode(s) {
		return errors.New("that server is this node, which would call itself without end; give it to an MCP host instead, with mcpmesh install")
	}
	err := serverlist.Change(e, e.home, func(list *serverlist.List) error {
		if list.Has(name) && !replace {
			return fmt.Errorf("%s has a server %s already; choose another name, or add --replace", e.home.Config(), name)
		}
		return list.Put(name, s)
	})
	if err != nil {
		return err
	}
	say("Added %s, for %s.", name, audience(s.Share))
	return applyConfig(e, name)
}

// pairs splits each item at separator. Its error shows none, as they hold secrets.
func pairs(items []string, separator, usage string) (map[string]string, error) {
	m := make(map[string]string, len(items))
	for _, item := range items {
		name, value, found := strings.Cut(item, separator)
		if _, repeated := m[name]; !found || repeated {
			return nil, usagef("%s, with each name once", usage)
		}
		m[name] = value
		if separator == ":" {
			m[name] = strings.TrimSpace(value)
		}
	}
	return m, nil
}

// workingFolder returns where s must run for its relative paths to mean what they
// do in this shell, or "" if anywhere will do.
func workingFolder(s serverlist.Server) (string, error) {
	isHere := func(word string) bool {
		if _, value, isOption := strings.Cut(word, "="); isOption {
			word = value
		}
		_, err := os.Stat(word)
		return err == nil && !filepath.IsAbs(word)
	}
	switch {
	case strings.HasPrefix(s.Dir, "~"), strings.HasPrefix(s.Dir, "${"):
		return s.Dir, nil
	case s.Dir != "", strings.ContainsAny(s.Command, `/\`) && isHere(s.Command), slices.ContainsFunc(s.Args, isHere):
		return filepath.Abs(s.Dir)
	}
	return "", nil
}
