package shortcode

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestParse(t *testing.T) {
	const want = "walnut-tiger-igloo-banjo"
	for _, text := range []string{
		want,
		"Walnut-TIGER-igloo-bAnJo",
		"walnut tiger igloo banjo",
		"walnut.tiger.igloo.banjo",
		"Walnut, tiger, igloo, banjo.",
		"walnut\u2013tiger\u2014igloo\u2212banjo", // en dash, em dash, minus
		"walnut\u2011tiger\u00a0igloo -- banjo",   // non-breaking hyphen and space
		"  walnut\ttiger-\nigloo banjo\r\n",
	} {
		c, err := Parse(text)
		if err != nil {
			t.Errorf("Parse(%q): %v", text, err)
			continue
		}
		if c.String() != want || string(c.Password()) != want || c.Slot() != "walnut" {
			t.Errorf("Parse(%q) = %q with password %q and slot %q", text, c, c.Password(), c.Slot())
		}
	}
}

func TestParseErrors(t *testing.T) {
	for text, want := range map[string]string{
		"":                               "a code has 4 words, not 0",
		"- , .":                          "a code has 4 words, not 0",
		"walnut_tiger_igloo_banjo":       "a code has 4 words, not 1",
		"walnut-tiger-igloo":             "a code has 4 words, not 3",
		"walnut-tiger-igloo-banjo-apple": "a code has 4 words, not 5",
		"aple-tiger-igloo-banjo":         `unknown word "aple": did you mean "apple"?`,
		"walnut-tiger-igloo-BANJOS":      `unknown word "banjos": did you mean "banjo"?`,
		"walnut-tiger\x1b-igloo-banjo":   `unknown word "tiger\x1b": did you mean "tiger"?`,
	} {
		if c, err := Parse(text); err == nil || err.Error() != want || c != (Code{}) {
			t.Errorf("Parse(%q) = %q, %v; want the error %s", text, c, err, want)
		}
	}
}

func TestParseClipsALongWord(t *testing.T) {
	_, err := Parse("walnut-tiger-igloo-" + strings.Repeat("é", 100_000))
	if want := `"` + strings.Repeat("é", maxQuoted) + `"`; err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %.100v, want an error that quotes %s", err, want)
	}
}

func TestOneSlipIsCaughtAndCorrected(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		typed := rapid.SliceOfN(rapid.SampledFrom(words[:]), wordCount, wordCount).Draw(t, "words")
		i := rapid.IntRange(0, wordCount-1).Draw(t, "word")
		meant := typed[i]

		// Dropping at most one letter and adding at most one covers every edit.
		from := rapid.IntRange(0, len(meant)).Draw(t, "from")
		to := rapid.IntRange(from, min(from+1, len(meant))).Draw(t, "to")
		typed[i] = meant[:from] + rapid.StringMatching(`[a-z]?`).Draw(t, "letter") + meant[to:]
		if typed[i] == meant {
			t.Skip("no slip")
		}

		want := fmt.Sprintf("unknown word %q: did you mean %q?", typed[i], meant)
		if _, err := Parse(strings.Join(typed, "-")); err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	})
}

func TestNewUsesEveryWordInEveryPlace(t *testing.T) {
	// The chance that this many fair draws miss a word is below 1e-13.
	const draws = 10_000
	var seen [wordCount][len(words)]bool
	distinct := map[string]bool{}
	for range draws {
		c, err := New(func(string) bool { return false })
		if err != nil {
			t.Fatal(err)
		}
		if parsed, err := Parse(c.String()); err != nil || parsed != c {
			t.Fatalf("Parse(%q) = %q, %v", c, parsed, err)
		}
		for place, word := range strings.Split(c.String(), "-") {
			seen[place][slices.Index(words[:], word)] = true
		}
		distinct[strings.TrimPrefix(c.String(), c.Slot())] = true
	}
	for place := range seen {
		if i := slices.Index(seen[place][:], false); i >= 0 {
			t.Errorf("%q never came up in place %d", words[i], place)
		}
	}
	// About 3 secrets repeat if they have 24 bits, and about 700 if they have 16.
	if repeats := draws - len(distinct); repeats > 40 {
		t.Errorf("%d of %d secrets were repeats", repeats, draws)
	}
}

func TestNewFillsEverySlotAndThenFails(t *testing.T) {
	open := map[string]bool{}
	taken := func(slot string) bool { return open[slot] }
	for range words {
		c, err := New(taken)
		if err != nil || open[c.Slot()] {
			t.Fatalf("with %d slots taken, New = %q, %v; want a free slot", len(open), c, err)
		}
		open[c.Slot()] = true
	}
	if c, err := New(taken); !errors.Is(err, ErrNoSlot) {
		t.Errorf("with every slot taken, New = %q, %v; want ErrNoSlot", c, err)
	}
}
