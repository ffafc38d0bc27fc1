package control

import (
	"context"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/home"
)

// The operations on agents and tasks.
const (
	FindAgents Op[AgentQuery, Agents] = "agents"
	SendTask   Op[TaskMessage, Task]  = "task-send"
	ShowTask   Op[string, Task]       = "task-show"
	WatchTask  Op[TaskWatch, Task]    = "task-watch"
	ListTasks  Op[int, Tasks]         = "task-list"
	SaveData   Op[TaskData, None]     = "task-save" // call it with [TaskData.Save]
)

// An AgentQuery selects agents. All that is set must match.
type AgentQuery struct {
	Name   string `json:"name,omitempty" jsonschema:"an agent's name, alias or address"`
	Skill  string `json:"skill,omitempty" jsonschema:"the name of one of its skills"`
	Tag    string `json:"tag,omitempty" jsonschema:"a tag of one of its skills"`
	Domain string `json:"domain,omitempty" jsonschema:"the domain that it serves"`
}

// Abilities returns what q wants of an agent.
func (q AgentQuery) Abilities() task.Abilities {
	list := func(s string) []string {
		if s == "" {
			return nil
		}
		return []string{s}
	}
	return task.Abilities{Skills: list(q.Skill), Tags: list(q.Tag), Domains: list(q.Domain)}
}

// Agents is the answer to an AgentQuery.
type Agents struct {
	Agents      []Agent  `json:"agents"`
	Unreachable []string `json:"unreachable"` // addresses that may match too
}

// An Agent is a profile, and where to find it.
type Agent struct {
	Address string `json:"address"`
	PeerID  string `json:"peer_id,omitempty"` // if the DHT has it
	task.Profile
}

// A TaskMessage is a message for an agent.
type TaskMessage struct {
	Agent   string // "" for that of a task which the node knows
	Message task.Message
	Files   map[string]string // absolute paths of its chunked data, by id
	Context []string          // ids of earlier tasks
}

// A TaskWatch asks for the events of a task after one.
type TaskWatch struct {
	ID    string
	After int
}

// TaskData names data of a task's result, and the new file to put it in.
type TaskData struct{ ID, Data, Path string }

// SaveTimeout bounds [SaveData], which may have a gigabyte to fetch.
const SaveTimeout = time.Hour

// Save performs [SaveData] on the node in dir.
func (d TaskData) Save(ctx context.Context, dir home.Dir) error {
	_, err := SaveData.callWithin(ctx, SaveTimeout, dir, d)
	return err
}

// Tasks lists tasks.
type Tasks struct {
	Tasks []Task `json:"tasks"`
}

// A Task is one that the node has published or received.
type Task struct {
	ID     string `json:"task_id"`
	Status string `json:"status"`
	Result string `json:"result"`

	Agent    string `json:"agent"`
	From     string `json:"from"`
	Role     string `json:"role"` // the node's: publisher or executor
	ParentID string `json:"parent_id,omitempty"`
	Awaiting string `json:"awaiting,omitempty"`
	Verdict  string `json:"verdict,omitempty"`
	Reason   string `json:"reason,omitempty"`
	Detail   string `json:"detail,omitempty"`
	Note     string `json:"note,omitempty"` // why the agent is not being heard

	Acknowledged bool      `json:"acknowledged"` // the agent has stored the last message
	Settled      bool      `json:"settled"`      // it has ended, or its publisher must speak
	Seq          int       `json:"seq"`
	CreatedAt    time.Time `json:"created_at"`
	UpdatedAt    time.Time `json:"updated_at"`

	Data     []Datum     `json:"data,omitempty"`
	Subtasks []string    `json:"subtasks,omitempty"`
	History  []TaskEvent `json:"history,omitempty"`
}

// A Datum describes data of a result.
type Datum struct {
	ID     string `json:"id"`
	Type   string `json:"type"`
	Format string `json:"format,omitempty"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

// A TaskEvent is one step in a task's history.
type TaskEvent struct {
	Seq     int       `json:"seq"`
	Time    time.Time `json:"time"`
	Kind    string    `json:"kind"`
	From    string    `json:"from"`
	Status  string    `json:"status"`
	Verdict string    `json:"verdict,omitempty"`
	Reason  string    `json:"reason,omitempty"`
	Text    string    `json:"text,omitempty"`
}
