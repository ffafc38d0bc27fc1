// Package task is the data model of agents, as specs/agents.md and its YANG module
// state it: profiles, messages, and the events of which a task is the sum.
//
// It stores nothing and sends nothing.
package task

import (
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// A Status is the stage that a task is at.
type Status string

// The statuses.
const (
	Created    Status = "created"
	Processing Status = "processing"
	Blocked    Status = "blocked"   // on its publisher
	Suspended  Status = "suspended" // on anything else
	Finished   Status = "finished"
	Failed     Status = "failed"
	Cancelled  Status = "cancelled"
)

var successors = map[Status][]Status{
	"":         {Created, Cancelled},
	Created:    {Created, Processing, Failed, Cancelled},
	Processing: {Processing, Blocked, Suspended, Finished, Failed, Cancelled},
	Blocked:    {Suspended, Finished, Failed, Cancelled},
	Suspended:  {Suspended, Processing, Failed, Cancelled},
}

// Final reports whether nothing can follow s.
func (s Status) Final() bool { return s == Finished || s == Failed || s == Cancelled }

// MayBecome reports whether an event may take a task from s to next.
func (s Status) MayBecome(next Status) bool { return slices.Contains(successors[s], next) }

// What a task that is not running may await.
const (
	AwaitVerdict    = "verdict"
	AwaitAssignment = "assignment"
	AwaitData       = "data"
	AwaitTurn       = "turn"
	AwaitInput      = "input"
	AwaitAcceptance = "acceptance"
	AwaitSubtasks   = "subtasks"
	AwaitApproval   = "approval"
)

// The kinds of event.
const (
	KindInquiry     = "inquiry"
	KindVerdict     = "verdict"
	KindAssigned    = "assigned"
	KindQueued      = "queued"
	KindStarted     = "started"
	KindProgress    = "progress"
	KindHeld        = "held"
	KindQuestion    = "question"
	KindReply       = "reply"
	KindDelegated   = "delegated"
	KindProposal    = "proposal"
	KindAccepted    = "accepted"
	KindRejected    = "rejected"
	KindInterrupted = "interrupted"
	KindResult      = "result"
	KindFailed      = "failed"
	KindCancelled   = "cancelled"
)

// The verdicts on feasibility.
const (
	Feasible        = "feasible"
	Infeasible      = "infeasible"
	CounterProposal = "counter-proposal"
)

// An Event is one step in a task's history.
type Event struct {
	Seq      int       `json:"seq"`
	Time     time.Time `json:"time"`
	Kind     string    `json:"kind"`
	From     string    `json:"task-sendFrom"`
	Status   Status    `json:"task-status"`
	Awaiting string    `json:"awaiting,omitempty"`
	Verdict  string    `json:"verdict,omitempty"`
	Reason   Reason    `json:"reason,omitempty"`
	Content  string    `json:"content,omitempty"`
	Data     []Data    `json:"data-params,omitempty"`
}

// A Task is where a task stands after its events so far.
type Task struct {
	ID       string    `json:"task-id"`
	ParentID string    `json:"parent-task-id,omitempty"`
	From     string    `json:"task-sendFrom"`
	To       string    `json:"task-sendTo"`
	Status   Status    `json:"task-status"`
	Awaiting string    `json:"awaiting,omitempty"`
	Verdict  string    `json:"verdict,omitempty"`
	Reason   Reason    `json:"reason,omitempty"`
	Detail   string    `json:"detail,omitempty"`
	Result   string    `json:"result,omitempty"`
	Data     []Data    `json:"data-params,omitempty"`
	Seq      int       `json:"seq"`
	Started  time.Time `json:"start-time"`
	Updated  time.Time `json:"update-time"`

	// History is a run of its events, if they were asked for.
	History []Event `json:"history,omitempty"`
}

// Apply takes t past its next event. Both parties do, and so agree.
func (t *Task) Apply(e Event) error {
	if e.Seq != t.Seq+1 || !t.Status.MayBecome(e.Status) {
		return IllegalState.Errorf("task %s is %s at event %d, and cannot be %.32s at event %d", t.ID, t.Status, t.Seq, e.Status, e.Seq)
	}
	if e.Seq == 1 {
		t.Started = e.Time
	}
	t.Seq, t.Updated = e.Seq, e.Time
	t.Status, t.Awaiting = e.Status, e.Awaiting
	t.Verdict, t.Reason, t.Detail = e.Verdict, e.Reason, ""
	switch e.Kind {
	case KindResult, KindProposal:
		t.Result, t.Data = e.Content, e.Data
	case KindRejected:
		t.Result, t.Data = "", nil
	case KindInquiry, KindAssigned, KindReply, KindAccepted:
	default:
		t.Detail = e.Content
	}
	if t.Status == Failed || t.Status == Cancelled {
		t.Result, t.Data = "", nil
	}
	return nil
}

// Settled reports whether the task has ended, or its publisher must speak next.
func (t *Task) Settled() bool {
	return t.Status.Final() || t.Status == Blocked || t.Awaiting == AwaitAssignment
}

// A Notification tells a subscriber of one event.
type Notification struct {
	From     string     `json:"task-sendFrom"`
	To       string     `json:"task-sendTo"`
	Type     Type       `json:"commuType"`
	ID       string     `json:"task-id"`
	Required []Required `json:"input-required,omitempty"`
	Event    Event      `json:"event"`
}

// Required is what a blocked task needs of its publisher.
type Required struct {
	Required string    `json:"required"`
	Async    bool      `json:"task-async"`
	Status   Status    `json:"status"`
	Since    time.Time `json:"start-time"`
}

// Notification returns the notification of one of t's events.
func (t *Task) Notification(e Event) Notification {
	n := Notification{From: t.To, To: t.From, Type: Notify, ID: t.ID, Event: e}
	if e.Status == Blocked {
		need := Sections{Target: t.ID, Description: e.Content}
		if e.Awaiting == AwaitAcceptance {
			need.Description = "Accept or reject the proposed result."
		}
		n.Required = []Required{{Required: need.String(), Async: true, Status: e.Status, Since: e.Time}}
	}
	return n
}

// A Reason names why a message was refused or a task has failed.
type Reason string

// The reasons.
const (
	InvalidMessage Reason = "invalid_message"
	UnknownTask    Reason = "unknown_task"
	IDConflict     Reason = "id_conflict"
	IllegalState   Reason = "illegal_state"
	NotSupported   Reason = "not_supported"
	NotAllowed     Reason = "not_allowed"
	QueueFull      Reason = "queue_full"
	MissingChunk   Reason = "missing_chunk"
	BadData        Reason = "bad_data"
	NoAgreement    Reason = "no_agreement"
	NoAnswer       Reason = "no_answer"
	Rejected       Reason = "rejected"
	Interrupted    Reason = "interrupted"
	TimedOut       Reason = "timed_out"
	OverLimit      Reason = "over_limit"
	ExecutorFailed Reason = "executor_failed"
	Undelivered    Reason = "undelivered"
)

// An Error is a refusal or a failure.
type Error struct {
	Reason Reason `json:"reason"`
	Detail string `json:"detail"`
}

func (e *Error) Error() string { return string(e.Reason) + ": " + e.Detail }

// Errorf returns an [*Error] for this reason.
func (r Reason) Errorf(format string, args ...any) error {
	return &Error{r, fmt.Sprintf(format, args...)}
}

// Encode returns the JSON of one of the model's values.
func Encode(v any) []byte {
	data, err := json.Marshal(v, jsontext.AllowInvalidUTF8(true), json.Deterministic(true))
	if err != nil {
		panic(err) // they hold nothing that JSON cannot
	}
	return data
}
