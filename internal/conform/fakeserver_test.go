package conform

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// A fakeServer serves MCP on one stream, with a fault. It parses as a node does.
type fakeServer struct {
	pipe
	fault             fault
	ceiling, revision string

	// own returns the result or the error for a method that is not the protocol's own.
	own func(*fakeServer, *jsonrpc.Message) (string, error)
	// heard, if set, takes responses.
	heard func(*jsonrpc.Message)

	out chan []byte
}

func (s *fakeServer) is(name fault) bool { return s.fault == name }

func (s *fakeServer) say(payload string) {
	frame := framed(payload)
	if s.is("counts characters in its prefix") {
		binary.BigEndian.PutUint32(frame, uint32(utf8.RuneCountInString(payload)))
	}
	select {
	case s.out <- frame:
	default: // nobody is reading
	}
}

func (s *fakeServer) fail(id jsonrpc.Value, code int) {
	s.say(fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"error":{"code":%d,"message":"no"}}`, cmp.Or(string(id), "null"), code))
}

// serve returns when the stream has ended. It calls began once it can speak.
func (s *fakeServer) serve(began func()) {
	s.out = make(chan []byte, 256)
	written := make(chan struct{})
	go func() {
		defer close(written)
		for frame := <-s.out; frame != nil; frame = <-s.out {
			_, _ = s.Write(frame)
		}
	}()
	began()
	for s.next() {
	}
	s.out <- nil
	<-written
	_ = s.CloseWrite()
	_ = s.PipeReader.Close()
}

func (s *fakeServer) next() bool {
	prefix := make([]byte, prefixSize)
	if n, err := io.ReadAtLeast(s, prefix, 1); err != nil {
		if errors.Is(err, io.EOF) && s.is("never closes") {
			<-s.reset.Done()
		}
		return false
	} else if n < prefixSize && s.is("wants a prefix in one piece") {
		s.fail(nil, codeParse)
		return false
	} else if !s.fill(prefix[n:]) {
		return false
	}
	size := binary.BigEndian.Uint32(prefix)
	if size > unless[uint32](s.fault, "takes only 4 MiB", maxFrame, 4<<20) && !s.is("waits for a frame of any size") {
		s.fail(nil, codeInvalid)
		return s.is("reads on after too long a frame")
	}
	if size < 1<<20 {
		payload := make([]byte, size)
		return s.fill(payload) && s.handle(payload)
	}
	// The checker pads in the middle, and to parse that for each fault would be slow.
	head, middle, tail := make([]byte, 512), make([]byte, writeSize), make([]byte, 512)
	ok := s.fill(head)
	for left := int(size) - 1024; left > 0 && ok; left -= writeSize {
		ok = s.fill(middle[:min(left, writeSize)])
	}
	return ok && s.fill(tail) && s.handle(append(head, tail...))
}

// fill reads the rest of something that has begun.
func (s *fakeServer) fill(b []byte) bool {
	done := make(chan error, 1)
	go func() {
		_, err := io.ReadFull(s, b)
		done <- err
	}()
	limit := cmp.Or(map[fault]time.Duration{"waits for ever within a frame": time.Hour, "waits a second within a frame": time.Second}[s.fault], stallLimit)
	select {
	case err := <-done:
		if err != nil && !s.is("says nothing of half a frame") {
			s.fail(nil, codeParse)
		}
		return err == nil
	case <-time.After(limit):
		s.fail(nil, codeConnection)
		return false
	}
}

// leniencies are faults that take one kind of payload for another.
var leniencies = map[fault][2]string{
	"takes what is not UTF-8":     {"\xff", "?"},
	"refuses half a surrogate":    {`\ud83d`, "\xff"},
	"takes any depth":             {strings.Repeat("[", 999) + strings.Repeat("]", 999), "0"},
	"takes JSON-RPC 1.0":          {`"1.0","id":`, `"2.0","id":`},
	"takes any number of keys":    {`,"k1024":0`, ""},
	"takes the last of two names": {`"name":"a",`, ""},
	"takes NAME for name":         {`"NAME"`, `"name"`},
}

func (s *fakeServer) handle(payload []byte) bool {
	if swap, ok := leniencies[s.fault]; ok {
		payload = bytes.Replace(payload, []byte(swap[0]), []byte(swap[1]), 1)
	}
	if bytes.HasPrefix(payload, []byte("[")) {
		s.batch(jsonrpc.Elements(payload))
		return !s.is("exits after a batch")
	}
	m, err := jsonrpc.Parse(payload)
	if bad, ok := errors.AsType[*jsonrpc.BadMessage](err); ok {
		return s.refuse(bad.Reply(), payload)
	}
	switch {
	case m.IsRequest():
		s.say(string(s.answer(m).Bytes()))
		if token := m.Meta.Get("progressToken"); token != nil && s.is("reports progress last") {
			s.progress(token)
		}
	case m.IsNotification() && m.Method == "notifications/conform" && s.is("answers a notification"):
		s.fail(nil, codeUnknownMethod)
	case m.IsResponse() && m.ID != nil && jsonrpc.Text(m.ID) == "conform":
		return !s.is("hangs up on a stray response")
	case m.IsResponse() && s.heard != nil:
		s.heard(m)
	}
	return true
}

func (s *fakeServer) refuse(reply *jsonrpc.Message, payload []byte) bool {
	if reply == nil {
		if s.is("answers a malformed response") {
			s.fail(nil, codeInvalid)
		}
		return true
	}
	switch code := reply.Err().Code; {
	case code == codeParse && s.is("gives a parse error the id 0"):
		s.fail(jsonrpc.Int(0), codeParse)
	case s.is("never names a bad request"):
		s.fail(nil, int(code))
	case s.is("hangs up on an ambiguous key") && bytes.Contains(payload, []byte("NAME")):
		s.say(string(reply.Bytes()))
		return false
	case s.is("ignores a bare id") && len(jsonrpc.Members(payload)) == 2 && !bytes.Contains(payload, []byte("method")):
	default:
		s.say(string(reply.Bytes()))
		return code != codeParse || !s.is("hangs up on bad JSON") && !s.is("exits on bad JSON")
	}
	return true
}

func (s *fakeServer) batch(requests []jsonrpc.Value) {
	if s.revision != batching && !s.is("runs a batch in any revision") {
		s.fail(nil, codeInvalid)
		return
	}
	var replies []string
	for _, request := range requests {
		m, _ := jsonrpc.Parse(request)
		reply := unless(s.fault, "refuses each request of a batch", s.answer(m), m.Fail(refuseWith(codeInvalid, "no")))
		replies = append(replies, string(reply.Bytes()))
	}
	s.say(unless(s.fault, "answers a batch in pieces", "["+strings.Join(replies, ",")+"]", replies[0]))
}

func (s *fakeServer) progress(token jsonrpc.Value) {
	s.say(`{"jsonrpc":"2.0","method":"notifications/progress","params":{"progress":1,"progressToken":` + string(token) + "}}")
}

func (s *fakeServer) answer(m *jsonrpc.Message) *jsonrpc.Message {
	if s.is("makes a string of each id") && m.ID[0] != '"' {
		m.ID = jsonrpc.Quote(string(m.ID))
	}
	if s.is("takes the id 0 for none") && string(m.ID) == "0" {
		return &jsonrpc.Message{Method: "notifications/message"}
	}
	result, err := s.result(m)
	if err != nil {
		return m.Fail(err)
	}
	return m.Reply(jsonrpc.Value(result))
}

func refuseWith(code int, message string) error {
	return &jsonrpc.Error{Code: int64(code), Message: message}
}

func (s *fakeServer) result(m *jsonrpc.Message) (string, error) {
	if m.Meta.Text("io.modelcontextprotocol/protocolVersion") > s.ceiling && !s.is("serves a later revision") {
		supported := unless(s.fault, "supports no revision", `["`+s.ceiling+`"]`, "[]")
		return "", &jsonrpc.Error{Code: codeRevision, Message: "no", Data: jsonrpc.Value(`{"supported":` + supported + "}")}
	}
	if m.Meta.Text("padding") != "" && s.is("has an error for a large message") {
		return "", refuseWith(codeParams, "too large")
	}
	if bytes.Contains(m.Params.Get("text"), []byte(`\ud83d`)) && s.is("fails on half a surrogate") {
		return "", refuseWith(-32603, "cannot encode")
	}
	if token := m.Meta.Get("progressToken"); token != nil {
		s.progress(token)
	}
	result, err := s.own(s, m)
	if result != "" || err != nil {
		return result, err
	}
	capabilities := `"capabilities":{"tools":{},"experimental":{"x-mcpax-relay":{"version":` + unless(s.fault, "relays in version 0", "1", "0") + "}}}"
	switch m.Method {
	case "initialize":
		s.revision = min(m.Params.Text("protocolVersion"), lastHandshake, unless(s.fault, "ignores the ceiling", s.ceiling, stateless))
		return `{"protocolVersion":"` + unless(s.fault, "settles on its own version", s.revision, "1.0.0") + `",` + capabilities + "}", nil
	case "server/discover":
		return `{"supportedVersions":["` + stateless + `"],` + capabilities + "}", nil
	case "ping":
		return "{}", nil
	}
	return "", refuseWith(unless(s.fault, "takes an unknown method for its own error", codeUnknownMethod, -32603), "no such method")
}

// fakeTool returns a tool as an aggregator lists it.
func fakeTool(name, capability, more string) string {
	return `{"name":"` + name + `","_meta":{` + members(`"x-mcpax-hops":1,"x-mcpax-capability":`+capability, more) + "}}"
}

func toolList(tools ...string) string { return `{"tools":[` + members(tools...) + "]}" }

// followsRoute reports whether a call's route, if it has one, fits its name.
func followsRoute(m *jsonrpc.Message) bool {
	segments, cursor := jsonrpc.Texts(m.Meta.Get("x-mcpax-route")), string(m.Meta.Get("x-mcpax-cursor"))
	at := slices.Index([]string{"0", "1"}, cursor)
	return segments == nil && cursor == "" ||
		at >= 0 && at < len(segments) && (at == 0 || isSegment(segments[0])) && strings.Join(segments[at:], ".") == m.Params.Text("name")
}
