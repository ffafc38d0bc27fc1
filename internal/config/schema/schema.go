// Package schema describes config.yaml as a JSON Schema, for editors. The tables in
// docs/configuration.md are made from it.
//
// It allows all that package config does, and a little more: the rules that join two
// keys, such as that a server has a command or a url, are left to that package. A test
// holds the two to the same keys, choices, ranges and defaults.
package schema

import (
	"encoding/json"

	"github.com/google/jsonschema-go/jsonschema"
)

type shape = *jsonschema.Schema

// JSON returns the schema.
func JSON() ([]byte, error) {
	text, err := json.MarshalIndent(document(), "", "  ")
	return append(text, '\n'), err
}

func document() shape {
	s := object(topKeys()...)
	s.Schema, s.Title = "https://json-schema.org/draft/2020-12/schema", "mcpmesh config.yaml"
	s.Defs = map[string]shape{
		// Any value may be null, which leaves the default, or come from a variable.
		"deferred": {Types: []string{"string", "null"}, Pattern: `\$\{`},

		"text":     {Types: []string{"string", "number", "boolean", "null"}},
		"boolean":  either(typed("boolean"), matching(`^([Tt]rue|TRUE|[Ff]alse|FALSE|[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$`), def("deferred")),
		"duration": either(matching(`^\+?((\d+\.?\d*|\.\d+)(ns|us|µs|μs|ms|s|m|h))+$`), &jsonschema.Schema{Enum: []any{0, "0"}}, def("deferred")),
		"share":    either(choice("members", "local", "public"), listOf(text())),
		"budget":   object(budgetKeys()...),
		"grant":    object(grantKeys()...),
		"field":    object(fieldKeys()...),
	}
	return s
}

// A key is one that a section takes.
type key struct {
	name  string
	shape shape
	// fallback is the default, if that is a value which can be written. Else about tells it.
	fallback any
	about    string
}

func object(keys ...key) shape {
	s := &jsonschema.Schema{
		Types:                []string{"object", "null"},
		Properties:           map[string]shape{},
		AdditionalProperties: &jsonschema.Schema{Not: &jsonschema.Schema{}},
	}
	for _, k := range keys {
		k.shape.Description = k.about
		if k.fallback != nil {
			k.shape.Default, _ = json.Marshal(k.fallback) // a string, a number or a boolean
		}
		s.Properties[k.name] = k.shape
		s.PropertyOrder = append(s.PropertyOrder, k.name)
	}
	return s
}

func def(name string) shape        { return &jsonschema.Schema{Ref: "#/$defs/" + name} }
func typed(name string) shape      { return &jsonschema.Schema{Type: name} }
func either(shapes ...shape) shape { return &jsonschema.Schema{AnyOf: shapes} }
func matching(pattern string) shape {
	return &jsonschema.Schema{Type: "string", Pattern: pattern}
}

func text() shape     { return def("text") }
func boolean() shape  { return def("boolean") }
func duration() shape { return def("duration") }
func texts() shape    { return listOf(text()) }
func textMap() shape  { return mapOf(text()) }

func listOf(item shape) shape {
	return &jsonschema.Schema{Types: []string{"array", "null"}, Items: item}
}

func mapOf(value shape) shape {
	return &jsonschema.Schema{Types: []string{"object", "null"}, AdditionalProperties: value}
}

// bySegment is a map whose keys are segments.
func bySegment(value shape) shape {
	s := mapOf(value)
	s.PropertyNames = &jsonschema.Schema{Pattern: `^[a-z0-9_-]{1,63}$`, Not: &jsonschema.Schema{Enum: []any{"mesh"}}}
	return s
}

func choice(words ...string) shape {
	s := new(jsonschema.Schema)
	for _, w := range words {
		s.Enum = append(s.Enum, w)
	}
	return either(s, def("deferred"))
}

// optionalChoice may be empty too.
func optionalChoice(words ...string) shape {
	s := choice(words...)
	s.AnyOf = append(s.AnyOf, matching(`^$`))
	return s
}

func integer(low, high float64) shape {
	return either(&jsonschema.Schema{Type: "integer", Minimum: &low, Maximum: &high}, matching(`^(\+?\d+|0[xX][0-9a-fA-F]+)$`), def("deferred"))
}
