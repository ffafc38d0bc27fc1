package d2d

import (
	"slices"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// In a tree only the parent is a client. So a subserver pushes a report by telling of
// it until the parent has read it, stored it and acknowledged it.
const methodReport = "notifications/d2d/report"

const (
	firstReminder, lastReminder = time.Second, 5 * time.Minute
	pushBatch                   = 16
)

type notice struct {
	URI string `json:"uri"`
}

// push tells the parent of the reports that it lacks, whenever it is within reach.
func (a *Agent) push() {
	for pause := firstReminder; a.cfg.Pushes; {
		rows, err := a.cfg.Store.Reports()
		if err != nil {
			a.cfg.Log.Warn("could not look for reports to push", "error", err)
		}
		rows = slices.DeleteFunc(rows, func(r store.Report) bool { return !r.Pending })
		var again <-chan time.Time
		switch {
		case len(rows) == 0 && err == nil:
		case len(a.cfg.Mesh.Controllers()) == 0:
			again, pause = time.After(firstReminder), firstReminder
		default:
			for _, r := range rows[:min(len(rows), pushBatch)] {
				a.cfg.Publish(&jsonrpc.Message{Method: methodReport, Params: jsonrpc.Object{}.WithText("uri", report.Prefix+r.ID)})
			}
			again, pause = time.After(pause), min(2*pause, lastReminder)
		}
		select {
		case <-a.ctx.Done():
			return
		case <-again:
		case <-a.unsent: // there is a new one, or the parent is taking them
			pause = firstReminder
			if len(rows) > 0 {
				wait.Sleep(a.ctx, firstReminder)
			}
		}
	}
}
