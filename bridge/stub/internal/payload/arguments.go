// Package payload turns a tool's JSON into a stub's values and back, checking
// both against the tool's fields. It also lays values out as bytes, and writes
// the fields as a JSON Schema. It knows nothing of links.
package payload

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// maxArguments is far more JSON than fits a packet, and bounds the work on it.
const maxArguments = 16 * frame.MaxPacket

// Arguments returns the value of each field, in the form that a link sends. It is
// nil for a pad, and for an optional field that is left out.
func Arguments(fields []config.Field, arguments jsonrpc.Value) ([]any, error) {
	if len(arguments) > maxArguments {
		return nil, fmt.Errorf("the arguments take %d bytes, which no stub has room for", len(arguments))
	}
	if len(arguments) > 0 && arguments[0] != '{' && string(arguments) != "null" {
		return nil, errors.New("the arguments must be an object")
	}
	if !utf8.Valid(arguments) {
		return nil, errors.New("the arguments are not UTF-8")
	}
	given := jsonrpc.Members(arguments)
	for name := range given.All() {
		if name == "" || !slices.ContainsFunc(fields, func(f config.Field) bool { return f.Name == name }) {
			return nil, fmt.Errorf("there is no argument %.64q", name)
		}
	}
	values := make([]any, len(fields))
	for i, f := range fields {
		v := given.Get(f.Name)
		if v == nil && (f.Optional || f.Kind == config.Pad) {
			continue
		}
		var err error
		if values[i], err = argument(f, v); err != nil {
			return nil, fmt.Errorf("the argument %q %w", f.Name, err)
		}
	}
	return values, nil
}

// argument returns an error that completes a sentence about the field.
func argument(f config.Field, v jsonrpc.Value) (any, error) {
	switch {
	case v == nil:
		return nil, errors.New("is missing")
	case f.Count > 0:
		return listArgument(f, jsonrpc.Elements(v))
	case f.Enum != nil:
		i := slices.IndexFunc(f.Enum, func(c config.Choice) bool { return c.Name == jsonrpc.Text(v) })
		if i < 0 || v[0] != '"' {
			return nil, fmt.Errorf("must be one of %s", jsonrpc.Strings(choiceNames(f)))
		}
		return f.Enum[i].Value.Num(), nil
	case f.IsNumber():
		return numberArgument(f, string(v))
	case f.Kind == config.Bool && (v[0] == 't' || v[0] == 'f'):
		return v[0] == 't', nil
	case f.Kind == config.String && v[0] == '"':
		s := jsonrpc.Text(v)
		if len(s) > f.Size || strings.ContainsRune(s, 0) {
			return nil, fmt.Errorf("must be at most %d bytes of UTF-8, with no NUL", f.Size)
		}
		return s, nil
	case f.Kind == config.Bytes && v[0] == '"':
		b, err := hex.DecodeString(jsonrpc.Text(v))
		if err != nil || !holds(f, b) {
			return nil, fmt.Errorf("must be %s", describeBytes(f))
		}
		return b, nil
	case f.Kind == config.Array && v[0] == '[', f.Kind == config.Map && v[0] == '{':
		return freeForm(v)
	}
	return nil, fmt.Errorf("must be of type %s", jsonType(f))
}

func listArgument(f config.Field, elements []jsonrpc.Value) (_ any, err error) {
	if len(elements) != f.Count {
		return nil, fmt.Errorf("must be a list of %d", f.Count)
	}
	list := make([]any, f.Count)
	for i, e := range elements {
		if list[i], err = argument(element(f), e); err != nil {
			return nil, fmt.Errorf("at index %d %w", i, err)
		}
	}
	return list, nil
}

// element returns the field that the list f is made of.
func element(f config.Field) config.Field {
	f.Count = 0
	return f
}

func holds(f config.Field, b []byte) bool { return len(b) == f.Size || f.Variable && len(b) < f.Size }

func numberArgument(f config.Field, text string) (any, error) {
	low, high := f.Range()
	within := func(x *big.Rat) bool { return x.Cmp(low) >= 0 && x.Cmp(high) <= 0 }
	x, ok := config.ParseDecimal(text)
	// The schema states a limit such as 1/3 only nearly, and that must be accepted.
	for _, limit := range []*big.Rat{low, high} {
		if ok && !within(x) && !whole(f) && decimal(x) == decimal(limit) {
			x.Set(limit)
		}
	}
	if !ok || !within(x) || whole(f) && !x.IsInt() {
		return nil, fmt.Errorf("must be of type %s, from %s to %s", jsonType(f), decimal(low), decimal(high))
	}
	if f.Offset != nil {
		x.Sub(x, f.Offset)
	}
	if f.Scale != nil {
		x.Quo(x, f.Scale)
	}
	switch {
	case f.Kind == config.Float && f.Size == 4:
		raw, _ := x.Float32() // the nearest
		return raw, nil
	case f.Kind == config.Float:
		raw, _ := x.Float64()
		return raw, nil
	}
	// Of the two steps around x, the nearer may lie outside the range.
	floor := new(big.Int).Div(x.Num(), x.Denom())
	steps := []*big.Int{floor, new(big.Int).Add(floor, big.NewInt(1))}
	if x.Sub(x, new(big.Rat).SetInt(floor)).Cmp(big.NewRat(1, 2)) >= 0 {
		slices.Reverse(steps)
	}
	for _, raw := range steps {
		if within(f.Scaled(new(big.Rat).SetInt(raw))) {
			return raw, nil
		}
	}
	return nil, fmt.Errorf("has no step of its scale from %s to %s", decimal(low), decimal(high))
}

// whole reports whether a caller sees only whole numbers in f.
func whole(f config.Field) bool {
	return f.IsInteger() && (f.Scale == nil || f.Scale.IsInt()) && (f.Offset == nil || f.Offset.IsInt())
}

// freeForm decodes any JSON, and keeps its integers exact.
func freeForm(v jsonrpc.Value) (any, error) {
	dec := json.NewDecoder(bytes.NewReader(v))
	dec.UseNumber()
	var decoded any
	if err := dec.Decode(&decoded); err != nil {
		return nil, err
	}
	return withNumbers(decoded)
}

func withNumbers(v any) (_ any, err error) {
	switch v := v.(type) {
	case json.Number:
		if n, ok := new(big.Int).SetString(string(v), 10); ok && (n.IsInt64() || n.IsUint64()) {
			return n, nil
		}
		x, err := strconv.ParseFloat(string(v), 64)
		if err != nil {
			return nil, errors.New("holds a number that is too large")
		}
		return x, nil
	case []any:
		for i := 0; i < len(v) && err == nil; i++ {
			v[i], err = withNumbers(v[i])
		}
	case map[string]any:
		for key := range v {
			if v[key], err = withNumbers(v[key]); err != nil {
				break
			}
		}
	}
	return v, err
}
