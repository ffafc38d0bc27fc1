package executor

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/mcpmesh/mcpmesh/federation/agent"
)

// A transcript makes an outcome of a program's standard output.
type transcript struct {
	host    agent.Host
	dir     string
	partial []byte // a line that has not ended
	plain   []byte
	outcome agent.Outcome
}

// A directive is a line that is not part of the result.
type directive struct {
	Verb string `json:"mcpmesh"`
	Text string `json:"text"`
}

var directiveStart = regexp.MustCompile(`^\s*\{.*"mcpmesh"\s*:`)

func (t *transcript) take(b []byte) error {
	for line := range bytes.Lines(b) {
		t.partial = append(t.partial, line...)
		if line[len(line)-1] == '\n' {
			if err := t.endLine(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (t *transcript) endLine() error {
	line := t.partial
	t.partial = t.partial[:0]
	var d directive
	if bytes.Contains(line, []byte(`"mcpmesh"`)) && directiveStart.Match(line) {
		// What only mentions the word is part of the result.
		if err := json.Unmarshal(line, &d); err != nil && bytes.HasPrefix(line, []byte(`{"mcpmesh"`)) {
			return fmt.Errorf("the command printed a bad line, %.100q: %w", line, err)
		}
	}
	if d.Verb == "" {
		t.plain = append(t.plain, line...)
		return nil
	}
	return t.obey(d, line)
}

func (t *transcript) obey(d directive, line []byte) (err error) {
	o := &t.outcome
	texts := map[string]*string{"state": &o.State, "question": &o.Question, "propose": &o.Proposal, "infeasible": &o.Infeasible, "result": &o.Result}
	switch {
	case texts[d.Verb] != nil && d.Text == "" && d.Verb != "result":
		err = errors.New("it needs a text")
	case texts[d.Verb] != nil:
		*texts[d.Verb] = d.Text
	case d.Verb == "progress":
		t.host.Progress(d.Text)
	case d.Verb == "checkpoint":
		return t.host.Checkpoint(d.Text)
	case d.Verb == "data":
		var data agent.Data
		err = json.Unmarshal(line, &data)
		o.Data = append(o.Data, t.rooted(data)...)
	case d.Verb == "subtask":
		var q agent.Request
		err = json.Unmarshal(line, &q)
		q.Data = t.rooted(q.Data...)
		o.Requests = append(o.Requests, q)
	default:
		err = errors.New("it is none of progress, checkpoint, state, question, propose, infeasible, result, data and subtask")
	}
	if err != nil {
		return fmt.Errorf("the command printed a bad line, %.100q: %w", bytes.TrimSpace(line), err)
	}
	return nil
}

// rooted makes paths start where the program ran.
func (t *transcript) rooted(list ...agent.Data) []agent.Data {
	for i, d := range list {
		if d.Path != "" && !filepath.IsAbs(d.Path) {
			list[i].Path = filepath.Join(t.dir, d.Path)
		}
	}
	return list
}

func (t *transcript) end() (agent.Outcome, error) {
	err := t.endLine()
	if utf8.Valid(t.plain) {
		t.outcome.Result = cmp.Or(t.outcome.Result, strings.TrimRight(string(t.plain), "\r\n"))
	} else { // a result is text
		t.outcome.Data = append(t.outcome.Data, agent.Data{ID: "stdout", Format: "application/octet-stream", Text: string(t.plain)})
	}
	return t.outcome, err
}
