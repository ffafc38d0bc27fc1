package restconf

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/config"
)

func TestReadGivesJSONOrNamesTheCause(t *testing.T) {
	for name, tt := range map[string]struct {
		status          int
		body, want, err string
	}{
		"the node":            {http.StatusOK, `{"m:top": {"a": 1}}`, `{"a":1}`, ""},
		"only its content":    {http.StatusOK, `{"a": 1}`, `{"a":1}`, ""},
		"Latin-1":             {http.StatusOK, "{\"a\":\"Z\xfcrich\"}", "{\"a\":\"Z\ufffdrich\"}", ""},
		"no content":          {http.StatusNoContent, "", `{}`, ""},
		"an empty body":       {http.StatusOK, "", "", "not a JSON object"},
		"XML":                 {http.StatusOK, "<top/>", "", "not a JSON object"},
		"an array":            {http.StatusOK, "[]", "", "not a JSON object"},
		"a wrong password":    {http.StatusUnauthorized, "", "", "check user and password"},
		"an escape in a text": {http.StatusBadGateway, "\x1b[2J", "", `502 Bad Gateway: "\x1b[2J"`},
	} {
		t.Run(name, func(t *testing.T) {
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(tt.status)
				_, _ = io.WriteString(w, tt.body)
			}))
			defer server.Close()
			d := &device{config.NetworkDevice{Address: server.URL}, server.Client()}
			got, err := d.Read(t.Context(), "m:top")
			if string(got) != tt.want || (err == nil) != (tt.err == "") || err != nil && !strings.Contains(err.Error(), tt.err) {
				t.Errorf("got %s, %v; want %s%s", got, err, tt.want, tt.err)
			}
		})
	}
}
