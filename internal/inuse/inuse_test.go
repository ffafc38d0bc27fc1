package inuse

import "testing"

func TestUsersShareAValueUntilTheLastLeaves(t *testing.T) {
	var m Map[string, *int]
	create := func() *int { return new(int) }
	first, _, leaveFirst := m.Join("a", create)
	other, _, leaveOther := m.Join("b", create)
	_, _, leaveSecond := m.Join("a", create)
	leaveFirst()
	third, users, leaveThird := m.Join("a", create)
	if first != third || first == other || users != 2 {
		t.Errorf("the values are %p, %p and %p, and the last has %d users", first, other, third, users)
	}
	if m.Len() != 2 {
		t.Errorf("%d keys have users, want 2", m.Len())
	}
	leaveOther()
	leaveSecond()
	leaveThird()
	if m.Len() > 0 {
		t.Errorf("%d values are left", m.Len())
	}
}
