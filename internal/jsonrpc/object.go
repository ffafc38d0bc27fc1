package jsonrpc

import (
	"bytes"
	"encoding/json"
	"iter"
	"slices"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"
)

// A Value is one valid JSON value, undecoded. A nil Value is an absent one.
type Value = json.RawMessage

// An Object is a JSON object whose members keep their order and whose values
// stay undecoded. Its methods never modify it, so it can be shared freely.
type Object []member

type member struct {
	name    string
	spelled []byte // the quoted name as it arrived; nil if we added the member
	value   Value
}

// Get returns the value of the named member, or nil.
func (o Object) Get(name string) Value {
	if i := o.index(name); i >= 0 {
		return o[i].value
	}
	return nil
}

// Has reports whether the named member is present and is neither null nor false.
func (o Object) Has(name string) bool {
	v := o.Get(name)
	return v != nil && string(v) != "null" && string(v) != "false"
}

// Text returns the named member if it is a string, and "" otherwise.
func (o Object) Text(name string) string { return Text(o.Get(name)) }

// Object returns the named member if it is an object, and nil otherwise.
func (o Object) Object(name string) Object { return Members(o.Get(name)) }

// All yields the members in order.
func (o Object) All() iter.Seq2[string, Value] {
	return func(yield func(string, Value) bool) {
		for _, m := range o {
			if !yield(m.name, m.value) {
				return
			}
		}
	}
}

// With returns o with the named member set to v. A nil v removes the member.
func (o Object) With(name string, v Value) Object {
	if v == nil {
		return o.Without(name)
	}
	i := o.index(name)
	if i < 0 {
		return append(slices.Clip(o), member{name: name, value: v})
	}
	o = slices.Clone(o)
	o[i].value = v
	return o
}

// WithText returns o with the named member set to the string s.
func (o Object) WithText(name, s string) Object { return o.With(name, Quote(s)) }

// Without returns o less the named members, or nil if that leaves none.
func (o Object) Without(names ...string) Object {
	return o.WithoutFunc(func(name string) bool { return slices.Contains(names, name) })
}

// WithoutFunc is like [Object.Without] for the names that drop selects.
func (o Object) WithoutFunc(drop func(name string) bool) Object {
	dropped := func(m member) bool { return drop(m.name) }
	if !slices.ContainsFunc(o, dropped) {
		return o
	}
	if o = slices.DeleteFunc(slices.Clone(o), dropped); len(o) == 0 {
		return nil
	}
	return o
}

// Value encodes o. A nil Object encodes as {}.
func (o Object) Value() Value {
	e := encoder{buf: make([]byte, 0, o.size()), contiguous: true}
	e.object(o)
	return e.buf
}

// OrNil is like [Object.Value], but an Object with no members gives nil.
func (o Object) OrNil() Value {
	if len(o) == 0 {
		return nil
	}
	return o.Value()
}

func (o Object) index(name string) int {
	for i := range o {
		if o[i].name == name {
			return i
		}
	}
	return -1
}

// size estimates the length of o's encoding.
func (o Object) size() int {
	n := len("{}")
	for _, m := range o {
		n += max(len(m.spelled), len(m.name)+len(`""`)) + len(":,") + len(m.value)
	}
	return n
}

// Members splits v into its members. It returns nil if v is not an object.
// Of members with the same name the last counts, as it does in JavaScript.
func Members(v Value) Object {
	if len(v) == 0 || v[0] != '{' {
		return nil
	}
	s := scanner{src: v}
	o, seen := make(Object, 0, 4), map[string]int{}
	err := s.members(func(m member) (err error) {
		m.value, err = s.value()
		if i, ok := seen[m.name]; ok {
			o[i] = m
		} else {
			seen[m.name] = len(o)
			o = append(o, m)
		}
		return err
	})
	if err != nil {
		return nil
	}
	return o
}

// Elements splits v into its elements. It returns nil if v is not an array.
func Elements(v Value) []Value {
	if len(v) == 0 || v[0] != '[' {
		return nil
	}
	s := scanner{src: v}
	elements, err := s.elements(len(v))
	if err != nil {
		return nil
	}
	return elements
}

// Array encodes the elements as a JSON array.
func Array(elements []Value) Value {
	size := len("[]") + len(elements)
	for _, v := range elements {
		size += len(v)
	}
	b := append(make(Value, 0, size), '[')
	for i, v := range elements {
		if i > 0 {
			b = append(b, ',')
		}
		b = append(b, v...)
	}
	return append(b, ']')
}

// Strings encodes the strings as a JSON array.
func Strings(list []string) Value {
	elements := make([]Value, len(list))
	for i, s := range list {
		elements[i] = Quote(s)
	}
	return Array(elements)
}

// Texts returns the strings in the array v.
func Texts(v Value) []string {
	var list []string
	for _, e := range Elements(v) {
		if e[0] == '"' {
			list = append(list, Text(e))
		}
	}
	return list
}

// Quote encodes s as a JSON string.
func Quote(s string) Value { return appendQuote(make([]byte, 0, len(s)+2), s) }

func appendQuote(b []byte, s string) []byte {
	b, _ = jsontext.AppendQuote(b, s) // invalid UTF-8 is reported, and also replaced
	return b
}

// Int encodes n as a JSON number.
func Int(n int64) Value { return strconv.AppendInt(nil, n, 10) }

// Text decodes v if it is a string, and returns "" otherwise.
func Text(v Value) string {
	if len(v) < 2 || v[0] != '"' {
		return ""
	}
	if bytes.IndexByte(v, '\\') < 0 {
		return string(v[1 : len(v)-1])
	}
	b, _ := jsontext.AppendUnquote(nil, v) // an unpaired surrogate is reported, and also replaced
	return string(b)
}
