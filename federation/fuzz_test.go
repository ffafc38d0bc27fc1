package federation

import (
	"encoding/base64"
	"encoding/json"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// A route that is accepted leads to the tool that the name says, and so access rules judge.
func FuzzRoute(f *testing.F) {
	f.Add("a.b", `["root","s","a","\u0062"]`, "1")
	f.Add("a.b", `["s","a.b"]`, "0")
	f.Add("a", `[1,"s","a"]`, "-1")
	f.Add(`a"\.é`, "", "")
	f.Fuzz(func(t *testing.T, tool, segments, cursor string) {
		if tool == "" || !utf8.ValidString(tool) {
			return
		}
		m := &jsonrpc.Message{Params: jsonrpc.Object{}.WithText("name", tool)}
		for key, v := range map[string]string{mcp.MetaRoute: segments, mcp.MetaCursor: cursor} {
			if v = strings.TrimSpace(v); json.Valid([]byte(v)) && utf8.ValidString(v) {
				m.Meta = m.Meta.With(key, jsonrpc.Value(v))
			}
		}
		r, err := routeOf(&mcp.Request{Message: m}, "s", "s."+tool)
		if err != nil {
			return
		}
		var list []string
		if err := json.Unmarshal(r.segments, &list); err != nil || len(list) > policy.MaxHops+1 || strings.Join(list[r.cursor:], ".") != "s."+tool {
			t.Errorf("accepted %s at %d: %v", r.segments, r.cursor, err)
		}
	})
}

func FuzzCursor(f *testing.F) {
	f.Add("lab.tool")
	f.Add("YWZ0ZXIgYQ")
	f.Add("\xff\x00")
	f.Fuzz(func(t *testing.T, text string) {
		decode := func(cursor string) (string, error) { return decodeCursor(jsonrpc.Object{}.WithText("cursor", cursor)) }
		if after, err := decode(base64.RawURLEncoding.EncodeToString([]byte(cursorMark + text))); err != nil || after != text {
			t.Errorf("our own cursor gives %q, %v", after, err)
		}
		if _, err := decode(text); err != nil && (jsonrpc.AsError(err).Code != jsonrpc.CodeInvalidParams || len(err.Error()) > 400) {
			t.Errorf("the error is %v", err)
		}
	})
}

func FuzzQualifiedURI(f *testing.F) {
	for _, uri := range []string{"file:///a", "ui://app", "mcpmesh://b/file:///a", "ui://mcpmesh/b/ui://app", "mcpmesh://b", ""} {
		f.Add(uri)
	}
	f.Fuzz(func(t *testing.T, uri string) {
		qualified := qualify("lab", uri)
		if segment, inner, ok := unqualify(qualified); !ok || segment != "lab" || inner != uri || strings.HasPrefix(uri, "ui://") != strings.HasPrefix(qualified, "ui://") {
			t.Errorf("%q is read as %q at %q", qualified, inner, segment)
		}
	})
}

func FuzzPortable(f *testing.F) {
	f.Add("a.b", "a__b")
	f.Add("a_.b", "a._b")
	f.Add("é", Portable("é"))
	f.Add(strings.Repeat("a.", 40), strings.Repeat("a.", 41))
	accepted := regexp.MustCompile(`^[A-Za-z0-9_-]{1,48}$`)
	f.Fuzz(func(t *testing.T, a, b string) {
		if a != "" && !accepted.MatchString(Portable(a)) || a != b && Portable(a) == Portable(b) {
			t.Errorf("they are spelled %q and %q", Portable(a), Portable(b))
		}
	})
}

// No definition of a tool spoils the listing that it is in, or names another tool.
func FuzzDefinition(f *testing.F) {
	f.Add(`{"name":"a","n\u0061me":"b","inputSchema":7,"outputSchema":{"type":"array"}}`)
	f.Add(`{"name":"a","inputSchema":{"type":"object"},"_meta":{"ui":{"resourceUri":"ui://a"},"ui/resourceUri":1}}`)
	f.Fuzz(func(t *testing.T, text string) {
		if !jsontext.Value(text).IsValid(jsontext.AllowDuplicateNames(true)) {
			return
		}
		it := newItem(tools, "a", jsonrpc.Members(jsonrpc.Value(text)).Without("name"), policy.Source{})
		for _, rest := range []jsonrpc.Value{it.rest, it.older, policy.Degrade(it.rest), withApp(it.rest, "ui://b")} {
			if rest == nil {
				continue
			}
			listed := definition{jsonrpc.Quote("s.a"), rest}.appendTo(nil, "name")
			if tool := jsonrpc.Members(listed); tool.Text("name") != "s.a" || tool.Object("inputSchema").Get("type") == nil {
				t.Errorf("it is listed as %s", listed)
			}
		}
	})
}
