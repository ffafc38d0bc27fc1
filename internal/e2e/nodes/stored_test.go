//go:build linux

package nodes

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/gate"
	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/oauth"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// TestStoredHomesOpenWhole starts a node on each home folder that testdata/homes/store.sh
// has kept. Its commands must still say all that they said then.
func TestStoredHomesOpenWhole(t *testing.T) {
	t.Parallel()
	homes, err := filepath.Glob("testdata/homes/*/home")
	if err != nil || len(homes) == 0 {
		t.Fatal("no home is stored:", err)
	}
	for _, path := range homes {
		h := storedHome(filepath.Dir(path))
		t.Run(filepath.Base(string(h)), func(t *testing.T) {
			n := h.node(t).Up()
			testWhatItSaid(t, h, n)
			if h != firstHome {
				n.AwaitTool("copier.task_assign")
				testTaskData(t, h, n)
				n.AwaitTool("r1.commit") // the router has said what it has
				h.stillSays(t, n, "changes", "read mcp://r1/mcpmesh-network:changes")
			}

			// What has long since expired is read on the clock of its day.
			var then struct{ Approvals []json.RawMessage }
			h.said(t, "approvals", &then)
			held, err := gate.Decode([]byte(then.Approvals[0]))
			check(t, err)
			dir := home.Dir(h.restore(t))
			fakeclock.Test(t, func(t *testing.T) {
				time.Sleep(time.Until(held.CreatedAt))
				db, err := store.Open(dir.Database())
				check(t, err)
				defer db.Close()
				testHeldCall(t, db, held)
				if h != firstHome {
					testLogin(t, h, db)
				}
			})
		})
	}
}

// A storedHome is a folder that has a home, and beside it what its commands said.
type storedHome string

// firstHome has no login, no changes to a router and no data of tasks.
const firstHome storedHome = "testdata/homes/1"

func (h storedHome) read(t *testing.T, name string) []byte {
	data, err := os.ReadFile(filepath.Join(string(h), name))
	check(t, err)
	return data
}

func (h storedHome) said(t *testing.T, name string, v any) {
	check(t, json.Unmarshal(h.read(t, name+".json"), v))
}

func (h storedHome) stillSays(t *testing.T, n *testbed.Node, name, command string) {
	var then, now any
	h.said(t, name, &then)
	n.JSON(&now, strings.Fields(command)...)
	if !includes(now, then) {
		t.Errorf("%s said\n%v\nand now says\n%v", command, then, now)
	}
}

// restore copies the home, with the permissions that git does not keep.
func (h storedHome) restore(t *testing.T) string {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(filepath.Join(string(h), "home"))))
	check(t, os.Chmod(filepath.Join(dir, "identity.key"), 0o600))
	return dir
}

// node returns one on a copy of the home. It dials no member, as their old ports may
// be another test's by now.
func (h storedHome) node(t *testing.T) *testbed.Node {
	var (
		list   control.Members
		others []string
	)
	h.said(t, "members", &list)
	for _, m := range list.Members {
		if !m.Self {
			others = append(others, m.PeerID)
		}
	}
	n := testbed.NewNode(t, "lab", "")
	n.Home = h.restore(t)
	n.Configure(fmt.Sprintf("access: {block: [%s]}\n%s", strings.Join(others, ", "), h.read(t, "home/config.yaml")))
	return n
}

func testWhatItSaid(t *testing.T, h storedHome, n *testbed.Node) {
	var report struct{ URI string }
	h.said(t, "report", &report)
	for name, command := range map[string]string{
		"id": "id", "token": "token", "members": "members", "task": "task show greeting",
		"report": "report show " + report.URI, "audit": "audit show --last 1000",
	} {
		h.stillSays(t, n, name, command)
	}
	n.Output("audit", "verify")
	n.Output("report", "verify", report.URI)
	n.Output("tree", "forget", "edge") // which fails unless an authority has it
	testbed.Eventually(t, func() error {
		if r := n.Run("search", "herons"); !strings.Contains(r.Stdout, "birds.md") {
			return fmt.Errorf("%+v", r)
		}
		return nil
	})
}

