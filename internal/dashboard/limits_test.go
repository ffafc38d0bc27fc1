package dashboard

import (
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestLimitsOfTicketsAndSessions(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		d := newDashboard(t)
		for life, s := range map[time.Duration]*secrets{ticketLife: &d.tickets, sessionLife: &d.sessions} {
			boundary.Admits(t, life-1, func(after time.Duration) bool {
				text, _ := s.issue()
				time.Sleep(after)
				return s.take(text)
			})
			boundary.Admits(t, maxSecrets, func(n int) bool {
				first, _ := s.issue()
				for range n - 1 {
					s.issue()
				}
				return s.take(first)
			})
		}
	})
}
