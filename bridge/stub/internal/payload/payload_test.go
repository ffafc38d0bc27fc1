package payload

import (
	"encoding/hex"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/fxamacker/cbor/v2"
	"github.com/google/jsonschema-go/jsonschema"
	"pgregory.net/rapid"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

func init() { _ = flag.Set("rapid.seed", "1") } // the command line overrides it

type failer interface{ Fatalf(string, ...any) }

func layout(t failer, fields string) []config.Field {
	d, err := config.ParseDevice("d", "link: uart:x\ntools: [{id: 1, name: t, request: ["+fields+"]}]")
	if err != nil {
		t.Fatalf("%s: %v", fields, err)
	}
	return d.Tools[0].Request
}

// outcome is what a table expects: a value, or ! and a part of an error.
func check(t *testing.T, what, got string, err error, outcome string) {
	t.Helper()
	if part, fails := strings.CutPrefix(outcome, "!"); fails != (err != nil) || fails && !strings.Contains(err.Error(), part) || !fails && got != outcome {
		t.Errorf("%s: got %s, %v; want %s", what, got, err, outcome)
	}
}

func TestArguments(t *testing.T) {
	for _, c := range [][3]string{
		{"type: i8", "-128", "80"},
		{"type: i8", "128", "!from -128 to 127"},
		{"type: u8", "2e1", "14"},
		{"type: u8", "20.0", "14"},
		{"type: u8", "0.5", "!integer"},
		{"type: u8", "1e999999999", "!integer"},
		{"type: u8", "null", "!integer"},
		{"type: u64be", "18446744073709551616", "!to 18446744073709551615"},
		{"type: u8, min: 10, max: 20", "9", "!from 10 to 20"},
		{"type: u8, scale: 0.1", "0.25", "03"},
		{"type: u8, scale: 0.1", "25.54", "!from 0 to 25.5"},
		{"type: i8, scale: -0.5", "64", "80"},
		{"type: u8, scale: 10, max: 18", "18", "01"},
		{"type: u8, scale: 10, min: 12, max: 18", "15", "!no step"},
		{"type: u16be, scale: 3.3/1023", "3.3", "03ff"},
		{"type: f32be", "1e39", "!number"},
		{"type: f32be, max: 0.1", "0.1", "3dcccccd"},
		{"type: u64le, swap_words: true", "72623859790382856", "0201040306050807"},
		{"type: bool", "1", "!boolean"},
		{"type: u8, enum: [a, b]", `"c"`, `!one of ["a","b"]`},
		{"type: u8, enum: [a, b]", "1", "!one of"},
		{"type: string, size: 2", `"éé"`, "!at most 2 bytes"},
		{"type: string, size: 2", `"\u0000"`, "!no NUL"},
		{"type: string, size: 2", "\"\xda\"", "!not UTF-8"},
		{"type: bytes, size: 2", `"00"`, "!2 bytes in hexadecimal"},
		{"type: bytes, max_size: 2", `"0g"`, "!hexadecimal"},
		{"type: u8, count: 2", "[1]", "!a list of 2"},
		{"type: u8, count: 2", "[1,256]", "!at index 1"},
		{"type: bytes, max_size: 2", `"` + strings.Repeat("0", maxArguments) + `"`, "!no stub has room"},
	} {
		fields := layout(t, "{name: v, "+c[0]+"}")
		values, err := Arguments(fields, jsonrpc.Value(`{"v":`+c[1]+`}`))
		var got string
		if err == nil {
			got = hex.EncodeToString(Pack(fields, values))
		}
		check(t, fmt.Sprintf("%s = %.30s", c[0], c[1]), got, err, c[2])
	}
}

func decode(fields []config.Field, payload []byte) (jsonrpc.Value, error) {
	values, err := Unpack(fields, payload)
	if err != nil {
		return nil, err
	}
	return Result(fields, values)
}

func TestPayloads(t *testing.T) {
	const tlv = "{name: a, type: u8, tag: 1}, {name: b, type: u8, tag: 2, optional: true}"
	for _, c := range [][3]string{
		{"{name: v, type: f32be}", "7fc00000", "!not a finite number"},
		{"{name: v, type: f32be}", "ff800000", "!not a finite number"},
		{"{name: v, type: f32be}", "7f7fffff", `{"v":3.4028235e+38}`},
		{"{name: v, type: f64be}", "7fefffffffffffff", `{"v":1.7976931348623157e+308}`},
		{"{name: v, type: f64be, scale: 10}", "7fefffffffffffff", "!outside its range"},
		{"{name: v, type: u8, scale: 1/3}", "01", `{"v":0.3333333333333333}`},
		{"{name: v, type: u8, min: 1}", "00", "!outside its range"},
		{"{name: v, type: u8, enum: [a]}", "01", "!no name"},
		{"{name: v, type: bool}", "02", "!0 or 1"},
		{"{name: v, type: string, size: 2}", "ff00", "!not a valid string"},
		{"{name: v, type: string, max_size: 2}", "616263", "!its size is 2"},
		{"{name: v, type: string, max_size: 9, prefixed: true}", "0561", "!shorter"},
		{"{name: v, type: string, max_size: 9, prefixed: true}", "", "!shorter"},
		{tlv, "020105" + "0902ffff" + "010104", `{"a":4,"b":5}`},
		{tlv, "020105", `!lacks "a"`},
		{tlv, "010104010105", "!twice"},
		{tlv, "01020405", "!its size is 1"},
		{tlv, "01010402", "!shorter"},
	} {
		payload, _ := hex.DecodeString(c[1])
		got, err := decode(layout(t, c[0]), payload)
		check(t, c[0]+" = "+c[1], string(got), err, c[2])
	}
}

func TestAnnouncedValues(t *testing.T) {
	for _, c := range []struct {
		typ   string
		value any
		want  string
	}{
		{"u8", uint64(256), "!outside its range"},
		{"u8", 1.5, "!not a whole number"},
		{"u8", nil, "!not a finite number"},
		{"f32", float64(float32(0.1)), `{"value1":0.1}`},
		{"bytes", "00", "!not a valid bytes"},
		{"bytes", json.RawMessage(`"00FF"`), `{"value1":"00ff"}`},
		{"i8[2]", json.RawMessage(`[1,-2]`), `{"value1":[1,-2]}`},
		{"string[1]", "ab", "!not a valid string"},
		{"map", map[any]any{uint64(1): []byte{1}, "a": []any{nil, true}}, `{"value1":{"1":"01","a":[null,true]}}`},
		{"map", map[any]any{uint64(1): 1.0, "1": 2.0}, "!cannot tell apart"},
		{"array", []any{math.NaN()}, "!JSON does not have"},
	} {
		s, _ := ParseSignature("()->" + c.typ)
		got, err := Result(s.Response, []any{c.value})
		check(t, fmt.Sprint(c.typ, " = ", c.value), string(got), err, c.want)
	}
}

func TestSignatures(t *testing.T) {
	for text, want := range map[string]string{
		"a()":                    "a 0 0",
		"(u8, b:f32) -> bool[3]": " 2 1",
		"a":                      "!not like",
		"a()b":                   "!not like",
		"a.b()":                  "!not like",
		"a(b:u16le)":             "!not a name and a type",
		"a(b:pad)":               "!not a name and a type",
		"a(b:u8[0])":             "!not a name and a type",
		"a(b:u8,)":               "!not a name and a type",
		"a(b\n:u8)":              "!not a name and a type",
		"a(b:u8,b:u8)":           "!two fields",
	} {
		s, err := ParseSignature(text)
		check(t, text, fmt.Sprint(s.Name, " ", len(s.Request), len(s.Response)), err, want)
	}
}

// conform checks a result against its schema, with a validator that is not ours.
func conform(t failer, fields []config.Field, result jsonrpc.Value) {
	var (
		schema   jsonschema.Schema
		instance any
	)
	err := json.Unmarshal(Schema(fields), &schema)
	if err == nil {
		err = json.Unmarshal(result, &instance)
	}
	if err == nil {
		var resolved *jsonschema.Resolved
		if resolved, err = schema.Resolve(nil); err == nil {
			err = resolved.Validate(instance)
		}
	}
	if err != nil {
		t.Fatalf("%s against %s: %v", result, Schema(fields), err)
	}
}

func TestWhatIsReadCanBeWrittenBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		typ := rapid.SampledFrom([]string{"u8", "i8", "u16le", "i16be", "u24be", "i24le", "u32le", "i32be", "i32le, swap_words: true"}).Draw(t, "type")
		scale := rapid.SampledFrom([]string{"1", "0.01", "-0.0625", "10", "3.3/1023", "1/3"}).Draw(t, "scale")
		fields := layout(t, fmt.Sprintf("{name: v, type: %s, scale: %s, offset: %d, count: 3}", typ, scale, rapid.IntRange(-273, 273).Draw(t, "offset")))
		size := config.MaxSize(fields)
		payload := rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0x5A, 0x7F, 0x80, 0xFF}), size, size).Draw(t, "payload")
		result, err := decode(fields, payload)
		if err != nil {
			t.Fatal(err)
		}
		conform(t, fields, result)
		if values, err := Arguments(fields, result); err != nil || string(Pack(fields, values)) != string(payload) {
			t.Fatalf("%x was read as %s, and written as %v, %v", payload, result, values, err)
		}
	})
}

