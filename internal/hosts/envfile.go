package hosts

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/mcpmesh/mcpmesh/internal/edit"
	"github.com/mcpmesh/mcpmesh/internal/lazy"
)

var (
	envAssignment = lazy.Regexp(`^(?:export[ \t]+)?([\w.-]+)[ \t]*=[ \t]*` +
		`("(?s:[^"\\]|\\.)*"|'[^']*'|(?:[^"'\s#].*?)?)[ \t]*(?:[ \t]#.*)?(?:\n|$)`)
	envEscapes = strings.NewReplacer(`\n`, "\n", `\r`, "\r", `\"`, `"`)
)

// envFile returns the variables in the server's envFile, if it has one.
func (t *translation) envFile() map[string]string {
	env := map[string]string{}
	path := t.word("envFile")
	if path == "" {
		return env
	}
	path = t.inProject(path)
	if strings.Contains(path, "${") {
		t.disable("has an envFile that only its host can find; add those variables to its env")
		return env
	}
	f, err := edit.ReadFile(t.ExpandHome(path))
	if err != nil || !f.Exists() {
		t.disable("has an envFile that cannot be read, " + path + "; add those variables to its env")
		return env
	}
	values, err := parseEnv(f.Text())
	if err != nil {
		t.fail([]string{"envFile"}, "%s:%v", path, err)
	}
	for name, value := range values {
		env[name] = literal(value)
	}
	t.note("has a copy of the variables in " + path)
	return env
}

// parseEnv reads lines of NAME=value. Its error starts with the line.
func parseEnv(text string) (map[string]string, error) {
	env := map[string]string{}
	for rest := text; ; {
		rest = strings.TrimLeft(rest, " \t\n")
		if rest == "" {
			return env, nil
		}
		if rest[0] == '#' {
			_, rest, _ = strings.Cut(rest, "\n")
			continue
		}
		m := envAssignment().FindStringSubmatch(rest)
		if m == nil || !utf8.ValidString(m[2]) {
			return nil, fmt.Errorf("%d: expected NAME=value, in UTF-8", 1+strings.Count(text[:len(text)-len(rest)], "\n"))
		}
		switch value := m[2]; {
		case strings.HasPrefix(value, `"`):
			env[m[1]] = envEscapes.Replace(value[1 : len(value)-1])
		case strings.HasPrefix(value, "'"):
			env[m[1]] = value[1 : len(value)-1]
		default:
			env[m[1]] = value
		}
		rest = rest[len(m[0]):]
	}
}
