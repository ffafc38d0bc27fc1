package d2d

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func inWorld(t *testing.T, f func(*testing.T, *world)) {
	fakeclock.Test(t, func(t *testing.T) { f(t, newWorld(t)) })
}

func TestSessionsAreForMembers(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		for certificate, p := range map[string]mcp.Principal{
			"stranger": from("stranger"), "revoked": from("revoked"), "a": from("c"), "c": {Controller: "nms"},
			"b": from("ctl"), // its own, which anyone can have the controller pass on
		} {
			_, err := w.b.openAs(p, certificate, "ping")
			wantError(t, err, "authentication_failed")
		}
		must(w.b.openAs(from("a"), "a", "ping"))
		_, err := w.b.openAs(from("c"), "c", "ping")
		wantError(t, err, "another node's")
		_, err = w.b.call(from("c"), "observe", report.Request{Run: aRun, Label: "1", Call: "ping"})
		wantError(t, err, "no session")
		_, err = w.b.call(from("a"), "acknowledge", notice{report.Prefix + aRun})
		wantError(t, err, "only this node's parent")
	})
}

func TestSessionHasTheIntersection(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.b.cfg.Allow = []string{"ping", "route-lookup"}
		_, err := w.b.openAs(from("a"), "a", "acls", "teleport")
		wantError(t, err, "none of the capabilities")
		greeting := jsonrpc.Members(must(w.b.openAs(from("a"), "a", "ping", "acls"))).Object("body")
		if got := string(greeting.Get("capabilities")); got != `["ping"]` {
			t.Errorf("it is authorised for %s", got)
		}
		for call, want := range map[string]string{"ping": "", "acls": "not authorised", "route_lookup": "not authorised", "edit_acl": "no call", "open": "no call"} {
			if r := w.b.observe("the "+call, call); !strings.Contains(r.Error, want) || (r.Body == nil) != (want != "") {
				t.Errorf("%s: %s %s", call, r.Body, r.Error)
			}
		}
	})
}

func TestOthersDiagnoseWithWhatIsAllowed(t *testing.T) {
	for p, withheld := range map[mcp.Principal]bool{mcp.Local: false, from("b"): true, from("ctl"): true} {
		inWorld(t, func(t *testing.T, w *world) {
			w.a.cfg.Allow = []string{"ietf-interface-counters", "route-lookup"}
			missing := jsonrpc.Members(must(w.a.call(p, "diagnose", object{"intent": aboutLoss}))).Get("missing")
			if strings.Contains(string(missing), "not authorised for the capability ping") != withheld || (w.a.pings == 0) != withheld {
				t.Errorf("for %+v it has sent %d pings, and lacks %s", p, w.a.pings, missing)
			}
		})
	}
}

func TestRepeatedRequestRunsOnce(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		must(w.b.openAs(from("a"), "a", "ping"))
		if first, second := w.b.observe("1", "ping"), w.b.observe("1", "ping"); first.Signature != second.Signature || w.b.pings != 1 {
			t.Errorf("%d pings, with the nonces %d and %d", w.b.pings, first.Nonce, second.Nonce)
		}
		_, err := w.b.call(from("a"), "observe", report.Request{Run: aRun, Label: "1", Call: "acls"})
		wantError(t, err, "another request")
	})
}

// The clock stands still, so only the disk can say where the nonces have got to.
func TestNoncesOutliveRestarts(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		var last uint64
		for _, n := range []int{1, nonceBlock + 1, 1} {
			for range n {
				nonce := must(w.b.nonces.next())
				if nonce <= last {
					t.Fatalf("%d follows %d", nonce, last)
				}
				last = nonce
			}
			w.b.shutDown()
			w.b.start()
		}
		w.b.cfg.Store.Close()
		_, err := w.b.openAs(from("a"), "a", "ping")
		wantError(t, err, "cannot reserve a nonce")
	})
}

