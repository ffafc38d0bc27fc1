package payload

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strconv"
	"unicode/utf8"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// Result returns the JSON object of the values that a stub has sent for fields.
func Result(fields []config.Field, values []any) (jsonrpc.Value, error) {
	if len(values) != len(fields) {
		return nil, fmt.Errorf("it has %d values, and should have %d", len(values), len(fields))
	}
	var o jsonrpc.Object
	for i, f := range fields {
		if values[i] == nil && (f.Optional || f.Kind == config.Pad) {
			continue
		}
		v, err := result(f, values[i])
		if err != nil {
			return nil, fmt.Errorf("%q %w", f.Name, err)
		}
		o = o.With(f.Name, v)
	}
	return o.Value(), nil
}

func result(f config.Field, v any) (jsonrpc.Value, error) {
	if raw, ok := v.(json.RawMessage); ok {
		v = fromJSON(f, raw)
	}
	if f.Count > 0 {
		list, _ := v.([]any)
		if len(list) != f.Count {
			return nil, fmt.Errorf("is not a list of %d", f.Count)
		}
		return array(list, func(v any) (jsonrpc.Value, error) { return result(element(f), v) })
	}
	if f.IsNumber() {
		return numberResult(f, v)
	}
	var suits bool
	switch v := v.(type) {
	case bool:
		suits = f.Kind == config.Bool
	case string:
		suits = f.Kind == config.String && len(v) <= f.Size && utf8.ValidString(v)
	case []byte:
		suits = f.Kind == config.Bytes && holds(f, v)
	case []any:
		suits = f.Kind == config.Array
	case map[any]any, map[string]any:
		suits = f.Kind == config.Map
	}
	if !suits {
		return nil, fmt.Errorf("is not a valid %s", f.Kind)
	}
	return toJSON(v)
}

// fromJSON gives a value from a JSON link the type that it would have in CBOR.
func fromJSON(f config.Field, raw json.RawMessage) any {
	if !utf8.Valid(raw) {
		return nil
	}
	if f.Count > 0 {
		var list []any
		for _, e := range jsonrpc.Elements(raw) {
			list = append(list, e)
		}
		return list
	}
	v, err := freeForm(raw)
	if s, ok := v.(string); ok && f.Kind == config.Bytes {
		v, err = hex.DecodeString(s)
	}
	if err != nil {
		return nil
	}
	return v
}

func numberResult(f config.Field, v any) (jsonrpc.Value, error) {
	text, ok := numberText(v)
	// A link that widens a float32 must not turn 0.1 into 0.10000000149011612.
	if x, wide := v.(float64); ok && wide && f.Kind == config.Float && f.Size == 4 && float64(float32(x)) == x {
		text, ok = numberText(float32(x))
	}
	if !ok {
		return nil, errors.New("is not a finite number")
	}
	raw, _ := config.ParseDecimal(text) // as numberText wrote it
	if f.IsInteger() && !raw.IsInt() {
		return nil, fmt.Errorf("is %s, and not a whole number", text)
	}
	if f.Enum != nil {
		i := slices.IndexFunc(f.Enum, func(c config.Choice) bool { return c.Value.Cmp(raw) == 0 })
		if i < 0 {
			return nil, fmt.Errorf("is %s, for which its enum has no name", text)
		}
		return jsonrpc.Quote(f.Enum[i].Name), nil
	}
	x := f.Scaled(raw)
	low, high := f.Range()
	if rounded, _ := x.Float64(); x.Cmp(low) < 0 || x.Cmp(high) > 0 || math.IsInf(rounded, 0) {
		return nil, fmt.Errorf("is %s, outside its range of %s to %s", decimal(x), decimal(low), decimal(high))
	}
	return jsonrpc.Value(decimal(x)), nil
}

// numberText returns v in decimal, if it is a finite number.
func numberText(v any) (string, bool) {
	switch v := v.(type) {
	case uint64, int64, *big.Int:
		return fmt.Sprint(v), true
	case float32:
		return strconv.FormatFloat(float64(v), 'g', -1, 32), finite(float64(v))
	case float64:
		return strconv.FormatFloat(v, 'g', -1, 64), finite(v)
	}
	return "", false
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// decimal writes x exactly if that is short, and otherwise as the nearest float64.
func decimal(x *big.Rat) string {
	if digits, exact := x.FloatPrec(); exact {
		if s := x.FloatString(digits); len(s) <= 24 {
			return s
		}
	}
	nearest, _ := x.Float64()
	return strconv.FormatFloat(max(-math.MaxFloat64, min(nearest, math.MaxFloat64)), 'g', -1, 64)
}

// toJSON writes a value that has no schema. Bytes become hexadecimal, and an
// integer key its digits.
func toJSON(v any) (jsonrpc.Value, error) {
	switch v := v.(type) {
	case nil:
		return jsonrpc.Value("null"), nil
	case bool:
		return strconv.AppendBool(nil, v), nil
	case string:
		return jsonrpc.Quote(v), nil
	case []byte:
		return jsonrpc.Quote(hex.EncodeToString(v)), nil
	case []any:
		return array(v, toJSON)
	case map[string]any:
		return object(v)
	case map[any]any:
		named := make(map[string]any, len(v))
		for key, member := range v {
			switch key.(type) {
			case string, uint64, int64:
				named[fmt.Sprint(key)] = member
			}
		}
		if len(named) < len(v) {
			return nil, errors.New("has keys that JSON cannot tell apart")
		}
		return object(named)
	}
	if text, ok := numberText(v); ok {
		return jsonrpc.Value(text), nil
	}
	return nil, errors.New("holds a value that JSON does not have")
}

func array(list []any, write func(any) (jsonrpc.Value, error)) (_ jsonrpc.Value, err error) {
	elements := make([]jsonrpc.Value, len(list))
	for i, v := range list {
		if elements[i], err = write(v); err != nil {
			return nil, err
		}
	}
	return jsonrpc.Array(elements), nil
}

func object(members map[string]any) (jsonrpc.Value, error) {
	var o jsonrpc.Object
	for _, name := range slices.Sorted(maps.Keys(members)) {
		v, err := toJSON(members[name])
		if err != nil {
			return nil, err
		}
		o = o.With(name, v)
	}
	return o.Value(), nil
}

// JSON writes values that [Arguments] has returned, for a link that carries JSON.
func JSON(values []any) (jsonrpc.Value, error) { return array(values, toJSON) }
