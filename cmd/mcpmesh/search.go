package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge"
	"github.com/mcpmesh/mcpmesh/internal/client"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

func searchCommand() *cobra.Command {
	var (
		req     control.Search
		timeout time.Duration
	)
	c := &cobra.Command{
		Use:   "search QUERY",
		Short: "Search the shared folders of every node",
		Long: `Search every shared folder that this node may use, and print the best passages.
A passage need not have all the words. A phrase in double quotes must occur.
Nodes that do not answer in time are named, and do not fail the search.`,
		Example: `  mcpmesh search relay reservation
  mcpmesh search '"hole punching" timeout' --type markdown
  mcpmesh read "$(mcpmesh search invoice 2026 --json | jq -r '.hits[0].uri')"`,
		Args: func(_ *cobra.Command, args []string) error {
			req.Query, req.TimeoutMS = strings.Join(args, " "), int(timeout.Milliseconds())
			switch {
			case strings.TrimSpace(req.Query) == "":
				return errors.New("search takes the words to look for")
			case min(req.Limit, req.PerFile, req.TimeoutMS) < 1:
				return errors.New("--limit, --per-file and --timeout must be above zero")
			}
			return knowledge.CheckSearch(req)
		},
	}
	c.Flags().IntVarP(&req.Limit, "limit", "n", 10, "the most hits to print, up to 100")
	c.Flags().IntVar(&req.PerFile, "per-file", 3, "the most hits from one file")
	c.Flags().StringVar(&req.Path, "path", "", "only files whose path matches a `pattern`, such as '*.md' or reports")
	c.Flags().StringVar(&req.Type, "type", "", "only files of a `type`: markdown, text, code, html, pdf, docx, csv or json")
	c.Flags().DurationVar(&timeout, "timeout", 5*time.Second, "the deadline, up to 1m")
	return defineData(c, func(e env, _ []string) error {
		found, err := search(e, req)
		if err != nil {
			return err
		}
		return e.print(found, func() { printHits(e, found) })
	})
}

// search calls mesh.search as any client would, and so under the same rules.
func search(e env, req control.Search) (found control.Hits, err error) {
	c, err := client.Open(e, e.home, false)
	if err != nil {
		return found, err
	}
	defer c.Close()
	arguments, _ := json.Marshal(req) // text and numbers
	raw, err := c.Call(e, "mesh.search", arguments, showProgress)
	if err != nil {
		return found, withCode(err)
	}
	result := jsonrpc.Members(raw)
	if result.Has("isError") {
		return found, errors.New(renderResult(result))
	}
	return found, json.Unmarshal(result.Get("structuredContent"), &found)
}

func printHits(e env, found control.Hits) {
	for i, h := range found.Hits {
		if i > 0 {
			fmt.Println()
		}
		place := fmt.Sprint(":", h.Line)
		if h.Page > 0 {
			place = fmt.Sprint(", page ", h.Page)
		}
		fmt.Printf("%s%s\n  %s\n  %s\n", placeOf(h.Location), place, oneLine(h.Snippet), oneLine(h.URI))
		for _, l := range h.Copies {
			fmt.Println("  also", placeOf(l))
		}
	}
	switch {
	case found.Shares == 0 && len(found.Failures) == 0:
		say("No folder is shared. Share one with: %s up --share FOLDER", e.invocation())
	case len(found.Hits) == 0:
		say("Nothing matches.")
	}
	for _, f := range found.Failures {
		say("Not searched: %s: %s", oneLine(strings.TrimSuffix(f.Node+"."+f.Share, ".")), oneLine(f.Reason))
	}
	if len(found.Indexing) > 0 {
		say("Still indexing: %s", oneLine(strings.Join(found.Indexing, ", ")))
	}
}

func placeOf(l control.Location) string { return oneLine(l.Node + "." + l.Share + " " + l.Path) }
