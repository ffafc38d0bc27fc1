package conform

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// A signature is what a stub says of a tool's arguments and results.
type signature struct{ arguments, results []field }

// A field has a type, and a bound if it has a number in brackets.
type field struct {
	kind  string
	bound int
}

var grammar = sync.OnceValues(func() (whole, one *regexp.Regexp) {
	const name = `[A-Za-z0-9_-]{1,64}`
	return regexp.MustCompile(`^(?:` + name + `)?\(([^()]*)\)(?:->(.*))?$`),
		regexp.MustCompile(`^(?:(` + name + `):)?([ui](?:8|16|24|32|64)|f32|f64|bool|string|bytes|array|map)(?:\[([0-9]+)\])?$`)
})

func parseSignature(text string) (s signature, err error) {
	whole, _ := grammar()
	parts := whole.FindStringSubmatch(strings.ReplaceAll(text, " ", ""))
	if parts == nil {
		return s, errors.New("it is not like name(fields)->fields")
	}
	if s.arguments, err = parseFields(parts[1], "arg"); err != nil {
		return s, err
	}
	s.results, err = parseFields(parts[2], "value")
	return s, err
}

// parseFields reads a list, in which a field with no name is called by a stem and its place.
func parseFields(list, stem string) (fields []field, _ error) {
	if list == "" {
		return nil, nil
	}
	_, one := grammar()
	named := make(map[string]bool)
	for i, text := range strings.Split(list, ",") {
		parts := one.FindStringSubmatch(text)
		if parts == nil {
			return nil, fmt.Errorf("%.64q is no field", text)
		}
		name, kind, number := cmp.Or(parts[1], fmt.Sprint(stem, i+1)), parts[2], parts[3]
		bound, _ := strconv.Atoi(number) // 0 if there is none
		switch {
		case number != "" && (bound < 1 || bound > maxPacket):
			return nil, fmt.Errorf("the number in %.64q is not from 1 to %d", text, maxPacket)
		case named[name]:
			return nil, fmt.Errorf("two fields are named %s", name)
		}
		named[name] = true
		fields = append(fields, field{kind, bound})
	}
	return fields, nil
}

func (f field) isList() bool { return f.bound > 0 && f.kind != "string" && f.kind != "bytes" }

// fits reports whether a value is of the field's type. In JSON, bytes are hexadecimal.
func (f field) fits(v any, inJSON bool) bool {
	if f.isList() {
		list, ok := v.([]any)
		return ok && len(list) == f.bound && !slices.ContainsFunc(list, func(e any) bool { return !field{kind: f.kind}.fits(e, inJSON) })
	}
	class := f.kind[0]                  // u, i or f for a number
	bits, _ := strconv.Atoi(f.kind[1:]) // and its width
	within := func(size int) bool { return f.bound == 0 || size <= f.bound }
	switch v := v.(type) {
	case uint64:
		return class == 'f' || class == 'u' && v>>bits == 0 || class == 'i' && v>>(bits-1) == 0
	case int64: // a negative one
		return class == 'f' || class == 'i' && v>>(bits-1) == -1
	case float64:
		return class == 'f'
	case bool:
		return f.kind == "bool"
	case string:
		b, err := hex.DecodeString(v)
		return f.kind == "string" && within(len(v)) || f.kind == "bytes" && inJSON && err == nil && within(len(b))
	case []byte:
		return f.kind == "bytes" && within(len(v))
	case []any:
		return f.kind == "array"
	case map[any]any:
		return f.kind == "map"
	}
	return false
}

// forCBOR returns an argument, which fits the field in JSON, in the form that its type has.
func (f field) forCBOR(v any) any {
	switch list, _ := v.([]any); {
	case f.isList():
		converted := make([]any, len(list))
		for i, e := range list {
			converted[i] = field{kind: f.kind}.forCBOR(e)
		}
		return converted
	case f.kind == "bytes":
		b, _ := hex.DecodeString(fmt.Sprint(v))
		return b
	case f.kind[0] == 'f':
		x, _ := strconv.ParseFloat(fmt.Sprint(v), 64)
		if f.kind == "f32" {
			return float32(x)
		}
		return x
	}
	return v
}

// match checks values against fields.
func match(fields []field, values []any, inJSON bool) error {
	if len(values) != len(fields) {
		return fmt.Errorf("there are %d values, and the signature has %d", len(values), len(fields))
	}
	for i, f := range fields {
		if !f.fits(values[i], inJSON) {
			return fmt.Errorf("value %d, %.64s, does not fit its type, %s", i+1, fmt.Sprint(values[i]), f.kind)
		}
	}
	return nil
}
