package lens_test

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/federation"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/lens"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
)

// A toolbox is a server that answers a call with its params.
type toolbox []jsonrpc.Value

func (b toolbox) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	switch req.Method {
	case mcp.MethodDiscover:
		return req.Reply(jsonrpc.Value(`{"capabilities":{"tools":{}},"instructions":"Mind the gap."}`)), nil
	case mcp.MethodListTools:
		return req.Reply(jsonrpc.Object{}.With("tools", jsonrpc.Array(b)).Value()), nil
	case mcp.MethodListen:
		req.Client.Notify(ctx, mcp.FilterOf(req.Message).Acknowledgment())
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return req.Reply(req.Params.With("_meta", req.Meta.OrNil()).Value()), nil
}

func tool(name, description string) jsonrpc.Value {
	schema := `{"type":"object","properties":{"path":{"type":"string","description":"Where it is"},"depth":{"type":"integer"}},"required":["path"]}`
	return jsonrpc.Object{}.WithText("name", name).WithText("description", description).With("inputSchema", jsonrpc.Value(schema)).Value()
}

// A world is a router, and a client of it.
type world struct {
	*lens.Source
	t      testing.TB
	router *federation.Router
	view   string
}

func newWorld(t testing.TB, servers map[string]toolbox) *world {
	w := &world{t: t, router: federation.NewRouter(slog.New(slog.DiscardHandler))}
	w.Source = &lens.Source{Server: w.router, Portable: federation.Portable}
	t.Cleanup(w.router.Close)
	for name, tools := range servers {
		w.mount(name, tools)
	}
	return w
}

func (w *world) mount(name string, tools toolbox) {
	w.router.Unmount(name)
	if err := w.router.Mount(federation.Mount{Segment: name, Server: tools, Visible: func(mcp.Principal) bool { return true }}); err != nil {
		w.t.Fatal(err)
	}
	testbed.Eventually(w.t, func() error {
		if got := len(w.router.Summary(name).Tools); got != len(tools) {
			return fmt.Errorf("%s has %d tools", name, got)
		}
		return nil
	})
}

func (w *world) request(l lens.Lens, method string, params jsonrpc.Object) (jsonrpc.Object, error) {
	req := mcp.NewRequest(&mcp.Caller{Principal: mcp.Local, Revision: mcp.LastHandshake}, method, params)
	req.View, req.Portable, req.Meta = w.view, true, jsonrpc.Object{}.WithText("progressToken", "p")
	return mcp.Result(w.t.Context(), w.Through(l), req)
}

func (w *world) call(l lens.Lens, name, arguments string) jsonrpc.Object {
	result, err := w.request(l, mcp.MethodCallTool, jsonrpc.Object{}.WithText("name", name).With("arguments", jsonrpc.Value(arguments)))
	if err != nil {
		return jsonrpc.Object{}.WithText("error", err.Error())
	}
	return result
}

func (w *world) list(l lens.Lens) []string {
	tools, err := mcp.Pages("tools", func(params jsonrpc.Object) (jsonrpc.Object, error) { return w.request(l, mcp.MethodListTools, params) })
	if err != nil {
		w.t.Fatal(err)
	}
	return names(tools)
}

func (w *world) find(l lens.Lens, query string) []string {
	return names(jsonrpc.Elements(w.call(l, "find", fmt.Sprintf(`{"query":%q}`, query)).Object("structuredContent").Get("tools")))
}

func names(tools []jsonrpc.Value) (list []string) {
	for _, tool := range tools {
		list = append(list, jsonrpc.Members(tool).Text("name"))
	}
	return list
}

