package jsonrpc

import (
	"bytes"
	"encoding/json"
	"errors"
	"testing"
	"unicode/utf8"
)

// routed is what a server in Go would read from a message: encoding/json
// ignores letter case, and takes the last of two keys.
type routed struct {
	ID, Result Value
	Method     string
	Params     Value
}

type routedParams struct {
	Name, URI, Arguments Value
	Meta                 struct{ ProgressToken Value } `json:"_meta"`
}

// FuzzParse has encoding/json as its oracle: the two agree on what is JSON, and
// on what an accepted message says, both as it came and as it is sent on.
func FuzzParse(f *testing.F) {
	for _, c := range accepted {
		f.Add([]byte(c.in))
	}
	for _, c := range refused {
		f.Add([]byte(c.in))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		input := bytes.Clone(data)
		m, err := Parse(input)
		if !bytes.Equal(input, data) {
			t.Fatal("Parse modified its input")
		}
		isJSON := json.Valid(data) && utf8.Valid(data)
		if bad, ok := errors.AsType[*BadMessage](err); ok {
			if (bad.Err.Code == CodeParse) == isJSON && !tooDeep(data) {
				t.Fatalf("refused with %v, and the oracle's verdict is %v", err, isJSON)
			}
			if reply := bad.Reply(); reply != nil {
				if _, err := Parse(reply.Bytes()); err != nil {
					t.Fatalf("the refusal %s is itself refused: %v", reply.Bytes(), err)
				}
			}
			return
		}
		if err != nil || !isJSON || tooDeep(data) {
			t.Fatalf("got %v, and the oracle's verdict is %v", err, isJSON)
		}
		out := m.Bytes()
		if again, err := Parse(out); err != nil || !bytes.Equal(bytes.Join(again.Parts(), nil), out) {
			t.Fatalf("%s does not survive a second hop: %v", out, err)
		}
		if m.Batch == nil {
			checkReading(t, m, data)
			checkReading(t, m, out)
		}
	})
}

func checkReading(t *testing.T, m *Message, data []byte) {
	var envelope routed
	var params routedParams
	err := json.Unmarshal(data, &envelope)
	if err == nil && m.Params != nil {
		err = json.Unmarshal(envelope.Params, &params)
	}
	if err != nil {
		t.Fatalf("the oracle cannot read %s: %v", data, err)
	}
	if m.Error != nil {
		envelope.Result = nil // it may be there as null
	}
	for what, pair := range map[string][2][]byte{
		"id":            {m.ID, envelope.ID},
		"method":        {[]byte(m.Method), []byte(envelope.Method)},
		"result":        {m.Result, envelope.Result},
		"name":          {m.Params.Get("name"), params.Name},
		"uri":           {m.Params.Get("uri"), params.URI},
		"arguments":     {m.Params.Get("arguments"), params.Arguments},
		"progressToken": {m.Meta.Get("progressToken"), params.Meta.ProgressToken},
	} {
		if !bytes.Equal(pair[0], pair[1]) {
			t.Errorf("%s: we read the %s as %s, and the oracle as %s", data, what, pair[0], pair[1])
		}
	}
}

// tooDeep reports whether data nests deeper than MaxDepth, be it JSON or not.
func tooDeep(data []byte) bool {
	depth, quoted := 0, false
	for i := 0; i < len(data) && depth <= MaxDepth; i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case quoted:
			if c == '\\' {
				i++
			}
		case c == '[' || c == '{':
			depth++
		case c == ']' || c == '}':
			depth--
		}
	}
	return depth > MaxDepth
}
