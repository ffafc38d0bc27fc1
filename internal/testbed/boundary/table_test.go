package boundary

import (
	"go/ast"
	"go/constant"
	"go/parser"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const (
	root        = "../../.."
	sourcesFile = "internal/testbed/boundary/testdata/limits.txt"
)

// units are those of the table, and of the package time.
var units = map[string]int64{
	"": 1, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30,
	"ms": 1e6, "s": 1e9, "min": 60e9, "h": 3600e9, "days": 24 * 3600e9,
	"Millisecond": 1e6, "Second": 1e9, "Minute": 60e9, "Hour": 3600e9,
}

var figure = regexp.MustCompile(`(\d+(?:,\d{3})*)(?: (KiB|MiB|GiB|ms|s|min|h|days)\b)?`)

func TestTheTableOfLimitsAgreesWithTheCode(t *testing.T) {
	sources := make(map[string][]string)
	for _, row := range rows(t, sourcesFile) {
		sources[row[0]] = row
	}
	for _, row := range rows(t, "docs/limits.md") {
		name := row[0]
		if name == "Limit" {
			continue
		}
		source := sources[name]
		if delete(sources, name); source == nil {
			t.Errorf("%s: testdata/limits.txt has no line for it", name)
			continue
		}
		var stated, coded []int64
		for _, m := range figure.FindAllStringSubmatch(row[1], -1) {
			n, _ := strconv.ParseInt(strings.ReplaceAll(m[1], ",", ""), 10, 64)
			stated = append(stated, n*units[m[2]])
		}
		for reference := range strings.FieldsSeq(source[1]) {
			place, identifier, _ := strings.Cut(reference, ":")
			n, _ := constant.Int64Val(valueOf(t, place, identifier))
			coded = append(coded, n)
		}
		if !slices.Equal(stated, coded) {
			t.Errorf("%s: the table says %v, and the code %v", name, stated, coded)
		}
		if source[2] == "" {
			t.Errorf("%s: it has no test", name)
		}
		for reference := range strings.FieldsSeq(source[2]) {
			if dir, test, _ := strings.Cut(reference, ":"); !hasTest(t, dir, test) {
				t.Errorf("%s: there is no %s", name, reference)
			}
		}
	}
	for name := range sources {
		t.Errorf("%s: docs/limits.md has no row for it", name)
	}
}

func read(t *testing.T, path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// rows returns the cells of each line that has any.
func rows(t *testing.T, file string) (list [][]string) {
	for line := range strings.Lines(read(t, filepath.Join(root, file))) {
		if strings.Contains(line, " | ") {
			list = append(list, regexp.MustCompile(` *\| *`).Split(strings.TrimSpace(strings.TrimPrefix(line, "|")), -1))
		}
	}
	return list
}

func hasTest(t *testing.T, dir, name string) bool {
	files, _ := filepath.Glob(filepath.Join(root, dir, "*_test.go"))
	return slices.ContainsFunc(files, func(file string) bool { return strings.Contains(read(t, file), "\nfunc "+name+"(") })
}

// valueOf returns the constant, or the default of the field, that has a name in a
// folder or a file.
func valueOf(t *testing.T, place, name string) constant.Value {
	files := []string{filepath.Join(root, place)}
	if filepath.Ext(place) == "" {
		files, _ = filepath.Glob(filepath.Join(root, place, "*.go"))
	}
	var found []ast.Expr
	for _, file := range files {
		text := read(t, file)
		if strings.HasSuffix(file, "_test.go") || !strings.Contains(text, name) {
			continue
		}
		syntax, err := parser.ParseFile(token.NewFileSet(), file, text, parser.SkipObjectResolution)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(syntax) {
			switch n := node.(type) {
			case *ast.ValueSpec:
				if len(n.Values) == 1 && n.Names[0].Name == name {
					found = append(found, n.Values[0])
				}
			case *ast.KeyValueExpr:
				if types.ExprString(n.Key) == name {
					found = append(found, n.Value)
				}
			}
		}
	}
	if len(found) != 1 {
		t.Fatalf("%s has %d values for %s", place, len(found), name)
	}
	return evaluate(t, place, found[0])
}

// evaluate spares checking the types of every package, and all that it imports.
func evaluate(t *testing.T, place string, e ast.Expr) constant.Value {
	switch e := e.(type) {
	case *ast.BasicLit:
		return constant.MakeFromLiteral(e.Value, e.Kind, 0)
	case *ast.Ident:
		return valueOf(t, place, e.Name)
	case *ast.SelectorExpr:
		if from := types.ExprString(e.X); from != "time" {
			return valueOf(t, "internal/"+from, e.Sel.Name)
		}
		return constant.MakeInt64(units[e.Sel.Name])
	case *ast.BinaryExpr:
		x, y := evaluate(t, place, e.X), evaluate(t, place, e.Y)
		if bits, _ := constant.Uint64Val(y); e.Op == token.SHL {
			return constant.Shift(x, e.Op, uint(bits))
		}
		return constant.ToInt(constant.BinaryOp(x, e.Op, y))
	}
	t.Fatalf("%s: cannot evaluate %s", place, types.ExprString(e))
	return nil
}
