package payload

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/internal/config"
)

// A Signature is the compact schema with which a stub announces a tool, as in
// "dispense(ml:u16)->total:u32".
type Signature struct {
	Name              string // "" if the stub has left it out
	Request, Response []config.Field
}

// ParseSignature reads a Signature.
func ParseSignature(text string) (s Signature, err error) {
	name, rest, opened := strings.Cut(strings.ReplaceAll(text, " ", ""), "(")
	arguments, rest, closed := strings.Cut(rest, ")")
	results, arrow := strings.CutPrefix(rest, "->")
	if !opened || !closed || !arrow && rest != "" || name != "" && !config.ValidToolName(name) {
		return s, errors.New("it is not like name(argument:type)->result:type")
	}
	s.Name = name
	if s.Request, err = parseFields(arguments, "arg"); err != nil {
		return s, err
	}
	s.Response, err = parseFields(results, "value")
	return s, err
}

// parseFields calls a field that has no name by the prefix and its position.
func parseFields(list, prefix string) (fields []config.Field, _ error) {
	if list == "" {
		return nil, nil
	}
	for text := range strings.SplitSeq(list, ",") {
		name, typ, named := strings.Cut(text, ":")
		if !named {
			name, typ = prefix+strconv.Itoa(len(fields)+1), text
		}
		f, ok := parseField(typ)
		f.Name = name
		if !ok || !config.ValidToolName(name) {
			return nil, fmt.Errorf("%.64q is not a name and a type", text)
		}
		fields = append(fields, f)
	}
	return fields, checkNames(fields)
}

// parseField reads a type. A number in brackets is the most bytes in a string or
// in bytes, and for any other type the length of a list.
func parseField(text string) (f config.Field, ok bool) {
	typ, bound, bounded := strings.Cut(text, "[")
	if f.Type, ok = config.ParseType(typ); !ok || f.Kind == config.Pad || f.Order != "" {
		return f, false
	}
	n := frame.MaxPacket
	if bounded {
		digits, closed := strings.CutSuffix(bound, "]")
		n, _ = strconv.Atoi(digits)
		if !closed || n < 1 || n > frame.MaxPacket {
			return f, false
		}
	}
	if f.Kind == config.String || f.Kind == config.Bytes {
		f.Size, f.Variable = n, true
	} else if bounded {
		f.Count = n
	}
	return f, true
}

func checkNames(fields []config.Field) error {
	for i, f := range fields {
		if slices.ContainsFunc(fields[:i], func(other config.Field) bool { return other.Name == f.Name }) {
			return fmt.Errorf("two fields are named %q", f.Name)
		}
	}
	return nil
}

// Annotate returns the announced fields, with what the configuration says of each.
func Annotate(announced, notes []config.Field) ([]config.Field, error) {
	if len(notes) > len(announced) {
		return nil, fmt.Errorf("it has %d fields where the stub has %d", len(notes), len(announced))
	}
	fields := slices.Clone(announced)
	for i, f := range notes {
		a := announced[i]
		f.Name, f.Type, f.Count, f.Variable = cmp.Or(f.Name, a.Name), a.Type, a.Count, a.Variable
		if err := f.CheckValues(); err != nil {
			return nil, fmt.Errorf("%s: %w", f.Name, err)
		}
		fields[i] = f
	}
	return fields, checkNames(fields)
}
