//go:build real && linux

package bench

import (
	"fmt"
	"strings"
	"testing"
)

const mib = 1 << 20

// show prints tallies as a table of Markdown.
func show(b *testing.B, tallies ...*tally) {
	b.ReportMetric(0, "ns/op") // hides it
	fmt.Printf("\n%s\n\n| Chain | Calls | p50 | p99 | Calls a second | CPU a call | Peak memory |\n|---|---|---|---|---|---|---|\n", b.Name())
	for _, t := range tallies {
		if t.err != nil {
			why := strings.Join(strings.Fields(t.err.Error()), " ")
			fmt.Printf("| %s | fails: %.200s | | | | | |\n", t.name, why)
			continue
		}
		peak, _ := t.memory()
		fmt.Printf("| %s | %d | %s | %s | %s | %s | %.0f MiB |\n", t.name, len(t.took), duration(t.p50()), duration(t.p99()),
			figure(t.rate()), duration(micros(t.spent)/float64(len(t.took))), peak/mib)
	}
	fmt.Println()
}

// figure keeps three digits, or all those before the point.
func figure(x float64) string {
	if x >= 99.95 {
		return fmt.Sprintf("%.0f", x)
	}
	return fmt.Sprintf("%.3g", x)
}

func duration(micros float64) string {
	switch {
	case micros < 1e3:
		return fmt.Sprintf("%.0f µs", micros)
	case micros < 1e6:
		return figure(micros/1e3) + " ms"
	}
	return figure(micros/1e6) + " s"
}

// A miss is printed, and fails nothing: no test here depends on speed.

func atMost(target, got float64, measure string, args ...any) {
	verdict(got <= target, "at most", target, got, fmt.Sprintf(measure, args...))
}

func atLeast(target, got float64, measure string, args ...any) {
	verdict(got >= target, "at least", target, got, fmt.Sprintf(measure, args...))
}

func verdict(met bool, bound string, target, got float64, measure string) {
	word := "MISSED"
	if met {
		word = "met"
	}
	fmt.Printf("%-6s  %s: %s (%s %s)\n", word, measure, figure(got), bound, figure(target))
}
