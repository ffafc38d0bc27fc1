//go:build real

package agents

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
)

// The command writes down each run, before it gives its task's id as the result.
const tally = `IFS='"' read -r _ _ _ id _; echo "$id" >>runs; echo "$id"`

// Either node is killed at seeded points while tasks stream in. A task is sent again
// only until its publisher's node has it, and one in ten is then sent twice.
func TestRealThousandTasksThroughCrashes(t *testing.T) {
	const tasks, kills, concurrency, senders = 1000, 8, 4, 8
	lab, laptop := pair(t, fmt.Sprintf("agents: {tally: {concurrency: %d, queue: %d, run: {command: sh, args: [tally.sh]}}}", concurrency, 2*tasks), "tally") // a peer has half of it
	write(lab, "tally.sh", tally)
	random := rand.New(rand.NewPCG(9, 26))
	killAt := random.Perm(tasks)[:kills]
	slices.Sort(killAt)

	ids := make(chan int)
	var sending sync.WaitGroup
	for range senders {
		sending.Go(func() {
			for i := range ids {
				m := control.TaskMessage{Agent: "lab.tally", Message: task.Message{Type: task.Assign, ID: fmt.Sprint("t", i), Content: "##task description\nTally"}}
				for left, deadline := 1+max(0, i%10-8), time.Now().Add(testbed.Patience); left > 0; {
					if _, err := control.SendTask.Call(t.Context(), home.Dir(laptop.Home), m); err == nil {
						left--
					} else if time.Sleep(20 * time.Millisecond); time.Now().After(deadline) {
						t.Errorf("task %d: %v", i, err)
						break
					}
				}
			}
		})
	}
	for i := range tasks {
		if ids <- i; slices.Contains(killAt, i) {
			victim := []*testbed.Node{lab, laptop}[slices.Index(killAt, i)%2]
			victim.Kill()
			victim.Up()
		}
	}
	close(ids)
	sending.Wait()

	ended := func(n *testbed.Node) (list control.Tasks) {
		testbed.Eventually(t, func() (err error) {
			list, err = control.ListTasks.Call(t.Context(), home.Dir(n.Home), 2*tasks)
			if i := slices.IndexFunc(list.Tasks, func(t control.Task) bool { return !t.Settled }); i >= 0 {
				_, err := control.WatchTask.Call(t.Context(), home.Dir(n.Home), control.TaskWatch{ID: list.Tasks[i].ID, After: math.MaxInt32}) // which is cheaper than listing
				return fmt.Errorf("on %s, still open: %+v, %w", n.Name, list.Tasks[i], err)
			}
			return err
		})
		if len(list.Tasks) != tasks {
			t.Fatalf("%s has %d tasks", n.Name, len(list.Tasks))
		}
		slices.SortFunc(list.Tasks, func(a, b control.Task) int { return strings.Compare(a.ID, b.ID) })
		return list
	}
	published, received, runs, interrupted := ended(laptop).Tasks, ended(lab).Tasks, make(map[string]int), 0
	for id := range strings.FieldsSeq(string(must(os.ReadFile(filepath.Join(lab.Home, "runs"))))) {
		runs[id]++
	}
	for i, got := range published {
		switch theirs := received[i]; {
		case got.Status != theirs.Status || got.Seq != theirs.Seq || got.Result != theirs.Result:
			t.Errorf("the two sides differ:\n%+v\n%+v", got, theirs)
		case got.Status == "finished" && got.Result == got.ID && runs[got.ID] == 1:
		case got.Reason == "interrupted" && runs[got.ID] <= 1:
			interrupted++
		default:
			t.Errorf("run %d times: %+v", runs[got.ID], got)
		}
	}
	if t.Logf("%d finished, %d reported as interrupted", tasks-interrupted, interrupted); interrupted > concurrency*kills/2 {
		t.Errorf("more were interrupted than can have been running")
	}
}
