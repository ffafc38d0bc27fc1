package knowledge

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/control"
)

// maxField bounds each text in an answer, so that one share cannot make the
// result too large for all.
const maxField = 8 << 10

// couldSay reports whether an answer is within bounds, and points nowhere but
// into the share itself. Its statistics are passed on, so they must not spoil the
// sum over so many shares.
func (s source) couldSay(out searchOutput, shares int) bool {
	for term := range out.Statistics.Terms {
		if len(term) > maxField {
			return false
		}
	}
	foreign := func(l control.Location) bool {
		return !strings.HasPrefix(l.URI, s.root) || max(len(l.URI), len(l.Path)) > maxField
	}
	wrong := func(h control.Hit) bool {
		return len(h.SHA256) != 64 || len(h.Snippet) > maxField || len(h.Copies) > maxCopies || foreign(h.Location) || slices.ContainsFunc(h.Copies, foreign)
	}
	if len(out.Statistics.Terms) > maxHits || len(out.Hits) > maxHits {
		return false
	}
	return out.Statistics.Valid(shares) && !slices.ContainsFunc(out.Hits, wrong)
}

// locate returns where a file of the share is for the caller.
func (s source) locate(l control.Location) control.Location {
	return control.Location{Node: s.node, Share: s.share, Path: l.Path, URI: s.qualifier + l.URI}
}

// merge ranks the hits of all shares together, and folds those of identical files
// into one. Of equals, it keeps the nearest.
func merge(answers map[source]searchOutput, in searchInput) []control.Hit {
	type found struct {
		control.Hit
		depth int
	}
	var all []found
	places := make(map[string][]control.Location) // by the files' hash
	for s, a := range answers {
		for _, h := range a.Hits {
			for _, l := range append(h.Copies, h.Location) {
				places[h.SHA256] = append(places[h.SHA256], s.locate(l))
			}
			h.Location = s.locate(h.Location)
			all = append(all, found{h, s.depth()})
		}
	}
	slices.SortFunc(all, func(a, b found) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), cmp.Compare(a.SHA256, b.SHA256), cmp.Compare(a.Line, b.Line),
			cmp.Compare(a.depth, b.depth), compareLocations(a.Location, b.Location))
	})
	hits, lines := []control.Hit{}, make(map[string][]int)
	for _, f := range all {
		if taken := lines[f.SHA256]; len(hits) == in.Limit || len(taken) == in.PerFile || slices.Contains(taken, f.Line) {
			continue
		}
		lines[f.SHA256] = append(lines[f.SHA256], f.Line)
		copies := slices.Compact(slices.SortedFunc(slices.Values(places[f.SHA256]), compareLocations))
		copies = slices.DeleteFunc(copies, func(l control.Location) bool { return l == f.Location })
		f.Copies = copies[:min(len(copies), maxCopies)]
		hits = append(hits, f.Hit)
	}
	return hits
}

func compareLocations(a, b control.Location) int {
	return cmp.Or(cmp.Compare(a.Node, b.Node), cmp.Compare(a.Share, b.Share), cmp.Compare(a.Path, b.Path))
}
