package linux

import (
	"bytes"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
)

// These are in the form of the programs' output. The programs themselves are read in
// internal/e2e/routers.
const (
	nftJSON = `{"nftables": [{"chain": {"family": "inet", "table": "t", "name": "c", "handle": 1, "hook": "input", "prio": 0, "policy": "accept"}},
		{"rule": {"family": "inet", "table": "t", "chain": "c", "handle": 2, "comment": "ok",
			"expr": [{"counter": {"packets": 3, "bytes": 4}}, {"drop": null}]}}]}`
	nftText = "table inet t { # handle 1\n\tchain c { # handle 1\n\t\tcounter drop comment \"ok\" # handle 2\n\t}\n}\n"

	frrJSON = `{"192.0.2.7":{"remoteAs":65002,"nbrDesc":"caf` + "\xe9" + `","bgpState":"Established","hostLocal":"192.0.2.1",
		"addressFamilyInfo":{"ipv4Unicast":{"acceptedPrefixCounter":2}}}}`

	lldpJSON = `{"lldp":[{"interface":[{"name":"eth0","rid":"1","chassis":[{"name":[{"value":"r2"}]}],"port":[{"id":[{"value":"eth1"}]}],
		"unknown-tlvs":[{"unknown-tlv":[{"oui":"00,00,5E","subtype":"1","value":"68,69"}]}]}]}]}`
)

func parseACLs(ruleset, text []byte) (backend.Object, error) {
	all, err := parseChains(ruleset)
	return (&machine{baselines: new(baselines)}).aclsOf(all, parseRuleTexts(text)), err
}

func TestOutputOfPrograms(t *testing.T) {
	check := func(node backend.Object, err error) func(parts ...string) {
		return func(parts ...string) {
			t.Helper()
			for _, part := range parts {
				if got := backend.Encode(node); !strings.Contains(string(got), part) {
					t.Errorf("%s is not in %s: %v", part, got, err)
				}
			}
		}
	}
	check(parseACLs([]byte(nftJSON), []byte(nftText)))(`"name":"inet.t.c"`, `"rule":"counter drop comment \"ok\"","action":"drop"`, `"matched-packets":"3"`)
	check(parseBGP([]byte(frrJSON)))(`"session-state":"ESTABLISHED"`, "\"description\":\"caf\ufffd\"", `"received":2`)
	check(parseLLDP([]byte(lldpJSON)))(`"name":"eth0"`, `"system-name":"r2"`, `"oui":"00005E"`, `"value":"aGk="`)
}

func TestARulesetThatCannotBeReadIsNotEmpty(t *testing.T) {
	for out, readable := range map[string]bool{`{"nftables": []}`: true, "": false, nftJSON[:len(nftJSON)-1]: false, "warning\n" + nftJSON: false} {
		if _, err := parseChains([]byte(out)); (err == nil) != readable {
			t.Errorf("%.30q gives %v", out, err)
		}
	}
}

// Whatever nft, FRR or lldpcli prints is an error or becomes JSON.
func FuzzOutput(f *testing.F) {
	for _, out := range []string{nftJSON, frrJSON, lldpJSON} {
		f.Add([]byte(out), []byte(nftText))
	}
	f.Fuzz(func(t *testing.T, out, text []byte) {
		check := func(node backend.Object, err error) {
			if v := jsontext.Value(backend.Encode(node)); err == nil && (!v.IsValid() || v.Kind() != '{') {
				t.Errorf("got %s", v)
			}
		}
		check(parseACLs(out, text))
		check(parseBGP(out))
		check(parseLLDP(out))

		all, _ := parseChains(out)
		for _, c := range all {
			for _, r := range c.rules {
				if s := (ruleStep{Fingerprint: r.fingerprint()}); len(s.copiesIn(c)) == 0 {
					t.Errorf("the rule %s is not found again", r.Value())
				}
			}
		}

		answer := bytes.ReplaceAll(text, []byte{0}, nil)
		if got, err := readFRR(iotest.OneByteReader(strings.NewReader(string(answer) + "\x00\x00\x00\x00"))); err != nil || !bytes.Equal(got, answer) {
			t.Errorf("FRR's answer is read as %q, %v", got, err)
		}
	})
}
