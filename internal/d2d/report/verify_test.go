package report

import (
	"crypto/ed25519"
	"errors"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A valid report with its one result, before they are signed.
const (
	run    = "0123456789abcdef0123456789abcdef"
	result = `{"node":"a","nonce":"7","time":"now","request":{"run":"` + run + `","label":"l","call":"ping"},"body":{"n":1}}`
	whole  = `{"version":1,"uri":"` + Prefix + run + `","creator":"a","created":"2025-10-30T14:23:42Z","mesh":"MESH","summary":"s","path":[],` +
		`"suspect":{"rule":{"handle":2}},"participants":[{"node":"a","peer_id":"PEER","signs":true}],"evidence":[RESULT]}`
)

// The node "a", which is also its mesh's root.
var (
	key = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	id  = must(peer.IDFromPrivateKey(must(crypto.UnmarshalEd25519PrivateKey(key))))
)

func certify(peer.ID, string) (peer.ID, string, error) { return id, "a", nil }

// signedReport signs a result, puts it in a report, and signs that.
func signedReport(result, whole string) []byte {
	// signed ends an object with a member that has its signature.
	signed := func(f form, object, member string) string {
		signature, _ := f.sign(key, []byte(object)) // or else it is not JSON, which is found first
		return strings.TrimSuffix(object, "}") + strings.Replace(member, "…", signature, 1)
	}
	evidence := signed(resultForm, result, `,"signature":"…"}`)
	text := strings.NewReplacer("MESH", id.String(), "PEER", id.String(), "RESULT", evidence).Replace(whole)
	return []byte(signed(reportForm, text, `,"signatures":{"a":"…"}}`))
}

// The cases are those of "Malformed reports" in specs/d2d.md. Each changes a text before it
// is signed, so that only its form can be what is refused.
func TestMalformedReports(t *testing.T) {
	nested := func(depth int) string { return `"x":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) }

	for _, c := range []struct{ old, with, check string }{
		{"", "", ""},
		{`"summary":"s"`, `"summary":"s","summary":"s"`, "malformed"},
		{`"summary":"s"`, `"summary":"\ud800"`, "malformed"},
		{`"summary":"s"`, "\"summary\":\"\xff\"", "malformed"},
		{`{"version"`, "\ufeff{\"version\"", "malformed"},
		{`"path":[]`, nested(10_000), ""},
		{`"path":[]`, nested(10_001), "malformed"},

		{`"summary":"s"`, `"summary":1`, "malformed"},
		{`"summary":"s"`, `"summary":null`, ""},
		{`"summary":"s"`, `"Summary":1`, ""},
		{`"path":[]`, `"path":{}`, "malformed"},
		{`"path":[]`, `"path":[null],"question":1,"verdict":"any"`, ""},
		{`"signs":true`, `"signs":"true"`, "malformed"},
		{`"signs":true`, `"signs":null`, "signers"},
		{`"evidence":[`, `"evidence":[null,`, "evidence"},
		{`"mesh":"MESH"`, `"mesh":"x"`, "malformed"},
		{`"mesh":"MESH"`, `"mesh":"` + peer.ToCid(id).String() + `"`, ""},
		{"T14:23:42Z", "T14:23:42.5+01:00", ""},
		{"T14:23:42Z", " 14:23:42Z", "malformed"},
		{"T14:23:42Z", "t14:23:42z", "malformed"},
		{"T14:23:42Z", "T23:59:60Z", "malformed"},

		{`"version":1`, `"version":1.0`, "malformed"},
		{`"version":1`, `"version":"1"`, "malformed"},
		{`"handle":2`, `"handle":-2`, ""},
		{`"handle":2`, `"handle":2e0`, "malformed"},
		{`"handle":2`, `"handle":9223372036854775808`, "malformed"},
		{`{"n":1}`, `{"n":1e999}`, ""},

		{`"nonce":"7"`, `"nonce":"18446744073709551615"`, ""},
		{`"nonce":"7"`, `"nonce":"18446744073709551616"`, "malformed"},
		{`"nonce":"7"`, `"nonce":7`, "malformed"},
		{`"nonce":"7"`, `"nonce":"07"`, "malformed"},
		{`"nonce":"7"`, `"nonce":"+7"`, "malformed"},
		{`"nonce":"7"`, `"nonce":"-7"`, "malformed"},
		{`"nonce":"7"`, `"nonce":"7.0"`, "malformed"},
		{`"nonce":"7"`, `"nonce":"7e0"`, "malformed"},
		{`"nonce":"7"`, `"nonce":" 7"`, "malformed"},
		{`"nonce":"7"`, `"nonce":""`, "malformed"},
		{`"nonce":"7"`, `"nonce":"0"`, "replay"},
		{`"nonce":"7"`, `"nonce":null`, "replay"},
		{`"nonce":"7",`, ``, "replay"},
	} {
		valid := result + whole
		if !strings.Contains(valid, c.old) {
			t.Fatalf("there is no %s", c.old)
		}
		_, err := Verify(signedReport(strings.Replace(result, c.old, c.with, 1), strings.Replace(whole, c.old, c.with, 1)), id, certify)
		if refusal, _ := errors.AsType[Refusal](err); refusal.Check != c.check {
			t.Errorf("with %.60s the refusal is %q, want %q: %.200v", c.with, refusal.Check, c.check, err)
		}
	}
}

func TestNumbersAreSignedAsDoubles(t *testing.T) {
	const want = `[1.7976931348623157e+308,-1.7976931348623157e+308,0,0,9007199254740992]`
	if got := must(resultForm.message([]byte(`{"n":[1e999,-1e999,1e-999,-0,9007199254740993]}`))); !strings.Contains(string(got), want) {
		t.Errorf("got %q, want %s", got, want)
	}
}
