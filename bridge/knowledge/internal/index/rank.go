package index

import (
	"context"
	"database/sql"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/words"
)

// The parameters of BM25. Every share in a mesh must have the same.
const (
	saturation   = 1.2  // k1
	lengthWeight = 0.75 // b
)

// Statistics are all that a score depends on beside the passage itself. Those of
// several indexes add up to what one index of all their files would have.
type Statistics struct {
	Passages int64            `json:"passages"`
	Words    int64            `json:"words"`
	Terms    map[string]int64 `json:"terms" jsonschema:"for each term, how many passages have it"`
}

// Valid reports whether some index could have s, and so many like it would add up
// to what is valid too.
func (s Statistics) Valid(parts int) bool {
	most := 1 << 48 / int64(parts)
	for _, n := range s.Terms {
		if n < 0 || n > s.Passages {
			return false
		}
	}
	return 0 <= min(s.Passages, s.Words) && max(s.Passages, s.Words) < most
}

// Add adds other to s.
func (s *Statistics) Add(other Statistics) {
	if s.Terms == nil {
		s.Terms = make(map[string]int64)
	}
	s.Passages += other.Passages
	s.Words += other.Words
	for term, n := range other.Terms {
		s.Terms[term] += n
	}
}

func (s Statistics) weight(term string) float64 {
	n := float64(s.Terms[term])
	return math.Log(1 + (float64(s.Passages)-n+0.5)/(n+0.5))
}

// A term is a query's, as this index spells it.
type term struct {
	name     string
	stems    []string
	required bool
	weight   float64
}

func stemmed(terms []words.Term, stemmer *words.Stemmer) []term {
	list := make([]term, len(terms))
	for i, t := range terms {
		list[i] = term{name: t.String(), required: t.Required}
		for _, w := range t.Words {
			list[i].stems = append(list[i].stems, stemmer.Stem(w))
		}
	}
	return list
}

// A lookup asks one thing of a term.
type lookup struct{ word, phrase *sql.Stmt }

func (l lookup) of(ctx context.Context, t term) *sql.Row {
	if len(t.stems) == 1 {
		return l.word.QueryRowContext(ctx, t.stems[0])
	}
	// This is the only FTS5 syntax that is ever written, and no stem has a quote in it.
	return l.phrase.QueryRowContext(ctx, `"`+strings.Join(t.stems, " ")+`"`)
}

// Statistics returns the index's own for a query.
func (x *Index) Statistics(ctx context.Context, terms []words.Term) (Statistics, error) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	s := x.totalsLocked()
	for _, t := range stemmed(terms, x.language.Stemmer()) {
		var n int64
		if err := x.counting.of(ctx, t).Scan(&n); err != nil {
			return s, judge(ctx, err)
		}
		s.Terms[t.name] = n
	}
	return s, nil
}

func (x *Index) totalsLocked() Statistics {
	return Statistics{x.counts.passages, x.counts.words, make(map[string]int64)}
}

// A posting says how often a passage has a term.
type posting struct {
	id    passageID
	count int
}

// postings returns a term's, in order of id. A phrase counts once in a passage.
// They come as one text, as the driver takes longer over a row than FTS5 does.
func (x *Index) postings(ctx context.Context, t term) (list []posting, err error) {
	var ids, previous string
	if err := x.listing.of(ctx, t).Scan(&ids); err != nil || ids == "" {
		return nil, err
	}
	for text := range strings.SplitSeq(ids, ",") {
		if text != previous {
			id, _ := strconv.ParseInt(text, 10, 64) // as SQLite wrote it
			list, previous = append(list, posting{id: passageID(id)}), text
		}
		list[len(list)-1].count++
	}
	return list, nil
}

// A candidate is a passage that has some of a query's terms.
type candidate struct {
	id       passageID
	score    float64
	required int // how many of the required terms it has
	file     *File
}

// scoreLocked returns the passages that match, and the index's own statistics.
// It sets the terms' weights.
func (x *Index) scoreLocked(ctx context.Context, terms []term, q Query) (matches []candidate, own Statistics, err error) {
	own = x.totalsLocked()
	basis, required := own, 0 // which shares own's map
	if q.Statistics != nil {
		basis = *q.Statistics
	}
	meanLength := float64(max(basis.Words, 1)) / float64(max(basis.Passages, 1))
	for i, t := range terms {
		list, err := x.postings(ctx, t)
		if err != nil {
			return nil, own, err
		}
		own.Terms[t.name] = int64(len(list))
		terms[i].weight = basis.weight(t.name)
		matches = merge(matches, list, terms[i], meanLength)
		if t.required {
			required++
		}
	}

	var (
		kept   = matches[:0]
		file   *File
		wanted bool
	)
	for _, c := range matches {
		if file == nil || file.id != c.id.file() {
			if file = x.byID[c.id.file()]; file == nil {
				return nil, own, fmt.Errorf("%w: a passage has no file", ErrDamaged)
			}
			wanted = q.Keep(file)
		}
		if wanted && c.required == required {
			c.file, c.score = file, math.Round(c.score*1e6)/1e6 // so that processors agree on ties
			kept = append(kept, c)
		}
	}
	return kept, own, nil
}

// merge adds a term to the scores so far. Both lists are in order of id.
func merge(before []candidate, list []posting, t term, meanLength float64) []candidate {
	after := make([]candidate, 0, len(before)+len(list))
	for _, p := range list {
		for len(before) > 0 && before[0].id < p.id {
			after, before = append(after, before[0]), before[1:]
		}
		c := candidate{id: p.id}
		if len(before) > 0 && before[0].id == p.id {
			c, before = before[0], before[1:]
		}
		count, relativeLength := float64(p.count), float64(p.id.length())/meanLength
		c.score += t.weight * count * (saturation + 1) / (count + saturation*(1-lengthWeight+lengthWeight*relativeLength))
		if t.required {
			c.required++
		}
		after = append(after, c)
	}
	return append(after, before...)
}
