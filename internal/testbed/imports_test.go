package testbed

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const (
	module     = "github.com/mcpmesh/mcpmesh/"
	moduleRoot = "../.."
)

// layers are those of docs/architecture.md, from the bottom up. A package may import
// what is under its own folder here, and what is in a lower layer.
var layers = [][]string{
	{"federation/agent"},
	{"internal"},
	{"transport"},
	{"federation", "bridge", "discovery"},
	{"node"},
	{"cmd", "examples"},
}

// forTests are the folders that may import anything, and that nothing else may import.
var forTests = []string{"internal/bench", "internal/e2e", "internal/testbed", "internal/transcript"}

// folderOf returns the first of folders that has a package or a file in it, or "".
func folderOf(name string, folders []string) string {
	for _, folder := range folders {
		if strings.HasPrefix(name+"/", folder+"/") {
			return folder
		}
	}
	return ""
}

// layerOf returns a package's layer and its folder there, or -1.
func layerOf(name string) (int, string) {
	for i, folders := range layers {
		if folder := folderOf(name, folders); folder != "" {
			return i, folder
		}
	}
	return -1, ""
}

func mayImport(importer, imported string) bool {
	upper, own := layerOf(importer)
	lower, other := layerOf(imported)
	return lower >= 0 && folderOf(imported, forTests) == "" && (lower < upper || own == other)
}

// ownImports returns the module's packages that a file imports.
func ownImports(t *testing.T, file string) (imports []string) {
	parsed, err := parser.ParseFile(token.NewFileSet(), path.Join(moduleRoot, file), nil, parser.ImportsOnly)
	if err != nil {
		t.Fatal(err)
	}
	for _, spec := range parsed.Imports {
		if name, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module); ours {
			imports = append(imports, name)
		}
	}
	return imports
}

// The files are read here, and not by "go list", so that those for every system count.
func TestImportsPointOneWay(t *testing.T) {
	checked := 0
	err := fs.WalkDir(os.DirFS(moduleRoot), ".", func(name string, d fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case d.IsDir() && name != "." && (folderOf(name, slices.Concat(layers...)) == "" || slices.Contains(forTests, name) || d.Name() == "node_modules"):
			return fs.SkipDir
		case path.Ext(name) == ".go" && !strings.HasSuffix(name, "_test.go"):
			for _, imported := range ownImports(t, name) {
				if checked++; !mayImport(name, imported) {
					t.Errorf("%s imports %s", name, imported)
				}
			}
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d imports: %v", checked, err)
	}
}

func TestTheLibrariesImportNoDatabaseGRPCOrBluetooth(t *testing.T) {
	heavy := regexp.MustCompile(`^database/sql$|sqlite|etcd|bbolt|leveldb|badger|pebble|grpc|bluetooth|dbus|mcpmesh/internal/store`)
	for _, library := range []string{"transport", "discovery"} {
		var stderr strings.Builder
		cmd := exec.Command("go", "list", "-deps", module+library)
		cmd.Stderr = &stderr
		out, err := cmd.Output()
		packages := strings.Fields(string(out))
		if err != nil || !slices.Contains(packages, "github.com/libp2p/go-libp2p/core/host") {
			t.Fatalf("these are not all the imports of %s: %q: %v: %s", library, packages, err, &stderr)
		}
		for _, name := range packages {
			if heavy.MatchString(name) {
				t.Errorf("%s imports %s", library, name)
			}
		}
	}
}
