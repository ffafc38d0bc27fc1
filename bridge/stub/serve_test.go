package stub

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/sim"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestDefinition(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		tools, err := newRig(t, sim.TableConfig, faithful).list()
		if err != nil {
			t.Fatal(err)
		}
		equal(t, "read_sensor", string(tools["read_sensor"].Value()), strings.NewReplacer("\n", "", "\t", "").Replace(`{
			"name":"read_sensor","description":"Runs read_sensor on the device board.",
			"inputSchema":{"type":"object","properties":{},"additionalProperties":false},
			"outputSchema":{"type":"object","properties":{
				"celsius":{"type":"number","minimum":-21474836.48,"maximum":21474836.47,"description":"in steps of 0.01"}
			},"required":["celsius"],"additionalProperties":false},
			"annotations":{"readOnlyHint":true,"destructiveHint":false,"idempotentHint":true,"openWorldHint":false},
			"_meta":{"x-mcpax-capability":{"latency_class":"fast","consistency":"strong","auth_scope":"read","cost_class":"free",
				"availability":"always","schema_version":"1.0.0","mutable":false,"reversible":true,"idempotent":true,"transport":"uart_table"}}}`))
		equal(t, "set_led is irreversible", irreversible(tools["set_led"]), false)
		equal(t, "dispense is irreversible", irreversible(tools["dispense"]), true)
	})
}

func irreversible(tool jsonrpc.Object) bool {
	capability := tool.Object("_meta").Object(mcp.MetaCapability)
	return capability.Has("mutable") && !capability.Has("reversible") && tool.Object("annotations").Has("destructiveHint")
}

func TestTransportClasses(t *testing.T) {
	const register = "\ntools: [{name: a, input: 0, response: [{name: b, type: u16}]}]"
	for text, want := range map[string]string{
		"uart:COM3": "uart_cbor", "uart:tcp://host:1": "uart_cbor", "ble:Thermo": "ble_cbor", "can:can0": "can_cbor", "spi:/dev/spidev0.0": "spi_cbor",
		"mqtt://host/a": "mqtt_json", "modbus:tcp://host" + register: "modbus_tcp", "modbus:COM3" + register: "modbus_rtu",
	} {
		equal(t, text, transport(parse(t, "link: "+text)), want)
	}
}

func TestCalls(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, faithful)
		r.want("set_led", `{"level":197}`, `{}`)
		result, err := mcp.Result(t.Context(), r, callRequest("read_sensor", "null"))
		equal(t, "error", err, nil)
		equal(t, "result", string(result.Value()),
			`{"content":[{"type":"text","text":"{\"celsius\":23.47}"}],"structuredContent":{"celsius":23.47},"resultType":"complete"}`)
		r.wantError("dispense", `{"ml":1000}`, "tool error: dispense failed with status 1: the tank holds less than a litre")
		r.wantError("explode", `{}`, `unknown tool "explode"`)

		older := callRequest("read_sensor", "{}")
		older.Caller = &mcp.Caller{Revision: mcp.LastHandshake}
		result, _ = mcp.Result(t.Context(), r, older)
		equal(t, "an older client's result has a type", result.Has("resultType") || !result.Has("structuredContent"), false)
		equal(t, "calls", r.Status().Counters.Calls, 4)
		equal(t, "failed", r.Status().Counters.Failed, 1)
	})
}

func TestBadArgumentsStayOffTheWire(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, faithful)
		for _, arguments := range []string{`{"level":256}`, `{"level":-1}`, `{"level":1.5}`, `{"level":"1"}`, `{}`, `{"level":1,"lvl":1}`, `[1]`} {
			r.wantError("set_led", arguments, "tool error", "argument", "nothing was sent")
		}
		equal(t, "calls on the wire", len(r.requests(link.Call)), 0)
	})
}

func TestArgumentsCannotSmuggleAFrame(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, sim.TableConfig, faithful)
		inner := link.TableFormat(config.DefaultFrame).Encode(link.Message{Kind: link.Call, Tool: 2, Seq: 9, Bytes: []byte{255}})
		r.wantError("echo", fmt.Sprintf(`{"data":"%x"}`, inner), "spell a frame")
		equal(t, "calls on the wire", len(r.requests(link.Call)), 0)

		// Were each refusal to use up a number, the stub would take the second of these
		// calls for a copy of the first.
		r.want("echo", `{"data":"0101010101010101"}`, `{"data":"0101010101010101"}`)
		for range 254 {
			r.wantError("echo", fmt.Sprintf(`{"data":"%x"}`, inner), "spell a frame")
		}
		r.want("echo", `{"data":"0202020202020202"}`, `{"data":"0202020202020202"}`)
	})
}

