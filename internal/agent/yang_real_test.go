//go:build real

package agent

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// yanglint validates the members of one of the module's nodes, as data of a type.
func yanglint(t *testing.T, kind, node string, members []byte) error {
	t.Helper()
	path := filepath.Join(t.TempDir(), "instance.json")
	check(os.WriteFile(path, fmt.Appendf(nil, `{"mcpmesh-agent:%s":%s}`, node, members), 0o600))
	out, err := exec.Command(must(exec.LookPath("yanglint")), "-t", kind, "../../specs/mcpmesh-agent.yang", path).CombinedOutput()
	if err != nil || len(out) > 0 {
		return fmt.Errorf("%s %s: %.600s\n%s", kind, node, members, out)
	}
	return nil
}

func TestRealYANGVectors(t *testing.T) {
	t.Parallel()
	var vectors struct {
		Messages []struct {
			Name, Tool           string
			Arguments, Canonical json.RawMessage
			BeyondYANG           bool `json:"beyond_yang"`
		}
	}
	check(json.Unmarshal(must(os.ReadFile("../../testvectors/tasks.json")), &vectors))
	for _, c := range vectors.Messages {
		if c.Canonical != nil {
			if err := yanglint(t, "rpc", c.Tool, c.Canonical); err != nil {
				t.Errorf("%s: %v", c.Name, err)
			}
		} else if err := yanglint(t, "rpc", c.Tool, c.Arguments); (err == nil) != c.BeyondYANG {
			t.Errorf("%s: beyond_yang is %t, and the module says: %v", c.Name, c.BeyondYANG, err)
		}
	}
}

// Every message that passes between two nodes, with each tool used, is valid.
func TestRealYANGTraffic(t *testing.T) {
	t.Parallel()
	var (
		traffic       []exchange
		notifications [][]byte
		profile       string
	)
	fakeclock.Test(t, func(t *testing.T) {
		laptop, lab, l := pair(t, `alias: b, type: c, version: 1.2.3-rc.1, domain: d, management_object: e, location: f, negotiate: [feasibility, fulfillment],
			skills: [{name: s, description: d, tags: [t], examples: [e], input_modes: [text], output_modes: [text]}], webhooks: ['http://hooks.test']`,
			func(ctx context.Context, t *agent.Task, h agent.Host) (agent.Outcome, error) {
				if h.Progress("on"); t.Feasibility {
					return agent.Outcome{Proposal: "less"}, nil
				}
				o, err := curious(ctx, t, h)
				o.Data = t.Data
				return o, err
			})
		lab.web = func(_ http.ResponseWriter, r *http.Request) {
			notifications = append(notifications, must(io.ReadAll(r.Body)))
		}
		file, d := filepath.Join(laptop.dir, "in"), task.Data{ID: "d"}
		check(os.WriteFile(file, []byte(strings.Repeat("x", task.MaxInline+1)), 0o600))
		check(d.Attach(file))
		send := func(s control.TaskMessage) {
			_, _ = laptop.desk().Send(t.Context(), s) // refusals are traffic too
			laptop.copyOf(s.Message.ID)
			must(laptop.desk().Show(t.Context(), s.Message.ID))
		}
		send(control.TaskMessage{Agent: "lab.a", Message: task.Message{Type: task.Feasibility, ID: "t", Content: describing("x")}})
		send(control.TaskMessage{Agent: "lab.a", Files: map[string]string{"d": file}, Message: task.Message{
			Type: task.Assign, ID: "t", Content: describing("x"), Review: true, Data: []task.Data{d}, Subscription: &task.Subscription{URL: "http://hooks.test"},
		}})
		for _, m := range []task.Message{{Type: task.Fulfillment, Decision: task.Accept}, {Type: task.Reply, Content: "r"}, {Type: task.Fulfillment, Decision: task.Accept}} {
			m.ID = "t"
			send(control.TaskMessage{Message: m})
		}
		must(laptop.desk().Save(t.Context(), control.TaskData{ID: "t", Data: "d", Path: file + "2"}))
		send(control.TaskMessage{Agent: "lab.a", Context: []string{"t"}, Message: task.Message{Type: task.Assign, ID: "u", ParentID: "t", Content: describing("x")}})
		send(control.TaskMessage{Message: task.Message{Type: task.Cancel, ID: "u"}})
		must(laptop.desk().Find(t.Context(), control.AgentQuery{Skill: "s", Tag: "none"}, nil))
		must(laptop.desk().call(t.Context(), call{tool: "lab.a.task_notify", arguments: notifications[0]}))
		read := must(lab.serve(request(alice, mcp.MethodRead, `{"uri":"agent://lab/a"}`)))
		traffic, profile = l.traffic, jsonrpc.Members(jsonrpc.Elements(read.Get("contents"))[0]).Text("text")
	})
	failures, tools := []error{yanglint(t, "data", "agent", []byte(profile))}, make(map[string]bool)
	for _, x := range traffic {
		tools[x.tool] = true
		failures = append(failures, yanglint(t, "rpc", x.tool, x.arguments), yanglint(t, "reply", x.tool, x.answer))
	}
	for _, n := range notifications {
		failures = append(failures, yanglint(t, "notif", "condition-notifications", n))
	}
	for _, err := range failures {
		if err != nil {
			t.Error(err)
		}
	}
	equal(t, len(tools), len(definitions))
}