const everyKind = `{name: a, type: i16le, scale: 0.1, min: -5}, {name: b, type: f32be}, {name: c, type: bool}, {type: pad, size: 1},
  {name: d, type: string, max_size: 4, prefixed: true}, {name: e, type: u8, enum: [x, y], tag: 1}, {name: f, type: bytes, max_size: 3, tag: 2, optional: true}`

func FuzzUnpack(f *testing.F) {
	fields := layout(f, everyKind)
	f.Add([]byte("\x01\x00\x3f\x80\x00\x00\x01\x00\x02hi\x01\x01\x01\x02\x01\xff"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		if result, err := decode(fields, payload); err == nil {
			conform(t, fields, result)
		}
	})
}

func FuzzArguments(f *testing.F) {
	fields := layout(f, everyKind)
	f.Add(`{"a":-1.5,"b":1e-3,"c":true,"d":"hi","e":"y","f":"00"}`)
	f.Fuzz(func(t *testing.T, arguments string) {
		if arguments = strings.TrimSpace(arguments); !json.Valid([]byte(arguments)) {
			return
		}
		if values, err := Arguments(fields, jsonrpc.Value(arguments)); err == nil {
			if _, err := decode(fields, Pack(fields, values)); err != nil {
				t.Fatalf("what was sent for %s is not valid: %v", arguments, err)
			}
		}
	})
}

func FuzzSignatureAndValues(f *testing.F) {
	f.Add("a(b:u8)->c:f32,d:map,e:i8[2],f:bytes[2]", []byte("\x84\xf9\x3c\x00\xa1\x01\x61a\x82\x01\x20\x41\x00"))
	f.Fuzz(func(t *testing.T, text string, data []byte) {
		var values []any
		if s, err := ParseSignature(text); err == nil && cbor.Unmarshal(data, &values) == nil {
			if result, err := Result(s.Response, values); err == nil {
				conform(t, s.Response, result)
			}
		}
	})
}
