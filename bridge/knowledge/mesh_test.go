package knowledge

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// route returns a router with servers mounted. Only the owner sees one named private.
func route(t *testing.T, servers map[string]mcp.Server) *federation.Router {
	r := federation.NewRouter(quiet)
	t.Cleanup(r.Close)
	for segment, s := range servers {
		must(t, r.Mount(federation.Mount{Segment: segment, Server: s, Visible: func(p mcp.Principal) bool { return segment != "private" || p == mcp.Local }}))
	}
	return r
}

func searchMesh(t *testing.T, router mcp.Server, c *mcp.Caller, req control.Search, absent ...control.NoAnswer) control.Hits {
	t.Helper()
	m := Mesh{router, func() string { return "here" }, func(mcp.Principal) []control.NoAnswer { return absent }}
	found, err := meshSearch{m, c}.run(t.Context(), req)
	must(t, err)
	return found
}

func TestATreeIsSearchedAsOneIndex(t *testing.T) {
	t.Parallel()
	near, far := []string{"a.md", "fox fox dog", "b.md", "dog and cat", "c.md", "dog"}, []string{"copy.md", "fox fox dog", "d.md", "fox owl owl"}
	private := []string{"e.md", "a fox diary"}
	edge := route(t, map[string]mcp.Server{"notes": newShare(t, far...).served})
	router := route(t, map[string]mcp.Server{
		"notes": newShare(t, near...).served, "private": newShare(t, private...).served,
		"site": route(t, map[string]mcp.Server{"edge": edge}),
		"zone": route(t, map[string]mcp.Server{"way": route(t, map[string]mcp.Server{"edge": edge})}), // the same share again
	})
	testbed.Eventually(t, func() error {
		if len(router.Summary("site").Tools) == 0 || len(router.Summary("zone").Tools) == 0 {
			return errors.New("a route is not known yet")
		}
		return nil
	})
	req := control.Search{Query: "fox dog", TimeoutMS: int(maxTimeout.Milliseconds())}
	await := func(router mcp.Server, c *mcp.Caller, shares int) (found control.Hits) {
		testbed.Eventually(t, func() error {
			found = searchMesh(t, router, c, req)
			if found.Shares != shares {
				return fmt.Errorf("got %+v", found)
			}
			return nil
		})
		return found
	}
	found := await(router, owner, 3)
	central := await(route(t, map[string]mcp.Server{"all": newShare(t, slices.Concat(near, far, private)...).served}), owner, 1)
	scores := func(hits []control.Hit) (list []string) {
		for _, h := range hits {
			list = append(list, fmt.Sprint(h.Path, " ", h.Score, " ", len(h.Copies)))
		}
		return list
	}
	if diff := cmp.Diff(scores(central.Hits), scores(found.Hits)); diff != "" || len(found.Hits) != 5 {
		t.Fatalf("got %+v: %s", found, diff)
	}
	best := found.Hits[0]
	if twin := best.Copies[0]; best.Node != "here" || twin.Node != "site.edge" || twin.Share != "notes" || twin.Path != "copy.md" {
		t.Errorf("the best hit is %+v", best)
	}
	if text, err := readURI(t, router, best.URI); err != nil || text != "fox fox dog" {
		t.Errorf("%s reads as %q, %v", best.URI, text, err)
	}
	if text, err := readURI(t, router, best.Copies[0].URI); err != nil || text != "fox fox dog" {
		t.Errorf("%s reads as %q, %v", best.Copies[0].URI, text, err)
	}

	guest := *owner
	guest.Principal = mcp.Principal{Peer: "guest"}
	if got := await(router, &guest, 2); strings.Contains(paths(got.Hits), "e.md") || len(got.Hits) != 4 {
		t.Errorf("a guest finds %+v", got)
	}
}

// scripted lists a tool for each of its keys, and answers a call with the value.
type scripted map[string]func(arguments jsonrpc.Object) string

func (s scripted) Serve(_ context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Method == mcp.MethodCallTool {
		return req.Reply(jsonrpc.Value(s[req.Params.Text("name")](req.Params.Object("arguments")))), nil
	}
	var tools []jsonrpc.Value
	for name := range s {
		key, version := metaMarker, protocolVersion
		switch name {
		case "plain.search":
			key = "other/knowledge"
		case "future.search":
			version++
		}
		tools = append(tools, fmt.Appendf(nil, `{"name":%q,"annotations":{"readOnlyHint":%v},"_meta":{%q:{"version":%d,"root":"knowledge://%s/"}}}`,
			name, name != "writing.search", key, version, name))
	}
	return req.Reply(jsonrpc.Object{}.With("tools", jsonrpc.Array(tools)).Value()), nil
}

