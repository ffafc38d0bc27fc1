package conform

import (
	"encoding/hex"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

var (
	brokenTables = map[fault]string{
		"checks no CRC":                       "STUB-2",
		"answers a call with type 3":          "STUB-3",
		"keeps a number in 7 bits":            "STUB-5",
		"runs a call again":                   "STUB-8",
		"runs before it is greeted":           "STUB-9",
		"has its own status for no such tool": "STUB-10",
		"announces itself as tool 1":          "STUB-13",
		"has another CRC":                     "STUB-16",
		"omits its status":                    "STUB-17",
		"is stuck by noise":                   "STUB-18",
	}
	brokenDescribers = map[fault]string{
		"checks no CRC":                    "STUB-2",
		"takes any version":                "STUB-2",
		"promises in words":                "STUB-4",
		"keeps a number in 7 bits":         "STUB-5",
		"runs a call again":                "STUB-8",
		"runs before it is greeted":        "STUB-9",
		"has another CRC":                  "STUB-20",
		"omits its status":                 "STUB-21",
		"returns more than its type holds": "STUB-22",
		"gives two tools one id":           "STUB-23",
		"has a type of its own":            "STUB-24",
		"is stuck by noise":                "STUB-26",
	}
	brokenOnMQTT = map[fault]string{"runs a call again": "STUB-8", "omits its status": "STUB-30", "writes its status as a float": "STUB-30"}
)

func (s *fakeStub) options() Options {
	opts := patient
	opts.Calls, opts.Absent = []Call{{Tool: "1"}, {"2", "[200]"}}, "99"
	if !s.device.SelfDescribing && s.device.Link.Kind == config.UART {
		opts.Calls[1].Arguments = "c8"
	}
	return opts
}

func (s *fakeStub) check(t *testing.T, opts Options) *Report {
	t.Helper()
	report, err := Stub(t.Context(), s.device, opts, s.open)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestASoundStubPasses(t *testing.T) {
	ofDescribers := []string{"STUB-22", "STUB-23", "STUB-24"}
	narrow := newFakeStub("", config.UART, false)
	narrow.device.Frame = config.Frame{SOF: 0xA5, LenBytes: 2, CRCBytes: 1}
	for name, c := range map[fault]struct {
		stub  *fakeStub
		skips []string
	}{
		"table":                  {newFakeStub("", config.UART, false), ofDescribers},
		"table of another form":  {narrow, ofDescribers},
		"table with an echo":     {newFakeStub("echoes all", config.UART, false), []string{"STUB-8", "STUB-10", "STUB-22", "STUB-23", "STUB-24"}},
		"table on MQTT":          {newFakeStub("", config.MQTT, false), ofDescribers},
		"describer":              {newFakeStub("", config.UART, true), nil},
		"describer with an echo": {newFakeStub("echoes all", config.UART, true), nil},
		"describer on CAN":       {newFakeStub("", config.CAN, true), []string{"STUB-26"}},
		"describer on MQTT":      {newFakeStub("", config.MQTT, true), nil},
		"table with no heartbeats": {
			newFakeStub("ignores heartbeats", config.UART, false),
			append([]string{"STUB-4", "STUB-8", "STUB-9", "STUB-10", "STUB-13"}, ofDescribers...),
		},
	} {
		inBubble(t, name, func(t *testing.T) {
			c.stub.out = make(chan []byte, 4096) // in the bubble
			report := c.stub.check(t, c.stub.options())
			wantSound(t, report, c.skips...)
			wantEachCanFail(t, report, brokenTables, brokenDescribers, brokenOnMQTT)
			wantDocumented(t, report)
		})
	}
}

func TestEachBrokenStubIsCaught(t *testing.T) {
	for _, c := range []struct {
		name           fault
		kind           config.LinkKind
		selfDescribing bool
		faults         map[fault]string
	}{{"table", config.UART, false, brokenTables}, {"describer", config.UART, true, brokenDescribers}, {"MQTT", config.MQTT, true, brokenOnMQTT}} {
		for f, id := range c.faults {
			inBubble(t, c.name+" "+f, func(t *testing.T) {
				s := newFakeStub(f, c.kind, c.selfDescribing)
				wantCaught(t, s.check(t, s.options()), id)
			})
		}
	}
}

func TestAStubRunsOnlyToolsThatAreNamed(t *testing.T) {
	for _, selfDescribing := range []bool{false, true} {
		fakeclock.Test(t, func(t *testing.T) {
			s := newFakeStub("checks no CRC", config.UART, selfDescribing)
			if s.check(t, patient); s.ran != nil {
				t.Errorf("with no options it has run %v", s.ran)
			}
			opts := patient
			s, opts.Calls = newFakeStub("runs a call again", config.UART, selfDescribing), []Call{{Tool: "1"}}
			if s.check(t, opts); !slices.Equal(slices.Compact(s.ran), []int{1}) {
				t.Errorf("it has run %v", s.ran)
			}
		})
	}
}

func TestWhatEndsAStubsRunWithNoReport(t *testing.T) {
	for want, c := range map[string]struct {
		fault          fault
		selfDescribing bool
		call           Call
		absent         string
	}{
		"check its power":      {"is dead", true, Call{Tool: "1"}, ""},
		"from 0 to 255":        {"", true, Call{Tool: "count"}, ""},
		"a JSON array":         {"", true, Call{"2", "c8"}, ""},
		"do not fit set(":      {"", true, Call{"2", "[256]"}, ""},
		"has no tool 7":        {"", true, Call{Tool: "7"}, ""},
		"tool 2 is not absent": {"", true, Call{Tool: "1"}, "2"},
		"in hexadecimal":       {"", false, Call{"2", "[200]"}, ""},
		"spell a frame":        {"", false, Call{"2", hex.EncodeToString((&table{Frame: config.DefaultFrame}).encode(telegram{kind: typeCall, tool: 3}))}, ""},
	} {
		inBubble(t, fault(want), func(t *testing.T) {
			s, opts := newFakeStub(c.fault, config.UART, c.selfDescribing), patient
			opts.Calls, opts.Absent = []Call{c.call}, c.absent
			_, err := Stub(t.Context(), s.device, opts, s.open)
			if err == nil || !strings.Contains(err.Error(), want) || errors.As(err, new(OptionError)) != (c.fault == "") || slices.Contains(s.ran, 2) {
				t.Errorf("got %v, after running %v", err, s.ran)
			}
		})
	}
}

func TestValuesFitTheirTypes(t *testing.T) {
	for kind, c := range map[string]struct{ good, bad string }{
		"u8":        {"[0,255]", `[256,-1,1.5,"1"]`},
		"i8":        {"[-128,127]", "[-129,128]"},
		"u64":       {"[18446744073709551615]", "[-1]"},
		"i64":       {"[-9223372036854775808,9223372036854775807]", "[9223372036854775808]"},
		"f32":       {"[1.5,-1,1]", "[true]"},
		"bool":      {"[true]", "[1,null]"},
		"string[2]": {`["","é"]`, `["abc",1]`},
		"bytes[2]":  {`["00ff"]`, `["00ff00","x"]`},
		"u8[2]":     {"[[1,2]]", "[[1],[1,256],1]"},
		"array":     {"[[]]", "[{}]"},
		"map":       {`[{"a":[1]}]`, "[[]]"},
	} {
		s, err := parseSignature("f(" + kind + ")")
		if err != nil {
			t.Fatal(err)
		}
		for want, list := range map[bool]string{true: c.good, false: c.bad} {
			values, _ := parseValue([]byte(list))
			for _, v := range values.list() {
				if s.arguments[0].fits(native(v), true) != want {
					t.Errorf("whether %v fits %s should be %v", v, kind, want)
				}
			}
		}
	}
}
