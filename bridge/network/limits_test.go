package network

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/probe"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

func TestLimitOfAReading(t *testing.T) {
	boundary.Refuses(t, maxText, "of one answer", func(n int) error {
		f := withInterfaces()
		wrapped := len(yang.Node{Name: backend.Interfaces, Value: jsonrpc.Value("0")}.JSON()) - 1
		f.nodes[backend.Interfaces] = strings.ReplaceAll(boundary.Pad(`{"n":1…}`, n-wrapped), "x", "0")
		_, err := newRig(t, f, "").content(t.Context(), target{path: yang.Path{{Name: backend.Interfaces}}}, fullLevel, nil)
		return err
	})
}

func TestLimitOnTheTimeOfAReadingOrACommand(t *testing.T) {
	// At the limit itself, two timers would race.
	for takes, inTime := range map[time.Duration]bool{readTimeout - 1: true, readTimeout + 1: false} {
		fakeclock.Test(t, func(t *testing.T) {
			f := withInterfaces()
			f.delay = takes
			_, reading := newRig(t, f, "").try(mcp.MethodRead, uriParams("mcp://r1/"+backend.Interfaces))
			_, command := runBounded(t.Context(), func(ctx context.Context, _ []string) ([]byte, error) { return f.Read(ctx, "") }, nil)
			for _, err := range []error{reading, command} {
				if inTime && err != nil || !inTime && !strings.Contains(fmt.Sprint(err), "deadline exceeded") {
					t.Errorf("after %v: %v", takes, err)
				}
			}
		})
	}
}

func TestLimitOnTheOutputOfACommand(t *testing.T) {
	boundary.Refuses(t, maxOutput, "its output has", func(n int) error {
		_, err := runBounded(t.Context(), func(context.Context, []string) ([]byte, error) { return make([]byte, n), nil }, nil)
		return err
	})
}

// To compress so much would be slow, so all but the end of the file is filled before.
func TestLimitOfABundle(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) { // in which an archive has the same time, and so size, each time
		r := newRig(t, withInterfaces(), "")
		packAfter := func(before []byte) (int, error) {
			file, _, err := appendArchive(before, r.cfg.Name, r.parts(t.Context()), func(int, int) {})
			return len(file), err
		}
		size, _ := packAfter(nil)
		room := make([]byte, maxBundle+1)
		boundary.Refuses(t, maxBundle, "too long", func(n int) error {
			_, err := packAfter(room[:n-size])
			return err
		})
	})
}

func TestLimitOnSubscriptions(t *testing.T) {
	boundary.Refuses(t, maxSubscriptions, "at most", func(n int) error {
		d := &Device{listeners: make(map[wait.Signal]struct{})}
		return errors.Join(d.addListener(wait.NewSignal(), n-1), d.addListener(wait.NewSignal(), 1))
	})
}

func TestLimitOnCallsAtOnce(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, withInterfaces(), "")
		synctest.Wait()
		slow := queued(r.Device, func(struct{}, context.Context, probe.Progress) (bool, error) {
			time.Sleep(time.Minute)
			return true, nil
		})
		boundary.Refuses(t, maxBusy, "is busy", func(n int) error {
			errs, began := make(chan error, n), time.Now()
			for range n {
				go func() {
					_, err := slow(&call{Context: t.Context()}, struct{}{})
					if err != nil && time.Since(began) != queueTimeout {
						t.Errorf("a call has waited for %v", time.Since(began))
					}
					errs <- err
				}()
			}
			var all error
			for range n {
				all = errors.Join(all, <-errs)
			}
			return all
		})
	})
}

func TestAGreedyCallerHasOnlyItsShareOfThePlaces(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		f := withInterfaces()
		f.delay = 2 * queueTimeout
		r := newRig(t, f, "commands: [show version]")
		synctest.Wait()
		as := func(p mcp.Principal) rig {
			return rig{r.Device, t, f, &mcp.Caller{Principal: p, Revision: mcp.LastHandshake}}
		}
		var readings sync.WaitGroup
		start := func(caller rig, n, wantBusy int) {
			for range n {
				readings.Go(func() {
					if _, err := caller.try(mcp.MethodRead, uriParams("mcp://r1/"+backend.Interfaces)); err != nil {
						t.Error(err)
					}
				})
			}
			synctest.Wait()
			if len(r.busy) != wantBusy {
				t.Errorf("%d places are taken, want %d", len(r.busy), wantBusy)
			}
		}
		greedy := as(mcp.Principal{Peer: "greedy"})
		start(greedy, maxBusyEach, maxBusyEach)
		contains(t, greedy.use("cli", `{"command":"reload"}`), "busy with 16 other requests of this caller")
		start(as(mcp.Principal{Peer: "modest"}), 1, maxBusyEach+1)
		readings.Wait()
		start(as(mcp.Local), maxBusy, maxBusy)
		readings.Wait()
	})
}

func TestLimitsOfPrompts(t *testing.T) {
	read := func(count, size int) int {
		folder, prompts := make(fstest.MapFS), make(map[string]string)
		for i := range count {
			folder[fmt.Sprint("p", i, ".md")] = &fstest.MapFile{Data: make([]byte, size)}
		}
		readPrompts(folder, prompts)
		return len(prompts)
	}
	boundary.Cuts(t, maxPrompts, func(n int) int { return read(n, 1) })
	boundary.Admits(t, maxPrompt, func(n int) bool { return read(1, n) == 1 })
}
