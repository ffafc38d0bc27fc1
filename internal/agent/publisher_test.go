package agent

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

func pair(t testing.TB, keys string, do agent.ExecutorFunc) (laptop, lab *site, l *link) {
	lab, laptop = newSite(t, "lab").with("a", keys, do).start(), newSite(t, "laptop")
	l = laptop.reach(lab)
	return laptop.start(), lab, l
}

func slowly(_ context.Context, _ *agent.Task, h agent.Host) (agent.Outcome, error) {
	for i := range 3 {
		time.Sleep(30 * time.Second)
		h.Progress(fmt.Sprint(i))
	}
	return agent.Outcome{Result: "done"}, nil
}

// story returns all that has been said after the assignment.
func story(t control.Task) (all string) {
	for _, e := range t.History[1:] {
		all += e.Text
	}
	return all
}

func TestPublisherCatchesUp(t *testing.T) {
	bubble(t, func(t *testing.T) {
		laptop, lab, _ := pair(t, "", slowly)
		equal(t, must(laptop.publish("lab.a", "t", "x")).Acknowledged, true)
		time.Sleep(31 * time.Second)
		equal(t, must(laptop.desk().find("t")).Task.Detail, "0") // by the stream
		laptop.stop()
		time.Sleep(time.Hour)
		equal(t, story(laptop.start().copyOf("t")), "012done")
		lab.stop()
		laptop.restart()
		equal(t, must(laptop.desk().Show(t.Context(), "t")).Result, "done")
	})
}

func TestLostRepliesRepeatNothing(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs atomic.Int32
		laptop, _, l := pair(t, "", counted(&runs, func(_ context.Context, t *agent.Task, _ agent.Host) (agent.Outcome, error) {
			return agent.Outcome{Question: t.Reply + "?"}, nil
		}))
		l.lose.Store(3)
		sent := must(laptop.publish("lab.a", "t", "x"))
		equal(t, !sent.Acknowledged && strings.Contains(sent.Note, "still trying"), true)
		laptop.restart()
		equal(t, laptop.copyOf("t").Status, "blocked")
		l.lose.Store(3)
		must(laptop.desk().Send(t.Context(), control.TaskMessage{Message: task.Message{Type: task.Reply, ID: "t", Content: "r"}}))
		got := laptop.copyOf("t")
		equal(t, story(got)+got.Note, "?rr?")
		equal(t, runs.Load(), 2)
	})
}

func TestWhatCannotBeDeliveredFailsAtOnce(t *testing.T) {
	bubble(t, func(t *testing.T) {
		laptop, _, l := pair(t, "", echo)
		began := time.Now()
		for address, want := range map[string]string{"lab.b": "there is no agent lab.b", "Lab A": "not the address"} {
			if _, err := laptop.publish(address, "t", "x"); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", address, err, want)
			}
		}
		l.down.Store(true)
		if _, err := laptop.publish("lab.a", "t", "x"); !isRefusal(err, task.Undelivered) || time.Since(began) > 5*time.Second {
			t.Errorf("got %v after %v", err, time.Since(began))
		}
		l.down.Store(false)
		equal(t, laptop.copyOf("t").Status, "failed")
		must(laptop.publish("lab.a", "t", "x"))
		equal(t, laptop.copyOf("t").Result, "x")
		_, err := laptop.publish("lab.a", "t", "y")
		equal(t, isRefusal(err, task.IDConflict), true)
	})
}

func TestCancellationOvertakesItsTask(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "", echo).start()
		lab.send(alice, task.Cancel, task.Message{Preempt: true})
		lab.assign("t", "x").refused(t, task.IllegalState)
	})
}

func delegating(to string) agent.ExecutorFunc {
	return func(_ context.Context, t *agent.Task, _ agent.Host) (agent.Outcome, error) {
		if s, ok := t.Subtasks["s"]; ok {
			return agent.Outcome{Result: s.Status + " " + s.Result + s.Detail}, nil
		}
		return agent.Outcome{Requests: []agent.Request{{Name: "s", Agent: to, Text: t.Description}}}, nil
	}
}

func TestSubtasksAreCancelledWithTheirParent(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var leaf atomic.Pointer[agent.Task]
		far := newSite(t, "far").with("b", "delegates: [c]", delegating("c")).with("c", "", func(ctx context.Context, t *agent.Task, h agent.Host) (agent.Outcome, error) {
			leaf.Store(t)
			return hang(ctx, t, h)
		}).start()
		lab := newSite(t, "lab").with("a", "delegates: [far]", delegating("far.b"))
		l := lab.reach(far)
		lab.start().begin("t")
		lab.send(alice, task.Assign, task.Message{ID: "linked", ParentID: "t", Content: describing("y"), Async: true})
		children := lab.copyOf("t").Subtasks
		equal(t, len(children), 2)
		equal(t, leaf.Load().History[0].Kind, "context")

		// Neither a broken link nor a restart loses the cancellation.
		l.down.Store(true)
		lab.send(alice, task.Cancel, task.Message{})
		lab.restart()
		l.down.Store(false)
		for _, id := range children {
			equal(t, lab.copyOf(id).Status, "cancelled")
		}
		for _, got := range must(far.desk().List(t.Context(), 10)).Tasks {
			equal(t, got.Status, "cancelled")
		}
		equal(t, far.copyOf(leaf.Load().ID).ParentID, leaf.Load().ParentID)
		equal(t, len(must(far.desk().List(t.Context(), 10)).Tasks), 4)
	})
}

