package membership

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
)

// The vectors for reports are made and checked here, as that takes real certificates.
const reportVectors = "../../../testvectors/reports.json"

var updateReports = flag.Bool("update-reports", false, "write "+reportVectors+" anew")

type (
	reportFile struct {
		Version     int               `json:"version"`
		Description string            `json:"description"`
		Mesh        string            `json:"mesh"`
		Seeds       map[string]string `json:"seeds"`
		Canonical   []canonicalCase   `json:"canonical"`
		Results     []resultCase      `json:"results"`
		TLVs        []tlvCase         `json:"tlvs"`
		Reports     []reportCase      `json:"reports"`
	}
	canonicalCase struct {
		JSON      string `json:"json"`
		Canonical string `json:"canonical"`
	}
	resultCase struct {
		PeerID  string `json:"peer_id"`
		Text    string `json:"result"`
		Message string `json:"message_hex"`
	}
	tlvCase struct {
		PeerID       string   `json:"peer_id"`
		Port         uint16   `json:"port"`
		Capabilities []string `json:"capabilities"`
		Value        string   `json:"value_hex"`
	}
	reportCase struct {
		Name    string `json:"name"`
		Refusal string `json:"refusal"`
		Report  string `json:"report"`
	}
)

// A signer has the key whose seed is the hash of its name.
type signer string

func (s signer) seed() []byte {
	sum := sha256.Sum256([]byte(s))
	return sum[:]
}

func (s signer) key() ed25519.PrivateKey { return ed25519.NewKeyFromSeed(s.seed()) }
func (s signer) private() crypto.PrivKey { return must(crypto.UnmarshalEd25519PrivateKey(s.key())) }
func (s signer) id() peer.ID             { return must(peer.IDFromPrivateKey(s.private())) }

const (
	vectorRun  = "74e874e874e874e874e874e874e874e8"
	vectorTime = 1761834222
)

// certificate returns s's by a name, from the founder of the mesh of a root key.
func (s signer) certificate(root signer, name string) string {
	c := claims{Kind: kindGrant, Mesh: root.id(), Subject: signer("founder").id(), Issued: vectorTime}
	grant := must(sign(root.private(), c, ""))
	c.Kind, c.Subject, c.Name, c.Sequence, c.Since, c.Expires = kindCertificate, s.id(), name, 1, vectorTime, vectorTime+int64(lifetime.Seconds())
	return must(sign(signer("founder").private(), c, grant))
}

func (s signer) result(run, label string, nonce uint64, body string) report.Result {
	r := report.Result{
		Node: string(s), Nonce: nonce, Time: "2025-10-30T14:23:41.000Z", Body: []byte(body),
		Request: report.Request{Run: run, Label: label, Call: "ping", Arguments: []byte(`{"destination":"2001:db8::3","count":500}`)},
	}
	return must(r.Sign(s.key()))
}

// sampleReport returns one that is edited, and then signed by all who are to sign it.
func sampleReport(edit func(*report.Report)) string {
	pe1, p2 := signer("pe1"), signer("p2")
	r := &report.Report{
		Version: 1, Mesh: signer("root").id().String(), Summary: "pe1 drops 3.2% <one way> – “ACL 2001”",
		Outline: report.Outline{
			URI: report.Prefix + vectorRun, Creator: "pe1", Created: time.Unix(vectorTime, 0).UTC(), Intent: "Verify packet loss from pe1 to p2",
			Verdict: report.Fault, Cause: "acl", Hypothesis: "pe1 egress ACL 2001",
			Suspect: &report.Suspect{Node: "pe1", Interface: "ge0", Rule: &report.Rule{ACL: "inet.filter.output", Handle: 7, Comment: "ACL 2001", Text: "counter drop"}},
		},
		Question: []byte(`{"kind":"loss","from":"pe1","to":"p2"}`), Path: []report.Hop{{Node: "pe1", Out: "ge0"}, {Node: "p2", In: "ge1"}},
		Evidence: []report.Result{
			p2.result(vectorRun, "probes 5", 9, `{"loss":0,"sent":500}`),
			p2.result(vectorRun, "probes 6", 10, `{"loss":0,"sent":5}`),
			pe1.result(vectorRun, "probes 0", 1<<63+1, `{"loss":3.2,"sent":500}`),
		},
		Signatures: make(map[string]string),
	}
	for _, s := range []signer{p2, pe1} {
		r.Participants = append(r.Participants, report.Participant{Node: string(s), PeerID: s.id().String(), Certificate: s.certificate("root", string(s)), Signs: true})
	}
	edit(r)
	data := must(report.Canonical(r))
	for _, p := range r.Participants {
		if p.Signs {
			r.Signatures[p.Node] = must(report.Sign(signer(p.Node).key(), data))
		}
	}
	return string(must(report.Canonical(r)))
}

