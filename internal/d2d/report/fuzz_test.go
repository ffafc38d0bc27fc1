package report

import (
	"bytes"
	"errors"
	"testing"

	"github.com/go-json-experiment/json/jsontext"
)

// The input is signed after it is made up, so that it gets past the signatures.
func FuzzVerify(f *testing.F) {
	f.Add(result, whole, uint(0))
	f.Add(`{"node":"a","nonce":"1","request":{"run":"`+run+`"},"error":"\u00e9","later":[1e2,{"b":null,"a":-0}]}`, whole, uint(200))
	f.Fuzz(func(t *testing.T, result, whole string, at uint) {
		data := signedReport(result, whole)
		r, err := Verify(data, id, certify)
		if _, named := errors.AsType[Refusal](err); named {
			return
		} else if err != nil {
			t.Fatal("the refusal names no check:", err)
		}
		if r.Creator != "a" || ID(r.URI) == "" {
			t.Errorf("%s is believed", data)
		}
		// Another spelling of it is the same report, and anything else is not.
		same := canonical(data)
		for _, spelling := range []jsontext.Value{same, indented(data)} {
			if _, err := Verify(spelling, id, certify); err != nil {
				t.Errorf("%s is believed, but not as %s: %v", data, spelling, err)
			}
		}
		data[at%uint(len(data))] ^= 1
		if _, err := Verify(data, id, certify); err == nil && !bytes.Equal(canonical(data), same) {
			t.Errorf("%s is believed, where %s was signed", data, same)
		}
	})
}

func canonical(data []byte) []byte { return must(Canonical(jsontext.Value(data))) }

func indented(data []byte) jsontext.Value {
	return must(jsontext.AppendFormat(nil, data, jsontext.Multiline(true)))
}
