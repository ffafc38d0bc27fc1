package dashboard

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

const (
	addr  = "127.0.0.1:4000" // on which nothing listens: requests go straight to the handler
	token = "the-token"
)

// echo reports progress once, and then says what it was asked and by whom.
type echo struct{}

func (echo) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	req.Client.Notify(ctx, &jsonrpc.Message{Method: jsonrpc.MethodProgress, Params: jsonrpc.Object{}.With("progressToken", req.Meta.Get("progressToken"))})
	return req.Reply(req.Params.WithText("by", audit.Who(req.Caller.Principal)).With("meta", req.Meta.Get("mine")).Value()), nil
}

func newDashboard(t *testing.T) *Dashboard {
	commands := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "did ", r.URL.Path) })
	return New(Config{Home: home.Dir(t.TempDir()), Token: token, Router: echo{}, Control: commands, Log: slog.New(slog.DiscardHandler)})
}

func post(d *Dashboard, route, key, body string, change ...func(*http.Request)) *httptest.ResponseRecorder {
	r := httptest.NewRequest(http.MethodPost, "http://"+addr+route, strings.NewReader(body))
	r.Header.Set("Authorization", "Bearer "+key)
	for _, f := range change {
		f(r)
	}
	w := httptest.NewRecorder()
	d.ServeHTTP(w, r)
	return w
}

func ticket(d *Dashboard) string {
	return strings.TrimPrefix(d.Link(addr).URL, "http://"+addr+"/#ticket=")
}

func want(t *testing.T, what string, w *httptest.ResponseRecorder, status int) string {
	t.Helper()
	if w.Code != status {
		t.Errorf("%s: got %d %s, want %d", what, w.Code, w.Body, status)
	}
	if h := w.Header(); h.Get("Content-Security-Policy") != policy || h.Get("Set-Cookie") != "" {
		t.Errorf("%s: the headers are %v", what, h)
	}
	return w.Body.String()
}

func TestTicketsAndSessions(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		d := newDashboard(t)
		first, late := ticket(d), ticket(d)
		want(t, "no key", post(d, "/api/status", "", ""), http.StatusUnauthorized)
		want(t, "a ticket as a key", post(d, "/api/status", first, ""), http.StatusUnauthorized)
		want(t, "the node's token", post(d, "/api/status", token, ""), http.StatusOK)

		session := want(t, "a ticket", post(d, "/api/sign-in", first, ""), http.StatusOK)
		want(t, "a used ticket", post(d, "/api/sign-in", first, ""), http.StatusUnauthorized)
		want(t, "a session as a ticket", post(d, "/api/sign-in", session, ""), http.StatusNotFound)
		time.Sleep(ticketLife)
		want(t, "an old ticket", post(d, "/api/sign-in", late, ""), http.StatusUnauthorized)

		for range 3 {
			want(t, "a session in use", post(d, "/api/status", session, ""), http.StatusOK)
			time.Sleep(sessionLife - time.Second)
		}
		time.Sleep(time.Second)
		want(t, "an idle session", post(d, "/api/status", session, ""), http.StatusUnauthorized)

		session = post(d, "/api/sign-in", ticket(d), "").Body.String()
		want(t, "signing out", post(d, "/api/sign-out", session, ""), http.StatusOK)
		want(t, "an ended session", post(d, "/api/status", session, ""), http.StatusUnauthorized)
	})
}

func TestTheOldestTicketMakesRoom(t *testing.T) {
	d := newDashboard(t)
	first, second := ticket(d), ticket(d)
	for range maxSecrets - 1 {
		ticket(d)
	}
	want(t, "the oldest", post(d, "/api/sign-in", first, ""), http.StatusUnauthorized)
	want(t, "the next", post(d, "/api/sign-in", second, ""), http.StatusOK)
}

func TestOnlyItsOwnPageIsAnswered(t *testing.T) {
	d := newDashboard(t)
	for _, c := range []struct {
		host, origin string
		status       int
	}{
		{addr, "http://" + addr, http.StatusOK},
		{"localhost:5000", "http://localhost:5000", http.StatusOK}, // through a tunnel
		{"[::1]:5000", "", http.StatusOK},
		{addr, "http://127.0.0.1:4001", http.StatusForbidden},
		{addr, "null", http.StatusForbidden},
		{"example.com:4000", "http://example.com:4000", http.StatusForbidden},
		{"192.0.2.1:4000", "", http.StatusForbidden},
	} {
		want(t, fmt.Sprint(c), post(d, "/api/status", token, "", func(r *http.Request) {
			r.Host = c.host
			r.Header.Set("Origin", c.origin)
		}), c.status)
	}
}