func TestOnlyTheIDAndTheArgumentsReachTheWire(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		ours, theirs := net.Pipe()
		cfg := parse(t, onUART+"presence: link\n"+sim.TableConfig)
		c := connect(t, cfg, func(context.Context) (link.Link, error) { return serialLink(ours, cfg), nil })
		go func() {
			req := callRequest("set_led", `{"level":7}`)
			req.Meta = req.Meta.With(mcp.MetaRoute, jsonrpc.Strings([]string{"edge", "board", "set_led"})).With(mcp.MetaCursor, jsonrpc.Int(2))
			_, _ = c.Serve(t.Context(), req) // which times out
			time.Sleep(time.Minute)
			ours.Close()
		}()
		wire, _ := io.ReadAll(theirs)
		if len(wire) != 8 || !bytes.HasPrefix(wire, []byte{0x7E, 1, 1, 2}) || wire[5] != 7 {
			t.Errorf("the wire carried % x", wire)
		}
	})
}

func TestRepliesAreValidated(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, strings.Replace(keys, "scale: 0.01", "scale: 0.01, max: 125", 1), faithful)
		for _, bad := range []link.Message{
			{},
			{Bytes: []byte{1, 0, 0}, Values: []any{"1"}},
			{Bytes: []byte{1, 0, 0, 0, 0}, Values: []any{1, 2}},
			{Bytes: []byte{0xD5, 0x30, 0, 0}, Values: []any{12501}},
		} {
			r.behave(func(r *rig, m link.Message) []link.Message {
				reply := r.board.Answer(m)
				reply.Bytes, reply.Values = bad.Bytes, bad.Values
				return []link.Message{reply}
			})
			r.wantError("read_sensor", `{}`, "tool error", "does not fit the tool's schema")
		}
		equal(t, "invalid", r.Status().Counters.Invalid, 4)
	})
}

func slow(d time.Duration) conduct {
	return func(r *rig, m link.Message) []link.Message {
		time.Sleep(d)
		return faithful(r, m)
	}
}

func TestCallsQueueInOrderUpToABound(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, faithful)
		r.behave(slow(time.Millisecond))
		var calls sync.WaitGroup
		for i := range 1 + maxWaiting {
			calls.Go(func() { r.want("dispense", `{"ml":1}`, fmt.Sprintf(`{"total_ml":%d}`, i+1)) })
			synctest.Wait()
		}
		r.wantError("dispense", `{"ml":1}`, "is busy", "nothing was sent")
		calls.Wait()
	})
}

// dispenseFor calls dispense for a principal, and returns the tool's text.
func (r *rig) dispenseFor(p mcp.Principal) string {
	req := callRequest("dispense", `{"ml":1}`)
	req.Caller = &mcp.Caller{Principal: p, Revision: mcp.LastHandshake}
	result, err := mcp.Result(r.t.Context(), r.Device, req)
	if err != nil {
		return err.Error()
	}
	return jsonrpc.Members(jsonrpc.Elements(result.Get("content"))[0]).Text("text")
}

func TestAGreedyCallerHasOnlyItsShareOfTheQueue(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, sim.TableConfig, faithful)
		r.behave(slow(time.Millisecond))
		greedy := mcp.Principal{Peer: "greedy"}
		var calls sync.WaitGroup
		queue := func(p mcp.Principal, turn int) {
			calls.Go(func() { equal(t, "the result", r.dispenseFor(p), fmt.Sprintf(`{"total_ml":%d}`, turn)) })
			synctest.Wait()
		}
		queue(greedy, 1) // which runs
		queue(greedy, 2)
		for i := range maxWaitingEach - 1 {
			queue(greedy, 5+i)
		}
		equal(t, "one more", r.dispenseFor(greedy), "board is busy, with 128 calls of this caller waiting; nothing was sent")
		// These come last, and wait for only one of its calls.
		queue(mcp.Principal{Peer: "modest"}, 3)
		queue(mcp.Local, 4)
		calls.Wait()
	})
}

func TestACallDoesNotWaitItsTurnForEver(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, "timeout: 1h\npresence: link\n"+sim.TableConfig, mute)
		go r.call(t.Context(), "dispense", `{"ml":1}`) //nolint:errcheck // it ends with the test
		synctest.Wait()
		r.wantError("dispense", `{"ml":1}`, "busy with other calls for 30s", "nothing was sent")
	})
}

func TestACancelledCallIsNeitherSentNorRepeated(t *testing.T) {
	eachProfile(t, func(t *testing.T, keys string) {
		r := newRig(t, keys, losing(100, faithful))
		ctx, cancel := context.WithCancel(t.Context())
		errs := make(chan error)
		for range 2 {
			go func() {
				_, err := r.call(ctx, "dispense", `{"ml":1}`)
				errs <- err
			}()
		}
		synctest.Wait()
		cancel()
		equal(t, "errors", slices.Equal([]error{<-errs, <-errs}, []error{context.Canceled, context.Canceled}), true)
		time.Sleep(time.Minute)
		equal(t, "calls on the wire", len(r.requests(link.Call)), 1)
	})
}
