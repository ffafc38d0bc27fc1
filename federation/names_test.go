package federation

import (
	"flag"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// check runs a property the same way every time, unless flags say otherwise.
func check(t *testing.T, runs string, property func(*rapid.T)) {
	t.Helper()
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": runs, "rapid.nofailfile": "true"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			_ = f.Value.Set(value)
			defer func() { _ = f.Value.Set(f.DefValue) }()
		}
	}
	rapid.Check(t, property)
}

func TestPortableNamesAreUniqueAndLeadBack(t *testing.T) {
	// Few letters, so that names are often each other's spellings.
	var (
		segment  = rapid.OneOf(rapid.StringMatching(`[a_]{1,4}`), rapid.StringMatching(`[a-]{40,63}`))
		name     = rapid.OneOf(rapid.StringMatching(`[aA_.]{1,5}`), rapid.StringMatching(`[a é/]{1,3}`), rapid.StringMatching(`a{45,50}[ab]`), rapid.StringMatching(`a-[01]{10}`))
		servers  = rapid.MapOfN(segment, rapid.SliceOfNDistinct(name, 1, 8, rapid.ID), 1, 5)
		accepted = regexp.MustCompile(`^[A-Za-z0-9_-]{1,48}$`)
	)
	check(t, "200", func(rt *rapid.T) {
		n := &testNode{Router: NewRouter(slog.New(slog.DiscardHandler)), w: &world{t: t}}
		defer n.Close()
		var want []string
		for segment, names := range servers.Draw(rt, "servers") {
			n.mount(segment, newStub(segment, names...))
			for _, name := range names {
				want = append(want, segment+" "+name)
			}
		}
		slices.Sort(want)
		for _, m := range n.all() {
			_ = m.catalogs[tools].await(t.Context()) // however slow the machine
		}
		dotted, spelled := n.listing(tools), n.listing(tools, portably)
		var got []string
		for i, tool := range spelled {
			name := tool.Text("name")
			// It depends on nothing else that is listed, so is the same after a restart.
			if !accepted.MatchString(name) || name != Portable(dotted[i].Text("name")) || strings.Count(dotted[i].Text("name"), ".") != 1 {
				rt.Fatalf("%q is spelled %q", dotted[i].Text("name"), name)
			}
			one, err := n.call(name)
			other, _ := n.call(dotted[i].Text("name"))
			if err != nil || string(one.Value()) != string(other.Value()) {
				rt.Fatalf("%q reaches %s (%v), and its dotted name %s", name, one.Value(), err, other.Value())
			}
			got = append(got, one.Text("owner")+" "+one.Object("params").Text("name"))
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			rt.Fatalf("the listed names reach %q, want %q", got, want)
		}
	})
}
