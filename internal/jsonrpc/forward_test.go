package jsonrpc

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

// relay returns a server and two clients, with a forwarder between them.
func relay(t *testing.T) (server, alice, bob script) {
	down, server := scripted(t, gated(nil))
	_, alice = scripted(t, forwarding(down))
	_, bob = scripted(t, forwarding(down))
	return server, alice, bob
}

func TestClientsWithOneIDAndTokenDoNotCollide(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		server, alice, bob := relay(t)
		alice.send(`"id":"x","method":"a","params":{"_meta":{"progressToken":"t","k":0}}`)
		server.expect(`"id":1,"method":"a","params":{"_meta":{"progressToken":1,"k":0}}`)
		bob.send(`"id":"x","method":"b","params":{"_meta":{"progressToken":"t"}}`)
		server.expect(`"id":2,"method":"b","params":{"_meta":{"progressToken":2}}`)

		server.send(`"method":"notifications/progress","params":{"progressToken":2,"progress":0.50}`)
		server.send(`"id":2,"result":"for bob"`)
		server.send(`"id":1,"error":{"code":5,"message":"for alice","more":1}`)
		bob.expect(`"method":"notifications/progress","params":{"progressToken":"t","progress":0.50}`)
		bob.expect(`"id":"x","result":"for bob"`)
		alice.expect(`"id":"x","error":{"code":5,"message":"for alice","more":1}`)
	})
}

func TestProgressComesBeforeItsResult(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		server, alice, _ := relay(t)
		progress := func(token, n int) string {
			return fmt.Sprintf(`"method":"notifications/progress","params":{"progressToken":%d,"progress":%d}`, token, n)
		}
		alice.send(`"id":9,"method":"a","params":{"_meta":{"progressToken":8}}`)
		<-server.in
		for n := range 100 {
			server.send(progress(1, n))
		}
		server.send(`"id":1,"result":{}`)
		server.send(progress(1, 100))
		for n := range 100 {
			alice.expect(progress(8, n))
		}
		alice.expect(`"id":9,"result":{}`)
		alice.expectSilence()

		alice.send(`"id":10,"method":"asks for no progress"`)
		<-server.in
		server.send(progress(2, 0))
		alice.expectSilence()
	})
}

func TestCancellationTravels(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		server, alice, bob := relay(t)
		alice.send(`"id":"x","method":"a"`)
		<-server.in
		bob.send(`"id":"x","method":"b"`)
		<-server.in
		bob.send(`"method":"notifications/cancelled","params":{"requestId":"\u0078","reason":"bored"}`)
		server.expect(`"method":"notifications/cancelled","params":{"requestId":2,"reason":"bored"}`)
		server.send(`"id":2,"result":"too late"`)
		bob.expectSilence()
		alice.expectSilence()

		close(alice.out)
		server.expect(`"method":"notifications/cancelled","params":{"reason":"Connection reset: the other side closed the connection","requestId":1}`)
	})
}

func TestSlowClientStallsNoOther(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		server, alice, bob := relay(t)
		alice.send(`"id":1,"method":"a","params":{"_meta":{"progressToken":1}}`)
		<-server.in
		const sent = 2 * maxQueued
		for n := range sent {
			server.send(fmt.Sprintf(`"method":"notifications/progress","params":{"progressToken":1,"progress":%d}`, n+1))
		}
		server.send(`"id":1,"result":{}`)

		bob.send(`"id":1,"method":"b"`)
		<-server.in
		server.send(`"id":2,"result":{}`)
		bob.expect(`"id":1,"result":{}`)

		var got []string
		for frame := <-alice.in; string(frame) != v2(`"id":1,"result":{}`); frame = <-alice.in {
			got = append(got, string(frame))
		}
		if len(got) >= sent || !strings.Contains(got[len(got)-1], fmt.Sprint(sent)) {
			t.Errorf("got %d notifications, ending in %s; want only the newest of %d", len(got), got[len(got)-1], sent)
		}
	})
}

func TestLostServerFailsCalls(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		down, server := scripted(t, gated(nil))
		_, client := scripted(t, forwarding(down))
		client.send(`"id":"x","method":"a"`)
		<-server.in
		inFlight := request(t, down)
		<-server.in
		close(server.out)
		client.expectError(`"x"`, CodeConnection, "Connection reset")
		if err := inFlight(); !errors.Is(err, ErrReset) || errors.Is(err, ErrNotSent) {
			t.Errorf("a call that may have run fails with %v", err)
		}
		if err := request(t, down)(); !errors.Is(err, ErrReset) || !errors.Is(err, ErrNotSent) {
			t.Errorf("a call that never left fails with %v", err)
		}
	})
}

// jsonText draws JSON with all that decoding it would lose: white space,
// escapes, the spelling of numbers, and the order and repetition of keys.
func jsonText(depth int) *rapid.Generator[string] {
	text := rapid.StringMatching(`"([a-c<&é😀\x{2028}\[{]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4}|\\ud[89c][0-9]{2}){0,6}"`)
	leaves := rapid.OneOf(
		text,
		rapid.StringMatching(`-?(0|[1-9][0-9]{0,24})(\.[0-9]{1,20})?([eE][+-]?[0-9]{1,3})?`),
		rapid.SampledFrom([]string{"null", "true", "false", `"` + strings.Repeat("x", borrowAbove) + `"`}),
	)
	if depth == 0 {
		return leaves
	}
	space, inner := rapid.StringMatching(`[ \t\r\n]{0,2}`), jsonText(depth-1)
	key := rapid.OneOf(text, rapid.SampledFrom([]string{`"id"`, `"ID"`, `"_meta"`, `"result"`}))
	return rapid.OneOf(leaves, rapid.Custom(func(t *rapid.T) string {
		isObject := rapid.Bool().Draw(t, "object")
		items := rapid.SliceOfN(inner, 0, 4).Draw(t, "items")
		for i := range items {
			if items[i] = space.Draw(t, "before") + items[i] + space.Draw(t, "after"); isObject {
				items[i] = key.Draw(t, "key") + ":" + items[i]
			}
		}
		if isObject {
			return "{" + strings.Join(items, ",") + "}"
		}
		return "[" + strings.Join(items, ",") + "]"
	}))
}

func TestForwardedBytesAreTheSame(t *testing.T) {
	server, client, _ := relay(t)
	values, ids := jsonText(3), jsonText(0).Filter(func(s string) bool { return validID(Value(s)) })
	calls := 0
	rapid.Check(t, func(t *rapid.T) {
		id, arguments, result := ids.Draw(t, "id"), values.Draw(t, "arguments"), values.Draw(t, "result")
		calls++
		rest := `,"method":"tools/call","params":{"name":"n","arguments":` + arguments + `}`
		client.send(`"id":` + id + rest)
		request := string(<-server.in)
		server.sendRaw(fmt.Sprintf(`{"result": %s ,"jsonrpc":"2.0","id":%d}`, result, calls))
		response := string(<-client.in)
		if want := v2(fmt.Sprint(`"id":`, calls, rest)); request != want {
			t.Errorf("the server got %q, want %q", request, want)
		}
		if want := v2(`"id":` + id + `,"result":` + result); response != want {
			t.Errorf("the client got %q, want %q", response, want)
		}
	})
}
