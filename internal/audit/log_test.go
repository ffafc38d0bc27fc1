package audit

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

var (
	key    = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	public = key.Public().(ed25519.PublicKey)
)

func configIn(dir string) Config {
	return Config{Dir: dir, Key: key, MaxSize: 64 << 10, Log: slog.New(slog.DiscardHandler)}
}

// fill adds n records to the log in dir, and closes it.
func fill(dir string, n int) string {
	l := must(Open(configIn(dir)))
	for i := range n {
		l.Add(Entry{Kind: Request, Name: fmt.Sprint("tool", i), Decision: "allowed"})
	}
	check(l.Close())
	return dir
}

func find(dir string, f Filter) []Record {
	found, _, err := Search(dir, f, 1<<20)
	return must(found, err)
}

func intact(t *testing.T, dir string) Report {
	t.Helper()
	r := must(Verify(dir, public))
	if !r.OK {
		t.Errorf("the log has problems: %q", r.Problems)
	}
	return r
}

func TestRecords(t *testing.T) {
	for _, payloads := range []bool{false, true} {
		cfg := configIn(t.TempDir())
		cfg.Payloads = payloads
		l, link := must(Open(cfg)), new(uint64)
		caller := &mcp.Caller{ID: "s1", Principal: mcp.Principal{Controller: "nms"}, Info: []byte(`{"name":"a\nb"}`)}
		request := must(jsonrpc.Parse([]byte("{\"jsonrpc\":\"2.0\",\"id\":1,\"method\":\"tools/call\",\"params\":{\"arguments\":{\n\"secret\":1}}}")))
		l.Add(Entry{Kind: Request, Caller: caller, Link: link, Name: "a.b", Route: []byte(`["a","b"]`), Message: request})
		l.Add(Entry{Kind: Response, Caller: caller, Link: link, Message: request.Reply([]byte(`{"isError":true}`))})
		l.Add(Entry{Kind: Response, Message: request.Fail(jsonrpc.ErrTimeout)})
		l.Add(Entry{Kind: Request, Message: &jsonrpc.Message{Method: mcp.MethodConfirm, Params: jsonrpc.Object{}.WithText("id", "x").WithText("proof", "a.jwt")}})
		check(l.Close())

		r, text := find(cfg.Dir, Filter{}), must(os.ReadFile(filePath(cfg.Dir, 1)))
		got := fmt.Sprintln(r[0].Peer, r[0].Client, r[0].Session, r[0].Route, r[0].SHA256, r[1].Request == r[0].Seq, r[1].Outcome, r[2].Outcome, r[2].Code)
		if want := fmt.Sprintf("controller:nms a\nb s1 [a b] %s true tool_error error -32000\n", sum([]byte("{\n\"secret\":1}"))); got != want {
			t.Errorf("got  %swant %s", got, want)
		}
		if bytes.Contains(text, []byte("secret")) != payloads || bytes.Contains(text, []byte("a.jwt")) {
			t.Errorf("with payloads %t:\n%s", payloads, text)
		}
		intact(t, cfg.Dir)
	}
}

func TestARecordIsWrittenSoonAndSignedLater(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		l := must(Open(configIn(dir)))
		defer l.Close()
		check(l.Commit(Entry{Kind: Gate}))
		l.Add(Entry{Kind: Request})
		for _, step := range []struct {
			wait              time.Duration
			records, unsigned int
		}{{0, 1, 0}, {flushDelay, 2, 1}, {checkpointInterval, 2, 0}} {
			time.Sleep(step.wait)
			synctest.Wait()
			if n, r := len(find(dir, Filter{})), intact(t, dir); n != step.records || int(r.Unsigned) != step.unsigned {
				t.Errorf("after a further %v: %d records, %+v", step.wait, n, r)
			}
		}
	})
}

func TestRotationKeepsTheNewestWithinTheCap(t *testing.T) {
	dir := t.TempDir()
	for range 3 {
		fill(dir, 300)
	}
	var total int64
	numbers := must(fileNumbers(dir))
	for _, n := range numbers {
		total += must(os.Stat(filePath(dir, n))).Size()
	}
	records := find(dir, Filter{})
	if intact(t, dir); numbers[0] == 1 || total > 64<<10 || total < 40<<10 || records[len(records)-1].Name != "tool299" {
		t.Errorf("the files %v have %d bytes", numbers, total)
	}
}

func TestConcurrentWritersLoseNothing(t *testing.T) {
	cfg := configIn(t.TempDir())
	cfg.MaxSize = 1 << 30
	l := must(Open(cfg))
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range maxQueued/4 + 10 {
				l.Add(Entry{Kind: Request})
			}
			check(l.Commit(Entry{Kind: Gate}))
		})
	}
	wg.Wait()
	check(l.Close())
	text := must(os.ReadFile(filePath(cfg.Dir, 1)))
	if n := bytes.Count(text, []byte(`"kind":"request"`)); n != maxQueued+40 {
		t.Errorf("%d records", n)
	}
	intact(t, cfg.Dir)
}

