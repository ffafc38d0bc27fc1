// Package executor has the executors that a configuration can name: a command, a
// tool and a model. They use no more of the node than any [agent.Executor] can.
package executor

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/child"
)

const (
	maxOutput = 4 << 20 // bytes, on each of stdout and stderr
	lastWords = 1 << 10 // bytes of stderr that explain a failure
)

// A Command runs a program for each turn, with the task on its standard input.
// docs/agents.md has the lines that it may print.
type Command child.Command

// Execute implements [agent.Executor].
func (c Command) Execute(ctx context.Context, t *agent.Task, host agent.Host) (agent.Outcome, error) {
	input, err := json.Marshal(t)
	if err != nil {
		return agent.Outcome{}, err
	}
	ctx, abort := context.WithCancelCause(ctx)
	defer abort(nil)
	var (
		out    = transcript{host: host, dir: c.Dir}
		stderr []byte
	)
	err = child.Run(ctx, child.Command(c), append(input, '\n'),
		&meter{name: "output", abort: abort, take: out.take},
		&meter{name: "error output", abort: abort, take: func(b []byte) error {
			stderr = append(stderr, b...)
			stderr = stderr[max(0, len(stderr)-lastWords):]
			return nil
		}})
	if cause := context.Cause(ctx); cause != nil {
		return agent.Outcome{}, cause
	}
	if err != nil {
		return agent.Outcome{}, errors.New(strings.TrimSuffix(fmt.Sprintf("%v: %s", err, bytes.TrimSpace(stderr)), ": "))
	}
	return out.end()
}

// A meter passes on a program's output, and ends the program if there is too much.
type meter struct {
	name  string
	take  func([]byte) error
	abort context.CancelCauseFunc
	size  int
}

func (m *meter) Write(b []byte) (int, error) {
	var err error
	if m.size += len(b); m.size > maxOutput {
		err = task.OverLimit.Errorf("the command's %s is over %d MiB", m.name, maxOutput>>20)
	} else {
		err = m.take(b)
	}
	if err != nil {
		m.abort(err)
	}
	return len(b), err
}
