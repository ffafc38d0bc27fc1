package policy

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// spend checks a call's outcome: "", or the budget and its retry_after_ms, if any.
func spend(t *testing.T, l *Ledger, call Class, want string, accounts ...Account) {
	t.Helper()
	var got string
	if err := l.Spend(call, accounts...); err != nil {
		e := jsonrpc.AsError(err)
		data := jsonrpc.Members(e.Data)
		if got = fmt.Sprintf("%s %s", data.Text("budget"), data.Get("retry_after_ms")); e.Code != mcp.CodeBudgetExceeded {
			t.Errorf("the code is %d", e.Code)
		}
	}
	if got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTheMinuteSlidesAndOutlivesASession(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		l, a := new(Ledger), Account{Budget: Budget{CallsPerMinute: 2}, Holder: "h", Session: "1"}
		spend(t, l, Class{}, "", a)
		time.Sleep(20 * time.Second)
		spend(t, l, Class{}, "", a)
		a.Session = "2"
		spend(t, l, Class{}, CallsPerMinute+" 40000", a)
		time.Sleep(40 * time.Second)
		spend(t, l, Class{}, "", a)
		spend(t, l, Class{}, CallsPerMinute+" 20000", a)
	})
}

func TestASessionsBudgets(t *testing.T) {
	l, a := new(Ledger), Account{Budget: Budget{MutableCalls: 1, CostUnits: 11}, Holder: "h", Session: "1"}
	spend(t, l, Class{Mutable: true, Cost: 10}, "", a)
	spend(t, l, Class{Mutable: true}, MutableCalls+" ", a)
	spend(t, l, Class{Cost: 10}, CostUnits+" ", a)
	spend(t, l, Class{Cost: 1}, "", a)
	spend(t, l, Class{}, "", a)
	l.Refund(Class{Mutable: true, Cost: 10}, a)
	spend(t, l, Class{Mutable: true, Cost: 10}, "", a)
	a.Session = "2"
	spend(t, l, Class{Mutable: true, Cost: 10}, "", a)
}

func TestALullEndsASharedSession(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		l, a := new(Ledger), Account{Budget: Budget{MutableCalls: 1, CostUnits: 5}, Holder: "h"}
		spend(t, l, Class{Mutable: true}, "", a)
		time.Sleep(59 * time.Minute)
		spend(t, l, Class{Mutable: true}, MutableCalls+" 60000", a)
		spend(t, l, Class{Cost: 10}, CostUnits+" ", a) // which no wait would pay for
		time.Sleep(time.Minute)
		spend(t, l, Class{Mutable: true}, "", a)
	})
}

func TestACallIsChargedToAllOrNone(t *testing.T) {
	l := new(Ledger)
	rich, poor := Account{Budget: Budget{MutableCalls: 1}, Holder: "rich"}, Account{Budget: Budget{CallsPerMinute: 0}, Holder: "poor"}
	spend(t, l, Class{Mutable: true}, CallsPerMinute+" ", rich, poor)
	if err := l.Check(Class{Mutable: true}, rich); err != nil {
		t.Error(err)
	}
	spend(t, l, Class{Mutable: true}, "", rich)
}

func TestCallersCannotCrowdOutAServer(t *testing.T) {
	l, server := new(Ledger), Account{Budget: Budget{MutableCalls: 1}, Holder: "s", Session: "1", Server: true}
	spend(t, l, Class{Mutable: true}, "", server)
	for i := range maxAccounts {
		_ = l.Spend(Class{}, Account{Holder: "caller", Session: strconv.Itoa(i)})
	}
	spend(t, l, Class{Mutable: true}, MutableCalls+" ", server)
}
