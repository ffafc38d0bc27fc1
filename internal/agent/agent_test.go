package agent

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

func TestExecutorGetsTheWholeMessage(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var got *agent.Task
		lab := newSite(t, "lab").with("a", "skills: [{name: retune}]", func(_ context.Context, t *agent.Task, _ agent.Host) (agent.Outcome, error) {
			got = t
			return agent.Outcome{Result: string(must(os.ReadFile(t.Data[1].Path)))}, nil
		}).start()
		content, now := task.Sections{Target: "cell", Description: "do", Environment: "rain"}.String(), time.Now()
		lab.send(alice, task.Assign, task.Message{
			From: "bob", Skill: "retune", Content: content, Expected: "dB", Terms: []task.Term{{Term: "do", Explanation: "retune"}}, MainData: "main",
			Data:    []task.Data{{ID: "pic", Type: "image", Data: "aGk=", Encoding: "base64"}, {ID: "main", Type: "text", Data: "alarm"}},
			Context: []task.Exchange{{ID: "1", From: "x", To: "y", Request: task.Utterance{Content: "q", Time: now}, Response: &task.Utterance{Content: "r", Time: now}}},
		}).is(t, task.Finished, "", "hi")
		want := &agent.Task{
			ID: "t", From: "alice", Skill: "retune", Content: content, Target: "cell", Description: "do", Environment: "rain", Expected: "dB",
			Terms: map[string]string{"do": "retune"}, Data: []agent.Data{{ID: "main", Type: "text", Text: "alarm"}, {ID: "pic", Type: "image"}},
			History: []agent.Remark{{Time: now, From: "x", Kind: "context", Text: "q"}, {Time: now, From: "y", Kind: "context", Text: "r"}, {Time: now, From: "alice", Kind: "assigned", Text: content}},
		}
		if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(agent.Data{}, "Path")); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
		lab.query("t").went(t, "assigned started result")
		if _, err := os.Stat(got.Data[0].Path); err == nil {
			t.Error("the task's data has outlived it")
		}
		lab.send(alice, task.Assign, task.Message{ID: "u", Skill: "fly", Content: content}).refused(t, task.NotSupported)
	})
}

func TestAnIDRunsOnce(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs atomic.Int32
		lab := newSite(t, "lab").with("a", "", counted(&runs, echo)).start()
		for range 8 {
			go lab.assign("t", "once")
		}
		synctest.Wait()
		lab.restart()
		lab.assign("t", "once").is(t, task.Finished, "", "once")
		lab.assign("t", "other").refused(t, task.IDConflict)
		equal(t, runs.Load(), 1)
	})
}

func TestOnlyPartiesSeeATask(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "", curious).start()
		equal(t, lab.assign("t", "secret").From, "alice")
		behind := *alice
		behind.Origin = "someone else"
		for _, c := range []*mcp.Caller{bob, &behind, callerFor("a/x")} {
			for _, kind := range []task.Type{task.Query, task.Subscribe, task.Cancel, task.Reply, task.Fulfillment, task.GetData, task.PutData} {
				lab.send(c, kind, task.Message{From: "alice", Content: "x", Decision: task.Accept, Data: []task.Data{{ID: "d", Type: "text"}}}).refused(t, task.UnknownTask)
			}
		}
		// Nor can another take its id from it.
		lab.send(bob, task.Cancel, task.Message{Preempt: true}).is(t, task.Cancelled, "", "")
		lab.query("t").is(t, task.Blocked, "", "Which?")

		owner := callerFor("")
		lab.send(owner, task.Reply, task.Message{Content: "x"}).refused(t, task.UnknownTask)
		lab.send(owner, task.Cancel, task.Message{})
		equal(t, lab.query("t").is(t, task.Cancelled, "", "").History[3].From, "lab")
	})
}

