package d2d

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

func TestLimitOnDiagnosesLed(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		boundary.Refuses(t, maxRuns, "diagnoses already", func(n int) error {
			errs := make([]error, n)
			var leading sync.WaitGroup
			for i := range n { // none ends until all have begun, as the clock stands still till then
				leading.Go(func() { _, _, errs[i] = w.a.Diagnose(t.Context(), Question{Text: aboutLoss}) })
			}
			leading.Wait()
			return errors.Join(errs...)
		})
	})
}

func TestLimitOnDiagnosesServed(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		open := func(n int) error {
			_, err := w.b.call(from("a"), "open", opening{fmt.Sprintf("%032x", n), hello{"a", []string{"ping"}, 60}})
			return err
		}
		for n := 1; n < maxSessions; n++ {
			must(0, open(n))
		}
		boundary.Refuses(t, maxSessions, "busy with other diagnoses", open)
	})
}

func TestLimitOnTheTimeOfADiagnosis(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		w.a.cfg.Timeout = time.Hour
		var delay time.Duration
		w.between = func(ctx context.Context, tool string, pass func() *jsonrpc.Message) *jsonrpc.Message {
			reply := pass()
			if tool == "endorse" && !wait.Sleep(ctx, delay) {
				return nil
			}
			return reply
		}
		boundary.Refuses(t, maxRunTime/time.Second-1, "has taken over 5m", func(seconds time.Duration) error {
			synctest.Wait() // so that nothing reads the delay now
			delay = seconds*time.Second - pingTime + time.Millisecond
			_, _, err := w.a.Diagnose(t.Context(), Question{Text: aboutLoss})
			return err
		})
	})
}

func TestLimitOnNeighbors(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		boundary.Cuts(t, maxNeighbors, func(n int) int {
			for len(w.others) < n-1 { // beside b
				name := fmt.Sprint("n", len(w.others))
				w.others = append(w.others, Neighbor{Name: name, ID: idOf(name), Segment: name})
			}
			missing := w.diagnose(aboutLoss).Missing
			if told := strings.Contains(fmt.Sprint(missing), "more than a run can take"); told != (n > maxNeighbors) {
				t.Errorf("with %d neighbours, it says that some are left out: %v", n, told)
			}
			// Each of the others that is asked turns out to have no agent.
			return 1 + len(slices.DeleteFunc(missing, func(m report.Missing) bool { return m.Node == "a" }))
		})
	})
}

func TestLimitOnRequestsOfASession(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		must(w.b.openAs(from("a"), "a", "route-lookup")) // which is the first
		s := must(w.b.session(from("a"), aRun))
		s.mu.Lock()
		for n := 2; n < maxRequests; n++ { // each of which would take a signature
			s.answers[fmt.Sprint(n)] = new(answer)
		}
		s.mu.Unlock()
		boundary.Refuses(t, maxRequests, "at most 256 requests", func(n int) error {
			_, err := w.b.call(from("a"), "observe", report.Request{Run: aRun, Label: fmt.Sprint(n), Call: "route_lookup"})
			return err
		})
	})
}

func TestLimitOfAResult(t *testing.T) {
	inWorld(t, func(t *testing.T, w *world) {
		must(w.b.openAs(from("a"), "a", "route-lookup"))
		s := must(w.b.session(from("a"), aRun))
		boundary.Refuses(t, maxBody, "more than a report has room for", func(n int) error {
			w.b.route = boundary.Pad(`{"interface":"…"}`, n)
			r := must(s.observe(t.Context(), report.Request{Run: aRun, Label: fmt.Sprint(n), Call: "route_lookup"}))
			if len(r.Body) != n {
				return errors.New(r.Error)
			}
			return nil
		})
	})
}
