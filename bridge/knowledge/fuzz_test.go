package knowledge

import (
	"io/fs"
	"net/url"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/index"
)

func FuzzURI(f *testing.F) {
	for _, s := range []string{"a b/c+d%2F.md", "é?#", "\xff", "./a"} {
		f.Add(s)
	}
	s := &Share{root: scheme + "node/share/"}
	f.Fuzz(func(t *testing.T, file string) {
		uri := s.uri(file)
		if u, err := url.Parse(uri); err != nil || u.Path != "/share/"+file || s.pathOf(uri) != file {
			t.Errorf("%q is read as %q, and by net/url as %v, %v", uri, s.pathOf(uri), u, err)
		}
	})
}

// No pattern selects a private file, and a file's own path always selects it.
func FuzzSelection(f *testing.F) {
	f.Add("2026/**/*.{pdf,md}", "2026/a/B.PDF")
	f.Add("[", "[draft] é.md")
	f.Fuzz(func(t *testing.T, pattern, file string) {
		if selected, err := (selection{Path: pattern}).filter(); err == nil {
			_ = selected(&index.File{Path: file}) // which must come to an end
			if selected(&index.File{Path: file, Private: true}) {
				t.Error("a private file is selected")
			}
		}
		if selected, err := (selection{Path: file}).filter(); err == nil && fs.ValidPath(file) && !selected(&index.File{Path: file}) {
			t.Error("its path does not select it")
		}
	})
}

// Sentences lose and invent nothing, unless one is too long.
func FuzzSentences(f *testing.F) {
	f.Add("# Title\nDr. Who came. \"Why?\" he said.\n\n- one\n- two\n終わり。次")
	f.Add("Ϛ" + strings.Repeat("\x9a", 2*maxSentence))
	f.Fuzz(func(t *testing.T, text string) {
		bare := func(s string) string { return strings.Join(strings.Fields(s), "") }
		all := sentences(text)
		if slices.Contains(all, "") || utf8.ValidString(text) && len(text) <= maxSentence && bare(strings.Join(all, " ")) != bare(text) {
			t.Errorf("got %q", all)
		}
	})
}
