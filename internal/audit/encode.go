package audit

import (
	"bytes"
	"strconv"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// Bounds on the callers whose members are kept encoded, and on their clientInfo.
const (
	maxCallers = 256
	maxInfo    = 4 << 10
)

// An encoder writes records by hand, as it has two to write for every call.
type encoder struct {
	payloads bool

	callers map[string]encodedCaller // by id
	second  int64                    // of the last record
	clock   []byte                   // and its text
}

type encodedCaller struct {
	principal mcp.Principal
	info      string
	members   []byte
}

// append appends the line for e, and extends c by it.
func (enc *encoder) append(b []byte, c *chain, e *Entry) []byte {
	begin := len(b)
	b = strconv.AppendInt(append(b, `{"v":`...), version, 10)
	b = strconv.AppendUint(append(b, `,"seq":`...), c.seq+1, 10)
	b = enc.appendTime(append(b, `,"time":"`...), e.time)
	b = append(append(append(b, `","kind":"`...), e.Kind...), '"')
	if e.Link != nil && e.Kind == Request {
		*e.Link = c.seq + 1
	} else if e.Link != nil && *e.Link != 0 {
		b = strconv.AppendUint(append(b, `,"request":`...), *e.Link, 10)
	}
	b = enc.appendCaller(b, e.Caller)
	b = appendText(b, "subserver_session_id", e.Subserver)
	b = appendText(b, "method", e.Method)
	b = appendText(b, "name", e.Name)
	if e.Route != nil && len(e.Route) <= maxRoute {
		b = append(append(b, `,"route":`...), jsonrpc.OneLine(e.Route)...)
	}
	b = appendText(b, "decision", e.Decision)
	b = appendText(b, "detail", e.Detail)
	b = append(enc.appendPayload(b, e), e.extra...)
	c.extend(b[begin:])
	return append(append(append(b, hashMark...), c.hash[:]...), lineEnd...)
}

func (enc *encoder) appendCaller(b []byte, c *mcp.Caller) []byte {
	if c == nil {
		return b
	}
	known, ok := enc.callers[c.ID]
	if ok && known.principal == c.Principal && known.info == string(c.Info) {
		return append(b, known.members...)
	}
	begin := len(b)
	b = appendText(b, "peer", Who(c.Principal))
	b = appendText(b, "client", jsonrpc.Members(c.Info).Text("name"))
	b = appendText(b, "session_id", c.ID)
	b = appendText(b, "relayed_session_id", c.Relayed)
	if enc.callers == nil || len(enc.callers) == maxCallers {
		enc.callers = make(map[string]encodedCaller)
	}
	if len(c.Info) <= maxInfo {
		enc.callers[c.ID] = encodedCaller{c.Principal, string(c.Info), bytes.Clone(b[begin:])}
	}
	return b
}

// appendTime appends t in RFC 3339, to the microsecond.
func (enc *encoder) appendTime(b []byte, t time.Time) []byte {
	if enc.clock == nil || t.Unix() != enc.second {
		enc.second, enc.clock = t.Unix(), t.UTC().AppendFormat(enc.clock[:0], "2006-01-02T15:04:05")
	}
	b = append(b, enc.clock...)
	point := len(b)
	b = strconv.AppendInt(b, 1e6+int64(t.Nanosecond()/1000), 10) // the 1 keeps the zeros
	b[point] = '.'
	return append(b, 'Z')
}

func (enc *encoder) appendPayload(b []byte, e *Entry) []byte {
	payload := e.Payload
	switch m := e.Message; {
	case payload != nil || m == nil:
	case m.Error != nil:
		payload = m.Error
		b = strconv.AppendInt(append(b, `,"outcome":"error","code":`...), m.Err().Code, 10)
	case m.Result != nil:
		payload = m.Result
		if !mcp.IsList(e.Method) && mcp.IsError(payload) {
			b = append(b, `,"outcome":"tool_error"`...)
		} else {
			b = append(b, `,"outcome":"ok"`...)
		}
	case m.Method == mcp.MethodCallTool:
		payload = m.Params.Get("arguments")
	default:
		payload = m.Params.Without("proof").OrNil() // which may not have been used yet
	}
	if payload == nil {
		return b
	}
	hash := sum(payload)
	b = append(append(append(b, `,"sha256":"`...), hash[:]...), '"')
	if enc.payloads && len(payload) <= maxPayload {
		b = append(append(b, `,"payload":`...), jsonrpc.OneLine(payload)...)
	}
	return b
}

func appendText(b []byte, name, text string) []byte {
	if text == "" {
		return b
	}
	b = append(append(append(b, `,"`...), name...), `":`...)
	b, _ = jsontext.AppendQuote(b, text[:min(len(text), maxText)]) // invalid UTF-8 is reported, and also replaced
	return b
}
