package knowledge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/index"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/words"
)

const (
	defaultHits    = 10
	maxHits        = 100
	defaultPerFile = 3
	maxCopies      = 20
)

type searchInput struct {
	Query   string `json:"query" jsonschema:"words to look for, with any phrase that must occur in double quotes"`
	Limit   int    `json:"limit,omitempty" jsonschema:"the most hits to return: 1 to 100, by default 10"`
	PerFile int    `json:"per_file,omitempty" jsonschema:"the most hits from one file, by default 3"`
	selection

	StatisticsOnly bool              `json:"statistics_only,omitempty" jsonschema:"for mesh.search: return no hits"`
	Statistics     *index.Statistics `json:"statistics,omitempty" jsonschema:"for mesh.search: the statistics to score by"`
}

type searchOutput struct {
	Hits       []control.Hit    `json:"hits"`
	Statistics index.Statistics `json:"statistics"`
	Pending    int64            `json:"pending" jsonschema:"how many files are still to be indexed"`
}

// parse checks in, and fills in its defaults.
func (in *searchInput) parse() (q index.Query, err error) {
	in.Limit, in.PerFile = cmp.Or(in.Limit, defaultHits), cmp.Or(in.PerFile, defaultPerFile)
	switch {
	case strings.TrimSpace(in.Query) == "":
		return q, errors.New("the query is empty: give words to look for")
	case in.Limit < 0 || in.Limit > maxHits:
		return q, fmt.Errorf("limit is %d: give 1 to %d", in.Limit, maxHits)
	case in.PerFile < 0:
		return q, fmt.Errorf("per_file is %d: give 1 or more", in.PerFile)
	case in.Statistics != nil && !in.Statistics.Valid(1):
		return q, errors.New("the statistics are impossible: leave them out")
	}
	q = index.Query{Terms: words.Parse(in.Query), Limit: in.Limit, PerFile: min(in.PerFile, maxHits), Statistics: in.Statistics}
	q.Keep, err = in.filter()
	return q, err
}

func (s *Share) search(ctx context.Context, _ *mcp.Caller, in searchInput) (out searchOutput, err error) {
	q, err := in.parse()
	if err != nil {
		return out, err
	}
	var hits []index.Hit
	err = s.withIndex(ctx, func(g *generation) (err error) {
		out.Pending = g.pending.Load()
		if in.StatisticsOnly {
			out.Statistics, err = g.index.Statistics(ctx, q.Terms)
		} else {
			hits, out.Statistics, err = g.index.Search(ctx, q)
		}
		return err
	})
	out.Hits = make([]control.Hit, len(hits))
	for i, h := range hits {
		out.Hits[i] = control.Hit{Location: s.locate(h.File.Path), Line: h.Line, Page: h.Page, Snippet: h.Snippet, Score: h.Score, SHA256: h.File.SHA256}
		for _, path := range h.Copies[:min(len(h.Copies), maxCopies)] {
			out.Hits[i].Copies = append(out.Hits[i].Copies, s.locate(path))
		}
	}
	return out, err
}
