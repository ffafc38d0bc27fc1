package mcp

import (
	"crypto/sha256"
	"encoding/hex"
	"slices"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// A Principal is who a connection proved to be, and so what access rules judge.
// The zero Principal is nobody.
type Principal struct {
	Owner bool   // holds the node's token or can open its socket
	Peer  string // the bytes of the peer's id; an Owner may act as a peer

	// Controller is the client that an access token was issued to, and Scope what
	// that token allows.
	Controller, Scope string
}

// Party returns whom a share is counted for: p, with whichever token it has come.
func (p Principal) Party() Principal {
	p.Scope = ""
	return p
}

// Local is the Principal of the node's own clients.
var Local = Principal{Owner: true}

// A Caller is one client, which may be several hops away. It is never modified.
type Caller struct {
	// ID tells clients apart. It is an opaque name, not a credential.
	ID string

	// Anonymous is set if several clients may share ID, as stateless HTTP has
	// nothing to tell apart two copies of a program that hold the same token.
	Anonymous bool

	// Relayed is the ID that the previous node knows the client by, if it came
	// through one. Origin tells apart the principals that it came through before
	// that node, and unlike ID outlives a session. Both are that node's word.
	Relayed, Origin string

	Principal    Principal // of the immediate hop
	Revision     string
	Capabilities jsonrpc.Value
	Info         jsonrpc.Value // clientInfo, if any
	LogLevel     string        // "" if none was asked for
}

// Self is the node itself as a client, which it is when it lists a server's
// tools and when it opens the session that clients share. It declares all that
// it can pass on, as some servers offer less to a client that declares less.
var Self = &Caller{
	ID:        "self",
	Principal: Local,
	Revision:  Stateless,
	Capabilities: jsonrpc.Value(`{"sampling":{"context":{},"tools":{}},"elicitation":{"form":{},"url":{}},"roots":{},` +
		`"extensions":{"` + ExtensionUI + `":{"mimeTypes":["text/html;profile=mcp-app"]}}}`),
	Info: Implementation("mcpmesh"),
}

// OwnCaller returns a part of the node as a client of its router, which acts for
// origin, if that is not "".
func OwnCaller(part, origin string) *Caller {
	return &Caller{
		ID: CallerID(Local, part+"/"+origin), Principal: Local, Origin: origin,
		Revision: LastHandshake, Capabilities: jsonrpc.Value("{}"), Info: Implementation("mcpmesh-" + part),
	}
}

// CallerID derives an ID from a principal and a name that it chose, so that no
// principal can name a client of another.
func CallerID(p Principal, name string) string {
	sum := sha256.Sum256([]byte(p.Peer + "/" + p.Controller + "/" + name))
	return hex.EncodeToString(sum[:12])
}

// Stateless reports whether c speaks a revision of the stateless era.
func (c *Caller) Stateless() bool { return c.Revision >= Stateless }

// Can reports whether c declared any of the capabilities.
func (c *Caller) Can(capabilities ...string) bool {
	return slices.ContainsFunc(capabilities, jsonrpc.Members(c.Capabilities).Has)
}

// Describe returns meta with the keys by which a stateless request introduces c.
func (c *Caller) Describe(meta jsonrpc.Object) jsonrpc.Object {
	capabilities := c.Capabilities
	if !c.Stateless() {
		capabilities = WithoutTasks(jsonrpc.Members(capabilities)).Value()
	}
	meta = meta.WithText(MetaRevision, max(c.Revision, Stateless)).
		With(MetaCapabilities, capabilities).With(MetaClientInfo, c.Info)
	if c.LogLevel != "" {
		meta = meta.WithText(MetaLogLevel, c.LogLevel)
	}
	return meta
}

// Undescribe is the inverse of [Caller.Describe].
func Undescribe(meta jsonrpc.Object) jsonrpc.Object {
	return meta.Without(MetaRevision, MetaCapabilities, MetaClientInfo, MetaLogLevel)
}

// Encode returns what the next node needs to know of c, as the value of
// [MetaCaller]. A stateless request says the rest itself.
func (c *Caller) Encode() jsonrpc.Value {
	o := make(jsonrpc.Object, 0, 6).WithText("id", c.ID)
	if c.Anonymous {
		o = o.With("anonymous", jsonrpc.Value("true"))
	}
	if c.Principal != Local || c.Origin != "" {
		o = o.WithText("origin", CallerID(c.Principal, c.Origin))
	}
	if !c.Stateless() {
		o = o.WithText("protocolVersion", c.Revision).With("capabilities", c.Capabilities).With("clientInfo", c.Info)
		if c.LogLevel != "" {
			o = o.WithText("logLevel", c.LogLevel)
		}
	}
	return o.Value()
}

// DecodeCaller is the inverse of [Caller.Encode], for a value that p sent.
func DecodeCaller(p Principal, v jsonrpc.Value) *Caller {
	o := jsonrpc.Members(v)
	id := o.Text("id")
	return &Caller{
		ID:           CallerID(p, "relayed/"+id),
		Relayed:      id,
		Origin:       o.Text("origin"),
		Anonymous:    o.Has("anonymous"),
		Principal:    p,
		Revision:     o.Text("protocolVersion"),
		Capabilities: o.Get("capabilities"),
		Info:         o.Get("clientInfo"),
		LogLevel:     o.Text("logLevel"),
	}
}
