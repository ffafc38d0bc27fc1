package task

import (
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// Bounds on a message.
const (
	MaxMessage = 1 << 20 // bytes of JSON, but for a chunk
	MaxDepth   = 8       // of sub-tasks
	MaxWait    = 3600    // seconds
)

// A Type is a commuType: what a message asks.
type Type string

// The types. The last three are not the draft's.
const (
	Capabilities Type = "capabilityRequest"
	Assign       Type = "taskAssign"
	Cancel       Type = "taskCancel"
	Query        Type = "taskResultQuery"
	Subscribe    Type = "taskResultSubscribe"
	Notify       Type = "taskResultNotify"
	Feasibility  Type = "feasibilityNegotiate"
	Fulfillment  Type = "fulfillmentNegotiate"
	Reply        Type = "taskReply"
	PutData      Type = "dataPut"
	GetData      Type = "dataGet"
)

var tools = map[Type]string{
	Capabilities: "capability_request", Assign: "task_assign", Cancel: "task_cancel", Query: "task_query",
	Subscribe: "task_subscribe", Notify: "task_notify", Feasibility: "negotiate_feasibility",
	Fulfillment: "negotiate_fulfillment", Reply: "task_reply", PutData: "data_put", GetData: "data_get",
}

// Tool returns the name of the tool that takes messages of this type.
func (t Type) Tool() string { return tools[t] }

// TypeOf returns the type of message that a tool takes, or "".
func TypeOf(tool string) Type {
	for t, name := range tools {
		if name == tool {
			return t
		}
	}
	return ""
}

// The decisions on a proposed result.
const (
	Accept = "accept"
	Reject = "reject"
)

// A Message is the arguments of any of an agent's tools.
type Message struct {
	From      string `json:"task-sendFrom,omitempty"` // a claim, of which nothing is made
	To        string `json:"task-sendTo,omitempty"`
	Type      Type   `json:"commuType,omitempty"`
	ID        string `json:"task-id,omitempty"`
	MessageID string `json:"message-id,omitempty"`
	ParentID  string `json:"parent-task-id,omitempty"`
	Depth     int    `json:"depth,omitzero"`

	Skill    string     `json:"skill,omitempty"`
	Content  string     `json:"content,omitempty"`
	Expected string     `json:"expected-response,omitempty"`
	Terms    []Term     `json:"term-explains,omitempty"`
	MainData string     `json:"msg-data,omitempty"`
	Data     []Data     `json:"data-params,omitempty"`
	Context  []Exchange `json:"context,omitempty"`

	Async        bool          `json:"task-async,omitzero"`
	Review       bool          `json:"review,omitzero"`
	Subscription *Subscription `json:"task-subscription,omitzero"`
	Negotiation  string        `json:"type,omitempty"`
	Decision     string        `json:"decision,omitempty"`
	Preempt      bool          `json:"preempt,omitzero"`
	After        *int          `json:"after,omitzero"`
	Wait         *int          `json:"wait,omitzero"`
	Wanted       *Abilities    `json:"wanted,omitzero"`

	// Of a notification.
	Status   Status     `json:"task-status,omitempty"`
	Required []Required `json:"input-required,omitempty"`
	Event    *Event     `json:"event,omitzero"`
}

// A Term is a word of the content, explained.
type Term struct {
	Term        string `json:"term"`
	Explanation string `json:"explanation,omitempty"`
}

// An Exchange is an earlier request and its response, given as context.
type Exchange struct {
	ID       string     `json:"id"`
	From     string     `json:"sendFrom"`
	To       string     `json:"sendTo"`
	Request  Utterance  `json:"request-info"`
	Response *Utterance `json:"response-info,omitzero"`
}

// An Utterance is one half of an Exchange.
type Utterance struct {
	Content string    `json:"content,omitempty"`
	Data    string    `json:"dataParam,omitempty"`
	Time    time.Time `json:"time"`
}

// The protocols of a subscription.
const (
	Stream  = "stream"
	Webhook = "webhook"
	ByTool  = "mcp"
)

// A Subscription says where a task's notifications go.
type Subscription struct {
	Protocol string `json:"subscript-protocol,omitempty"`
	Method   string `json:"subscript-method,omitempty"`
	URL      string `json:"subscript-url,omitempty"`
}

var idPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._:-]*$`)

// CheckID returns why id cannot be the value of a field that names something.
func CheckID(field, id string) error {
	switch {
	case id == "":
		return missing(field)
	case len(id) > 128 || !idPattern.MatchString(id):
		return InvalidMessage.Errorf("%s %.64q is not 1 to 128 letters, digits and ._:- that start with a letter or a digit", field, id)
	}
	return nil
}

func missing(field string) error {
	return InvalidMessage.Errorf("the mandatory field %s is missing", field)
}

// Parse reads and checks the arguments of the tool for messages of type t. Names
// match whatever their case, dashes and underscores.
func Parse(t Type, arguments jsonrpc.Value) (*Message, error) {
	if len(arguments) > MaxMessage && t != PutData && t != Notify {
		return nil, OverLimit.Errorf("the message has %d bytes and the limit is %d: send large data in chunks", len(arguments), MaxMessage)
	}
	m := new(Message)
	if len(arguments) > 0 {
		err := json.Unmarshal(respell(arguments), m, json.MatchCaseInsensitiveNames(true), json.RejectUnknownMembers(true))
		if bad, ok := errors.AsType[*json.SemanticError](err); ok && errors.Is(err, json.ErrUnknownName) {
			return nil, InvalidMessage.Errorf("there is no field %.100q", bad.JSONPointer)
		} else if ok {
			return nil, InvalidMessage.Errorf("the value at %.100q is not of that field's type", bad.JSONPointer)
		} else if err != nil {
			return nil, InvalidMessage.Errorf("%.200v", err)
		}
	}
	if claimed := string(m.Type); claimed != "" && !strings.EqualFold(claimed, string(t)) && (t != Assign || !strings.EqualFold(claimed, "taskAssgin")) {
		return nil, InvalidMessage.Errorf("%s takes the commuType %s, not %.64q", t.Tool(), t, claimed)
	}
	m.Type = t
	return m, m.Check()
}

//nolint:misspell // that is what they are
var misspellings = map[string]string{"explaination": "explanation", "explaintion": "explanation", "chucked": "chunked"}

// respell corrects the draft's misspellings, and takes its other forms of a value.
func respell(arguments jsonrpc.Value) jsonrpc.Value {
	o := jsonrpc.Members(arguments)
	if o == nil {
		return arguments
	}
	if lines := jsonrpc.Texts(o.Get("content")); len(lines) > 0 {
		o = o.WithText("content", strings.Join(lines, "\n"))
	}
	for _, list := range []string{"term-explains", "data-params"} {
		items := jsonrpc.Elements(o.Get(list))
		for i, v := range items {
			item := jsonrpc.Members(v)
			for wrong, right := range misspellings {
				if v := item.Get(wrong); v != nil {
					item = item.Without(wrong).With(right, v)
				}
			}
			if size := item.Get("dataSize"); len(size) > 0 && '0' <= size[0] && size[0] <= '9' {
				item = item.WithText("dataSize", string(size))
			}
			if item != nil {
				items[i] = item.Value()
			}
		}
		if items != nil {
			o = o.With(list, jsonrpc.Array(items))
		}
	}
	return o.Value()
}

// Check returns the first thing that is wrong with m, and fills in its defaults.
func (m *Message) Check() error {
	for _, check := range []func() error{m.checkIDs, m.checkBody, m.checkLists, m.checkSubscription} {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

func (m *Message) checkIDs() error {
	if m.ID == "" && m.Type != Capabilities && m.Type != Assign && m.Type != Feasibility {
		return missing("task-id")
	}
	for _, f := range [][2]string{{"task-id", m.ID}, {"message-id", m.MessageID}, {"parent-task-id", m.ParentID}} {
		if err := CheckID(f[0], f[1]); err != nil && f[1] != "" {
			return err
		}
	}
	switch {
	case m.Depth < 0, m.After != nil && *m.After < 0:
		return InvalidMessage.Errorf("depth and after cannot be negative")
	case m.Depth > MaxDepth:
		return OverLimit.Errorf("sub-tasks nest at most %d deep", MaxDepth)
	case m.Wait != nil && (*m.Wait < 0 || *m.Wait > MaxWait):
		return InvalidMessage.Errorf("wait is from 0 to %d seconds", MaxWait)
	}
	return nil
}

func (m *Message) checkBody() error {
	if m.Negotiation != "" && !strings.EqualFold(m.Negotiation+"Negotiate", string(m.Type)) {
		return InvalidMessage.Errorf("%s is not a negotiation of type %.32q", m.Type.Tool(), m.Negotiation)
	}
	describes := m.Type == Assign || m.Type == Feasibility
	switch {
	case (describes || m.Type == Reply) && strings.TrimSpace(m.Content) == "":
		return missing("content")
	case describes && Split(m.Content).Description == "":
		return InvalidMessage.Errorf(`content needs the heading "##task description", and text after it`)
	case m.Type == Fulfillment && m.Decision == "":
		return missing("decision")
	case m.Decision != "" && m.Decision != Accept && m.Decision != Reject:
		return InvalidMessage.Errorf("decision is accept or reject, not %.32q", m.Decision)
	case (m.Type == PutData || m.Type == GetData) && len(m.Data) != 1:
		return InvalidMessage.Errorf("%s takes exactly one entry in data-params", m.Type.Tool())
	}
	return nil
}

func (m *Message) checkLists() error {
	if err := checkData(m.Type, m.Data); err != nil {
		return err
	}
	references := []string{m.MainData}
	for _, x := range m.Context {
		if x.ID == "" || x.From == "" || x.To == "" || x.Request.Content == "" || x.Request.Time.IsZero() || x.Response != nil && x.Response.Time.IsZero() {
			return InvalidMessage.Errorf("each entry of context needs id, sendFrom, sendTo, request-info with content and time, and a time in any response-info")
		}
		references = append(references, x.Request.Data)
		if x.Response != nil {
			references = append(references, x.Response.Data)
		}
	}
	for _, id := range references {
		if id != "" && Find(m.Data, id) == nil {
			return InvalidMessage.Errorf("data-params has no entry %.64q", id)
		}
	}
	if slices.ContainsFunc(m.Terms, func(t Term) bool { return t.Term == "" }) {
		return missing("term-explains/term")
	}
	if repeats(m.Terms, func(t Term) string { return t.Term }) || repeats(m.Context, func(x Exchange) string { return x.ID }) {
		return InvalidMessage.Errorf("term-explains or context has two entries with one key")
	}
	return nil
}

func repeats[T any](list []T, key func(T) string) bool {
	seen := make(map[string]bool, len(list))
	for _, item := range list {
		seen[key(item)] = true
	}
	return len(seen) < len(list)
}

func (m *Message) checkSubscription() error {
	s := m.Subscription
	if s == nil {
		return nil
	}
	if s.Protocol = strings.ToLower(s.Protocol); s.Protocol == "http" || s.Protocol == "https" || s.Protocol == "" && s.URL != "" {
		s.Protocol = Webhook
	}
	s.Method = strings.ToUpper(s.Method)
	switch {
	case s.Protocol == "" || s.Protocol == Stream:
		m.Subscription = nil
	case s.Protocol != Webhook && s.Protocol != ByTool:
		return NotSupported.Errorf("subscript-protocol is stream, webhook or mcp, not %.32q", s.Protocol)
	case s.Method != "" && s.Method != http.MethodPost && s.Method != http.MethodPut:
		return NotSupported.Errorf("subscript-method is POST or PUT, not %.32q", s.Method)
	case s.URL == "":
		return missing("subscript-url")
	}
	return nil
}
