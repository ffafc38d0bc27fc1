package membership

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestLimitOnTheWaitForRenewal(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		expired := func(ago time.Duration) Member { return Member{ID: "m", Expires: time.Now().Add(-ago)} }
		boundary.Admits(t, tolerance-1, func(ago time.Duration) bool { return expired(ago).Current() })
		boundary.Admits(t, renewable-1, func(ago time.Duration) bool { return expired(ago).Renewable() })
	})
}

func TestLimitOfAStatement(t *testing.T) {
	boundary.Admits(t, maxStatementSize, func(n int) bool {
		_, err := verify("", boundary.Pad("…", n))
		return !strings.Contains(err.Error(), "too long")
	})
}

func TestLimitOfARoster(t *testing.T) {
	admin := found(t, "admin")
	statements, refusal := verifyAll(admin.Mesh(), admin.About(admin.self), nil)
	ok(t, refusal)
	boundary.Admits(t, maxFacts, func(n int) bool {
		set := make(facts)
		for i := range n - 1 {
			filler := *statements[0]
			filler.Subject = peer.ID(strconv.Itoa(i))
			set[filler.key()] = &filler
		}
		_ = set.add(statements)
		return len(set) >= n
	})
}