func reportCases() []reportCase {
	good, p2 := sampleReport(func(*report.Report) {}), signer("p2")
	signature := must(report.Parse([]byte(good))).Signatures["p2"]
	swap := func(old, with string) string { return strings.Replace(good, old, with, 1) }
	var indented bytes.Buffer
	must(0, json.Indent(&indented, []byte(swap("<", `\u003c`)), "", " "))
	return []reportCase{
		{"a fault", "", good},
		{"the same, indented and escaped", "", indented.String()},
		{"healthy", "", sampleReport(func(r *report.Report) { r.Verdict, r.Cause, r.Suspect = report.Healthy, "", nil })},
		{"a participant was lost before it could sign", "", sampleReport(func(r *report.Report) { r.Participants[0].Signs = false })},
		{"a result has a member of a later version", "", sampleReport(func(r *report.Report) {
			r.Evidence[0].Rest = []byte(`{"later":true}`)
			r.Evidence[0] = must(r.Evidence[0].Sign(p2.key()))
		})},
		{"a member is repeated", "malformed", swap(`{"cause"`, `{"hypothesis":"p2","cause"`)},
		{"a later version", "malformed", sampleReport(func(r *report.Report) { r.Version = 2 })},
		{"a summary that is a number", "malformed", swap(`"summary":"`, `"summary":1,"was":"`)},
		{"a version with a fraction", "malformed", swap(`"version":1`, `"version":1.0`)},
		{"a nonce with a leading zero", "malformed", swap(`"nonce":"9"`, `"nonce":"09"`)},
		{"a nonce of 0", "replay", sampleReport(func(r *report.Report) { r.Evidence[0] = p2.result(vectorRun, "probes 5", 0, `{}`) })},
		{"another mesh", "mesh", sampleReport(func(r *report.Report) { r.Mesh = signer("other").id().String() })},
		{"a certificate of another mesh", "certificate", sampleReport(func(r *report.Report) { r.Participants[0].Certificate = p2.certificate("other", "p2") })},
		{"a certificate of another name", "certificate", sampleReport(func(r *report.Report) { r.Participants[0].Certificate = p2.certificate("root", "p9") })},
		{"a certificate of another key", "certificate", sampleReport(func(r *report.Report) { r.Participants[0].Certificate = signer("p9").certificate("root", "p2") })},
		{"a signature has been removed", "signers", swap(`"p2":"`+signature+`",`, "")},
		{"its creator does not sign", "signers", sampleReport(func(r *report.Report) { r.Participants[1].Signs = false })},
		{"one byte of the hypothesis is changed", "signature", swap("egress ACL 2001", "egress ACL 2002")},
		{"one byte of the evidence is changed", "signature", swap(`"loss":3.2`, `"loss":3.3`)},
		{"a member has been added", "signature", swap(`{"cause"`, `{"note":"","cause"`)},
		{"the unused bits of a signature are set", "signature", swap(signature, signature[:85]+string(signature[85]+1))},
		{"a result was changed before the report was signed", "evidence", sampleReport(func(r *report.Report) { r.Evidence[0].Body = []byte(`{"loss":9,"sent":500}`) })},
		{"a result is from no participant", "evidence", sampleReport(func(r *report.Report) { r.Evidence[0] = signer("p9").result(vectorRun, "probes 5", 9, `{}`) })},
		{"a result is replayed from another run", "replay", sampleReport(func(r *report.Report) { r.Evidence[0] = p2.result(strings.Repeat("0", 32), "probes 5", 9, `{}`) })},
		{"a result is there twice", "replay", sampleReport(func(r *report.Report) { r.Evidence[1] = r.Evidence[0] })},
		{"a nonce has gone back", "replay", sampleReport(func(r *report.Report) { r.Evidence[1] = p2.result(vectorRun, "probes 6", 8, `{}`) })},
		{"a label has two results", "replay", sampleReport(func(r *report.Report) { r.Evidence[1] = p2.result(vectorRun, "probes 5", 10, `{}`) })},
	}
}