func same(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func has(t *testing.T, got jsonrpc.Object, want string) {
	t.Helper()
	if !strings.Contains(string(got.Value()), want) {
		t.Errorf("got %s\nwant %s", got.Value(), want)
	}
}

const long = "read_the_rest_of_a_file_whose_name_is_far_too_long"

var search = lens.Lens{Search: true}

func small(t testing.TB) *world {
	return newWorld(t, map[string]toolbox{
		"files": {tool("read_file", "Returns the content of a file."), tool("listDirectory", "Shows what is in a folder."), tool(long, "")},
		"mail":  {tool("send", "Sends a message, and may attach a file."), tool("find", "Searches the messages."), tool("查询", "查询天气")},
	})
}

func TestOnly(t *testing.T) {
	w, hashed := small(t), federation.Portable("files."+long)
	only := lens.Lens{Only: []string{"*.read_*", "mail__send"}}
	same(t, w.list(only), "files__read_file", hashed, "mail__send")
	for _, name := range []string{"files.read_file", "files__read_file", hashed, "mail.send"} {
		has(t, w.call(only, name, "{}"), `"arguments":{}`)
	}
	for _, name := range []string{"mail.find", "mail__find", federation.Portable("mail.查询")} {
		has(t, w.call(only, name, "{}"), "unknown tool")
	}
	w.view = "files"
	same(t, w.list(lens.Lens{Only: []string{"read_*"}}), "read_file", long)
}

func TestOnlyIsNotFooledByASeparatorInAName(t *testing.T) {
	w := newWorld(t, map[string]toolbox{"files": {tool("read", ""), tool("read__all", "")}, "files__own": {tool("wipe", "")}})
	only := lens.Lens{Only: []string{"files"}}
	for _, name := range []string{"files__own.wipe", federation.Portable("files__own.wipe")} {
		has(t, w.call(lens.Lens{}, name, "{}"), `"arguments":{}`)
		has(t, w.call(only, name, "{}"), "unknown tool")
	}
	has(t, w.call(only, federation.Portable("files.read__all"), "{}"), `"arguments":{}`)

	w.view, only.Only = "files", []string{"read"}
	has(t, w.call(only, "read", "{}"), `"arguments":{}`)
	has(t, w.call(only, "read__all", "{}"), "unknown tool")
}

func TestOnlyJoinsPages(t *testing.T) {
	w := crowd(t, 3000)
	page, err := w.request(lens.Lens{Only: []string{"server-59"}}, mcp.MethodListTools, nil)
	if got := len(jsonrpc.Elements(page.Get("tools"))); err != nil || got != perServer || page.Has("nextCursor") {
		t.Errorf("the first page has %d tools and the cursor %s: %v", got, page.Get("nextCursor"), err)
	}
	same(t, w.list(lens.Lens{Only: []string{"*"}}), w.list(lens.Lens{})...)
}

// counting is a server that counts the pages of tools that it is asked for.
type counting struct {
	mcp.Server
	pages int
}

func (c *counting) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Method == mcp.MethodListTools {
		c.pages++
	}
	return c.Server.Serve(ctx, req)
}

func TestOnlyListsOnceAndChangesNoDefinition(t *testing.T) {
	w := small(t)
	whole, _ := w.request(lens.Lens{}, mcp.MethodListTools, nil)
	server := &counting{Server: w.router}
	w.Server = server
	narrowed, err := w.request(lens.Lens{Only: []string{"*"}}, mcp.MethodListTools, nil)
	if err != nil || server.pages != 1 {
		t.Fatalf("it has asked for %d pages: %v", server.pages, err)
	}
	same(t, []string{string(narrowed.Value())}, string(whole.Value()))
}

func TestFind(t *testing.T) {
	w := small(t)
	same(t, w.list(search), "find", "describe", "call")
	for query, want := range map[string]string{
		"reading files": "files.read_file", "list a dir": "files.listDirectory", "mail file": "mail.send",
		"find": "mail.find", "天气": "mail.查询", "what is in the folder": "files.listDirectory",
	} {
		if got := w.find(search, query); len(got) == 0 || got[0] != want {
			t.Errorf("%s: got %q, want %s first", query, got, want)
		}
	}
	same(t, w.find(search, "zebra"))
	same(t, w.find(lens.Lens{Search: true, Only: []string{"mail"}}, "file"), "mail.send")
	has(t, w.call(search, "find", `{"query":"file","prefix":"mail"}`), `{"tools":[{"name":"mail.send","description":"Sends a message, and may attach a file.","arguments":"path, depth?"}],"total":1}`)
	has(t, w.call(search, "find", `{"limit":2}`), `{"servers":[{"prefix":"files","tools":3},{"prefix":"mail","tools":3}],"total":6}`)

	w.mount("mail", toolbox{tool("zebra", "")})
	same(t, w.find(search, "zebra"), "mail.zebra")
	same(t, w.find(search, "send"))
}

func TestSearchHasOnlyWhatItsCallerMay(t *testing.T) {
	w := small(t)
	same(t, w.find(search, "attach"), "mail.send")
	hides := func(l lens.Lens) {
		same(t, w.find(l, "attach"))
		has(t, w.call(l, "describe", `{"name":"mail.send"}`), "There is no tool")
		has(t, w.call(l, "call", `{"name":"mail.send"}`), "There is no tool")
		has(t, w.call(l, "mail.send", `{}`), "unknown tool")
	}
	hides(lens.Lens{Search: true, Only: []string{"files"}})
	w = newWorld(t, nil)
	w.router.Grant = func(mcp.Principal) *policy.Grant { return &policy.Grant{Deny: []string{"mail.send"}} }
	w.mount("mail", toolbox{tool("send", "May attach a file."), tool("find", "")})
	hides(search)
}

