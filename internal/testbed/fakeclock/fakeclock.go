// Package fakeclock runs tests on the clock of [synctest], in a way that the race
// detector survives.
package fakeclock

import (
	"testing"
	"testing/synctest"
)

// Test is [synctest.Test], but on one processor if the race detector is on.
func Test(t *testing.T, f func(*testing.T)) {
	t.Helper()
	defer oneProcessor()()
	synctest.Test(t, f) //nolint:forbidigo // This is the call that all others go through.
}
