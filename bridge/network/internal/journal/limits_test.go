package journal

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// apart makes each change to a target of its own.
type apart struct{ *bench }

func (apart) Plan(_ context.Context, id string, _ any) (backend.Plan, error) {
	return backend.Plan{Target: id, Do: []byte("1"), Undo: []byte("0")}, nil
}

func TestLimitOnPendingChanges(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		boundary.Refuses(t, maxPending, "commit it or roll it back", func(n int) error {
			j, err := Open(apart{&bench{t: t}}, nil, func([]byte) error { return nil }, slog.New(slog.DiscardHandler))
			if err != nil {
				t.Fatal(err)
			}
			defer j.Close()
			for range n {
				_, err = j.Make(t.Context(), 1, time.Minute)
			}
			return err
		})
	})
}
