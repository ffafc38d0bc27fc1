package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A value is a node together with the keys that lead to it, for errors.
type value struct {
	*node
	path string // such as mcpServers.files.args[2]; "" for the document
}

// A reader turns a value into a T. The methods of value serve as readers.
type reader[T any] = func(value) (T, error)

// keys maps each key of a section to the function that takes its value.
type keys map[string]func(value) error

func (v value) errorf(format string, args ...any) error {
	if v.path == "" {
		return errorAt(v.line, format, args...)
	}
	return errorAt(v.line, "%s: %s", v.path, fmt.Sprintf(format, args...))
}

// child returns the value of one of v's entries. Unless it is a scalar, it takes
// the line of its key: that is where a reader looks for a section.
func (v value) child(e entry) value {
	n := *e.value
	if n.kind != scalarKind {
		n.line = e.line
	}
	return value{&n, strings.TrimPrefix(v.path+"."+e.key, ".")}
}

// get returns the value of key, and whether it is set to anything but null.
func (v value) get(key string) (value, bool) {
	for _, e := range v.entries {
		if e.key == key {
			return v.child(e), e.value.kind != nullKind
		}
	}
	return value{}, false
}

// expect checks that v is of the given kind, or null. It does not show v, which
// may be a secret in the wrong place.
func (v value) expect(want kind) error {
	if v.kind == want || v.kind == nullKind {
		return nil
	}
	fix := map[kind]string{
		scalarKind: `write one value, in quotes if it holds brackets or ": "`,
		listKind:   "write [a, b], or one item a line after a dash",
		mapKind:    `write "key: value", with a space after the colon`,
	}[want]
	return v.errorf("expected %s, found %s; %s", want, v.kind, fix)
}

// checkKeys checks that v is a map with none but the known keys.
func (v value) checkKeys(known keys) error {
	if err := v.expect(mapKind); err != nil {
		return err
	}
	for _, e := range v.entries {
		if known[e.key] != nil {
			continue
		}
		where := ""
		if v.path != "" {
			where = " in " + v.path
		}
		return errorAt(e.line, "unknown key %q%s; %s", e.key, where, suggest(e.key, slices.Sorted(maps.Keys(known))))
	}
	return nil
}

// fields hands each entry of the map v to the function for its key.
func (v value) fields(known keys) error {
	if err := v.checkKeys(known); err != nil {
		return err
	}
	for _, e := range v.entries {
		if err := known[e.key](v.child(e)); err != nil {
			return err
		}
	}
	return nil
}

// elements returns the items of the list v, except for a dash with nothing after it.
func (v value) elements() ([]value, error) {
	var items []value
	for i, n := range v.items {
		if n.kind != nullKind || n.text != "" {
			items = append(items, value{n, fmt.Sprintf("%s[%d]", v.path, i)})
		}
	}
	return items, v.expect(listKind)
}

// into stores what read returns in dst. A null leaves the default there.
func into[T any](dst *T, read reader[T]) func(value) error {
	return func(v value) (err error) {
		if v.kind != nullKind {
			*dst, err = read(v)
		}
		return err
	}
}

// listOf reads a list. The result is not nil even if the list is empty.
func listOf[T any](read reader[T]) reader[[]T] {
	return func(v value) ([]T, error) {
		items, err := v.elements()
		if err != nil {
			return nil, err
		}
		list := make([]T, len(items))
		for i, item := range items {
			if list[i], err = read(item); err != nil {
				return nil, err
			}
		}
		return list, nil
	}
}

// optional lets the empty text through, so that ${VAR:-} can leave a key unset.
func optional(read reader[string]) reader[string] {
	return func(v value) (string, error) {
		if s, err := v.string(); s == "" {
			return "", err
		}
		return read(v)
	}
}

// stringMap reads a map of strings, leaving out entries that are null.
func (v value) stringMap() (map[string]string, error) {
	if err := v.expect(mapKind); err != nil {
		return nil, err
	}
	m := make(map[string]string, len(v.entries))
	for _, e := range v.entries {
		if e.value.kind == nullKind {
			continue
		}
		text, err := v.child(e).string()
		if err != nil {
			return nil, err
		}
		m[e.key] = text
	}
	return m, nil
}

func (v value) has(key string) bool {
	_, ok := v.get(key)
	return ok
}

// later is for a key that is read once those that it depends on are known.
func later(value) error { return nil }

// mapOf reads a map. problem says what is wrong with a key, or returns "".
func mapOf[T any](read reader[T], problem func(key string) string) reader[map[string]T] {
	return func(v value) (map[string]T, error) {
		if err := v.expect(mapKind); err != nil {
			return nil, err
		}
		m := make(map[string]T, len(v.entries))
		for _, e := range v.entries {
			if problem := problem(e.key); problem != "" {
				return nil, errorAt(e.line, "%s: %q: %s", v.path, e.key, problem)
			}
			item, err := read(v.child(e))
			if err != nil {
				return nil, err
			}
			m[e.key] = item
		}
		return m, nil
	}
}
