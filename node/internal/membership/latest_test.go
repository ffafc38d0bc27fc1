package membership

import (
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestTheLatestDateIsAnothers(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		admin := found(t, "admin")
		if date, _ := admin.Latest(); !date.IsZero() {
			t.Errorf("a node alone has another's date, %v", date)
		}
		member := admit(t, admin, "member", false)
		time.Sleep(day)
		ok(t, admin.Renew(member.self, ""))
		renewed := time.Now()
		time.Sleep(time.Hour)
		ok(t, member.Present(nil, true))
		level(t, admin, member)
		if date, signer := member.Latest(); !date.Equal(renewed) || signer.ID != admin.self {
			t.Errorf("%v by %s, want %v by the admin", date, signer.Name, renewed)
		}
	})
}
