package stub

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/sim"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// reflash gives the board other signatures, and returns its word that it has started.
func (r *rig) reflash(signatures ...string) link.Message {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.board = &sim.Board{Signatures: signatures}
	return r.board.Reset()
}

// wantTools takes their names in order, each with a ! if it is irreversible.
func (r *rig) wantTools(want string) {
	r.t.Helper()
	synctest.Wait()
	tools, err := r.list()
	var names []string
	for _, name := range slices.Sorted(maps.Keys(tools)) {
		if irreversible(tools[name]) {
			name += "!"
		}
		names = append(names, name)
	}
	if got := strings.Join(names, " "); got != want || err != nil {
		r.t.Errorf("the tools are %q, %v; want %q", got, err, want)
	}
}

func (r *rig) wantWarnings(parts ...string) {
	r.t.Helper()
	warnings := r.Status().Warnings
	if !slices.EqualFunc(warnings, parts, strings.Contains) {
		r.t.Errorf("the warnings are %q, want %q", warnings, parts)
	}
}

func TestAStubsOwnToolsAreIrreversible(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, "", faithful)
		r.wantTools("dispense! echo! read_sensor! set_led!")
		const everything = `{"n":-7,"x":0.1,"on":true,"text":"é\"","data":"00ff"}`
		r.want("echo", everything, everything)

		r.say(r.reflash("a() mutable:false", "(u8,u8)->u8", "read_only(mutable:bool)"))
		r.wantTools("read_only! tool_2!")
		r.wantWarnings("tool 1 is left out")
	})
}

func TestTheConfigurationRenamesAndAnnotates(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, `profile: self-describing
tools:
  - {id: 1, name: temperature, mutable: false, response: [{name: kelvin, scale: 0.01, offset: 273.15}]}
  - {announced: set_led, name: lamp, reversible: true, request: [{enum: {dark: 0, bright: 200}}]}
  - {name: dispense, request: [{max: 10}]}
  - {name: echo, mutable: false, request: [{}, {}, {scale: 2}]}
  - {name: absent}
`, faithful)
		r.wantTools("dispense! echo_4! lamp temperature")
		r.wantWarnings("apply only to a number", "echo is configured", "absent is configured")
		r.want("lamp", `{"level":"bright"}`, `{}`)
		r.want("temperature", `{}`, `{"kelvin":296.65}`)
		r.wantError("dispense", `{"ml":11}`, "from 0 to 10")
	})
}

func TestOtherFirmwareDoesNotInheritAnAnnotation(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, "profile: self-describing\ntools: [{id: 1, name: temperature, mutable: false}]", faithful)
		changed := r.changes()
		r.say(r.reflash("open_valve()", "temperature()"))
		equal(t, "changed", changed(), true)
		r.wantTools("open_valve! temperature_2!")
		r.wantWarnings(`is for "read_sensor", and the stub now calls it "open_valve"`, "temperature is configured")

		r.say(r.reflash(sim.Signatures[0]))
		r.wantTools("temperature")
	})
}

func TestAToolWithNoNameIsKnownByItsSignature(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, "profile: self-describing\ntools: [{id: 5, name: level, mutable: false}]", faithful)
		r.say(r.reflash("", "", "", "", "()->u16"))
		r.wantTools("level")
		r.say(r.reflash("", "", "", "", "(u16)"))
		r.wantTools("tool_5!")
	})
}

func TestAReflashThatGoesUnheard(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, sim.SelfDescribingConfig, faithful)
		r.reflash("a()", "b()", "empty_tank(ml:u16)->total_ml:u32")
		r.wantError("dispense", `{"ml":5}`, "other firmware", "nothing was run")
		equal(t, "dispensed", r.board.Dispensed(), 0)
		r.wantTools("a! b! empty_tank!")

		r.reflash("c()")
		time.Sleep(5 * time.Second)
		r.wantTools("c!")
	})
}

func TestAFaultyTable(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, "", faithful)
		r.say(r.reflash("same()", "same()", "", "a.b()", "big(data:bytes)"))
		r.wantTools("big! same! same_2!")
		r.wantWarnings("entry 2", "tool 4 is left out")
		r.wantError("big", `{"data":"`+strings.Repeat("00", 90)+`"}`, "there is room for 96")
		equal(t, "calls on the wire", len(r.requests(link.Call)), 0)

		r.behave(func(r *rig, m link.Message) []link.Message {
			reply := r.board.Answer(m)
			reply.Page.ID = 7
			return []link.Message{reply}
		})
		r.say(r.reflash("a()", "b()"))
		r.wantTools("a!")
		r.wantWarnings("announced twice")

		r.say(r.reflash([]string{}...))
		r.wantTools("")
	})
}
