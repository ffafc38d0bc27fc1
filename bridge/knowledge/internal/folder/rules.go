package folder

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/text/unicode/norm"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/extract"
)

const maxIgnoreFile = 1 << 20

// ignoreFiles are read in this order, so the last has the last word.
var ignoreFiles = []string{".gitignore", ".ignore", ".mcpmeshignore"}

// IsIgnoreFile reports whether a change to the file at a path can change what its
// folder shares.
func IsIgnoreFile(file string) bool { return slices.Contains(ignoreFiles, path.Base(file)) }

// clutter is ignored unless an ignore file says otherwise.
var clutter = sync.OnceValue(func() rules {
	return parseRules(".", "node_modules/\n__pycache__/\nThumbs.db\ndesktop.ini\n~$*\n*~\n\\#*#")
})

// isKeyFile knows the names under which keys and passwords are usually kept.
func isKeyFile(name string) bool {
	name = strings.ToLower(name)
	switch path.Ext(name) {
	case ".pem", ".key", ".p8", ".p12", ".pfx", ".ppk", ".jks", ".keystore", ".kdbx", ".keytab", ".gpg", ".token", ".env", ".tfstate":
		return true
	}
	for _, prefix := range []string{"id_rsa", "id_dsa", "id_ecdsa", "id_ed25519", "client_secret"} {
		if strings.HasPrefix(name, prefix) {
			return true
		}
	}
	return slices.Contains([]string{"credentials", "credentials.json", "secrets.json", "secrets.yaml", "secrets.yml", "_netrc"}, name)
}

// A rule is one line of an ignore file.
type rule struct {
	prefix   string // of the paths in the file's folder
	pattern  string
	anchored bool // the pattern is for the rest of the path, and not for the last name
	onlyDirs bool
	keep     bool // it starts with !
}

type rules []rule

func readRules(root *os.Root, dir, name string) (rules, error) {
	f, err := openNow(root, name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err != nil || info.IsDir() {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, errSpecial
	}
	data, err := io.ReadAll(io.LimitReader(f, maxIgnoreFile+1))
	if len(data) > maxIgnoreFile {
		return nil, errors.New("over 1 MiB")
	}
	text, _, _ := extract.Decode(data, nil) // PowerShell writes UTF-16
	return parseRules(dir, extract.Lines(text)), err
}

// braces are letters to git, and alternatives to doublestar.
var braces = strings.NewReplacer(`\\`, `\\`, `\{`, `\{`, `\}`, `\}`, "{", `\{`, "}", `\}`)

func parseRules(dir, text string) (list rules) {
	for line := range strings.SplitSeq(text, "\n") {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		if escapes := len(line) - len(strings.TrimRight(line, `\`)); escapes%2 == 1 { // its space has been trimmed
			line += " "
		}
		r := rule{prefix: strings.TrimPrefix(canonical(dir)+"/", "./")}
		line, r.keep = strings.CutPrefix(line, "!")
		line, r.onlyDirs = strings.CutSuffix(line, "/")
		if strings.HasSuffix(line, "/**") { // which is what a folder holds, and not the folder
			line += "/*"
		}
		r.anchored = strings.Contains(line, "/")
		r.pattern = braces.Replace(canonical(strings.TrimPrefix(strings.TrimPrefix(line, "./"), "/")))
		list = append(list, r)
	}
	return list
}

// canonical spells a path as the most lenient file system would compare it, so
// that a rule that works on one machine protects on all.
func canonical(file string) string { return strings.ToLower(norm.NFC.String(file)) }

// match reports whether the last rule that applies to a path ignores it.
func (list rules) match(file string, isDir bool) bool {
	file = canonical(file)
	for _, r := range slices.Backward(list) {
		subject := path.Base(file)
		if r.anchored {
			subject = strings.TrimPrefix(file, r.prefix)
		}
		if (isDir || !r.onlyDirs) && doublestar.MatchUnvalidated(r.pattern, subject) {
			return !r.keep
		}
	}
	return false
}