func writeReportVectors(t *testing.T) {
	pe1 := signer("pe1")
	const message = "mcpmesh d2d result 1\x00" + `{"body":{"loss":3.2},"node":"pe1","nonce":"1","request":{"arguments":{"count":500,"destination":"2001:db8::3"},` +
		`"call":"ping","label":"probes 0","run":"` + vectorRun + `"},"time":"2025-10-30T14:23:41.000Z"}`
	f := reportFile{
		Version: 1, Mesh: signer("root").id().String(), Seeds: make(map[string]string), Reports: reportCases(),
		Description: "Vectors for specs/d2d.md. A verifier that trusts mesh accepts just those of reports whose refusal is empty; any other names the first check that fails. " +
			"Each report and result is JSON text. canonical has texts with their RFC 8785 forms, results has what is signed of a result, and tlvs the value of " +
			"an LLDP TLV after its OUI and subtype. seeds are the Ed25519 private keys, in hexadecimal.",
		Canonical: []canonicalCase{
			{`{ "b": [1.0, 1E2, 3.20, 1e21, 0.0000001], "a": null }`, `{"a":null,"b":[1,100,3.2,1e+21,1e-7]}`},
			{`{"s":"\u0041\/\u00e9\n\u001F\u003c","9":1,"10":2}`, `{"10":2,"9":1,"s":"A/é\n\u001f<"}`},
			{`{"\ufb33":1,"\ud83d\ude00":2}`, "{\"\U0001f600\":2,\"\ufb33\":1}"},
		},
		Results: []resultCase{{PeerID: pe1.id().String(), Text: string(must(report.Canonical(pe1.result(vectorRun, "probes 0", 1, `{"loss":3.2}`)))), Message: hex.EncodeToString([]byte(message))}},
		TLVs:    []tlvCase{{pe1.id().String(), 9514, []string{"ietf-interface-counters", "ietf-srv6-ping", "tcp-connect"}, fmt.Sprintf("01252a0083%x", sha256.Sum256(pe1.key()[32:]))}},
	}
	for _, s := range []signer{"root", "founder", "pe1", "p2", "p9", "other"} {
		f.Seeds[string(s)] = hex.EncodeToString(s.seed())
	}
	var out bytes.Buffer
	enc := json.NewEncoder(&out)
	enc.SetEscapeHTML(false)
	enc.SetIndent("", "  ")
	ok(t, enc.Encode(f))
	ok(t, os.WriteFile(reportVectors, out.Bytes(), 0o644))
}

func refusalOf(data []byte, mesh peer.ID, certify report.Certifier) string {
	_, err := report.Verify(data, mesh, certify)
	refusal, _ := errors.AsType[report.Refusal](err)
	return refusal.Check
}

func TestReportVectors(t *testing.T) {
	if *updateReports {
		writeReportVectors(t)
	}
	var f reportFile
	ok(t, json.Unmarshal(must(os.ReadFile(reportVectors)), &f))
	if !slices.Equal(f.Reports, reportCases()) {
		t.Error("reports are no longer written as the vectors have them")
	}
	for _, c := range f.Reports {
		if got := refusalOf([]byte(c.Report), must(peer.Decode(f.Mesh)), Certified); got != c.Refusal {
			t.Errorf("%s: the refusal is %q, want %q", c.Name, got, c.Refusal)
		}
	}
	for _, c := range f.Canonical {
		if got := must(report.Canonical(json.RawMessage(c.JSON))); string(got) != c.Canonical {
			t.Errorf("%s is %s, want %s", c.JSON, got, c.Canonical)
		}
	}
	for _, c := range f.Results {
		r := must(report.VerifyResult([]byte(c.Text), must(peer.Decode(c.PeerID))))
		if want := base64.RawURLEncoding.EncodeToString(ed25519.Sign(signer(r.Node).key(), must(hex.DecodeString(c.Message)))); r.Signature != want {
			t.Errorf("the signature of %s is not over %s", c.Text, c.Message)
		}
	}
}

func TestNoByteOfAReportCanBeChanged(t *testing.T) {
	// It is kept short, with each certificate just a name.
	mesh, data := signer("root").id(), []byte(sampleReport(func(r *report.Report) {
		r.Evidence, r.Participants[0].Certificate, r.Participants[1].Certificate = r.Evidence[:1], "p2", "pe1"
	}))
	certify := func(_ peer.ID, name string) (peer.ID, string, error) { return signer(name).id(), name, nil }
	if refusal := refusalOf(data, mesh, certify); refusal != "" {
		t.Fatal(refusal)
	}
	for i := range data {
		changed := slices.Clone(data)
		if changed[i] ^= []byte{1, 0x20}[i%2]; refusalOf(changed, mesh, certify) == "" {
			t.Fatalf("it is valid with byte %d changed: %s", i, changed)
		}
	}
}

func TestCertifiedHeedsRevocations(t *testing.T) {
	founder := found(t, "founder")
	admin := admit(t, founder, "admin", true)
	member, gone := admit(t, admin, "member", false), admit(t, founder, "gone", false)
	level(t, founder, admin, member, gone)
	certificates := map[*Roster]string{admin: admin.Certificate(), member: member.Certificate(), gone: gone.Certificate()}
	ok(t, founder.Revoke(founder.Member(gone.self)))
	ok(t, founder.Revoke(founder.Member(admin.self)))
	for r, s := range certificates {
		if _, _, err := founder.Certified(founder.Mesh(), s); (err == nil) != (r == member) {
			t.Errorf("%s: %v", founder.Member(r.self).Name, err)
		}
		if id, _, err := Certified(founder.Mesh(), s); id != r.self || err != nil {
			t.Errorf("with no roster: %s, %v", id, err)
		}
	}
}

// Whatever is accepted says the same as a report that was signed.
func FuzzReport(f *testing.F) {
	signed := make(map[string]bool)
	for _, c := range reportCases() {
		if f.Add([]byte(c.Report)); c.Refusal == "" {
			signed[string(must(report.Canonical(json.RawMessage(c.Report))))] = true
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if refusalOf(data, signer("root").id(), Certified) == "" && !signed[string(must(report.Canonical(json.RawMessage(data))))] {
			t.Error("it is accepted")
		}
	})
}
