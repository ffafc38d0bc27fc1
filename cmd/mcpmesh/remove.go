package main

import (
	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/serverlist"
)

func removeCommand() *cobra.Command {
	return define(&cobra.Command{
		Use:   "remove SERVER...",
		Short: "Remove a server from the node",
		Long: `Remove servers from config.yaml, and from a running node. The rest of the file is
kept as it is. To keep a server's settings for later, use "mcpmesh config disable".`,
		Example: "  mcpmesh remove files",
		Args:    needsServers,
	}, func(e env, args []string) error {
		return changeEach(e, "Removed", args, (*serverlist.List).Remove)
	})
}
