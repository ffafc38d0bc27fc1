package agent

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
)

const recordVersion = 1

// A record is all that is stored of a task, but for its events and its files. One
// that the book has handed out is never modified, nor is anything that it points to.
type record struct {
	Version int
	Key     string
	Parent  string `json:",omitzero"` // a Key
	Task    task.Task
	Keep    int64 // seconds, once it has ended

	Assignment  string `json:",omitzero"` // its digest, once there has been one
	LastMessage string `json:",omitzero"` // the id of the last that was acted on

	// Of a task that an agent here has received.
	Agent, Party         string          `json:",omitzero"`
	Principal            string          `json:",omitzero"` // whose share of the queue it takes; "" for the owner, who has all
	Brief                *task.Message   `json:",omitzero"`
	Arrived              []string        `json:",omitzero"` // data whose last chunk has come
	Turns, Rounds, Notes int             `json:",omitzero"`
	State, Reply         string          `json:",omitzero"`
	Safe, Resumed        bool            `json:",omitzero"`
	Requests             []agent.Request `json:",omitzero"` // not yet posted
	Hook                 *hook           `json:",omitzero"`

	// Of a task that this node has published.
	Origin   string            `json:",omitzero"` // on whose behalf
	Name     string            `json:",omitzero"` // among its parent's sub-tasks
	Outgoing *outgoing         `json:",omitzero"`
	Files    map[string]string `json:",omitzero"` // paths of chunked data, by id
	Known    int               `json:",omitzero"` // how many events the agent has, at least
	Refusal  *task.Error       `json:",omitzero"` // of the last message
	Trouble  string            `json:",omitzero"` // why the agent is not being heard

	events     []task.Event  // to be stored with it
	superseded chan struct{} // closed when there is a newer record
}

// keyOf gives each party to each agent ids of its own, so that none can take or
// probe another's.
func keyOf(agent, party, id string) string { return agent + "/" + party + "/" + id }

func publishedKey(id string) string { return keyOf("", "", id) }

func (r *record) exists() bool    { return r.Version != 0 }
func (r *record) published() bool { return r.Agent == "" }

// active reports whether the task counts against a queue.
func (r *record) active() bool { return r.exists() && !r.Task.Status.Final() }

// open reports whether anything remains to be done about the task.
func (r *record) open() bool { return r.active() || r.Outgoing != nil || r.owesNotice() }

func (r *record) owesNotice() bool { return r.Hook != nil && r.Hook.Delivered < r.Task.Seq }

// due reports whether the task is waiting for its executor to be free.
func (r *record) due() bool {
	return r.Task.Awaiting == task.AwaitTurn || r.Task.Awaiting == task.AwaitVerdict
}

// running reports whether a turn has begun and not ended.
func (r *record) running() bool {
	return r.Task.Status == task.Processing || r.Task.Awaiting == task.AwaitApproval
}

// settled reports whether the task has ended or its publisher must speak, as far
// as any message already sent goes.
func (r *record) settled() bool {
	return r.Outgoing == nil && r.Task.Settled() && (r.Task.Seq >= r.Known || r.Task.Status.Final())
}

// add makes e, which is the agent's unless it says otherwise, the next event.
func (r *record) add(e task.Event) error {
	e.Seq, e.Time, e.From = r.Task.Seq+1, time.Now().UTC().Truncate(time.Millisecond), cmp.Or(e.From, r.Task.To)
	return r.apply(e)
}

func (r *record) apply(e task.Event) error {
	if err := r.Task.Apply(e); err != nil {
		return err
	}
	r.events = append(r.events, e)
	if e.Status.Final() {
		r.Brief, r.State, r.Reply, r.Requests, r.Files = nil, "", "", nil, nil
	}
	return nil
}

func (r *record) fail(cause error) error {
	e := asError(cause, task.ExecutorFailed)
	return r.add(task.Event{Kind: task.KindFailed, Status: task.Failed, Reason: e.Reason, Content: clip(e.Detail, maxNote)})
}

// asError returns the [*task.Error] in err, or else makes one.
func asError(err error, otherwise task.Reason) *task.Error {
	if e, ok := errors.AsType[*task.Error](err); ok {
		return e
	}
	return &task.Error{Reason: otherwise, Detail: err.Error()}
}

func clip(s string, n int) string {
	if len(s) <= n {
		return s
	}
	return strings.ToValidUTF8(s[:n], "") + "…"
}

func digest(parts ...any) string {
	sum := sha256.Sum256(task.Encode(parts))
	return hex.EncodeToString(sum[:16])
}

// digestOf tells an assignment that is repeated from another with the same id.
func digestOf(m *task.Message) string {
	return digest(m.Content, m.Skill, m.Expected, m.Terms, m.Data, m.MainData, m.Review)
}
