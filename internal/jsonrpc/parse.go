package jsonrpc

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
)

// The names that a node acts on, at each of the three levels that it reads.
// Many JSON decoders match names without regard to case, so "Name" beside or
// instead of "name" could make a server run a tool that no policy has seen.
var (
	envelopeNames = []string{"jsonrpc", "id", "method", "params", "result", "error"}
	paramsNames   = []string{
		"name", "uri", "_meta", "arguments", "ref", "cursor", "task", "taskId", "notifications",
		"requestId", "progressToken", "requestState", "inputResponses",
	}
	metaNames = []string{
		"progressToken",
		"io.modelcontextprotocol/protocolVersion", "io.modelcontextprotocol/clientCapabilities",
		"io.modelcontextprotocol/clientInfo", "io.modelcontextprotocol/logLevel",
		"io.modelcontextprotocol/subscriptionId", "io.modelcontextprotocol/related-task",
		"x-mcpax-view", "x-mcpax-route", "x-mcpax-cursor", "x-mcpax-caller", "x-mcpax-request",
	}
)

// common has the strings that most messages have, by their JSON.
var common = func() map[string]string {
	texts := make(map[string]string)
	for _, text := range slices.Concat(envelopeNames, paramsNames, metaNames, []string{"tools/call"}) {
		texts[`"`+text+`"`] = text
	}
	return texts
}()

// known is [Text], with no allocation for a string that is common.
func known(v Value) string {
	if text, ok := common[string(v)]; ok {
		return text
	}
	return Text(v)
}

// Parse checks data and returns the message in it, which may refer to data. The
// error, if any, is a [*BadMessage].
func Parse(data []byte) (*Message, error) {
	m, err := parse(data)
	// Queues are bounded by Size, so a message that is mostly padding must not
	// keep its input alive.
	if err == nil && len(data) > borrowAbove && m.Size() < len(data)/2 {
		return parse(m.Bytes())
	}
	return m, err
}

func parse(data []byte) (*Message, error) {
	p := parser{scanner: scanner{src: data}, msg: new(Message)}
	err := p.message()
	switch {
	case p.deepest > MaxDepth:
		p.refusal = Errorf(CodeInvalidRequest, "invalid message: nested deeper than %d levels", MaxDepth)
	case err != nil:
		p.refusal = syntaxError(data)
	case !p.atEnd():
		p.refusal = Errorf(CodeParse, "invalid JSON: data after the end of the message")
	case p.garbled:
		p.refusal = Errorf(CodeParse, "invalid JSON: the message is not UTF-8")
	case p.refusal == nil:
		return p.msg, nil
	}
	bad := Unreadable(p.refusal, data, data)
	if err == nil || bad.ID == nil {
		bad.ID, bad.IsResponse = nil, p.answers && p.msg.Method == ""
		if p.ids == 1 && validID(p.msg.ID) && utf8.Valid(p.msg.ID) {
			bad.ID = p.msg.ID
			bad.bare = err == nil && !p.answers && p.msg.Method == "" && p.msg.Params == nil
		}
	}
	return nil, bad
}

type parser struct {
	scanner
	msg     *Message
	refusal *Error // the first reason to refuse a message whose syntax is right
	ids     int    // how many members claim to be the id
	answers bool   // a result or an error has begun
}

func (p *parser) refuse(format string, args ...any) {
	if p.refusal == nil {
		p.refusal = Errorf(CodeInvalidRequest, "invalid message: "+format, args...)
	}
}

func (p *parser) message() (err error) {
	switch p.peek() {
	case '{':
		return p.envelope()
	case '[':
		p.msg.Batch, err = p.elements(MaxMembers + 1)
		if n := len(p.msg.Batch); n == 0 || n > MaxMembers {
			p.refuse("a batch holds 1 to %d messages", MaxMembers)
		}
	default:
		_, err = p.value()
		p.refuse("not a JSON object")
	}
	return err
}

