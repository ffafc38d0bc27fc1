package conform

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	pb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/record"
	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

const (
	fakeDHT        = "/mcp/kad/1.0.0"
	fakeAggregator = "0e1f6c0a-52b4-5d0e-8a67-3c1d9f4e7b21"
)

// A fakePeer does all that a node does and the checker looks at, but for its fault.
type fakePeer struct {
	fault   fault
	key     crypto.PrivKey
	id      peer.ID
	serving sync.WaitGroup

	mu      sync.Mutex // guards the fields below
	streams int
	called  []string // tools
	pages   int      // of tools that it has sent

	// The subserver, if there is one.
	guest      *fakeServer
	segment    string
	guestTools []string
	results    chan jsonrpc.Value
}

func newFakePeer(t *testing.T, f fault) *fakePeer {
	p := &fakePeer{fault: f, key: newKey(t), results: make(chan jsonrpc.Value, 1)}
	p.id, _ = peer.IDFromPrivateKey(p.key)
	t.Cleanup(p.serving.Wait)
	return p
}

func newKey(t *testing.T) crypto.PrivKey {
	key, _, err := crypto.GenerateEd25519Key(nil)
	if err != nil {
		t.Fatal(err)
	}
	return key
}

func (p *fakePeer) is(name fault) bool { return p.fault == name }

func (p *fakePeer) dial(protocol string) (stream, error) {
	ours, theirs := newPipe()
	switch {
	case protocol == recordProtocol:
		p.serving.Go(func() { p.serveRecords(theirs) })
	case protocol == fakeDHT:
		p.serving.Go(func() { p.serveDHT(theirs) })
	case p.is("has only a protocol id of its own"):
		return nil, errNotServed
	default:
		p.serving.Go(func() { p.serveMCP(theirs, protocol) })
	}
	return ours, nil
}

func (p *fakePeer) count(n int) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.streams += n
	return p.streams
}

func (p *fakePeer) serveMCP(s pipe, protocol string) {
	full := p.count(1) > usualStreams
	defer p.count(-1)
	switch {
	case full && p.is("resets a stream too many"):
		_ = s.Reset()
	case full || p.is("lets nobody in"):
		_, _ = readFrame(s)
		_, _ = s.Write(framed(`{"jsonrpc":"2.0","id":null,"error":{"code":-32000,"message":"Connection refused"}}`))
		_ = s.CloseWrite()
	default:
		(&fakeServer{pipe: s, fault: p.fault, ceiling: ceilingOf(protocol), own: p.answer, heard: p.hear}).serve(func() {})
	}
}