func TestSharesThatFailAreNamedWithinTheDeadline(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		answer := func(uri string, passages int) func(jsonrpc.Object) string {
			return func(jsonrpc.Object) string {
				return fmt.Sprintf(`{"structuredContent":{"pending":1,"statistics":{"passages":%d},"hits":[{"path":"a.md","uri":%q,"sha256":"%064d"}]}}`, passages, uri, 0)
			}
		}
		frozen := func(jsonrpc.Object) string { <-t.Context().Done(); return "{}" }
		unwanted := func(jsonrpc.Object) string { t.Error("a tool that is no share's search was called"); return "{}" }
		router := scripted{
			"good.notes.find":     answer("knowledge://good.notes.find/a.md", 1),
			"frozen.notes.search": frozen, "frozen.mail.search": frozen,
			"late.notes.search": func(arguments jsonrpc.Object) string {
				if arguments.Has("statistics_only") {
					return answer("knowledge://late.notes.search/a.md", 1)(nil)
				}
				return frozen(nil)
			},
			"failing.notes.search": func(jsonrpc.Object) string { return `{"isError":true,"content":[{"text":"no disk"}]}` },
			"foreign.notes.search": answer("file:///a.md", 1),
			"absurd.notes.search":  answer("knowledge://absurd.notes.search/a.md", -1),
			"plain.search":         unwanted, "future.search": unwanted, "writing.search": unwanted,
		}
		began := time.Now()
		found := searchMesh(t, router, owner, control.Search{Query: "a", TimeoutMS: 2000}, control.NoAnswer{Node: "asleep"}, control.NoAnswer{Node: "frozen"})
		if took := time.Since(began); took >= 2*time.Second {
			t.Errorf("it took %v", took)
		}
		if want := []string{"absurd", "asleep", "failing", "foreign", "frozen", "late"}; !slices.Equal(found.Unreachable, want) || len(found.Failures) != 7 {
			t.Fatalf("got %+v, want %q", found, want)
		}
		if found.Failures[2].Reason != "no disk" || found.Failures[4].Reason != "no answer in 950ms" {
			t.Errorf("the failures are %+v", found.Failures)
		}
		if len(found.Hits) != 1 || found.Hits[0].Node != "good" || !slices.Equal(found.Indexing, []string{"good.notes"}) {
			t.Errorf("got %+v", found)
		}
	})
}

func TestOneShareCannotSpoilTheStatisticsOfAll(t *testing.T) {
	t.Parallel()
	says := func(statistics string) scripted {
		return scripted{"notes.search": func(jsonrpc.Object) string { return `{"structuredContent":{"statistics":` + statistics + `}}` }}
	}
	good := route(t, map[string]mcp.Server{"good": newShare(t, "a.md", "fox").served})
	for _, statistics := range []string{
		fmt.Sprintf(`{"passages":%d}`, int64(1<<48-1)),
		fmt.Sprintf(`{"terms":{%q:0}}`, strings.Repeat("x", maxField+1)),
	} {
		found := searchMesh(t, both{good, says(statistics)}, owner, control.Search{Query: "fox", TimeoutMS: int(maxTimeout.Milliseconds())})
		if paths(found.Hits) != "a.md" || len(found.Failures) != 1 || found.Failures[0].Share != "notes" {
			t.Errorf("%.40s: got %+v", statistics, found)
		}
	}
}

// both has the tools of a router, and scripted ones.
type both struct {
	router mcp.Server
	scripted
}

func (b both) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if b.scripted[req.Params.Text("name")] != nil {
		return b.scripted.Serve(ctx, req)
	} else if req.Method != mcp.MethodListTools {
		return b.router.Serve(ctx, req)
	}
	first, err := mcp.Result(ctx, b.router, req)
	second, _ := mcp.Result(ctx, b.scripted, req)
	tools := slices.Concat(jsonrpc.Elements(first.Get("tools")), jsonrpc.Elements(second.Get("tools")))
	return req.Reply(first.With("tools", jsonrpc.Array(tools)).Value()), err
}