func TestOnlyOperationsThatReadAreOffered(t *testing.T) {
	d := newDashboard(t)
	if got := want(t, "tree", post(d, "/api/tree", token, ""), http.StatusOK); got != "did /tree" {
		t.Errorf("got %q", got)
	}
	for _, op := range []string{"stop", "invite", "token", "dashboard", "task-save", "devices/plug"} {
		want(t, op, post(d, "/api/"+op, token, ""), http.StatusNotFound)
	}
}

func TestFiles(t *testing.T) {
	d, get := newDashboard(t), func(r *http.Request) { r.Method = http.MethodGet }
	for path, kind := range map[string]string{"/": "text/html", "/views/map.js": "text/javascript", "/style/base.css": "text/css", "/icon.svg": "image/svg+xml"} {
		w := post(d, path, "", "", get)
		if want(t, path, w, http.StatusOK); !strings.HasPrefix(w.Header().Get("Content-Type"), kind) {
			t.Errorf("%s is %s", path, w.Header().Get("Content-Type"))
		}
	}
	for _, path := range []string{"/views", "/views/", "/../page.go", "/nothing.js"} {
		want(t, path, post(d, path, "", "", get), http.StatusNotFound)
	}
}

func TestRequestsReachTheRouterAsTheyAre(t *testing.T) {
	d := newDashboard(t)
	got := want(t, "a call", post(d, "/api/mcp", token,
		`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"arguments":{"n":`+"\n"+`18446744073709551615},"_meta":{"mine":1}}}`), http.StatusOK)
	if got != `{"jsonrpc":"2.0","method":"notifications/progress","params":{"progressToken":1}}`+"\n"+
		`{"jsonrpc":"2.0","id":1,"result":{"arguments":{"n": 18446744073709551615},"by":"local"}}` {
		t.Errorf("got %s", got)
	}
	for _, body := range []string{
		`{"jsonrpc":"2.0","id":1,"method":"mcpax/confirm"}`, `{"jsonrpc":"2.0","method":"tools/call"}`, `[{"jsonrpc":"2.0","id":1,"method":"tools/list"}]`,
		`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"a","name":"b"}}`, `{`, ``,
	} {
		want(t, body, post(d, "/api/mcp", token, body), http.StatusBadRequest)
	}
}

func TestTrail(t *testing.T) {
	d := newDashboard(t)
	log, err := audit.Open(audit.Config{
		Dir: audit.Folder(d.cfg.Home), Key: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), MaxSize: 64 << 20, Payloads: true, Log: d.cfg.Log,
	})
	if err != nil {
		t.Fatal(err)
	}
	const calls = pageRecords + 50
	log.Add(audit.Entry{
		Kind: audit.Request, Caller: &mcp.Caller{Principal: mcp.Principal{Controller: "nms"}}, Method: mcp.MethodCallTool, Name: "Disks.wipe",
		Decision: "denied", Payload: jsonrpc.Quote(strings.Repeat("x", shownPayload)),
	})
	for i := range calls {
		log.Add(audit.Entry{Kind: audit.Request, Method: mcp.MethodCallTool, Name: fmt.Sprint("tool", i), Decision: "allowed"})
		log.Add(audit.Entry{Kind: audit.Request, Method: mcp.MethodListTools, Decision: "allowed"})
	}
	if err := log.Close(); err != nil {
		t.Fatal(err)
	}
	read := func(query string, records int) (p trailPage) {
		t.Helper()
		if err := json.Unmarshal(post(d, "/api/audit", token, query).Body.Bytes(), &p); err != nil || len(p.Records) != records {
			t.Fatalf("%s: got %d records, %v; want %d", query, len(p.Records), err, records)
		}
		return p
	}
	first := read(`{}`, pageRecords)
	if rest := read(fmt.Sprintf(`{"Before":%d}`, first.Older), 51); first.Records[0].Name != fmt.Sprint("tool", calls-1) || rest.Records[0].Name != "tool49" || rest.Older != 0 {
		t.Errorf("the pages start at %s and %s, and go on at %d", first.Records[0].Name, rest.Records[0].Name, rest.Older)
	}
	read(fmt.Sprintf(`{"After":%d,"Routine":true}`, first.Newest), 0)
	read(fmt.Sprintf(`{"After":%d,"Routine":true}`, first.Records[1].Seq), 3)
	for _, query := range []string{`{"Problems":true}`, `{"Text":"dISKS"}`, `{"Text":"its name","Peers":["controller:nms"]}`} {
		if r := read(query, 1).Records[0]; r.Name != "Disks.wipe" || r.Payload != nil {
			t.Errorf("%s: got %s with a payload of %d bytes", query, r.Name, len(r.Payload))
		}
	}
}
