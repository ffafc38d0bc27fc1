package config

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A Field is an argument or a result of a stub's tool. For a self-describing stub
// it has no Type, and annotates the field that is announced in its position.
type Field struct {
	Name, Description, Unit string
	Type

	// The value that a caller sees is the stub's times Scale plus Offset, and lies
	// from Min to Max. Each may be nil.
	Scale, Offset, Min, Max *big.Rat
	Enum                    []Choice
	// Count, if not 0, makes the field a list of that many.
	Count int

	// Variable makes Size the most that a string or bytes take. They fill the rest
	// of the payload, unless they are Prefixed by a byte of length or Tagged.
	Variable, Prefixed bool
	// SwapWords reverses the order of a number's 16-bit words.
	SwapWords bool
	// A Tagged field travels as Tag, a byte of length and its value. Only such a
	// field can be Optional.
	Tagged, Optional bool
	Tag              byte
}

// A Type is how a stub holds a value.
type Type struct {
	Kind  FieldKind
	Size  int    // in bytes
	Order string // le, be, or "" if it is not stated
}

// A FieldKind is a Type less its size and its byte order.
type FieldKind string

// The kinds.
const (
	Unsigned FieldKind = "u"
	Signed   FieldKind = "i"
	Float    FieldKind = "f"
	Bool     FieldKind = "bool"
	String   FieldKind = "string"
	Bytes    FieldKind = "bytes"
	Pad      FieldKind = "pad"
	Array    FieldKind = "array" // of anything, in CBOR or JSON
	Map      FieldKind = "map"   // likewise
)

// A Choice is a named value of an integer.
type Choice struct {
	Name  string
	Value *big.Rat
}

