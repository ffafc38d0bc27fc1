package payload

import (
	"fmt"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// Schema returns the JSON Schema of the object that holds fields.
func Schema(fields []config.Field) jsonrpc.Value {
	var (
		properties jsonrpc.Object
		required   []string
	)
	for _, f := range fields {
		if f.Kind == config.Pad {
			continue
		}
		schema := valueSchema(f)
		if description := describe(f); description != "" {
			schema = schema.WithText("description", description)
		}
		properties = properties.With(f.Name, schema.Value())
		if !f.Optional {
			required = append(required, f.Name)
		}
	}
	schema := jsonrpc.Object{}.WithText("type", "object").With("properties", properties.Value())
	if len(required) > 0 {
		schema = schema.With("required", jsonrpc.Strings(required))
	}
	return schema.With("additionalProperties", jsonrpc.Value("false")).Value()
}

func valueSchema(f config.Field) jsonrpc.Object {
	if f.Count > 0 {
		count := jsonrpc.Int(int64(f.Count))
		return jsonrpc.Object{}.WithText("type", "array").With("items", valueSchema(element(f)).Value()).With("minItems", count).With("maxItems", count)
	}
	schema := jsonrpc.Object{}.WithText("type", jsonType(f))
	switch {
	case f.Enum != nil:
		return schema.With("enum", jsonrpc.Strings(choiceNames(f)))
	case f.IsNumber():
		// The limits of a float's type would be only noise to a reader.
		low, high := f.Range()
		if f.IsInteger() || f.Min != nil {
			schema = schema.With("minimum", jsonrpc.Value(decimal(low)))
		}
		if f.IsInteger() || f.Max != nil {
			schema = schema.With("maximum", jsonrpc.Value(decimal(high)))
		}
	case f.Kind == config.String:
		return schema.With("maxLength", jsonrpc.Int(int64(f.Size)))
	case f.Kind == config.Bytes:
		digits := jsonrpc.Int(2 * int64(f.Size))
		schema = schema.WithText("pattern", "^([0-9a-fA-F]{2})*$").With("maxLength", digits)
		if !f.Variable {
			return schema.With("minLength", digits)
		}
	}
	return schema
}

func jsonType(f config.Field) string {
	switch {
	case f.Enum != nil, f.Kind == config.String, f.Kind == config.Bytes:
		return "string"
	case whole(f):
		return "integer"
	case f.IsNumber():
		return "number"
	case f.Kind == config.Bool:
		return "boolean"
	case f.Kind == config.Map:
		return "object"
	}
	return "array"
}

func choiceNames(f config.Field) (names []string) {
	for _, c := range f.Enum {
		names = append(names, c.Name)
	}
	return names
}

// describe adds to the field's description what a schema has no keyword for.
// multipleOf is one, as validators compute it in floating point.
func describe(f config.Field) string {
	var notes []string
	if f.Unit != "" {
		notes = append(notes, "in "+f.Unit)
	}
	if f.IsInteger() && f.Scale != nil {
		notes = append(notes, "in steps of "+strings.TrimPrefix(decimal(f.Scale), "-"))
	}
	if f.Kind == config.Bytes {
		notes = append(notes, describeBytes(f))
	}
	if len(notes) == 0 || f.Description == "" {
		return f.Description + strings.Join(notes, ", ")
	}
	return fmt.Sprintf("%s (%s)", f.Description, strings.Join(notes, ", "))
}

func describeBytes(f config.Field) string {
	if f.Variable {
		return fmt.Sprintf("at most %d bytes in hexadecimal", f.Size)
	}
	return fmt.Sprintf("%d bytes in hexadecimal", f.Size)
}