func (p *parser) envelope() error {
	m := p.msg
	var version, method Value
	seen := make(Object, 0, 8)
	err := p.members(func(f member) (err error) {
		seen = p.admit(seen, f, "the envelope", envelopeNames)
		switch f.name {
		case "jsonrpc":
			version, err = p.value()
		case "id":
			p.ids++
			m.ID, err = p.value()
		case "method":
			method, err = p.value()
			m.Method = known(method)
		case "params":
			err = p.params()
		case "result":
			p.answers = true
			m.Result, err = p.value()
		case "error":
			p.answers = true
			m.Error, err = p.value()
		default:
			if f.value, err = p.value(); p.refusal == nil {
				m.unknown = append(m.unknown, f)
			}
		}
		return err
	})
	if err == nil {
		p.checkShape(version, method)
	}
	return err
}

func (p *parser) checkShape(version, method Value) {
	m := p.msg
	// Some servers write the member that they do not use as null.
	if string(m.Error) == "null" {
		m.Error = nil
	} else if m.Error != nil && string(m.Result) == "null" {
		m.Result = nil
	}
	switch {
	case string(version) != `"2.0"` && Text(version) != "2.0":
		p.refuse(`"jsonrpc" must be "2.0"`)
	case method != nil && m.Method == "":
		p.refuse(`"method" must be a string that is not empty`)
	case (method != nil) == m.IsResponse(), m.Result != nil && m.Error != nil:
		p.refuse(`it needs exactly one of "method", "result" and "error"`)
	case m.Error != nil && (m.ID == nil || string(m.ID) == "null"):
		// An error about a message whose id could not be read.
	case m.ID == nil && m.Result != nil, m.ID != nil && !validID(m.ID):
		p.refuse(`"id" must be a string or a number`)
	}
}

func (p *parser) params() (err error) {
	m := p.msg
	if p.peek() != '{' {
		v, err := p.value()
		if err == nil && v[0] == '[' {
			m.positional = v
		} else if string(v) != "null" {
			p.refuse(`"params" must be an object`)
		}
		return err
	}
	m.Params = make(Object, 0, 3)
	err = p.members(func(f member) (err error) {
		if f.name == "_meta" {
			err = p.meta()
		} else {
			f.value, err = p.value()
		}
		m.Params = p.admit(m.Params, f, "params", paramsNames)
		return err
	})
	m.Params = slices.DeleteFunc(m.Params, func(f member) bool { return f.name == "_meta" })
	return err
}

func (p *parser) meta() error {
	m := p.msg
	if p.peek() != '{' {
		v, err := p.value()
		if string(v) != "null" {
			p.refuse(`"_meta" must be an object`)
		}
		return err
	}
	m.Meta = make(Object, 0, 4)
	return p.members(func(f member) (err error) {
		f.value, err = p.value()
		m.Meta = p.admit(m.Meta, f, "_meta", metaNames)
		return err
	})
}

// admit adds f to o unless its name could be read in two ways.
func (p *parser) admit(o Object, f member, where string, routed []string) Object {
	switch {
	case p.refusal != nil:
		return o
	case len(o) == MaxMembers:
		p.refuse("more than %d keys in %s", MaxMembers, where)
	case o.index(f.name) >= 0:
		p.refuse("duplicate key %.64q in %s", f.name, where)
	case !slices.Contains(routed, f.name):
		folded := strings.Map(plainI, f.name)
		for _, name := range routed {
			if strings.EqualFold(name, folded) {
				p.refuse("key %q in %s differs from %q only by letter case", f.name, where, name)
			}
		}
	}
	return append(o, f)
}

// plainI maps the Turkish forms of the letter i to it. Unicode's case folding
// keeps them apart, but decoders that compare upper or lower case do not.
func plainI(r rune) rune {
	if r == 'ı' || r == 'İ' {
		return 'i'
	}
	return r
}

func validID(v Value) bool {
	return len(v) > 0 && (v[0] == '"' || v[0] == '-' || '0' <= v[0] && v[0] <= '9')
}

// syntaxError says what is wrong with data, in the words of a library.
func syntaxError(data []byte) *Error {
	_, err := jsontext.NewDecoder(bytes.NewBuffer(data), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)).ReadValue()
	if errors.Is(err, io.EOF) {
		return Errorf(CodeParse, "invalid JSON: the message is empty")
	}
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	if !ok {
		return Errorf(CodeParse, "invalid JSON: %v", err)
	}
	return Errorf(CodeParse, "invalid JSON: %v at byte %d", syntax.Err, syntax.ByteOffset)
}
