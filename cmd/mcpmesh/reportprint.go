package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
)

func printDiagnosis(e env, data []byte) error {
	r, err := report.Parse(data)
	if err != nil {
		return err
	}
	if data, err = report.Canonical(json.RawMessage(data)); err != nil {
		return err
	}
	return e.print(json.RawMessage(data), func() {
		fmt.Printf("%s\n\n", oneLine(r.Hypothesis))
		rows := [][]string{{"Verdict", strings.TrimSuffix(r.Verdict+": "+r.Cause, ": ")}}
		add := func(title string, lines ...string) {
			for _, line := range slices.DeleteFunc(lines, func(s string) bool { return s == "" }) {
				rows, title = append(rows, []string{title, line}), ""
			}
		}
		add("Suspect", suspectText(r.Suspect))
		if r.Suspect != nil && r.Suspect.Rule != nil {
			add("Rule", r.Suspect.Rule.Text)
		}
		if r.SummaryBy != "" {
			add("Summary", fmt.Sprintf("%s (by the model %s)", r.Summary, r.SummaryBy))
		}
		add("Path", pathText(r.Path))
		add("Findings", r.Findings...)
		add("Missing", missingText(r.Missing)...)
		add("Fix", fixText(e, r)...)
		add("Signed by", strings.Join(slices.Sorted(maps.Keys(r.Signatures)), ", "))
		add("Report", r.URI)
		printTable(rows)
	})
}

func suspectText(s *report.Suspect) string {
	switch {
	case s == nil:
		return ""
	case s.Rule == nil:
		return strings.TrimSpace(s.Node + " " + s.Interface)
	case s.Rule.Handle == 0:
		return fmt.Sprintf("%s %s, the policy of %s", s.Node, s.Interface, s.Rule.ACL)
	}
	return fmt.Sprintf("%s %s, rule %d of %s", s.Node, s.Interface, s.Rule.Handle, s.Rule.ACL)
}

func pathText(path []report.Hop) string {
	hops := make([]string, len(path))
	for i, h := range path {
		hops[i] = strings.TrimSpace(h.In + " [" + cmp.Or(h.Node, h.Address) + "] " + h.Out)
	}
	return strings.Join(hops, " -> ")
}

func missingText(missing []report.Missing) (lines []string) {
	for _, m := range missing {
		if m.Untrusted {
			m.Node += " (untrusted)"
		}
		lines = append(lines, fmt.Sprintf("%s: %s: %s", m.Node, m.What, m.Reason))
	}
	return lines
}

func fixText(e env, r *report.Report) []string {
	switch f := r.Fix; {
	case f == nil:
		return nil
	case f.Approval != "":
		return []string{f.Summary, fmt.Sprintf("It has been held for approval: %s approve %s", e.invocation(), f.Approval)}
	default:
		return []string{f.Summary, fmt.Sprintf("On %s, call %s with %s", r.Creator, f.Tool, f.Arguments), f.Error}
	}
}
