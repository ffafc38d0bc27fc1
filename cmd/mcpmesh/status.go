package main

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/control"
)

func statusCommand() *cobra.Command {
	return defineData(&cobra.Command{
		Use:     "status",
		Short:   "Show the node, its servers and its peers",
		Long:    "Show the node, its servers and its peers. The exit status is 1 if no node runs.",
		Example: "  mcpmesh status\n  mcpmesh status --json | jq -r .mcp_url",
	}, func(e env, _ []string) error {
		s, err := control.GetStatus.Call(e, e.home, control.None{})
		if err != nil {
			return err
		}
		return e.print(s, func() { printStatus(s) })
	})
}

func printStatus(s control.Status) {
	rows := [][]string{{"Name", s.Name}, {"Peer id", s.PeerID}, {"MCP URL", s.MCPURL}}
	if s.Membership != "active" {
		rows = append(rows, []string{"Membership", s.Membership})
	}
	for _, addr := range s.Addrs {
		rows = append(rows, []string{"Address", addr})
	}
	if s.ConfigError != "" {
		rows = append(rows, []string{"Config", "the last good one is still in force: " + s.ConfigError})
	}
	if len(s.NeedsRestart) > 0 {
		rows = append(rows, []string{"Config", "restart the node to apply " + strings.Join(s.NeedsRestart, ", ")})
	}
	printTable(rows)

	section := func(heading []string, rows [][]string) {
		if len(rows) > 0 {
			fmt.Println()
			printTable(append([][]string{heading}, rows...))
		}
	}
	var servers, peers, nearby [][]string
	for _, server := range s.Servers {
		servers = append(servers, []string{server.Name, server.State, strconv.Itoa(server.Tools), serverNote(server)})
	}
	for _, p := range s.Peers {
		if !p.Connected {
			p.Path = "offline"
		}
		peers = append(peers, []string{cmp.Or(p.Name, p.PeerID), p.Path, strconv.Itoa(p.Tools), p.Error})
	}
	for _, stranger := range s.Nearby {
		nearby = append(nearby, []string{cmp.Or(stranger.Name, "-"), stranger.PeerID})
	}
	section([]string{"SERVER", "STATE", "TOOLS"}, servers)
	section([]string{"PEER", "PATH", "TOOLS"}, peers)
	section([]string{"NEARBY", "PEER ID"}, nearby)
}

// serverNote returns what status says after a server's state: why it has failed,
// or how far its index has come.
func serverNote(s control.Server) string {
	if s.Index == nil || s.Error != "" {
		return s.Error
	}
	note := fmt.Sprintf("files indexed: %d", s.Index.Files)
	if s.Index.State != "ready" {
		note = fmt.Sprintf("indexing: %d of %d files", s.Index.Files+s.Index.Skipped, s.Index.Files+s.Index.Skipped+s.Index.Pending)
	}
	if s.Index.Skipped > 0 {
		note += fmt.Sprintf("; skipped: %d (see call %s.query skipped=true)", s.Index.Skipped, s.Name)
	}
	if s.Index.Guessed > 0 {
		note += fmt.Sprintf("; encoding guessed: %d", s.Index.Guessed)
	}
	return note
}
