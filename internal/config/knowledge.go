package config

import (
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"

	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// A Folder is an entry of knowledge: a folder to index and share.
type Folder struct {
	// Name is its server's segment.
	Name  string
	Path  string
	Share Share
	// Limits bound what anyone may ask of it.
	Limits policy.Limits
	// Ignore has patterns as in .gitignore.
	Ignore []string
	// Language is the one to stem words in, or "" if unset.
	Language string
	// Encoding is that of files that are not Unicode, or nil if it is to be guessed.
	Encoding encoding.Encoding
}

// Languages are those that a Folder can have.
var Languages = []string{
	"danish", "dutch", "english", "finnish", "french", "german", "italian", "norwegian", "portuguese", "spanish", "swedish", "none",
}

// foldersIn reads the section knowledge in root. A folder's name must differ from every
// server's.
func foldersIn(root value) reader[[]Folder] {
	return func(v value) (folders []Folder, err error) {
		err = v.eachNamed(func(name string, entry value) error {
			if servers, ok := root.get("mcpServers"); ok && servers.has(name) {
				return errorAt(entry.line, "%s: mcpServers has the name %q too; rename one of them", v.path, name)
			}
			f := Folder{Name: name}
			err := f.read(entry)
			folders = append(folders, f)
			return err
		})
		return folders, err
	}
}

func (f *Folder) read(v value) error {
	if v.kind == scalarKind {
		return v.errorf("expected a map; write {path: FOLDER}")
	}
	err := v.fields(withLimits(&f.Limits, keys{
		"path":     intoPath(&f.Path),
		"share":    into(&f.Share, value.share),
		"ignore":   into(&f.Ignore, listOf(value.string)),
		"language": into(&f.Language, optional(oneOf(Languages...))),
		"encoding": into(&f.Encoding, value.codePage),
	}))
	if err == nil && f.Path == "" {
		return v.errorf("has no path; add the folder to share")
	}
	return err
}

func (v value) codePage() (encoding.Encoding, error) {
	s, err := v.string()
	if err != nil || s == "" {
		return nil, err
	}
	enc, err := htmlindex.Get(s)
	if err != nil {
		enc, _ = ianaindex.IANA.Encoding(s) // which has those of DOS, and is nil for any other
	}
	if enc == nil || enc == encoding.Replacement || strings.HasPrefix(strings.ToLower(s), "utf") {
		return nil, v.isNot("a legacy code page", "write one such as windows-1251, shift_jis or cp850, or remove the key, as Unicode needs none")
	}
	return enc, nil
}