func TestACrashIsRecoveredFromAndNoted(t *testing.T) {
	dir := fill(t.TempDir(), 2)
	l := must(Open(configIn(dir)))
	check(l.Commit(Entry{Kind: Gate}))
	l.Add(Entry{Kind: Request, Name: "late"})
	check(l.flush(nil, false))
	l.timer.Stop()
	must(l.files.file.WriteAt([]byte(`{"v":1,"seq":`), l.files.size))
	check(l.files.close())
	if r := intact(t, dir); r.Unsigned != 1 {
		t.Errorf("after the crash: %+v", r)
	}
	fill(dir, 0)
	if r := intact(t, dir); r.Unsigned != 0 || r.Recovered != 1 || len(find(dir, Filter{Name: "late"})) != 1 {
		t.Errorf("after the restart: %+v", r)
	}
}

func TestWhatTheDiskRefusesIsCounted(t *testing.T) {
	cfg := configIn(filepath.Join(t.TempDir(), "audit"))
	var copied string
	cfg.Copy = func(line []byte) { copied += string(line) }
	l := must(Open(cfg))
	check(os.WriteFile(cfg.Dir, nil, 0o600)) // in the folder's way
	l.Add(Entry{Kind: Request, Name: "lost"})
	if err := l.Commit(Entry{Kind: Gate}); err == nil || !strings.Contains(copied, `"lost"`) {
		t.Errorf("Commit returned %v, and the copy has %s", err, copied)
	}
	check(os.Remove(cfg.Dir))
	check(l.Commit(Entry{Kind: Gate}))
	check(l.Close())
	if r := intact(t, cfg.Dir); r.Lost != 2 {
		t.Errorf("%+v", r)
	}
	if l.Commit(Entry{Kind: Gate}) == nil {
		t.Error("a closed log has taken a record")
	}
}

func TestANewerLogIsRefused(t *testing.T) {
	dir := fill(t.TempDir(), 1)
	check(os.WriteFile(filepath.Join(dir, headName), []byte(`{"v":2}`), 0o600))
	if _, err := Open(configIn(dir)); err == nil || !strings.Contains(err.Error(), "newer") {
		t.Error(err)
	}
}

func TestSearch(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		dir, began := t.TempDir(), time.Now()
		l := must(Open(configIn(dir)))
		for _, e := range []Entry{
			{Name: "lab.a", Method: "m", Caller: &mcp.Caller{ID: "s", Principal: mcp.Local}},
			{Name: "lab.b", Decision: "denied", Caller: &mcp.Caller{Relayed: "s"}},
			{Name: "labs.c", Subserver: "s2"},
		} {
			e.Kind = Request
			l.Add(e)
			time.Sleep(time.Minute)
		}
		check(l.Close())
		for f, want := range map[Filter]string{
			{}: "lab.b labs.c", {Name: "lab"}: "lab.a lab.b", {Peer: "local"}: "lab.a", {Session: "s"}: "lab.a lab.b", {Session: "s2"}: "labs.c",
			{Method: "m"}: "lab.a", {Decision: "denied"}: "lab.b", {Since: began.Add(time.Minute), Until: began.Add(2 * time.Minute)}: "lab.b",
		} {
			found, _, err := Search(dir, f, 2)
			var names []string
			for _, r := range must(found, err) {
				names = append(names, r.Name)
			}
			if !slices.Equal(names, strings.Fields(want)) {
				t.Errorf("%+v found %q, want %s", f, names, want)
			}
		}
	})
}

// Whatever a caller says, its record is one line of JSON that the chain accepts.
func FuzzLine(f *testing.F) {
	f.Add("a\n{\"hash\":\"", []byte("{\n\"a\":\"\\ud800\"}"), uint16(1))
	f.Add("\xff\x00", []byte(`[1e999]`), uint16(60000))
	f.Fuzz(func(t *testing.T, text string, payload []byte, repeat uint16) {
		if !json.Valid(payload) {
			payload = nil
		}
		text = strings.Repeat(text[:min(len(text), 64)], int(repeat))
		var written, read chain
		line := (&encoder{payloads: true}).append(nil, &written, &Entry{
			Kind: Request, Caller: &mcp.Caller{Relayed: text}, Method: text, Name: text, Detail: text, Route: jsonrpc.Strings([]string{text}), Payload: payload,
		})
		if err := json.Unmarshal(line, new(Record)); err != nil || bytes.Count(line, []byte("\n")) != 1 || len(line) > maxRoute+len(payload)+32<<10 {
			t.Fatalf("%v in %.300q, of %d bytes", err, line, len(line))
		}
		if !read.follow(line) || read != written {
			t.Fatalf("the chain refuses %.300q", line)
		}
	})
}
