package main

import (
	"fmt"

	"github.com/spf13/cobra"
)

// atMost checks that a command has no more than one argument, and names it if not.
func atMost(what string) cobra.PositionalArgs {
	return func(c *cobra.Command, args []string) error {
		if len(args) > 1 {
			return fmt.Errorf("%s takes at most one argument: %s", c.Name(), what)
		}
		return nil
	}
}

// noArguments checks that a command has none.
func noArguments(c *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("%s takes no arguments, and was given %.64q", c.Name(), args[0])
	}
	return nil
}

// needs checks that a command has one argument, and names it if not.
func needs(what string) cobra.PositionalArgs {
	return func(c *cobra.Command, args []string) error {
		if len(args) != 1 {
			return fmt.Errorf("%s takes one argument: %s", c.Name(), what)
		}
		return nil
	}
}

// between checks the number of a command's arguments, and shows its usage if that is wrong.
func between(least, most int) cobra.PositionalArgs {
	return func(c *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("write task %s, with any text in quotes", c.Use)
		}
		return nil
	}
}

// needsServers checks that a command has the names of servers.
func needsServers(c *cobra.Command, args []string) error {
	if len(args) == 0 {
		return fmt.Errorf("%s takes the name of a server in config.yaml", c.Name())
	}
	return nil
}