var (
	numberType = regexp.MustCompile(`^(?:([ui])(8|16|24|32|64)|(f)(32|64))(le|be)?$`)
	// The exponent is short because exact arithmetic costs time in proportion to it.
	decimalPattern = regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$`)
)

// ParseType returns the Type that s names, such as u8, i32le or string.
func ParseType(s string) (Type, bool) {
	if m := numberType.FindStringSubmatch(s); m != nil {
		bits, _ := strconv.Atoi(m[2] + m[4]) // they are digits
		return Type{FieldKind(m[1] + m[3]), bits / 8, m[5]}, true
	}
	if s == string(Bool) {
		return Type{Kind: Bool, Size: 1}, true
	}
	return Type{Kind: FieldKind(s)}, slices.Contains([]FieldKind{String, Bytes, Pad, Array, Map}, FieldKind(s))
}

// ParseDecimal returns the exact value of a decimal number of ordinary length.
func ParseDecimal(s string) (*big.Rat, bool) {
	if len(s) > 400 || !decimalPattern.MatchString(s) {
		return nil, false
	}
	return new(big.Rat).SetString(s)
}

// IsInteger reports whether t holds whole numbers.
func (t Type) IsInteger() bool { return t.Kind == Unsigned || t.Kind == Signed }

// IsNumber reports whether t holds numbers.
func (t Type) IsNumber() bool { return t.IsInteger() || t.Kind == Float }

// Limits returns the least and the greatest number that t holds.
func (t Type) Limits() (low, high *big.Rat) {
	low, high = new(big.Rat), new(big.Rat)
	spare := 64 - 8*t.Size
	switch {
	case t.Kind == Unsigned:
		return low, high.SetUint64(math.MaxUint64 >> spare)
	case t.Kind == Signed:
		return low.SetInt64(math.MinInt64 >> spare), high.SetInt64(math.MaxInt64 >> spare)
	case t.Size == 4:
		high.SetString("3.4028235e38") // the greatest as it is written, which is a hair above its value
		return low.Neg(high), high
	}
	return low.SetFloat64(-math.MaxFloat64), high.SetFloat64(math.MaxFloat64)
}

// Scaled returns the number that a caller sees for the stub's number raw.
func (f Field) Scaled(raw *big.Rat) *big.Rat {
	x := new(big.Rat).Set(raw)
	if f.Scale != nil {
		x.Mul(x, f.Scale)
	}
	if f.Offset != nil {
		x.Add(x, f.Offset)
	}
	return x
}

// Range returns the least and the greatest number that a caller can see.
func (f Field) Range() (low, high *big.Rat) {
	low, high = f.Limits()
	low, high = f.Scaled(low), f.Scaled(high)
	if low.Cmp(high) > 0 {
		low, high = high, low
	}
	if f.Min != nil && f.Min.Cmp(low) > 0 {
		low = f.Min
	}
	if f.Max != nil && f.Max.Cmp(high) < 0 {
		high = f.Max
	}
	return low, high
}

// CheckValues returns why f's scale, range or enum does not suit its type, or nil.
func (f Field) CheckValues() error {
	numeric := f.Scale != nil || f.Offset != nil || f.Min != nil || f.Max != nil
	switch {
	case numeric && (!f.IsNumber() || f.Enum != nil):
		return errors.New("scale, offset, min and max apply only to a number that is not an enum")
	case f.Enum != nil && !f.IsInteger():
		return errors.New("enum applies only to an integer")
	case f.Scale != nil && f.Scale.Sign() == 0:
		return errors.New("scale cannot be 0")
	case !f.IsNumber():
		return nil
	}
	low, high := f.Range()
	if low.Cmp(high) > 0 {
		return errors.New("no value of its type lies from min to max")
	}
	for _, c := range f.Enum {
		if c.Value.Cmp(low) < 0 || c.Value.Cmp(high) > 0 {
			return fmt.Errorf("its type cannot hold the value of %q", c.Name)
		}
	}
	return nil
}

func (v value) fieldType() (Type, error) {
	s, err := v.string()
	t, ok := ParseType(s)
	if err == nil && !ok {
		return t, v.isNot("a type", "write one such as u8, i16le, u32be, f32le, bool, string, bytes or pad")
	}
	return t, err
}

// decimal reads a number exactly. It may be a fraction, as in 3.3/1023.
func (v value) decimal() (*big.Rat, error) {
	s, err := v.string()
	if err != nil {
		return nil, err
	}
	if n, ok := parseUnsigned(s, math.MaxUint64); ok {
		return new(big.Rat).SetUint64(n), nil
	}
	above, below, isFraction := strings.Cut(s, "/")
	x, ok := ParseDecimal(strings.TrimSpace(above))
	if ok && !isFraction {
		return x, nil
	}
	if y, alsoOK := ParseDecimal(strings.TrimSpace(below)); ok && alsoOK && y.Sign() != 0 {
		return x.Quo(x, y), nil
	}
	return nil, v.isNot("a number", "write one such as -40, 0.01 or 3.3/1023")
}

// enum reads a map of names to values, or a list of the names of 0, 1 and so on.
func (v value) enum() ([]Choice, error) {
	var choices []Choice
	if v.kind != mapKind {
		names, err := listOf(value.string)(v)
		if err != nil {
			return nil, err
		}
		for i, name := range names {
			choices = append(choices, Choice{name, big.NewRat(int64(i), 1)})
		}
	}
	for _, e := range v.entries {
		n, err := v.child(e).decimal()
		if err != nil || !n.IsInt() {
			return nil, v.child(e).isNot("a whole number", "write name: value")
		}
		choices = append(choices, Choice{e.key, n})
	}
	for i, c := range choices {
		if slices.ContainsFunc(choices[:i], func(other Choice) bool { return other.Name == c.Name || other.Value.Cmp(c.Value) == 0 }) {
			return nil, v.errorf("%q repeats a name or a value; give each its own", c.Name)
		}
	}
	if len(choices) == 0 {
		return nil, v.errorf("is empty; list its names")
	}
	return choices, nil
}
