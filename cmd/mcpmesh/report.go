package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/proof"
	"github.com/mcpmesh/mcpmesh/node"
)

const aReport = "a report's URI, its id or its file"

func reportCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "report",
		Short:   "List, show and verify the reports of diagnoses",
		Example: "  mcpmesh report list\n  mcpmesh report show ID --json > report.json\n  mcpmesh report verify report.json",
		Args:    cobra.ArbitraryArgs,
		RunE:    func(*cobra.Command, []string) error { return usagef("report takes one of list, show and verify") },
	}
	c.AddCommand(reportListCommand(), reportShowCommand(), reportVerifyCommand())
	return c
}

func reportListCommand() *cobra.Command {
	return defineData(&cobra.Command{
		Use: "list", Short: "List this node's reports, and those of the nodes within reach", Example: "  mcpmesh report list",
	}, func(e env, _ []string) error {
		list, err := control.ListReports.Call(e, e.home, control.None{})
		if err != nil {
			return err
		}
		return e.print(list, func() {
			if len(list.Reports) == 0 {
				say("There is no report. Make one with: %s diagnose INTENT", e.invocation())
				return
			}
			rows := [][]string{{"ID", "CREATED", "BY", "VERDICT", "SUSPECT", "INTENT"}}
			for _, r := range list.Reports {
				rows = append(rows, []string{
					report.ID(r.URI), r.Created.Local().Format(time.DateTime), r.Creator,
					cmp.Or(r.Cause, r.Verdict), suspectText(r.Suspect), fmt.Sprintf("%.80s", r.Intent),
				})
			}
			printTable(rows)
		})
	})
}

func reportShowCommand() *cobra.Command {
	return defineData(&cobra.Command{
		Use: "show URI|ID|FILE", Short: "Show a report, without checking it", Args: needs(aReport),
		Long:    "Show a report. With --json it has all the evidence, and is a file that can be verified.",
		Example: "  mcpmesh report show ID\n  mcpmesh report show ID --json > report.json",
	}, func(e env, args []string) error {
		data, err := loadReport(e, args[0])
		if err != nil {
			return err
		}
		return printDiagnosis(e, data)
	})
}

// A verified report is what report verify prints.
type verified struct {
	Valid   bool     `json:"valid"`
	Error   string   `json:"error,omitempty"`
	URI     string   `json:"uri,omitempty"`
	Mesh    string   `json:"mesh,omitempty"`
	Known   bool     `json:"mesh_known"` // it is this node's, or the one that was asked for
	Signers []string `json:"signers,omitempty"`

	// Unsigned are the participants that have signed their evidence, but not the report.
	Unsigned []string `json:"unsigned,omitempty"`
}

func reportVerifyCommand() *cobra.Command {
	var mesh string
	c := &cobra.Command{
		Use: "verify URI|ID|FILE", Short: "Check a report's signatures", Args: needs(aReport),
		Long: `Check that members of this node's mesh have signed a report and each piece of its
evidence, and that none of that is replayed. A file needs no running node and no
network, and - reads one from standard input.`,
		Example: "  mcpmesh report verify " + report.Prefix + "ID\n  mcpmesh report verify report.json --mesh 12D3KooW...",
	}
	c.Flags().StringVar(&mesh, "mesh", "", "the `id` of the mesh that it must be from (default this node's)")
	return defineData(c, func(e env, args []string) error {
		data, err := loadReport(e, args[0])
		if err != nil {
			return err
		}
		var v verified
		v.Known, err = node.VerifyReport(e, node.Options{Home: string(e.home)}, data, mesh)
		if refusal, ok := errors.AsType[report.Refusal](err); ok {
			v.Error = refusal.Error()
			if refusal.Check == "mesh" && mesh == "" {
				v.Error += "; if you know that mesh, name it with --mesh"
			}
			return cmp.Or(e.print(v, func() {}), errors.New("the report is not valid: "+v.Error))
		} else if err != nil {
			return err
		}
		r, _ := report.Parse(data) // as it has been
		v.Valid, v.URI, v.Mesh, v.Signers = true, r.URI, r.Mesh, slices.Sorted(maps.Keys(r.Signatures))
		for _, p := range r.Participants {
			if !p.Signs {
				v.Unsigned = append(v.Unsigned, p.Node)
			}
		}
		if !v.Known {
			say("This machine is in no mesh, and anyone can make one. To be sure whose the report is, add --mesh with the id that you know.")
		}
		return e.print(v, func() {
			fmt.Printf("The report and its %d results are valid. It is signed by %s, of the mesh %s.\n", len(r.Evidence), strings.Join(v.Signers, ", "), r.Mesh)
			if len(v.Unsigned) > 0 {
				fmt.Printf("It has evidence from %s, who did not sign the whole.\n", strings.Join(v.Unsigned, ", "))
			}
		})
	})
}

func loadReport(e env, name string) ([]byte, error) {
	if strings.HasPrefix(name, "urn:") || report.ID(name) != "" {
		return control.ShowReport.Call(e, e.home, name)
	} else if name == "-" {
		data, err := readInput(e)
		return proof.Text(data), err
	}
	f, err := os.Open(name)
	if err != nil {
		return nil, fmt.Errorf("%w; give %s", err, aReport)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, 4*report.MaxSize)) // which leaves room for UTF-16
	return proof.Text(data), err
}
