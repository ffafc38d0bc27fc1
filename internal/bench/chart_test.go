//go:build real && linux

package bench

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var chartFile = flag.String("chart", "", "the file in which BenchmarkCalls draws a chart, as SVG")

// A chart is a column of panels, each with a bar for every chain that is entered by HTTP.
type chart struct {
	svg    strings.Builder
	height int
}

// Its measures, in pixels.
const (
	chartWidth  = 720
	labelWidth  = 120
	longestBar  = 510
	rowHeight   = 20
	titleHeight = 44
)

func (c *chart) add(s size, callers int, f field) {
	bars := append([]*tally{f.copier, f.node, f.copiers, f.nodes}, f.others...)
	switch {
	case s == small && callers == 1:
		c.panel("A call of 100 B: median time (shorter is better)", bars, (*tally).p50, duration)
	case s == small:
		c.panel("64 callers, 100 B: calls a second (longer is better)", bars, (*tally).rate, figure)
	case s == large && callers == 1:
		c.panel("A call of 1 MiB: median time (shorter is better)", bars, (*tally).p50, duration)
	}
}

func (c *chart) panel(title string, bars []*tally, value func(*tally) float64, label func(float64) string) {
	c.height += titleHeight
	fmt.Fprintf(&c.svg, `<text x="10" y="%d" font-weight="bold">%s</text>`+"\n", c.height-12, title)
	var most float64
	for _, t := range bars {
		if t.err == nil {
			most = max(most, value(t))
		}
	}
	for _, t := range bars {
		colour, length, text := "#0969da", 0.0, "fails"
		if t.copies {
			colour = "#afb8c1"
		} else if t.outside {
			colour = "#d4a72c"
		}
		if t.err == nil {
			length, text = longestBar*value(t)/most, label(value(t))
		}
		fmt.Fprintf(&c.svg, `<g transform="translate(%d %d)"><text x="-8" y="12" text-anchor="end">%s</text>`+
			`<rect width="%.0f" height="15" fill="%s"/><text x="%.0f" y="12">%s</text></g>`+"\n",
			labelWidth, c.height, t.name, length, colour, length+6, text)
		c.height += rowHeight
	}
}

func (c *chart) write(b *testing.B) {
	if *chartFile == "" {
		return
	}
	page := fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13">`+"\n"+
		`<rect width="100%%" height="100%%" fill="white"/>`+"\n%s</svg>\n", chartWidth, c.height+rowHeight, &c.svg)
	if err := os.WriteFile(*chartFile, []byte(page), 0o644); err != nil {
		b.Error(err)
	}
}
