// Package schema makes a tool's schema of a struct, and reads arguments into one.
// Both go by the same tags, so a limit that is published is one that holds:
//
//	range:"1,9"  bounds a number, or the length of a list
//	default:"5"  is a number's value if it is left out
//	enum:"a,b"   lists the values of a string
//
// The schemas keep to what JSON Schema and OpenAPI 3.0 have in common.
package schema

import (
	"errors"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// A field is a member of a struct's JSON.
type field struct {
	reflect.StructField
	name     string
	required bool
}

func fieldsOf(t reflect.Type) (fields []field) {
	for _, f := range reflect.VisibleFields(t) {
		if name, options, _ := strings.Cut(f.Tag.Get("json"), ","); name != "" && name != "-" {
			fields = append(fields, field{f, name, options == ""})
		}
	}
	return fields
}

func (f field) bounds() (low, high int, ok bool) {
	_, err := fmt.Sscanf(f.Tag.Get("range"), "%d,%d", &low, &high)
	return low, high, err == nil
}

func (f field) choices() []string {
	return strings.FieldsFunc(f.Tag.Get("enum"), func(r rune) bool { return r == ',' })
}

func (f field) preset() (int, bool) {
	n, err := strconv.Atoi(f.Tag.Get("default"))
	return n, err == nil
}

var typeNames = map[reflect.Kind]string{
	reflect.String: "string", reflect.Int: "integer", reflect.Float64: "number", reflect.Bool: "boolean",
	reflect.Slice: "array", reflect.Struct: "object",
}

func direct(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		return t.Elem()
	}
	return t
}

// Of returns the schema of a type.
func Of(t reflect.Type) map[string]any {
	t = direct(t)
	s := map[string]any{"type": typeNames[t.Kind()]}
	switch {
	case t == reflect.TypeFor[time.Time]() || t == reflect.TypeFor[netip.Addr]():
		s["type"] = "string"
	case t.Kind() == reflect.Slice:
		s["items"] = Of(t.Elem())
	case t.Kind() == reflect.Struct:
		properties := make(map[string]any)
		var required []string
		for _, f := range fieldsOf(t) {
			properties[f.name] = f.schema()
			if f.required {
				required = append(required, f.name)
			}
		}
		s["properties"] = properties
		if required != nil {
			s["required"] = required
		}
	}
	return s
}

func (f field) schema() map[string]any {
	s := Of(f.Type)
	if description := f.Tag.Get("jsonschema"); description != "" {
		s["description"] = description
	}
	if low, high, ok := f.bounds(); ok && f.Type.Kind() == reflect.Slice {
		s["minItems"], s["maxItems"] = low, high
	} else if ok {
		s["minimum"], s["maximum"] = low, high
	}
	if n, ok := f.preset(); ok {
		s["default"] = n
	}
	if choices := f.choices(); len(choices) > 0 {
		s["enum"] = choices
	}
	return s
}

// Decode reads arguments, which may be absent, into a pointer to a struct. If that has
// a method Check, it has the last word.
func Decode(arguments jsonrpc.Value, into any) error {
	if len(arguments) > 0 && arguments[0] != '{' && string(arguments) != "null" {
		return errors.New("the arguments must be an object")
	}
	// An operator who approves a call must not see one value while another counts.
	if len(arguments) > 0 && !jsontext.Value(arguments).IsValid() {
		return errors.New("the arguments repeat a name, or are not valid Unicode")
	}
	err := decode(jsonrpc.Members(arguments), reflect.ValueOf(into).Elem())
	if whole, ok := into.(interface{ Check() error }); ok && err == nil {
		return whole.Check()
	}
	return err
}

func decode(o jsonrpc.Object, v reflect.Value) error {
	fields := fieldsOf(v.Type())
	var names []string
	for _, f := range fields {
		names = append(names, f.name)
	}
	for name := range o.All() {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no argument %.64q; the nearest is %s", name, yang.Nearest(name, names))
		}
	}
	for _, f := range fields {
		if err := f.decode(o.Get(f.name), v.FieldByIndex(f.Index)); err != nil {
			return err
		}
	}
	return nil
}

func (f field) decode(raw jsonrpc.Value, v reflect.Value) error {
	t := direct(f.Type)
	switch n, preset := f.preset(); {
	case raw != nil && string(raw) != "null":
	case f.required:
		return fmt.Errorf("the argument %s is missing", f.name)
	case preset:
		v.SetInt(int64(n))
		return nil
	default:
		return nil
	}
	if t.Kind() == reflect.Struct && raw[0] == '{' {
		v.Set(reflect.New(t)) // a struct among the arguments is behind a pointer
		return decode(jsonrpc.Members(raw), v.Elem())
	}
	if json.Unmarshal(raw, v.Addr().Interface()) != nil {
		return fmt.Errorf("%s must be of type %s, and %.64s is not", f.name, typeNames[t.Kind()], raw)
	}
	switch low, high, bounded := f.bounds(); {
	case bounded && v.Kind() == reflect.Slice && (v.Len() < low || v.Len() > high):
		return fmt.Errorf("%s must have from %d to %d items, not %d", f.name, low, high, v.Len())
	case bounded && v.CanInt() && (v.Int() < int64(low) || v.Int() > int64(high)):
		return fmt.Errorf("%s must be from %d to %d, not %d", f.name, low, high, v.Int())
	case len(f.choices()) > 0 && !slices.Contains(f.choices(), v.String()):
		return fmt.Errorf("%s must be one of %s, not %.64q", f.name, strings.Join(f.choices(), ", "), v.String())
	}
	return nil
}