func TestQuestionOutlivesARestart(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "concurrency: 1", curious).start()
		lab.assign("t", "x").is(t, task.Blocked, "", "Which?")
		lab.assign("u", "x").is(t, task.Blocked, "", "Which?") // so the first holds no place
		lab.restart()
		lab.send(alice, task.Fulfillment, task.Message{Decision: task.Accept}).refused(t, task.IllegalState)
		for range 2 {
			lab.send(alice, task.Reply, task.Message{MessageID: "m", Content: "that"}).is(t, task.Finished, "", "asked, told that")
		}
		lab.send(alice, task.Reply, task.Message{Content: "again"}).refused(t, task.IllegalState)
		lab.send(alice, task.Cancel, task.Message{}).refused(t, task.IllegalState)
		lab.query("t").went(t, "assigned started question reply started result")

		time.Sleep(24 * time.Hour)
		lab.query("u").is(t, task.Failed, task.NoAnswer, "no input")
	})
}

func haggle(_ context.Context, t *agent.Task, _ agent.Host) (agent.Outcome, error) {
	switch {
	case t.Feasibility && t.Description == "8h":
		return agent.Outcome{Proposal: "4h"}, nil
	case t.Feasibility && t.Description != "4h":
		return agent.Outcome{Infeasible: "never"}, nil
	}
	return agent.Outcome{Result: t.Description + t.Reply}, nil
}

func TestNegotiation(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "negotiate: [feasibility, fulfillment], rounds: 3", haggle).start()
		inquire := func(id, text string) answer {
			return lab.send(alice, task.Feasibility, task.Message{ID: id, Content: describing(text)})
		}
		reject := func(id, text string) answer {
			return lab.send(alice, task.Fulfillment, task.Message{ID: id, Decision: task.Reject, Content: text})
		}
		review := func(id string) answer {
			return lab.send(alice, task.Assign, task.Message{ID: id, Content: describing("4h"), Review: true})
		}
		equal(t, inquire("t", "9h").is(t, task.Created, "", "never").Verdict, task.Infeasible)
		equal(t, inquire("t", "8h").is(t, task.Created, "", "4h").Verdict, task.CounterProposal)
		equal(t, inquire("t", "4h").Verdict, task.Feasible)
		review("t").is(t, task.Blocked, "", "4h")
		inquire("t", "4h").refused(t, task.IllegalState)
		reject("t", " at night").is(t, task.Blocked, "", "4h at night")
		lab.send(alice, task.Fulfillment, task.Message{Decision: task.Accept}).is(t, task.Finished, "", "4h at night")
		lab.query("t").went(t, "inquiry verdict inquiry verdict inquiry verdict assigned started proposal rejected started proposal accepted")

		review("no")
		equal(t, reject("no", "").is(t, task.Failed, task.Rejected, "").Result, "")

		review("picky")
		for range 3 {
			inquire("endless", "8h").is(t, task.Created, "", "")
			reject("picky", "better")
		}
		inquire("endless", "8h").is(t, task.Failed, task.NoAgreement, "3 rounds")
		equal(t, len(lab.query("picky").is(t, task.Failed, task.NoAgreement, "3 rounds").History), 11)
	})
}

// An executor that knows nothing of negotiation would take an inquiry for a task.
func TestNoNegotiationUnlessDeclared(t *testing.T) {
	bubble(t, func(t *testing.T) {
		var runs atomic.Int32
		lab := newSite(t, "lab").with("a", "", counted(&runs, echo)).start()
		lab.send(alice, task.Feasibility, task.Message{Content: describing("x")}).refused(t, task.NotSupported)
		lab.send(alice, task.Assign, task.Message{Content: describing("x"), Review: true}).refused(t, task.NotSupported)
		lab.query("t").refused(t, task.UnknownTask)
		equal(t, runs.Load(), 0)
	})
}

