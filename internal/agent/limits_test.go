package agent

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// outcomeOf assigns a task to an executor, and returns why it has failed, if it has.
func outcomeOf(t *testing.T, keys string, do agent.ExecutorFunc) (err error) {
	fakeclock.Test(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", keys, do).with("b", "", hang).start()
		lab.begin("t")
		synctest.Wait()
		if a := lab.query("t"); a.Status == task.Failed {
			err = errors.New(string(task.Encode(a)))
		}
	})
	return err
}

func ending(o agent.Outcome) agent.ExecutorFunc {
	return func(context.Context, *agent.Task, agent.Host) (agent.Outcome, error) { return o, nil }
}

func TestLimitsOfAnOutcome(t *testing.T) {
	boundary.Refuses(t, maxText, "as data", func(n int) error { return outcomeOf(t, "", ending(agent.Outcome{Result: boundary.Pad("…", n)})) })
	boundary.Refuses(t, maxState, "state", func(n int) error {
		return outcomeOf(t, "", ending(agent.Outcome{Question: "?", State: boundary.Pad("…", n)}))
	})
	boundary.Refuses(t, maxSubtasks, "sub-tasks", func(n int) error {
		var o agent.Outcome
		for i := range n {
			o.Requests = append(o.Requests, agent.Request{Name: fmt.Sprint("s", i), Agent: "b", Text: "x"})
		}
		return outcomeOf(t, "delegates: [b]", ending(o))
	})
}

func TestLimitOnTurns(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "", curious).start()
		boundary.Admits(t, maxTurns, func(n int) bool {
			id := strconv.Itoa(n)
			lab.assign(id, "x").is(t, task.Blocked, "", "")
			must(lab.desk().book.change(must(lab.desk().find(id)).Key, func(r *record) error {
				r.Turns = n - 1 // each of which would take writes to the disk
				return nil
			}))
			return lab.send(alice, task.Reply, task.Message{ID: id, Content: "on"}).Reason != task.OverLimit
		})
	})
}

func TestLimitsOnTheTimeOfATask(t *testing.T) {
	bubble(t, func(t *testing.T) {
		lab := newSite(t, "lab").with("a", "timeout: 1m, patience: 1h", func(ctx context.Context, t *agent.Task, h agent.Host) (agent.Outcome, error) {
			if t.ID == "slow" {
				return hang(ctx, t, h)
			}
			return curious(ctx, t, h)
		}).start()
		for id, limit := range map[string]time.Duration{"slow": time.Minute, "unanswered": time.Hour} {
			lab.begin(id)
			for wait, failed := limit-time.Second, false; ; wait, failed = time.Second, true {
				time.Sleep(wait)
				synctest.Wait()
				if equal(t, lab.query(id).Status == task.Failed, failed); failed {
					break
				}
			}
		}
	})
}

func TestLimitOnPublishedTasks(t *testing.T) {
	bubble(t, func(t *testing.T) {
		laptop, _, _ := pair(t, "", curious)
		book := laptop.desk().book
		book.writing.Lock()
		book.active[queue{}] = maxPublished - 1 // each of which would take writes to the disk
		book.writing.Unlock()
		boundary.Refuses(t, maxPublished, "tasks open at other agents", func(n int) error {
			_, err := laptop.publish("lab.a", strconv.Itoa(n), "x")
			return err
		})
	})
}

func TestLimitOnTheEventsOfAPublishedTask(t *testing.T) {
	bubble(t, func(t *testing.T) {
		laptop, _, _ := pair(t, "", curious)
		boundary.Admits(t, maxEvents, func(n int) bool {
			id := strconv.Itoa(n)
			must(laptop.publish("lab.a", id, "x"))
			synctest.Wait()
			must(laptop.desk().book.change(publishedKey(id), func(r *record) error {
				r.Task.Seq = n // as if the agent had sent so many
				return nil
			}))
			laptop.restart() // so that its courier looks again
			synctest.Wait()
			return must(laptop.desk().find(id)).Task.Reason != task.OverLimit
		})
	})
}
