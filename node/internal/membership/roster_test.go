package membership

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestMembersKnowEachOtherWithoutTheFounder(t *testing.T) {
	founder := found(t, "founder")
	early, late := admit(t, founder, "early", false), admit(t, founder, "late", false)
	expectMembers(t, early, "early", "founder*")

	ok(t, early.Merge(late.About(late.self)))
	expectMembers(t, early, "early", "founder*", "late")
	if early.Digest() != late.Digest() || len(late.Beyond(early.Summary())) > 0 {
		t.Error("two rosters with the same members have something to tell each other")
	}
}

func TestFurtherAdmins(t *testing.T) {
	founder := found(t, "founder")
	second := admit(t, founder, "second", false)
	if err := second.Admit(must(peer.IDFromPrivateKey(newKey())), "x", false, false); err == nil || !strings.Contains(err.Error(), `"founder"`) {
		t.Errorf("a plain member admits with %v, want to be sent to the founder", err)
	}
	if err := second.Promote(second.Self()); err == nil {
		t.Error("a plain member has promoted itself")
	}

	ok(t, founder.Promote(must(founder.Find("second"))))
	tell(founder, second)
	third := admit(t, second, "third", true)
	fourth := admit(t, third, "fourth", false)
	ok(t, founder.Merge(fourth.About(fourth.self))) // one statement carries its whole chain
	expectMembers(t, founder, "founder*", "fourth", "second*")
}

func TestAdminsGoOnlySoDeep(t *testing.T) {
	admin := found(t, "admin")
	for range maxAdminDepth - 1 {
		admin = admit(t, admin, "admin", true)
	}
	last := admit(t, admin, "last", false)
	if err := admin.Promote(last.Self()); err == nil || !strings.Contains(err.Error(), "more senior") {
		t.Errorf("the most junior admin promotes with %v", err)
	}
}

func TestNamesAreUnique(t *testing.T) {
	founder := found(t, "lab")
	admit(t, founder, "lab", false)
	third := admit(t, founder, "lab", false)
	expectMembers(t, founder, "lab*", "lab-2", "lab-3")

	if err := founder.Admit(must(peer.IDFromPrivateKey(newKey())), "lab", true, false); !errors.Is(err, ErrNameTaken) {
		t.Errorf("admitting under a name that is taken: %v", err)
	}
	if err := founder.Renew(third.self, "lab-2"); !errors.Is(err, ErrNameTaken) {
		t.Errorf("renaming to a name that is taken: %v", err)
	}
	ok(t, founder.Renew(third.self, "Not A Name"))
	expectMembers(t, founder, "lab*", "lab-2", "lab-3")
	ok(t, founder.Renew(third.self, "attic"))
	expectMembers(t, founder, "attic", "lab*", "lab-2")

	long := strings.Repeat("n", 63)
	admit(t, founder, long, false)
	if name := admit(t, founder, long, false).Self().Name; name == long || !validName(name) {
		t.Errorf("the second with a long name is called %q", name)
	}
}

func TestNameGivenTwiceGoesToTheFirst(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		west := found(t, "west")
		east := admit(t, west, "east", true)
		first := admit(t, east, "pi", false)
		time.Sleep(time.Minute)
		second := admit(t, west, "pi", false)
		other := Distinct("pi", second.self)

		level(t, west, east, first, second)
		expectMembers(t, second, "east*", "pi", other, "west*")

		// Renewals must not change who came first.
		time.Sleep(2 * day)
		ok(t, west.Renew(second.self, ""))
		time.Sleep(time.Minute)
		ok(t, west.Renew(first.self, ""))
		if west.Member(first.self).Name != "pi" || west.Member(second.self).Name != other {
			t.Errorf("after renewal the members are %+v", west.Members())
		}
	})
}

func TestNameThatSettlesAClashMayBeTakenToo(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		west := found(t, "west")
		east := admit(t, west, "east", true)
		late := must(peer.IDFromPrivateKey(newKey()))
		admit(t, east, "pi", false)
		admit(t, east, Distinct("pi", late), false)
		time.Sleep(time.Minute)
		ok(t, west.Admit(late, "pi", true, false))
		level(t, west, east)
		expectMembers(t, west, "east*", "pi", Distinct("pi", late), Distinct("pi", late)+"-2", "west*")
	})
}

func TestRosterSurvivesARestart(t *testing.T) {
	d := newDisk(t)
	r := d.open(t)
	ok(t, r.Found("founder"))
	admit(t, r, "kept", true)
	ok(t, r.Revoke(admit(t, r, "gone", false).Self()))
	ok(t, r.Present([]multiaddr.Multiaddr{multiaddr.StringCast("/ip4/192.0.2.1/tcp/9514")}, true))

	again := d.open(t)
	if again.Mesh() != r.Mesh() || fmt.Sprint(again.Members()) != fmt.Sprint(r.Members()) || !maps.Equal(again.Summary(), r.Summary()) {
		t.Errorf("after a restart the members are\n%v, want\n%v", again.Members(), r.Members())
	}
}

func TestNothingChangesUnlessItIsOnDisk(t *testing.T) {
	r := found(t, "founder")
	member := admit(t, r, "member", false)
	r.db.Close()
	if err := r.Revoke(member.Self()); err == nil {
		t.Error("revoked with no database")
	}
	expectMembers(t, r, "founder*", "member")
}

func TestEnter(t *testing.T) {
	ours, theirs := found(t, "ours"), found(t, "theirs")
	mover := admit(t, ours, "mover", false)
	if err := mover.Enter(theirs.Mesh(), theirs.Beyond(nil)); !errors.Is(err, errNoCertificate) {
		t.Errorf("entering with no certificate: %v", err)
	}
	expectMembers(t, mover, "mover", "ours*")

	ok(t, theirs.Admit(mover.self, "moved", true, false))
	ok(t, mover.Enter(theirs.Mesh(), theirs.Beyond(nil)))
	expectMembers(t, mover, "moved", "theirs*")
	expectMembers(t, must(Open(mover.db, mover.key)), "moved", "theirs*")
}

func TestLaterPresenceReplacesEarlier(t *testing.T) {
	founder := found(t, "founder")
	laptop := admit(t, founder, "laptop", false)
	var addrs []multiaddr.Multiaddr
	for i := range maxAddrs + 1 {
		addrs = append(addrs, multiaddr.StringCast(fmt.Sprint("/ip4/192.0.2.1/tcp/", 1+i)))
	}
	ok(t, laptop.Present(addrs[:1], true))
	old := laptop.Beyond(nil)
	ok(t, laptop.Present(addrs, false))
	tell(laptop, founder)
	ok(t, founder.Merge(old))
	if m := founder.Member(laptop.self); m.Relay || !slices.EqualFunc(m.Addrs, addrs[:maxAddrs], multiaddr.Multiaddr.Equal) {
		t.Errorf("the founder has %+v", m)
	}

	before := laptop.Digest()
	ok(t, laptop.Present(addrs, false))
	if laptop.Digest() != before {
		t.Error("the same addresses are news")
	}
}
