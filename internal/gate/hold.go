package gate

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/trace"
)

const (
	storedVersion = 1

	// maxArguments is far more than a person can check.
	maxArguments = 1 << 20

	maxDescription = 64 << 10 // of a caller's capabilities and clientInfo together
)

// A hold is a call, and what has become of it. All of it is stored. One is never
// modified: a change replaces it, on disk first.
type hold struct {
	Version  int      `json:"v"`
	Approval Approval `json:"approval"`
	Key      string   `json:"key"` // the same for a repeat of the call

	Owner      bool          `json:"owner"`
	Peer       []byte        `json:"peer"`
	Controller string        `json:"controller"`
	Scope      string        `json:"scope"`
	Caller     storedCaller  `json:"caller"`
	Segment    string        `json:"segment"`
	View       string        `json:"view"`
	Name       string        `json:"name"`
	Task       jsonrpc.Value `json:"task,omitzero"`
	Trace      jsonrpc.Value `json:"trace,omitzero"`
	Cursor     int           `json:"cursor"`
	Guarded    bool          `json:"guarded"`

	Result  jsonrpc.Value `json:"result,omitzero"` // when Done
	Error   jsonrpc.Value `json:"error,omitzero"`
	Further []string      `json:"further,omitzero"` // its ids at further gates, nearest first
	Asking  bool          `json:"asking,omitzero"`  // the server wants input, and has given this State
	State   string        `json:"state,omitzero"`
	Why     string        `json:"why,omitzero"`  // when Denied or Unknown
	Told    bool          `json:"told,omitzero"` // of that
}

type storedCaller struct {
	ID           string        `json:"id"`
	Anonymous    bool          `json:"anonymous"`
	Origin       string        `json:"origin"`
	Revision     string        `json:"revision"`
	Capabilities jsonrpc.Value `json:"capabilities,omitzero"`
	Info         jsonrpc.Value `json:"info,omitzero"`
}

// newHold returns c as it would be held. Only what an operator is shown is kept of
// its params, so nothing else can steer what they approve.
func (g *Gate) newHold(c Call) (*hold, error) {
	req, caller, p := c.Request, c.Request.Caller, c.Request.Caller.Principal
	task := req.Params.Get("task")
	if len(c.arguments()) > maxArguments || len(caller.Capabilities)+len(caller.Info)+len(caller.Origin)+len(task) > maxDescription {
		return nil, jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "%s needs approval, and its call is too large to be approved: arguments may have %d bytes", c.Tool, maxArguments)
	}
	// What is kept is copied, lest it keep a far larger message alive.
	arguments := jsontext.Value(c.arguments()).Clone()
	digest, err := Digest(jsonrpc.Value(arguments))
	if err == nil {
		err = arguments.Compact()
	}
	if err != nil {
		return nil, jsonrpc.Errorf(jsonrpc.CodeInvalidParams, "%s needs approval, and its arguments could be read in two ways: %.200s", c.Tool, err.Error())
	}
	now := time.Now().UTC()
	h := &hold{
		Version: storedVersion,
		Approval: Approval{
			Status: Pending, Node: g.cfg.Name(), Gate: g.cfg.ID, Nonce: rand.Text(),
			Tool: c.Tool, Arguments: jsonrpc.Value(arguments), Digest: digest, Capability: c.Capability, Route: jsonrpc.Texts(c.Route),
			Caller:    Requester{Peer: audit.Who(p), Name: g.cfg.NameOf(p), Client: c.client(), Session: caller.ID},
			CreatedAt: now, ExpiresAt: now.Add(g.rules().Timeout),
		},
		Key:   c.key(digest),
		Owner: p.Owner, Peer: []byte(p.Peer), Controller: p.Controller, Scope: p.Scope,
		Caller:  storedCaller{caller.ID, caller.Anonymous, caller.Origin, caller.Revision, bytes.Clone(caller.Capabilities), bytes.Clone(caller.Info)},
		Segment: c.Segment, View: req.View, Name: req.Params.Text("name"), Task: bytes.Clone(task), Cursor: c.Cursor, Guarded: c.Guarded,
		Trace: trace.Of(req.Meta).OrNil(),
	}
	h.Approval.ID = h.Approval.derivedID()
	return h, nil
}

func (h *hold) principal() mcp.Principal {
	return mcp.Principal{Owner: h.Owner, Peer: string(h.Peer), Controller: h.Controller, Scope: h.Scope}
}

func (h *hold) caller() *mcp.Caller {
	c := h.Caller
	return &mcp.Caller{ID: c.ID, Anonymous: c.Anonymous, Origin: c.Origin, Principal: h.principal(), Revision: c.Revision, Capabilities: c.Capabilities, Info: c.Info}
}

// call is the inverse of newHold. The call has no client to speak to.
func (h *hold) call() Call {
	a := &h.Approval
	req := mcp.NewRequest(h.caller(), mcp.MethodCallTool, jsonrpc.Object{}.WithText("name", h.Name).With("arguments", a.Arguments).With("task", h.Task))
	req.View = h.View
	for key, value := range jsonrpc.Members(h.Trace).All() {
		req.Meta = req.Meta.With(key, value)
	}
	return Call{Request: req, Segment: h.Segment, Tool: a.Tool, Route: jsonrpc.Strings(a.Route), Cursor: h.Cursor, Capability: a.Capability, Guarded: h.Guarded}
}

// with returns a copy of h that has another status, until some time from now.
func (h *hold) with(status Status, life time.Duration) *hold {
	next := *h
	next.Approval.Status, next.Approval.ExpiresAt = status, time.Now().UTC().Add(life)
	next.Result, next.Error = nil, nil
	return &next
}

func (h *hold) places() int { return 1 + len(h.Approval.Arguments)/placeSize }

// open reports whether a repeat of the call is still about h.
func (h *hold) open() bool { return h.Approval.Status != Finished && !h.Told }

// A server's result is kept as it came, whatever is in it.
var asStored = json.JoinOptions(asWritten, jsontext.AllowDuplicateNames(true))

func (h *hold) encode() ([]byte, error) { return json.Marshal(h, asStored) }

func decodeHold(data []byte) (*hold, error) {
	h := new(hold)
	if err := json.Unmarshal(data, h, asStored); h.Version > storedVersion {
		return nil, fmt.Errorf("it is of version %d, which takes a newer mcpmesh", h.Version)
	} else if err != nil {
		return nil, err
	} else if h.Version != storedVersion || h.Approval.ID == "" || h.Approval.Arguments == nil {
		return nil, errors.New("it lacks its version, its id or its arguments")
	}
	return h, nil
}
