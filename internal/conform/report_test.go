package conform

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func sampleReport(t *testing.T) *Report {
	r := newRun(t.Context(), "peer", "lab", patient)
	report, err := r.perform([]check{
		{"P2P-12", "Large", func() error { return skipped("not\ntoday") }},
		{"AX-1", "Roles", func() error { return nil }},
		{"P2P-9", "Later", func() error {
			r.trace.add(sent, framed(strings.Repeat("x", 600)), prefixSize)
			r.trace.add(received, framed("\x1b[2J\xff\u202e]]><a>"), prefixSize)
			return errors.New("it said \x07<b>")
		}},
	})
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestText(t *testing.T) {
	want := `FAIL  P2P-9    Later
      it said \a<b>
      sent      00 00 02 58 ` + strings.Repeat("x", 508) + ` ... (604 bytes in all)
      received  00 00 00 0e \x1b[2J\xff\u202e]]><a>
skip  P2P-12   Large (not\ntoday)
pass  AX-1     Roles

1 passed, 1 failed, 1 skipped
`
	if diff := cmp.Diff(want, sampleReport(t).Text()); diff != "" {
		t.Error(diff)
	}
}

func TestADetailIsCutShort(t *testing.T) {
	report, err := newRun(t.Context(), "peer", "lab", patient).perform([]check{
		{"P2P-9", "Later", func() error { return errors.New(strings.Repeat("é", 5000)) }},
	})
	if err != nil || report.Results[0].Detail != strings.Repeat("é", 1000) {
		t.Errorf("%v, %.100v", err, report)
	}
}

func TestJSON(t *testing.T) {
	report := sampleReport(t)
	report.Results[0].Bytes = report.Results[0].Bytes[1:]
	got, err := json.Marshal(report)
	want := `{"mode":"peer","target":"lab","passed":1,"failed":1,"skipped":1,"results":[` +
		`{"id":"P2P-9","title":"Later","outcome":"fail","detail":"it said \u0007\u003cb\u003e",` +
		`"bytes":[{"direction":"received","size":18,"hex":"0000000e1b5b324affe280ae5d5d3e3c613e"}]},` +
		`{"id":"P2P-12","title":"Large","outcome":"skip","detail":"not\ntoday"},{"id":"AX-1","title":"Roles","outcome":"pass"}]}`
	if diff := cmp.Diff(want, string(got)); diff != "" || err != nil {
		t.Error(diff, err)
	}
}

func TestJUnit(t *testing.T) {
	text, err := sampleReport(t).JUnit()
	if err != nil {
		t.Fatal(err)
	}
	var read struct {
		Suite struct {
			Tests    int `xml:"tests,attr"`
			Failures int `xml:"failures,attr"`
			Cases    []struct {
				Name    string    `xml:"name,attr"`
				Failure string    `xml:"failure"`
				Skipped *struct{} `xml:"skipped"`
			} `xml:"testcase"`
		} `xml:"testsuite"`
	}
	if err := xml.Unmarshal([]byte(text), &read); err != nil {
		t.Fatal(err)
	}
	if s := read.Suite; s.Tests != 3 || s.Failures != 1 || s.Cases[0].Name != "P2P-9 Later" || !strings.Contains(s.Cases[0].Failure, "]]><a>") ||
		s.Cases[1].Skipped == nil || s.Cases[2].Skipped != nil || s.Cases[2].Failure != "" {
		t.Error(text)
	}
}

// wantDocumented checks that each result has a title, and an id that the specs and the
// manual both have.
func wantDocumented(t *testing.T, r *Report) {
	t.Helper()
	manual, err := os.ReadFile("../../docs/conform.md")
	if err != nil {
		t.Fatal(err)
	}
	ids := requirements(t)
	for _, result := range r.Results {
		page, number, _ := strings.Cut(result.ID, "-")
		listed := regexp.MustCompile(`\| ` + page + `-([0-9]+, )*` + number + `\b`).Match(manual)
		if ids[result.ID] == "" || result.Title == "" || !listed {
			t.Errorf("%s has the title %q; in the specs: %q; in the manual: %v", result.ID, result.Title, ids[result.ID], listed)
		}
	}
}
