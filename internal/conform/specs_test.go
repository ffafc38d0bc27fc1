package conform

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

const root = "../.."

var (
	mark     = regexp.MustCompile(`\[([A-Z][A-Z0-9]+-[0-9]+)\]`)
	mention  = regexp.MustCompile(`\b[A-Z][A-Z0-9]+-[0-9]+\b`)
	idList   = regexp.MustCompile(`\b([A-Z][A-Z0-9]+)-([0-9]+(?:, [0-9]+)*)\b`)
	bareTest = regexp.MustCompile("`((?:Test|Fuzz)[A-Z]\\w*)[`/]")
	testName = regexp.MustCompile("`([a-z0-9/]+)\\.((?:Test|Fuzz)\\w+)(?:/([\\w.-]+))?`")
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func glob(t *testing.T, pattern string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(root, pattern))
	if err != nil {
		t.Fatal(err)
	}
	return paths
}

// requirements returns the page of each id, which must be marked only once.
func requirements(t *testing.T) map[string]string {
	t.Helper()
	pages := make(map[string]string)
	for _, path := range glob(t, "specs/*.md") {
		if page := filepath.Base(path); page != "README.md" {
			for _, m := range mark.FindAllStringSubmatch(read(t, path), -1) {
				if pages[m[1]] != "" {
					t.Errorf("%s is marked in %s, and again in %s", m[1], pages[m[1]], page)
				}
				pages[m[1]] = page
			}
		}
	}
	return pages
}

func TestEachPageHasItsOwnIDs(t *testing.T) {
	index, owners := read(t, root+"/specs/README.md"), make(map[string]string)
	for id, page := range requirements(t) {
		prefix, _ := splitID(id)
		if owners[prefix] == "" && !regexp.MustCompile(`\(`+page+`\) \| `+prefix+` \|`).MatchString(index) {
			t.Errorf("README.md does not list %s with the prefix %s", page, prefix)
		}
		if owners[prefix] != "" && owners[prefix] != page {
			t.Errorf("%s is in %s, and others like it in %s", id, page, owners[prefix])
		}
		owners[prefix] = page
	}
	if len(owners) == 0 {
		t.Error("no page has ids")
	}
}

// Each row of coverage.md is: section, level, what is asked, ids, tests, departure.
func TestCoverageIsTrue(t *testing.T) {
	ids, rows := requirements(t), 0
	for line := range strings.Lines(read(t, root+"/specs/coverage.md")) {
		cells := strings.Split(strings.Trim(line, "| \n"), "|")
		if !strings.HasPrefix(line, "| ") || len(cells) < 3 || !slices.Contains([]string{"MUST", "SHOULD", "MAY", "stated"}, strings.TrimSpace(cells[1])) {
			continue
		}
		rows++
		cells = append(cells, "", "", "")
		named, tests, departure := mention.FindAllString(cells[3], -1), testName.FindAllStringSubmatch(cells[4], -1), strings.TrimSpace(cells[5])
		if (len(named) == 0 || len(tests) == 0) && departure == "" || 2*len(tests) != strings.Count(cells[4], "`") {
			t.Errorf("a row has no departure and lacks an id or a test, or has a test in another form: %s", line)
		}
		for _, id := range named {
			if ids[id] == "" {
				t.Errorf("no page has %s", id)
			}
		}
		for _, test := range tests {
			wantTest(t, test[1], test[2], test[3])
		}
	}
	if rows < 100 {
		t.Errorf("only %d rows were found", rows)
	}
}

// A page may have a table of its own, which names tests without their packages.
func TestWhatAPageNamesExists(t *testing.T) {
	ids, tests := requirements(t), make(map[string]bool)
	err := filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() && slices.Contains([]string{".git", "bin", "dist", "node_modules"}, d.Name()) {
			return fs.SkipDir
		}
		if err == nil && strings.HasSuffix(path, "_test.go") {
			for _, rest := range strings.Split(read(t, path), "\nfunc ")[1:] {
				name, _, _ := strings.Cut(rest, "(")
				tests[name] = true
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range append(glob(t, "specs/*.md"), root+"/docs/conform.md") {
		page := read(t, path)
		for _, m := range bareTest.FindAllStringSubmatch(page, -1) {
			if !tests[m[1]] && m[1] != "TestReal" {
				t.Errorf("%s names %s, which does not exist", path, m[1])
			}
		}
		for _, m := range idList.FindAllStringSubmatch(page, -1) {
			for number := range strings.SplitSeq(m[2], ", ") {
				if ids[m[1]+"-1"] != "" && ids[m[1]+"-"+number] == "" { // SHA-256 is of no page
					t.Errorf("%s names %s-%s, which no page has", path, m[1], number)
				}
			}
		}
	}
}

// Other tests know these errors by their variables, and would not notice a change to one.
func TestTheErrorsAreThoseOfTheBinding(t *testing.T) {
	page := read(t, root+"/specs/libp2p-binding.md")
	for _, e := range []*jsonrpc.Error{jsonrpc.ErrRefused, jsonrpc.ErrReset, jsonrpc.ErrTimeout, jsonrpc.ErrUnsupported} {
		if row := fmt.Sprintf("| %d | `%s` |", e.Code, e.Message); !strings.Contains(page, row) {
			t.Errorf("the table of errors has no row %s", row)
		}
	}
}

// wantTest checks that a package has a test, and that its files name the subtest.
func wantTest(t *testing.T, dir, name, subtest string) {
	t.Helper()
	var source string
	for _, path := range glob(t, dir+"/*_test.go") {
		source += read(t, path)
	}
	if !strings.Contains(source, "\nfunc "+name+"(") {
		t.Errorf("%s has no %s", dir, name)
	}
	if subtest != "" && len(glob(t, dir+"/testdata/"+subtest+".*")) == 0 && !strings.Contains(source, `"`+strings.ReplaceAll(subtest, "_", " ")+`"`) {
		t.Errorf("%s of %s has no %s", name, dir, subtest)
	}
}
