package network

import (
	"cmp"
	"embed"
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/proof"
)

const (
	maxPrompt   = 64 << 10
	maxPrompts  = 256 // in a folder
	maxArgument = 1024
)

//go:embed prompts
var builtinPrompts embed.FS

var (
	placeholder = regexp.MustCompile(`\{\{ *(\w+) *\}\}`)
	promptFile  = regexp.MustCompile(`^([A-Za-z0-9][\w-]{0,63})\.(md|txt)$`)
)

// prompts returns the templates by name. The operator's are read each time, and
// stand in for built-in ones of the same name.
func (d *Device) prompts() map[string]string {
	all := make(map[string]string)
	builtin, _ := fs.Sub(builtinPrompts, "prompts") // the name is valid
	readPrompts(builtin, all)
	if d.cfg.Prompts != "" {
		readPrompts(os.DirFS(d.cfg.Prompts), all)
	}
	return all
}

// readPrompts leaves out what is not a readable text of a prompt's size.
func readPrompts(folder fs.FS, into map[string]string) {
	entries, _ := fs.ReadDir(folder, ".")
	for _, e := range entries {
		match := promptFile.FindStringSubmatch(e.Name())
		if match == nil || len(into) == maxPrompts {
			continue
		}
		if info, err := fs.Stat(folder, e.Name()); err != nil || !info.Mode().IsRegular() || info.Size() > maxPrompt {
			continue
		}
		if text, err := fs.ReadFile(folder, e.Name()); err == nil {
			into[match[1]] = string(proof.Text(text))
		}
	}
}

// argumentsOf returns the placeholders that are the caller's to fill.
func argumentsOf(template string) (names []string) {
	for _, match := range placeholder.FindAllStringSubmatch(template, -1) {
		if match[1] != "device" && !slices.Contains(names, match[1]) {
			names = append(names, match[1])
		}
	}
	return names
}

func titleOf(template string) string {
	line, _, _ := strings.Cut(strings.TrimSpace(template), "\n")
	return strings.TrimSpace(strings.TrimLeft(line, "#"))
}

func (d *Device) promptList() (list []object) {
	all := d.prompts()
	for _, name := range slices.Sorted(maps.Keys(all)) {
		var arguments []object
		for _, argument := range argumentsOf(all[name]) {
			arguments = append(arguments, object{"name": argument})
		}
		list = append(list, object{"name": name, "description": titleOf(all[name]), "arguments": arguments})
	}
	return list
}

// fill returns a prompt with the arguments in it. A placeholder that has none stays,
// for the client to fill.
func (d *Device) fill(name string, arguments jsonrpc.Object) (string, error) {
	all := d.prompts()
	template, ok := all[name]
	if !ok {
		return "", invalid("%s has no prompt %.64q; the nearest is %s", d.cfg.Name, name, yang.Nearest(name, slices.Sorted(maps.Keys(all))))
	}
	for key, value := range arguments.All() {
		if known := argumentsOf(template); !slices.Contains(known, key) {
			return "", invalid("the prompt %s has no argument %.64q; it has %q", name, key, known)
		}
		if value[0] != '"' || len(value) > maxArgument {
			return "", invalid("the argument %s must be text of at most %d bytes", key, maxArgument)
		}
	}
	arguments = arguments.WithText("device", d.cfg.Name)
	return placeholder.ReplaceAllStringFunc(template, func(found string) string {
		return cmp.Or(arguments.Text(strings.Trim(found, "{ }")), found)
	}), nil
}

func (d *Device) getPrompt(params jsonrpc.Object) (object, error) {
	text, err := d.fill(params.Text("name"), params.Object("arguments"))
	return object{"description": titleOf(text), "messages": []object{{"role": "user", "content": textContent(text)}}}, err
}