func (p *fakePeer) answer(s *fakeServer, m *jsonrpc.Message) (string, error) {
	// Not under the lock: the fake clock stands still while another waits for that.
	if m.Method == "tools/list" && (p.is("repeats a page for ever") || p.is("has slow pages without end")) {
		time.Sleep(9 * time.Second)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch caller, view := m.Meta.Object("x-mcpax-caller"), m.Meta.Text("x-mcpax-view"); {
	case caller != nil && !caller.Has("protocolVersion") && !p.is("relays for anyone"):
		return "", refuseWith(codeParams, "no caller")
	case caller != nil && m.Method == "ping":
		return "", refuseWith(codeUnknownMethod, "not relayed")
	case view == "files" && !p.is("ignores a view"):
		return toolList(fakeTool("read", guestCapability, "")), nil
	case view != "" && view != "files":
		return "", refuseWith(codeParams, "no view")
	}
	switch m.Method {
	case "tools/list":
		page := p.listLocked(m.Params.Text("cursor"))
		return unless(p.fault, "counts no hops", page, strings.ReplaceAll(page, `"x-mcpax-hops":1,`, "")), nil
	case "tools/call":
		return p.callLocked(m)
	case "mcpax/register":
		return p.registerLocked(s, m.Params)
	case "mcpax/heartbeat":
		if m.Params.Text("session_id") != "s" && !p.is("takes any session_id") {
			return "", refuseWith(codeParams, "unknown_session")
		}
		return unless(p.fault, "does not know heartbeats", "{}", ""), nil
	case "mcpax/deregister":
		if !p.is("keeps a subserver's tools") {
			p.guestTools = nil
		}
		return `{"status":"deregistered"}`, nil
	}
	return "", nil
}

func (p *fakePeer) listLocked(cursor string) string {
	p.pages++
	endless := func(tool, description string) string {
		return fmt.Sprintf(`{"nextCursor":"%d","tools":[{"name":"%s","description":"%s"}]}`, p.pages, tool, description)
	}
	switch {
	case p.is("repeats a page for ever"):
		return endless("files.read", "")
	case p.is("has slow pages without end"):
		return endless(fmt.Sprint("t", p.pages), "")
	case p.is("has large pages without end"):
		return endless(fmt.Sprint("t", p.pages), strings.Repeat("x", 512<<10))
	case cursor != "":
		return toolList(p.guestTools...)
	}
	irreversible := strings.Replace(guestCapability, `"mutable":false,"reversible":true`, `"mutable":true,"reversible":false`, 1)
	wipe := cmp.Or(map[fault]string{"has a capital in a segment": "Files.wipe", "has a name that ends in a dot": "files."}[p.fault], "files.wipe")
	return `{"nextCursor":"2",` + toolList(
		fakeTool("files.read", unless(p.fault, "annotates in part", guestCapability, `{"mutable":false}`), ""),
		fakeTool(wipe, unless(p.fault, "has no irreversible tool", irreversible, guestCapability),
			unless(p.fault, "does not flag a tool", `"x-mcpax-safety":"irreversible_mutable"`, "")),
	)[1:]
}

func (p *fakePeer) callLocked(m *jsonrpc.Message) (string, error) {
	name := m.Params.Text("name")
	switch p.called = append(p.called, name); {
	case !followsRoute(m) && !p.is("ignores routes"):
		return "", refuseWith(codeParams, "invalid_route")
	case name == "files.read" && !p.is("lists a tool under another name"):
		return `{"content":[]}`, nil
	case name != p.segment+".answer":
		return "", refuseWith(unless(p.fault, "answers -32602 for an unknown tool", codeUnknownMethod, codeParams), "unknown tool")
	}
	p.guest.say(`{"jsonrpc":"2.0","id":"call","method":"tools/call","params":{"name":"answer","_meta":{` +
		route(unless(p.fault, "does not advance the cursor", 1, 0), name) + "}}}")
	result := jsonrpc.Members(<-p.results)
	return string(unless(p.fault, "drops what it does not know of a result", result, result.Without("x-conform")).Value()), nil
}

func (p *fakePeer) registerLocked(s *fakeServer, params jsonrpc.Object) (string, error) {
	var name string
	switch segment := params.Text("segment"); {
	case !params.Has("subserver_id"):
		name = "invalid_registration"
	case !isSegment(segment):
		name = unless(p.fault, "has its own words for a refusal", "invalid_segment", "Invalid params")
	case params.Has("version") && params.Text("version") != "2026-05-01":
		name = "unsupported_version"
	case params.Has("heartbeat_interval_ms"):
		name = "invalid_heartbeat_interval"
	case slices.Contains(jsonrpc.Texts(params.Get("x-mcpax-subtree-ids")), fakeAggregator) && !p.is("allows a cycle"):
		name = "cycle_detected"
	case segment == p.segment && !p.is("gives a segment twice"):
		name = "namespace_conflict"
	case p.guest == nil:
		p.guest, p.segment = s, segment
		s.say(`{"jsonrpc":"2.0","id":"list","method":"tools/list"}`)
	}
	if name != "" {
		return "", refuseWith(codeParams, name)
	}
	return `{"status":"` + unless(p.fault, "has its own word for registered", "registered", "ok") + `","assigned_segment":"` + p.segment +
		`","session_id":"s","aggregator_id":"` + fakeAggregator + `"}`, nil
}

// hear takes the subserver's responses.
func (p *fakePeer) hear(m *jsonrpc.Message) {
	if jsonrpc.Text(m.ID) == "call" {
		p.results <- m.Result
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, v := range jsonrpc.Elements(jsonrpc.Members(m.Result).Get("tools")) {
		tool := jsonrpc.Members(v)
		capability := cmp.Or(string(tool.Object("_meta").Get("x-mcpax-capability")), guestCapability)
		if p.is("lowers a latency class") {
			capability = strings.Replace(capability, "standard", "fast", 1)
		}
		if !strings.Contains(tool.Text("name"), ".") || p.is("lets a leaf prefix itself") {
			p.guestTools = append(p.guestTools, fakeTool(p.segment+"."+tool.Text("name"), capability, ""))
		}
	}
}

func (p *fakePeer) serveRecords(s pipe) {
	var request struct{ Service string }
	frame, err := readFrame(s)
	if err != nil || len(frame) > prefixSize+8<<10 || json.Unmarshal(frame[prefixSize:], &request) != nil {
		if !p.is("answers any request for records") {
			_ = s.Reset()
			return
		}
	}
	names := []string{"files", unless(p.fault, "has a service called *", "clock", "*")}
	if slices.Contains(names, request.Service) && !p.is("sends every record") {
		names = []string{request.Service}
	} else if request.Service != "" && !p.is("sends every record") && !p.is("takes an unknown service for all") {
		names = nil
	}
	if p.is("shows no service") {
		names = nil
	} else if request.Service != "" && p.is("sends one record twice") {
		names = append(names, names...)
	}
	key, now := p.key, time.Now().Unix()
	if p.is("signs with another key") {
		key, _, _ = crypto.GenerateEd25519Key(nil)
	}
	now *= unless[int64](p.fault, "counts in milliseconds", 1, 1000)
	for _, name := range names {
		payload := signed(fmt.Sprintf(`{"peer":"%s","issued":%d,"expires":%d,"record":{"name":"%s","version":"1","capabilities":["tools"],"tools":["%s"]}}`,
			p.id, now, now+3600, name, unless(p.fault, "records a tool without its prefix", "files.read", "read")))
		envelope, _ := record.Seal(&payload, key)
		b, _ := envelope.Marshal()
		_, _ = s.Write(framed(string(b)))
	}
	_ = s.CloseWrite()
}

func (p *fakePeer) serveDHT(s pipe) {
	var request pb.Message
	if protodelim.UnmarshalFrom(bufio.NewReader(s), &request) != nil {
		return
	}
	reply := pb.NewMessage(unless(p.fault, "answers the DHT with PING", request.GetType(), pb.Message_PING), request.GetKey(), 0)
	for _, text := range []string{"mcp-service:*", "mcp-service:files", "mcp-service:clock", "mcp-capability:tools"} {
		digest := sha256.Sum256([]byte(text))
		if p.is("hashes a key twice") {
			digest = sha256.Sum256(digest[:])
		}
		if string(request.GetKey()) == "\x12\x20"+string(digest[:]) {
			reply.ProviderPeers = []*pb.Message_Peer{{Id: []byte(p.id)}}
		}
	}
	_, _ = protodelim.MarshalTo(s, reply)
}