// testTaskData fetches the result of a task that had finished, and has one that was
// waiting for a reply go on with the data that it was given.
func testTaskData(t *testing.T, h storedHome, n *testbed.Node) {
	h.stillSays(t, n, "copied", "task show copied")
	h.stillSays(t, n, "asking", "task show asking")
	n.Output("task", "reply", "asking", "yes")
	for _, id := range []string{"copied", "asking"} {
		path := filepath.Join(t.TempDir(), "copy")
		n.Output("task", "save", id, "copy", path)
		if got, err := os.ReadFile(path); err != nil || !bytes.Equal(got, h.read(t, "data.txt")) {
			t.Errorf("the task %s gives %d bytes that are not its data: %v", id, len(got), err)
		}
	}
}

// testLogin has the server refuse the stored token, so that it is refreshed. No
// request leaves the process.
func testLogin(t *testing.T, h storedHome, db *store.Store) {
	var then map[string]any
	h.said(t, "login", &then)
	server := then["server"].(string)
	var sent []string
	base := roundTripper(func(r *http.Request) *http.Response {
		w := httptest.NewRecorder()
		switch bearer := r.Header.Get("Authorization"); {
		case r.URL.String() != server:
			sent = append(sent, fmt.Sprintln(r.URL, r.FormValue("client_id"), r.FormValue("refresh_token"), r.FormValue("resource")))
			w.Header().Set("Content-Type", "application/json")
			fmt.Fprint(w, `{"access_token": "fresh", "token_type": "bearer"}`)
		case bearer != "Bearer fresh":
			sent = append(sent, bearer)
			w.WriteHeader(http.StatusUnauthorized)
		}
		return w.Result()
	})
	resp, err := (&http.Client{Transport: oauth.Transport(server, credentials{db}, base)}).Get(server)
	check(t, err)
	resp.Body.Close()
	want := []string{fmt.Sprint("Bearer ", then["access_token"]), fmt.Sprintln(then["token_url"], then["client_id"], then["refresh_token"], then["resource"])}
	if !slices.Equal(sent, want) {
		t.Errorf("it sent %q, want %q", sent, want)
	}
}

type roundTripper func(*http.Request) *http.Response

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r), nil }

// credentials are those of the server "tracker", where a node keeps them.
type credentials struct{ db *store.Store }

func (c credentials) Load(context.Context) ([]byte, error) {
	return c.db.Get(store.Credentials, "tracker")
}

func (c credentials) Save(_ context.Context, data []byte) error {
	return c.db.Put(store.Credentials, "tracker", data)
}

func testHeldCall(t *testing.T, db *store.Store, want *gate.Approval) {
	g, err := gate.Open(gate.Config{Store: db})
	check(t, err)
	defer g.Close(t.Context())
	held := slices.DeleteFunc(g.List(), func(a *gate.Approval) bool {
		return strings.HasPrefix(a.Tool, "r1.") || strings.HasPrefix(a.Tool, "r2.") // which were approved
	})
	if len(held) != 1 || held[0].ID != want.ID || held[0].Status != gate.Pending || held[0].Digest != want.Digest {
		t.Errorf("the gate holds %+v, want %+v", held, want)
	}
}

// includes reports whether a JSON value has all that an earlier one had. It may have
// gained members and elements.
func includes(now, then any) bool {
	switch then := then.(type) {
	case map[string]any:
		now, _ := now.(map[string]any)
		for key, v := range then {
			if !includes(now[key], v) {
				return false
			}
		}
		return now != nil
	case []any:
		now, _ := now.([]any)
		return !slices.ContainsFunc(then, func(v any) bool {
			return !slices.ContainsFunc(now, func(w any) bool { return includes(w, v) })
		})
	}
	return now == then
}
