package streamable

import (
	"encoding/base64"
	"net/http"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// In the stateless era, headers repeat parts of the body for intermediaries to
// route on. This file writes them, and checks that the two agree.

const encodedPrefix, encodedSuffix = "=?base64?", "?="

// nameOf returns what Mcp-Name must say for m, if it must be there.
func nameOf(m *jsonrpc.Message) (name string, required bool) {
	switch m.Method {
	case mcp.MethodCallTool, mcp.MethodGetPrompt:
		return m.Params.Text("name"), true
	case mcp.MethodRead:
		return m.Params.Text("uri"), true
	case "tasks/get", "tasks/update", "tasks/cancel":
		return m.Params.Text("taskId"), true
	}
	return "", false
}

// mirror sets the headers for the stateless message m.
func mirror(h http.Header, m *jsonrpc.Message) {
	h.Set(headerRevision, m.Meta.Text(mcp.MetaRevision))
	h.Set(headerMethod, encodeHeader(m.Method))
	if name, required := nameOf(m); required {
		h.Set(headerName, encodeHeader(name))
	}
	for name, value := range m.Header {
		if text, ok := scalar(value); ok && httpguts.ValidHeaderFieldName(name) {
			h.Set(headerParam+name, encodeHeader(text))
		}
	}
}

// checkMirror checks the headers that every stateless request has.
func checkMirror(h http.Header, m *jsonrpc.Message) error {
	revision := m.Meta.Text(mcp.MetaRevision)
	if revision == "" {
		return nil // which is refused as the graver fault
	}
	if err := checkHeader(h, headerRevision, revision); err != nil {
		return err
	}
	if err := checkHeader(h, headerMethod, m.Method); err != nil {
		return err
	}
	if name, required := nameOf(m); required {
		return checkHeader(h, headerName, name)
	}
	return nil
}

// checkArguments checks the headers that tool's schema asks for.
func checkArguments(h http.Header, m *jsonrpc.Message, tool jsonrpc.Value) error {
	for name, value := range mcp.MirroredArguments(tool, m.Params.Get("arguments")) {
		name = headerParam + name
		text, present := scalar(value)
		switch {
		case !httpguts.ValidHeaderFieldName(name):
		case !present && len(h.Values(name)) > 0:
			return mismatch("%s is set, but its argument is not", name)
		case present && !sameNumber(h.Values(name), value):
			if err := checkHeader(h, name, text); err != nil {
				return err
			}
		}
	}
	return nil
}

func checkHeader(h http.Header, name, want string) error {
	values := h.Values(name)
	if len(values) != 1 {
		return mismatch("the request needs one %s header, and has %d", name, len(values))
	}
	got, ok := decodeHeader(values[0])
	if !ok {
		return mismatch("%s is neither printable ASCII nor valid base64", name)
	}
	if got != want {
		return mismatch("%s says %.128q, and the body says %.128q", name, got, want)
	}
	return nil
}

func mismatch(format string, args ...any) error {
	return jsonrpc.Errorf(mcp.CodeHeaderMismatch, "Header mismatch: "+format, args...)
}

// scalar returns a string, number or boolean as a header spells it.
func scalar(v jsonrpc.Value) (text string, ok bool) {
	if v == nil || v[0] == '{' || v[0] == '[' {
		return "", false
	}
	if v[0] == '"' {
		return jsonrpc.Text(v), true
	}
	return string(v), true
}

// sameNumber reports whether a header and v are one number, as 42 and 42.0 are.
func sameNumber(header []string, v jsonrpc.Value) bool {
	if len(header) != 1 {
		return false
	}
	a, errA := strconv.ParseFloat(header[0], 64)
	b, errB := strconv.ParseFloat(string(v), 64)
	return errA == nil && errB == nil && a == b
}

func printable(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return (r < ' ' || r > '~') && r != '\t' })
}

func encoded(s string) (payload string, ok bool) {
	if payload, ok = strings.CutPrefix(s, encodedPrefix); ok {
		payload, ok = strings.CutSuffix(payload, encodedSuffix)
	}
	return payload, ok
}

func encodeHeader(s string) string {
	if _, looksEncoded := encoded(s); !looksEncoded && printable(s) && strings.TrimSpace(s) == s {
		return s
	}
	return encodedPrefix + base64.StdEncoding.EncodeToString([]byte(s)) + encodedSuffix
}

func decodeHeader(s string) (text string, ok bool) {
	payload, ok := encoded(s)
	if !ok {
		return s, printable(s)
	}
	b, err := base64.StdEncoding.DecodeString(payload)
	return string(b), err == nil
}
