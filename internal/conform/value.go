package conform

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"unicode/utf8"
)

// A value is some JSON, or the absence of it. Its methods give zeros for what is not
// there or is of another type.
type value struct {
	v       any
	present bool
}

func parseValue(text []byte) (value, error) {
	if !utf8.Valid(text) {
		return value{}, errors.New("it is not UTF-8")
	}
	if !json.Valid(text) {
		return value{}, errors.New("it is not one JSON value")
	}
	v, decoder := value{present: true}, json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	err := decoder.Decode(&v.v)
	return v, err
}

// at follows a path of keys.
func (v value) at(path ...string) value {
	for _, key := range path {
		members, _ := v.v.(map[string]any)
		v.v, v.present = members[key]
	}
	return v
}

// given reports whether v is there and is not null.
func (v value) given() bool { return v.v != nil }

func is[T any](v value) bool {
	_, ok := v.v.(T)
	return ok
}

func (v value) isObject() bool { return is[map[string]any](v) }

func (v value) text() string {
	s, _ := v.v.(string)
	return s
}

func (v value) isTrue() bool  { return v.v == true }
func (v value) isFalse() bool { return v.v == false }

func (v value) isOneOf(texts ...string) bool {
	return is[string](v) && slices.Contains(texts, v.text())
}

func (v value) number() (float64, bool) {
	n, _ := v.v.(json.Number)
	f, err := n.Float64()
	return f, err == nil
}

func (v value) integer() (int64, bool) {
	f, ok := v.number()
	return int64(f), ok && f == math.Trunc(f) && math.Abs(f) < 1<<53
}

func (v value) list() (elements []value) {
	all, _ := v.v.([]any)
	for _, e := range all {
		elements = append(elements, value{e, true})
	}
	return elements
}

func (v value) isStrings() bool {
	return is[[]any](v) && !slices.ContainsFunc(v.list(), func(e value) bool { return !is[string](e) })
}

func (v value) json() string { return encode(v.v) }

// String returns the start of v, for a message.
func (v value) String() string {
	if !v.present {
		return "missing"
	}
	return fmt.Sprintf("%.160s", v.json())
}

// encode returns the JSON of what has been decoded, or of a string or a list of them.
func encode(v any) string {
	text, _ := json.Marshal(v)
	return string(text)
}