func TestSubtaskOutlivesARestartAndRunsOnce(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs atomic.Int32
		far := newSite(t, "far").with("b", "", counted(&runs, slowly)).start()
		lab := newSite(t, "lab").with("a", "delegates: [far.b]", delegating("far.b"))
		lab.reach(far)
		lab.start().begin("t")
		synctest.Wait()
		lab.restart()
		time.Sleep(time.Hour)
		lab.query("t").is(t, task.Finished, "", "finished done")
		equal(t, runs.Load(), 1)

		far.stop()
		lab.begin("u")
		time.Sleep(time.Hour)
		lab.query("u").is(t, task.Finished, "", "failed undelivered")
	})
}

func TestEndlessDelegation(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "delegates: [a], concurrency: 1", delegating("a")).start()
		lab.assign("t", "x").is(t, task.Finished, "", "nest at most 8 deep")
	})
}

func TestWebhook(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var (
			up    atomic.Bool
			mu    sync.Mutex
			heard []string
		)
		lab := newSite(t, "lab").with("a", "webhooks: ['http://hooks.test/in']", curious)
		lab.web = func(w http.ResponseWriter, r *http.Request) {
			var n task.Notification
			if check(json.NewDecoder(r.Body).Decode(&n)); !up.Load() {
				w.WriteHeader(http.StatusBadGateway)
				return
			}
			mu.Lock()
			defer mu.Unlock()
			heard = append(heard, fmt.Sprint(n.Event.Seq, strings.Repeat("?", len(n.Required))))
		}
		all := func() string {
			time.Sleep(time.Minute)
			mu.Lock()
			defer mu.Unlock()
			return strings.Join(heard, " ")
		}
		to := func(url string) task.Message {
			return task.Message{Content: describing("x"), Subscription: &task.Subscription{URL: url}}
		}
		lab.start().send(alice, task.Assign, to("http://hooks.test/out")).refused(t, task.NotAllowed)
		lab.send(alice, task.Assign, to("http://hooks.test/in"))
		synctest.Wait()
		lab.send(alice, task.Reply, task.Message{Content: "r"}).is(t, task.Finished, "", "")
		lab.restart()
		up.Store(true)
		equal(t, all(), "1 2 3? 4 5 6")

		again := to("http://hooks.test/in/2")
		again.After = new(4)
		lab.restart()
		lab.send(alice, task.Subscribe, again)
		equal(t, all(), "1 2 3? 4 5 6 5 6")
		equal(t, len(must(lab.desk().Store.OpenTasks())), 0)
	})
}

func TestNotifyAnotherAgent(t *testing.T) {
	bubble(t, func(t *testing.T) {
		far := newSite(t, "far").with("b", "", echo).start()
		lab := newSite(t, "lab").with("a", "delegates: [far.b]", echo)
		l := lab.reach(far)
		to := func(tool string) task.Message {
			return task.Message{Content: describing("x"), Subscription: &task.Subscription{Protocol: task.ByTool, URL: tool}}
		}
		lab.start().send(alice, task.Assign, to("far.b.task_cancel")).refused(t, task.NotAllowed)
		lab.send(alice, task.Assign, to("far.b.task_notify"))
		lab.copyOf("t")
		equal(t, len(l.traffic), 3)
		equal(t, string(l.traffic[2].answer), "{}")
	})
}

func TestStream(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "", slowly).start()
		lab.assign("t", "x").is(t, task.Processing, "", "0") // with no way to report progress, it returns in time

		var heard []string
		req := request(alice, mcp.MethodCallTool, `{"name":"a.task_subscribe","arguments":{"task-id":"t","after":2}}`)
		req.Meta = req.Meta.WithText("progressToken", "p")
		req.Client = mcp.NotifyFunc(func(_ context.Context, m *jsonrpc.Message) {
			heard = append(heard, m.Params.Text("message")+string(m.Meta.Object(metaNotification).Object("event").Get("seq")))
		})
		equal(t, must(lab.serve(req)).Object("structuredContent").Text("result"), "done")
		equal(t, strings.Join(heard, ", "), "progress: 03, progress: 14, processing, progress: 25, result: done6")
	})
}

