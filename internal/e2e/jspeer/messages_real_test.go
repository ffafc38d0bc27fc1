//go:build real && unix

package jspeer

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
)

var (
	seed     = flag.Uint64("seed", 1, "of the random input")
	messages = flag.Int("messages", 2000, "how many random messages both implementations read at a time")
	each     = flag.Duration("each", 0, "how long each parser goes on reading random input")
)

type object = map[string]any

// randomMessage returns a message with a few members added or taken away, and
// now and then a byte changed.
func randomMessage(r *rand.Rand) []byte {
	pick := func(choices string) string {
		list := strings.Fields(choices)
		return list[r.IntN(len(list))]
	}
	value := func() string {
		return pick(`null 1 -0.5 "" "2.0" "ping" "\"}" "\\" true [] [{}] {} {"code":1,"message":"no"} {"name":1,"NAME":2} {"a":1,"\u0061":2}
			{"_meta":1} {"_meta":null} {"_meta":{"a":1,"a":2}} {"_meta":{"progresstoken":1}} {"_meta":{"name":{"a":1,"a":2}}}`)
	}
	members := append(strings.Split(pick(`"id":7;"method":"ping" "method":"a" "id":"a";"result":{} "id":7;"error":{"code":1,"message":"no"}`), ";"), `"jsonrpc":"2.0"`)
	r.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
	members = members[r.IntN(2):]
	for range r.IntN(3) {
		key := pick(`jsonrpc id method params params params result error ID re\u017fult \u0069d other`)
		members = slices.Insert(members, r.IntN(len(members)+1), fmt.Sprintf(`"%s": %s`, key, value()))
	}
	text := []byte("{" + strings.Join(members, ",") + "}")
	if r.IntN(4) == 0 {
		const damage = "{}[]\",:\\ 0x\x00\xff"
		text[r.IntN(len(text))] = damage[r.IntN(len(damage))]
	}
	return text
}

// asVector returns what our parser makes of a payload, as a case of frames.json.
func asVector(payload []byte) object {
	v := object{"name": string(payload), "prefix": fmt.Sprintf("%08x", len(payload)), "payload": []object{{"hex": hex.EncodeToString(payload)}}}
	switch m, err := jsonrpc.Parse(payload); {
	case err != nil:
		bad := err.(*jsonrpc.BadMessage) //nolint:errorlint // Parse promises that
		refusal := object{"code": bad.Err.Code, "closes": false}
		if reply := bad.Reply(); reply != nil {
			refusal["id"] = jsonrpc.Members(reply.Bytes()).Get("id")
		}
		v["error"] = refusal
	case m.IsRequest():
		v["kind"] = "request"
	case m.IsNotification():
		v["kind"] = "notification"
	default:
		v["kind"] = "response"
	}
	return v
}

var answers = regexp.MustCompile(`"result"|"error"`)

// randomVectors returns a frames.json.
func randomVectors(r *rand.Rand) []byte {
	var cases []object
	for len(cases) < *messages {
		// How much of a response is recognised in what is not JSON is left to each.
		if m := randomMessage(r); json.Valid(m) && utf8.Valid(m) || !answers.Match(m) {
			cases = append(cases, asVector(m))
		}
	}
	return must(json.Marshal(object{"version": 1, "cases": cases}))
}

func TestRealBothReadRandomMessagesAlike(t *testing.T) {
	t.Parallel()
	r, js, dir, began := rand.New(rand.NewPCG(*seed, 0)), install(t), t.TempDir(), time.Now()
	read := 0
	for ; read == 0 || time.Since(began) < *each; read += *messages {
		must(0, os.WriteFile(filepath.Join(dir, "frames.json"), randomVectors(r), 0o600))
		if got := js.run("vectors/check.js", dir); got.Stdout != fmt.Sprintf("ok   frames.json: %d cases\n", *messages) {
			t.Fatalf("%s%s", got.Stdout, got.Stderr)
		}
	}
	t.Log(read, "messages")
}

// The node's parsers of these are out of this package's reach, so the example checks what
// must hold of its own.
func TestRealJavaScriptReadsRandomInput(t *testing.T) {
	t.Parallel()
	for _, target := range []string{"records", "reports", "stubs"} {
		t.Run(target, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithTimeout(t.Context(), *each+2*testbed.Patience)
			defer cancel()
			printed, err := install(t).command(ctx, "fuzz/run.js", target,
				"--vectors", vectors, "--seed", fmt.Sprint(*seed), "--seconds", fmt.Sprint(each.Seconds())).CombinedOutput()
			t.Logf("%s", printed)
			if err != nil || !strings.Contains(string(printed), "ok   "+target) {
				t.Error("it has not passed:", err)
			}
		})
	}
}
