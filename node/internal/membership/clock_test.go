package membership

import (
	"errors"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// at runs f on a node whose clock reads so long after that of any other such call.
func (d disk) at(t *testing.T, clock time.Duration, f func(*testing.T, *Roster)) {
	t.Helper()
	fakeclock.Test(t, func(t *testing.T) {
		time.Sleep(clock)
		f(t, d.open(t))
	})
}

func TestRenewalIsDaily(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		admin := found(t, "admin")
		member := admit(t, admin, "member", false)
		first := member.Self().Expires
		if time.Until(first) != 7*day {
			t.Errorf("a certificate lasts %v", time.Until(first))
		}
		time.Sleep(day - time.Second)
		ok(t, admin.Renew(member.self, ""))
		time.Sleep(time.Second)
		ok(t, member.Renew(member.self, ""))
		if level(t, admin, member); !member.Self().Expires.Equal(first) {
			t.Error("a certificate was renewed early, or by a plain member")
		}
		ok(t, admin.Renew(member.self, ""))
		if level(t, admin, member); member.Self().Expires.Sub(first) != day {
			t.Errorf("renewed until %v, want a day after %v", member.Self().Expires, first)
		}
	})
}

func TestAbsence(t *testing.T) {
	for name, c := range map[string]struct {
		away             time.Duration
		current, renewed bool
	}{
		"a month":        {31 * day, true, true},
		"just six weeks": {42*day - time.Second, true, true},
		"six weeks":      {42 * day, false, true},
		"a year":         {365 * day, false, true},
		"over a year":    {372 * day, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			fakeclock.Test(t, func(t *testing.T) {
				admin := found(t, "admin")
				laptop := admit(t, admin, "laptop", false)
				time.Sleep(c.away)
				if got := admin.Member(laptop.self).Current(); got != c.current {
					t.Errorf("current: %v", got)
				}
				ok(t, errors.Join(admin.Renew(laptop.self, ""), admin.Renew(admin.self, "")))
				if got := admin.Member(laptop.self).Current(); got != c.renewed {
					t.Errorf("current once an admin has seen it: %v", got)
				}
				if !admin.Self().Current() {
					t.Error("the admin has not renewed its own certificate")
				}
			})
		})
	}
}

func TestJoiningWithClocksThatDisagree(t *testing.T) {
	const now = 400 * day
	for name, c := range map[string]struct {
		joiner time.Duration
		want   error
	}{
		"an hour ahead":    {now + time.Hour, nil},
		"a month ahead":    {now + 31*day, nil},
		"a year behind":    {now - 365*day, nil},
		"two months ahead": {now + 61*day, errNoCertificate},
	} {
		t.Run(name, func(t *testing.T) {
			var (
				admin, joiner = newDisk(t), newDisk(t)
				mesh          peer.ID
				welcome       []Statement
			)
			admin.at(t, now, func(t *testing.T, r *Roster) {
				ok(t, r.Found("admin"))
				ok(t, r.Admit(must(peer.IDFromPrivateKey(joiner.key)), "joiner", true, false))
				mesh, welcome = r.Mesh(), r.Beyond(nil)
			})
			joiner.at(t, c.joiner, func(t *testing.T, r *Roster) {
				if err := r.Enter(mesh, welcome); !errors.Is(err, c.want) {
					t.Fatalf("entering: %v, want %v", err, c.want)
				}
				if c.want == nil {
					expectMembers(t, r, "admin*", "joiner")
				}
			})
		})
	}
}

// A board with no battery starts each day in 1970.
func TestAdminWhoseClockHasGoneBack(t *testing.T) {
	const now = 400 * day
	admin, member := newDisk(t), must(peer.IDFromPrivateKey(newKey()))
	admin.at(t, now, func(t *testing.T, r *Roster) {
		ok(t, errors.Join(r.Found("admin"), r.Admit(member, "old", true, false)))
	})
	admin.at(t, 0, func(t *testing.T, r *Roster) { ok(t, r.Renew(member, "new")) })
	admin.at(t, now, func(t *testing.T, r *Roster) { expectMembers(t, r, "admin*", "new") })
}
