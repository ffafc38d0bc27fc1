package mcp

import "testing"

func TestIsError(t *testing.T) {
	for result, want := range map[string]bool{
		`{}`:                                     false,
		`{"isError":true}`:                       true,
		`{"isError" : false}`:                    false,
		`{"isError":null}`:                       false,
		`{"a":{"isError":true}}`:                 false,
		`{"a":"\"isError\":true"}`:               false,
		`{"a":"Error","isError": true}`:          true,
		`{"a":{"isError":false},"isError":true}`: true,
	} {
		if got := IsError([]byte(result)); got != want {
			t.Errorf("%s: got %v", result, got)
		}
	}
}