func TestQueue(t *testing.T) {
	bubble(t, func(t *testing.T) {
		started, finish := make(chan string, 8), make(chan struct{})
		lab := newSite(t, "lab").with("a", "concurrency: 2, queue: 3", func(_ context.Context, t *agent.Task, _ agent.Host) (agent.Outcome, error) {
			started <- t.ID
			<-finish
			return agent.Outcome{}, nil
		}).start()
		owner := callerFor("") // who may fill it
		for i := range 5 {
			lab.beginAs(owner, fmt.Sprint(i)).is(t, task.Created, "", "")
			synctest.Wait()
		}
		lab.beginAs(owner, "5").refused(t, task.QueueFull)
		lab.beginAs(alice, "5").refused(t, task.QueueFull)
		equal(t, len(started), 2)
		lab.send(owner, task.Cancel, task.Message{ID: "3"})
		lab.beginAs(owner, "5").is(t, task.Created, "", "")
		for _, want := range []string{"0", "1", "2", "4", "5"} {
			equal(t, <-started, want)
			finish <- struct{}{}
			synctest.Wait()
		}
		lab.send(owner, task.Query, task.Message{ID: "3", After: new(0)}).went(t, "assigned cancelled")
	})
}

func TestGreedyCallerLeavesRoomInTheQueue(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "concurrency: 1, queue: 4", curious).start()
		for i := range 3 {
			lab.assign(fmt.Sprint(i), "x").is(t, task.Blocked, "", "")
		}
		lab.begin("3").refused(t, task.QueueFull)

		// Neither a restart nor another client's name gives it more.
		lab.restart()
		behind := *alice
		behind.Origin = "someone else"
		lab.beginAs(&behind, "3").refused(t, task.QueueFull)
		lab.beginAs(bob, "3").is(t, task.Created, "", "")

		lab.send(alice, task.Cancel, task.Message{ID: "0"})
		lab.begin("3").is(t, task.Created, "", "")
	})
}

func TestBadExecutors(t *testing.T) {
	outcome := func(o agent.Outcome, err error) agent.ExecutorFunc {
		return func(context.Context, *agent.Task, agent.Host) (agent.Outcome, error) { return o, err }
	}
	for name, c := range map[string]struct {
		do     agent.ExecutorFunc
		reason task.Reason
		text   string
	}{
		"hangs":            {hang, task.TimedOut, "within 10s"},
		"fails":            {outcome(agent.Outcome{}, errors.New("no power")), task.ExecutorFailed, "no power"},
		"panics":           {func(context.Context, *agent.Task, agent.Host) (agent.Outcome, error) { panic("oops") }, task.ExecutorFailed, "oops"},
		"exits":            {func(context.Context, *agent.Task, agent.Host) (o agent.Outcome, _ error) { runtime.Goexit(); return }, task.ExecutorFailed, "without returning"},
		"says too much":    {outcome(agent.Outcome{Result: strings.Repeat("x", maxText+1)}, nil), task.OverLimit, "as data"},
		"gives no file":    {outcome(agent.Outcome{Data: []agent.Data{{ID: "d", Path: "missing"}}}, nil), task.ExecutorFailed, "not that of a file"},
		"gives a bad id":   {outcome(agent.Outcome{Data: []agent.Data{{ID: "../d"}}}, nil), task.ExecutorFailed, "data-params/id"},
		"names no request": {outcome(agent.Outcome{Requests: []agent.Request{{}}}, nil), task.ExecutorFailed, "a name of its own"},
		"overreaches":      {outcome(agent.Outcome{Requests: []agent.Request{{Name: "n", Agent: "b", Text: "x"}}}, nil), task.NotAllowed, "delegates"},
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, func(t *testing.T) {
				lab := newSite(t, "lab").with("a", "timeout: 10s", c.do).start()
				lab.assign("t", "x").is(t, task.Failed, c.reason, c.text)
				equal(t, lab.query("t").History[1].Kind, task.KindStarted)
			})
		})
	}
}