func TestSessionsAreRolledBack(t *testing.T) {
	for how, end := range map[string]func(*world){
		"it is closed":            func(w *world) { must(w.b.call(from("a"), "close", closing{aRun})) },
		"its creator has crashed": func(*world) { time.Sleep(time.Minute + time.Second) },
		"the node stops":          func(w *world) { w.b.Close() },
	} {
		inWorld(t, func(t *testing.T, w *world) {
			must(w.b.openAs(from("a"), "a", "probe-tally"))
			time.Sleep(50 * time.Second)
			w.b.observe("1", "tally_start")
			if time.Sleep(50 * time.Second); w.b.running() != 1 { // each request renews the lease
				t.Fatal("no tally is running")
			}
			if end(w); w.b.running() != 0 {
				t.Errorf("%s, and its tally runs on", how)
			}
		})
	}
	inWorld(t, func(t *testing.T, w *world) {
		ctx, cancel := context.WithTimeout(t.Context(), pingTime/2)
		defer cancel()
		if _, _, err := w.a.Diagnose(ctx, Question{Text: aboutLoss}); err == nil || w.a.running()+w.b.running() != 0 || w.b.pings == 0 {
			t.Errorf("a run that is cancelled ends with %v, and leaves %d tallies", err, w.a.running()+w.b.running())
		}
	})
}

func TestOnlyItsOwnWordsAreEndorsed(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		must(w.b.openAs(from("a"), "a", "ping"))
		result := w.b.observe("1", "ping")
		endorse := func(signer string, edit func(*report.Report)) error {
			r := &report.Report{Version: 1, Outline: report.Outline{URI: report.Prefix + aRun, Creator: "a"}, Evidence: []report.Result{result}}
			edit(r)
			r.Signatures = map[string]string{"a": must(report.Sign(keyOf(signer), must(report.Canonical(r))))}
			_, err := w.b.call(from("a"), "endorse", endorsing{aRun, string(must(report.Canonical(r)))})
			return err
		}
		must(0, endorse("a", func(*report.Report) {}))
		wantError(t, endorse("c", func(*report.Report) {}), "as its creator has signed it")
		wantError(t, endorse("a", func(r *report.Report) { r.URI = report.Prefix + strings.Repeat("1", 32) }), "not this run's")
		wantError(t, endorse("a", func(r *report.Report) { r.Evidence[0].Body = []byte(`{"sent":5,"received":0}`) }), "not what b has said")
	})
}

func TestTLV(t *testing.T) {
	var vectors struct {
		TLVs []struct {
			PeerID       peer.ID `json:"peer_id"`
			Port         uint16
			Capabilities []string
			Value        string `json:"value_hex"`
		}
	}
	if must(0, json.Unmarshal(must(os.ReadFile("../../testvectors/reports.json")), &vectors)); len(vectors.TLVs) == 0 {
		t.Fatal("there are no vectors")
	}
	for _, v := range vectors.TLVs {
		want, value := TLV{v.Port, v.Capabilities, ThumbprintOf(v.PeerID)}, must(hex.DecodeString(v.Value))
		if got, _ := decodeTLV(append(value, 0)); fmt.Sprintf("%x", want.encode()) != v.Value || !reflect.DeepEqual(got, want) {
			t.Errorf("%+v is encoded as %x, and decoded as %+v", want, want.encode(), got)
		}
		if _, ok := decodeTLV(value[:len(value)-1]); ok {
			t.Error("a short one is taken")
		}
	}
}

func FuzzTLV(f *testing.F) {
	f.Add(TLV{Port: 9514, Capabilities: []string{"ping"}}.encode())
	f.Fuzz(func(t *testing.T, value []byte) {
		first, ok := decodeTLV(value)
		if second, _ := decodeTLV(first.encode()); ok && !reflect.DeepEqual(first, second) {
			t.Errorf("%+v becomes %+v", first, second)
		}
	})
}
