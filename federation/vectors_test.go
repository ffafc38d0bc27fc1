package federation

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/proof"
)

type vector struct {
	Name, Error        string
	Params, Meta, Tool json.RawMessage
	Result, Forwarded  map[string]any
}

// readVectors decodes a file into a struct, each of whose fields it must fill.
func readVectors(t testing.TB, file string, sections any) {
	t.Helper()
	data, err := os.ReadFile("../testvectors/" + file)
	if err == nil {
		err = json.Unmarshal(data, sections)
	}
	for section, value := range reflect.ValueOf(sections).Elem().Fields() {
		if err != nil || value.IsZero() {
			t.Fatalf("%s has no %s: %v", file, section.Name, err)
		}
	}
}

func vectors(t testing.TB) (v struct{ Registrations, Routes, Annotations []vector }) {
	readVectors(t, "mcp-ax.json", &v)
	return v
}

func decoded(v jsonrpc.Value) (m map[string]any) {
	_ = json.Unmarshal(v, &m)
	return m
}

// refusedAs reports whether err is what a vector wants, and is an error.
func refusedAs(t *testing.T, v vector, err error) bool {
	t.Helper()
	if err != nil {
		equal(t, v.Name+": "+jsonrpc.AsError(err).Message, v.Name+": "+v.Error)
	} else if v.Error != "" {
		t.Errorf("%s: accepted, want %s", v.Name, v.Error)
	}
	return err != nil || v.Error != ""
}

func TestRegistrationVectors(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		root := w.bare("root")
		root.mount(builtin, newStub("root")) // as every node does
		w.foreigner("sibling", "root", "t").mustRegister("sibling", "")
		for _, v := range vectors(t).Registrations {
			result, err := w.foreigner("f", "root").request(mcp.MethodRegister, jsonrpc.Members(v.Params))
			if !refusedAs(t, v, err) {
				equal(t, decoded(result.Without("session_id", "budget", "aggregator_id", keyAncestors).Value()), v.Result)
			}
			root.mustCall("sibling.t")
		}
	})
}

func TestRouteVectors(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		root := w.bare("root")
		w.foreigner("f", "root", "read", "write").mustRegister("edge", "")
		for _, v := range vectors(t).Routes {
			if result, err := root.call("edge.read", withMeta(string(v.Meta))); !refusedAs(t, v, err) {
				equal(t, decoded(result.Get("meta")), v.Forwarded)
			}
		}
	})
}

func TestAnnotationVectors(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		root := w.bare("root")
		for _, v := range vectors(t).Annotations {
			w.foreigner("f", "root", string(v.Tool)).mustRegister("f", "")
			settle()
			equal(t, map[string]any{v.Name: decoded(root.meta("f.t").Value())}, map[string]any{v.Name: decoded(v.Meta)})
		}
	})
}

func TestAuthorityVectors(t *testing.T) {
	var v struct {
		Parent, Claimant struct {
			Peer               peer.ID `json:"peer_id"`
			Now                int64
			Anchors            json.RawMessage
			Segment, Authority string
		}
		Proofs []struct {
			Name, JWT string
			Valid     bool
		}
	}
	readVectors(t, "authorities.json", &v)
	anchors := filepath.Join(t.TempDir(), "anchors.json")
	equal(t, os.WriteFile(anchors, v.Parent.Anchors, 0o600), nil)
	inWorld(t, func(t *testing.T, w *world) {
		time.Sleep(time.Until(time.Unix(v.Parent.Now, 0)))
		w.bare(v.Parent.Peer, func(c *TreeConfig) { c.Anchors = []Anchor{{Keys: &proof.Source{Location: anchors}}} })
		for _, c := range v.Proofs {
			want := vector{Name: c.Name}
			if !c.Valid {
				want.Error = authorityMismatch
			}
			claim := fmt.Sprintf(`"authority":%q,%q:%q`, v.Claimant.Authority, keyProof, c.JWT)
			if result, err := w.foreigner(v.Claimant.Peer, v.Parent.Peer).register(v.Claimant.Segment, claim); !refusedAs(t, want, err) {
				equal(t, c.Name+": "+result.Text("auth_scope"), c.Name+": admin")
			}
		}
	})
}

func nameVectors(t testing.TB) (v struct {
	Segments []struct {
		Segment string
		Valid   bool
	}
	Registered []struct {
		Name, Tool, Listed string
		Aggregates         bool
	}
	Plain    []struct{ Tools, Listed []string }
	Portable []struct{ Dotted, Portable string }
	IDs      []struct {
		Peer       peer.ID `json:"peer_id"`
		Aggregator string  `json:"aggregator_id"`
	}
}) {
	readVectors(t, "names.json", &v)
	return v
}

func TestSpellingVectors(t *testing.T) {
	v := nameVectors(t)
	for _, c := range v.Segments {
		equal(t, fmt.Sprintln(c.Segment, config.ValidSegment(c.Segment)), fmt.Sprintln(c.Segment, c.Valid))
	}
	for _, c := range v.Portable {
		equal(t, Portable(c.Dotted), c.Portable)
	}
	for _, c := range v.IDs {
		equal(t, AggregatorID(c.Peer), c.Aggregator)
	}
}

func TestRegisteredNameVectors(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		root := w.bare("root")
		for _, c := range nameVectors(t).Registered {
			var subtree string
			if c.Aggregates {
				subtree = `"x-mcpax-subtree-ids":["edge"]`
			}
			w.foreigner("f", "root", c.Tool).mustRegister("edge", subtree)
			settle()
			equal(t, c.Name+": "+root.tools(), c.Name+": "+c.Listed)
		}
	})
}

func TestPlainNameVectors(t *testing.T) {
	for _, c := range nameVectors(t).Plain {
		inWorld(t, func(t *testing.T, w *world) {
			root := w.bare("root")
			root.mount("files", newStub("files", c.Tools...))
			settle()
			equal(t, slices.Sorted(strings.FieldsSeq(root.tools())), slices.Sorted(slices.Values(c.Listed)))
			for i, listed := range c.Listed {
				equal(t, root.mustCall(listed).Object("params").Text("name"), c.Tools[i])
			}
		})
	}
}

func FuzzParseRegistration(f *testing.F) {
	for _, v := range vectors(f).Registrations {
		f.Add([]byte(v.Params))
	}
	f.Fuzz(func(t *testing.T, params []byte) {
		if !json.Valid(params) {
			return
		}
		r, err := parseRegistration(jsonrpc.Members(params))
		if err == nil && (!config.ValidSegment(r.segment) || len(r.subserverID) != 36 || r.interval != 0 && (r.interval < minHeartbeat || r.interval > maxHeartbeat)) {
			t.Errorf("accepted %+v", r)
		}
	})
}