func TestExecutorThatIgnoresItsContextKeepsItsPlace(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "timeout: 10s, concurrency: 1", func(_ context.Context, t *agent.Task, h agent.Host) (agent.Outcome, error) {
			if t.ID == "t" {
				time.Sleep(time.Hour)
				h.Progress("late")
			}
			return agent.Outcome{}, nil
		}).start()
		lab.assign("t", "x").is(t, task.Failed, task.TimedOut, "")
		lab.assign("u", "x").is(t, task.Created, "", "")
		time.Sleep(time.Hour)
		lab.query("u").is(t, task.Finished, "", "")
		lab.query("t").went(t, "assigned started failed")
	})
}

func TestProgressIsBounded(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "", func(_ context.Context, _ *agent.Task, h agent.Host) (agent.Outcome, error) {
			for range 2 * maxNotes {
				h.Progress("on")
			}
			return agent.Outcome{}, nil
		}).start()
		equal(t, lab.assign("t", "x").is(t, task.Finished, "", "").Seq, maxNotes+3)
	})
}

func TestInterruptedTurn(t *testing.T) {
	for name, c := range map[string]struct{ keys, checkpoint, went string }{
		"not safe":     {"", "", "assigned started interrupted"},
		"resumable":    {"resumable: true", "", "assigned started interrupted started result"},
		"checkpointed": {"", "half", "assigned started interrupted started result"},
	} {
		t.Run(name, func(t *testing.T) {
			bubble(t, func(t *testing.T) {
				lab := newSite(t, "lab").with("a", "concurrency: 1, "+c.keys, func(ctx context.Context, t *agent.Task, h agent.Host) (agent.Outcome, error) {
					if t.Resumed || t.ID == "queued" {
						return agent.Outcome{Result: t.State}, nil
					} else if c.checkpoint != "" {
						check(h.Checkpoint(c.checkpoint))
					}
					return hang(ctx, t, h)
				}).start()
				lab.begin("t")
				lab.begin("queued")
				synctest.Wait()
				lab.restart()
				got := lab.query("t")
				got.went(t, c.went)
				equal(t, got.History[2].Reason, task.Interrupted)
				equal(t, got.Result, c.checkpoint)
				lab.query("queued").went(t, "assigned started result")
			})
		})
	}
}

func TestRemovedAgentAndOldTasks(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "keep: 2h", curious).start()
		lab.assign("t", "x")
		delete(lab.agents, "a")
		lab.restart()
		equal(t, lab.copyOf("t").Reason, string(task.NotSupported))
		time.Sleep(3 * time.Hour)
		if _, err := lab.desk().find("t"); !isRefusal(err, task.UnknownTask) {
			t.Errorf("after its time, finding it gives %v", err)
		}
	})
}

func TestExecutorHasOnlyItsTools(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("b", "", echo).with("a", `tools: [b.task_assign, b.task_query, "*cancel"]`,
			func(ctx context.Context, t *agent.Task, h agent.Host) (agent.Outcome, error) {
				result, err := h.Call(ctx, t.Target, []byte(t.Description))
				return agent.Outcome{Result: fmt.Sprint(len(must(h.Tools(ctx))), " tools ", string(result))}, err
			}).start()
		via := func(c *mcp.Caller, id, tool, arguments string) answer {
			return lab.send(c, task.Assign, task.Message{ID: id, Content: task.Sections{Target: tool, Description: arguments}.String()})
		}
		via(alice, "1", "b.task_reply", "{}").is(t, task.Failed, task.NotAllowed, "b.task_reply")
		via(alice, "2", "b__task_cancel", "{}").is(t, task.Failed, task.NotAllowed, "")
		via(alice, "3", "b.task_assign", `{"task-id":"x","content":"\u0023#task description hers"}`).is(t, task.Finished, "", `"task-sendFrom":"lab.a"`)
		via(alice, "4", "b.task_query", `{"task-id":"x"}`).is(t, task.Finished, "", "hers")
		via(bob, "5", "b.task_query", `{"task-id":"x"}`).is(t, task.Finished, "", "unknown_task").is(t, task.Finished, "", "4 tools")
	})
}