func TestSubtaskOfACancelledParentGivesUpItsPlace(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "concurrency: 1", echo).start()
		lab.send(alice, task.Cancel, task.Message{ID: "parent", Preempt: true})
		lab.send(alice, task.Assign, task.Message{ParentID: "parent", Content: describing("x")}).is(t, task.Cancelled, "", "its parent")
		lab.assign("u", "x").is(t, task.Finished, "", "x")
	})
}

// A holdAll stands for a gate at which nobody approves anything, once it is on.
type holdAll struct {
	*link
	on *atomic.Bool
}

func (g holdAll) Serve(ctx context.Context, req *mcp.Request) (*jsonrpc.Message, error) {
	if req.Params.Text("name") != "a.task_assign" || !g.on.Swap(true) {
		return g.link.Serve(ctx, req)
	}
	const notice = `{"content":[{"type":"text","text":"held"}],"isError":true,"_meta":{%q:{"status":"confirmation_required","id":"1","expires_at":%q}}}`
	return req.Reply(fmt.Appendf(nil, notice, mcp.MetaConfirmation, time.Now().Truncate(time.Minute).Add(time.Minute).Format(time.RFC3339))), nil
}

func TestAssignmentHeldAtAGate(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab, laptop := newSite(t, "lab").with("a", "", echo).start(), newSite(t, "laptop")
		l := laptop.reach(lab)
		laptop.mounts["lab"] = holdAll{l, new(atomic.Bool)}
		l.lose.Store(1) // the answer to one that was let through, whose repeat is then held
		must(laptop.start().publish("lab.a", "ran", "x"))
		equal(t, must(laptop.publish("lab.a", "never", "x")).Note, "held")
		time.Sleep(time.Hour)
		equal(t, laptop.copyOf("ran").Result, "x")
		equal(t, laptop.copyOf("never").Detail, "nobody approved lab.a.task_assign in time")
	})
}

// A sub-task that has never reached its agent may be given to another.
func TestSecondChoiceMustBeADelegateToo(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs atomic.Int32
		lab := newSite(t, "lab").with("b", "", counted(&runs, echo)).with("a", "delegates: [gone]",
			func(_ context.Context, t *agent.Task, _ agent.Host) (agent.Outcome, error) {
				if t.State == "b" {
					return agent.Outcome{}, nil
				}
				to := map[string]string{"": "gone", "gone": "b"}[t.State]
				return agent.Outcome{State: to, Requests: []agent.Request{{Name: "s", Agent: to, Text: "x"}}}, nil
			}).start()
		lab.begin("t")
		time.Sleep(time.Hour)
		lab.query("t").is(t, task.Failed, task.NotAllowed, "delegates")
		equal(t, runs.Load(), 0)
	})
}

func TestLateCancellationKeepsTheResult(t *testing.T) {
	bubble(t, func(t *testing.T) {
		laptop, _, l := pair(t, "", echo)
		l.lose.Store(1)
		equal(t, must(laptop.publish("lab.a", "t", "x")).Acknowledged, false)
		synctest.Wait()
		_, err := laptop.desk().Send(t.Context(), control.TaskMessage{Message: task.Message{Type: task.Cancel, ID: "t"}})
		equal(t, isRefusal(err, task.IllegalState), true)
		got := laptop.copyOf("t")
		equal(t, got.Status+" "+got.Result, "finished x")
	})
}

func TestDeadWebhookIsOwedOnlySoMuch(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var up atomic.Bool
		lab := newSite(t, "lab").with("a", "concurrency: 1, queue: 2, webhooks: ['http://hooks.test']", echo)
		lab.web = func(w http.ResponseWriter, _ *http.Request) {
			if !up.Load() {
				w.WriteHeader(http.StatusBadGateway)
			}
		}
		hookedAs := func(c *mcp.Caller, kind task.Type, id string) answer {
			synctest.Wait()
			return lab.send(c, kind, task.Message{ID: id, Content: describing("x"), Subscription: &task.Subscription{URL: "http://hooks.test"}})
		}
		hooked := func(kind task.Type, id string) answer { return hookedAs(alice, kind, id) }
		lab.start()
		hooked(task.Assign, "1").is(t, task.Created, "", "")
		hooked(task.Assign, "2").is(t, task.Created, "", "")
		hooked(task.Assign, "3").refused(t, task.QueueFull) // past her share
		hookedAs(bob, task.Assign, "b1").is(t, task.Created, "", "")
		hookedAs(bob, task.Assign, "b2").refused(t, task.QueueFull) // past the whole
		lab.restart()
		lab.assign("3", "x").is(t, task.Finished, "", "")
		hooked(task.Subscribe, "3").refused(t, task.QueueFull)
		hooked(task.Assign, "3").is(t, task.Finished, "", "")    // a repeat adds nothing
		hooked(task.Subscribe, "2").is(t, task.Finished, "", "") // nor does a replacement
		up.Store(true)
		time.Sleep(time.Minute)
		hooked(task.Assign, "4").is(t, task.Created, "", "")
	})
}