func TestDescribeAndCall(t *testing.T) {
	w := small(t)
	has(t, w.call(search, "describe", `{"name":"mail__send"}`), `"required":["path"]`)
	has(t, w.call(search, "describe", `{"name":"mail.send"}`), `"instructions":"Mind the gap."`)
	const arguments = `{"n":9007199254740993,"s":"\ud800"}`
	direct, through := w.call(lens.Lens{}, "mail.find", arguments), w.call(search, "call", `{"name":"mail.find","arguments":`+arguments+`}`)
	if has(t, through, arguments); string(through.Value()) != string(direct.Value()) {
		t.Errorf("got %s\nwant %s", through.Value(), direct.Value())
	}
	for _, c := range [][3]string{
		{"call", `{"name":"mail.send","path":"x"}`, "Put the tool's own in"},
		{"call", `{"name":"mail.send","arguments":"{}"}`, "takes a JSON object, and has a JSON string"},
		{"call", `null`, "needs the name"},
		{"describe", `[]`, "are an object"},
		{"find", `{"limit":0}`, "limit is from 1"},
		{"find", `{"q":"x"}`, "has no argument"},
	} {
		result := w.call(search, c[0], c[1])
		has(t, result, c[2])
		has(t, result, `"isError":true`)
	}
	w.view = "mail" // whose own find is not the lens's
	has(t, w.call(search, "call", `{"name":"find"}`), `"name":"find"`)
	has(t, w.call(search, "describe", `{"name":"find"}`), `"instructions":"Mind the gap."`)
}

func TestParse(t *testing.T) {
	for query, want := range map[string]string{
		"search&only=a&only=*.b": "{[a *.b] true}", "search=0": "{[] false}", "search=yes": "true or false",
		"only=": "not a pattern", "only=a,b": "not a pattern", "only=.*": "not a pattern", "only=a.": "not a pattern",
	} {
		values, _ := url.ParseQuery(query)
		if l, err := lens.Parse(values); !strings.Contains(fmt.Sprint(l, err), want) {
			t.Errorf("%s: got %v, %v; want %s", query, l, err, want)
		}
	}
}

func FuzzFind(f *testing.F) {
	f.Add("read file", "files", "*.read_*")
	f.Add("", "a.b.c.d.e.f.g.h.i.j", "*")
	f.Add("HTTPs\xff天", ".", "files")
	w := small(f)
	f.Fuzz(func(t *testing.T, query, prefix, pattern string) {
		l, err := lens.Parse(lens.Lens{Search: true, Only: []string{pattern}}.Query())
		if err != nil {
			return
		}
		w := &world{Source: w.Source, t: t}
		in := jsonrpc.Object{}.WithText("query", query).WithText("prefix", prefix)
		for _, name := range names(jsonrpc.Elements(w.call(l, "find", string(in.Value())).Object("structuredContent").Get("tools"))) {
			if !l.Matcher()(name) {
				t.Errorf("%q has let %s through", pattern, name)
			}
		}
	})
}

const perServer = 50

// crowd has tools with descriptions of 40 words, drawn from 5,000 as words are from a language.
func crowd(t testing.TB, tools int) *world {
	zipf := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.1, 2, 5000)
	word := func() string {
		n := zipf.Uint64()
		return fmt.Sprintf("%co%ca%cen", rune('a'+n%26), rune('a'+n/26%26), rune('a'+n/676))
	}
	w := newWorld(t, nil)
	for server := range tools / perServer {
		var box toolbox
		for i := range perServer {
			var description strings.Builder
			for range 40 {
				description.WriteString(word() + " ")
			}
			box = append(box, tool(fmt.Sprintf("%s_%s_%d", word(), word(), i), description.String()))
		}
		w.mount(fmt.Sprint("server-", server), box)
	}
	return w
}

// BenchmarkSearch has the whole listing beside each step, for their ratios in time and
// in the bytes that a host is sent.
func BenchmarkSearch(b *testing.B) {
	for _, tools := range []int{1000, 10_000} {
		w := crowd(b, tools)
		const query = `{"query":"doaaaen kobaaen zozaaen"}`
		named := fmt.Sprintf(`{"name":%q}`, w.find(search, "zozaaen")[0])
		listing := func(l lens.Lens) func() int {
			return func() (size int) {
				_, _ = mcp.Pages("tools", func(params jsonrpc.Object) (jsonrpc.Object, error) {
					page, err := w.request(l, mcp.MethodListTools, params)
					size += len(page.Get("tools"))
					return page, err
				})
				return size
			}
		}
		calling := func(name, arguments string) func() int {
			return func() int {
				result := w.call(search, name, arguments)
				if result.Has("error") || result.Has("isError") {
					b.Fatalf("%s", result.Value())
				}
				return len(result.Value())
			}
		}
		for _, step := range []struct {
			name string
			run  func() int
		}{
			{"list-all", listing(lens.Lens{})},
			{"list-only", listing(lens.Lens{Only: []string{"server-7"}})},
			{"list-search", listing(search)},
			{"find", calling("find", query)},
			{"find-after-change", func() int {
				w.Source = &lens.Source{Server: w.router, Portable: federation.Portable}
				return calling("find", query)()
			}},
			{"describe", calling("describe", named)},
			{"call", calling("call", named)},
		} {
			b.Run(fmt.Sprintf("%d/%s", tools, step.name), func(b *testing.B) {
				var size int
				for b.Loop() {
					size = step.run()
				}
				b.ReportMetric(float64(size), "B-sent")
			})
		}
	}
}
