package conform

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/mcpmesh/mcpmesh/internal/testbed"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/transport"
)

// brokenServers are faults that a peer and a subserver can both have.
var brokenServers = map[fault]string{
	"counts characters in its prefix":           "P2P-10",
	"wants a prefix in one piece":               "P2P-11",
	"takes only 4 MiB":                          "P2P-12",
	"has an error for a large message":          "P2P-12",
	"waits for a frame of any size":             "P2P-14",
	"reads on after too long a frame":           "P2P-14",
	"hangs up on bad JSON":                      "P2P-18",
	"hangs up on an ambiguous key":              "P2P-18",
	"takes what is not UTF-8":                   "P2P-19",
	"refuses half a surrogate":                  "P2P-20",
	"fails on half a surrogate":                 "P2P-20",
	"takes any depth":                           "P2P-21",
	"takes JSON-RPC 1.0":                        "P2P-22",
	"takes any number of keys":                  "P2P-23",
	"takes the last of two names":               "P2P-24",
	"takes NAME for name":                       "P2P-24",
	"answers a malformed response":              "P2P-25",
	"gives a parse error the id 0":              "P2P-26",
	"never names a bad request":                 "P2P-27",
	"ignores a bare id":                         "P2P-28",
	"runs a batch in any revision":              "P2P-29",
	"makes a string of each id":                 "P2P-30",
	"takes the id 0 for none":                   "P2P-30",
	"takes an unknown method for its own error": "P2P-31",
	"answers a notification":                    "P2P-32",
	"hangs up on a stray response":              "P2P-33",
	"reports progress last":                     "P2P-34",
}

var brokenPeers = map[fault]string{
	"has only a protocol id of its own": "P2P-5",
	"settles on its own version":        "P2P-7",
	"ignores the ceiling":               "P2P-8",
	"serves a later revision":           "P2P-9",
	"supports no revision":              "P2P-9",
	"says nothing of half a frame":      "P2P-15",
	"waits for ever within a frame":     "P2P-16",
	"waits a second within a frame":     "P2P-16",
	"answers a batch in pieces":         "P2P-29",
	"refuses each request of a batch":   "P2P-29",
	"repeats a page for ever":           "P2P-37",
	"lists a tool under another name":   "P2P-37",
	"resets a stream too many":          "P2P-40",
	"never closes":                      "P2P-47",

	"answers the DHT with PING":         "DSC-3",
	"hashes a key twice":                "DSC-6",
	"has a service called *":            "DSC-9",
	"records a tool without its prefix": "DSC-10",
	"signs with another key":            "DSC-11",
	"counts in milliseconds":            "DSC-12",
	"sends every record":                "DSC-14",
	"sends one record twice":            "DSC-14",
	"takes an unknown service for all":  "DSC-15",
	"answers any request for records":   "DSC-16",

	"does not know heartbeats":                "AX-4",
	"has its own word for registered":         "AX-9",
	"has its own words for a refusal":         "AX-10",
	"gives a segment twice":                   "AX-11",
	"takes any session_id":                    "AX-14",
	"keeps a subserver's tools":               "AX-15",
	"allows a cycle":                          "AX-23",
	"has a capital in a segment":              "AX-31",
	"has a name that ends in a dot":           "AX-31",
	"lets a leaf prefix itself":               "AX-31",
	"does not advance the cursor":             "AX-35",
	"ignores routes":                          "AX-36",
	"answers -32602 for an unknown tool":      "AX-37",
	"drops what it does not know of a result": "AX-39",
	"annotates in part":                       "AX-40",
	"counts no hops":                          "AX-40",
	"does not flag a tool":                    "AX-41",
	"lowers a latency class":                  "AX-42",

	"relays in version 0": "RLY-1",
	"relays for anyone":   "RLY-6",
	"ignores a view":      "RLY-7",
}

func fullPeerOptions() PeerOptions {
	opts := PeerOptions{Options: patient, DHT: fakeDHT, Parent: true}
	opts.Calls, opts.Absent = []Call{{Tool: "files.read"}}, "files.none"
	return opts
}

func (p *fakePeer) check(t *testing.T, opts PeerOptions) *Report {
	t.Helper()
	report, err := checkPeer(t.Context(), "checker", p.id, opts, p.dial)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

// inBubble runs a subtest on a fake clock.
func inBubble(t *testing.T, name fault, f func(*testing.T)) {
	t.Run(string(name), func(t *testing.T) { fakeclock.Test(t, f) })
}

// wantEachCanFail checks that some fault breaks each requirement of a report.
func wantEachCanFail(t *testing.T, r *Report, tables ...map[fault]string) {
	t.Helper()
	for _, result := range r.Results {
		breaks := func(table map[fault]string) bool {
			return slices.Contains(slices.Collect(maps.Values(table)), result.ID)
		}
		if !slices.ContainsFunc(tables, breaks) {
			t.Errorf("no fault breaks %s", result.ID)
		}
	}
}

func TestASoundPeerPasses(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		report := newFakePeer(t, "").check(t, fullPeerOptions())
		wantSound(t, report)
		wantEachCanFail(t, report, brokenServers, brokenPeers)
		wantDocumented(t, report)
	})
}

func TestEachBrokenPeerIsCaught(t *testing.T) {
	for _, table := range []map[fault]string{brokenServers, brokenPeers} {
		for f, id := range table {
			inBubble(t, f, func(t *testing.T) {
				opts := fullPeerOptions()
				opts.Skip = costlyBeside(id)
				wantCaught(t, newFakePeer(t, f).check(t, opts), id)
			})
		}
	}
}

func TestWhatWasNotTriedDoesNotPass(t *testing.T) {
	for f, id := range map[fault]string{"has no irreversible tool": "AX-41", "shows no service": "DSC-15"} {
		inBubble(t, f, func(t *testing.T) {
			opts := fullPeerOptions()
			opts.Only = []string{id}
			if report := newFakePeer(t, f).check(t, opts); report.result(id).Outcome != Skip {
				t.Error(report.Text())
			}
		})
	}
}

func TestAListIsReadOnlySoFar(t *testing.T) {
	for f, want := range map[fault]string{"has slow pages without end": "longer than 1m40s", "has large pages without end": "over 2 MiB"} {
		inBubble(t, f, func(t *testing.T) {
			opts, began := fullPeerOptions(), time.Now()
			opts.Only, opts.maxListing = []string{"P2P-37", "AX-36", "AX-37"}, 2<<20
			report := newFakePeer(t, f).check(t, opts)
			if report.Passed > 0 || !strings.Contains(report.result("P2P-37").Detail, want) || time.Since(began) > 2*time.Minute {
				t.Errorf("after %v:\n%s", time.Since(began), report.Text())
			}
		})
	}
}

func TestOnlyToolsThatAreNamedAreCalled(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		p, opts := newFakePeer(t, ""), PeerOptions{Options: patient, DHT: fakeDHT}
		p.check(t, opts)
		if p.called != nil || p.guest != nil {
			t.Errorf("with no options it has called %q, and registered as %q", p.called, p.segment)
		}
		opts.Calls = []Call{{Tool: "files.read"}}
		p.check(t, opts)
		if !slices.Equal(slices.Compact(p.called), []string{"files.read"}) {
			t.Errorf("it has called %q", p.called)
		}
	})
}

func TestWhatEndsARunWithNoReport(t *testing.T) {
	for want, c := range map[string]struct {
		fault  fault
		change func(*PeerOptions)
		option bool
	}{
		"have the peer allow":     {"lets nobody in", func(*PeerOptions) {}, false},
		`lists no tool "typo"`:    {"", func(o *PeerOptions) { o.Calls = []Call{{Tool: "typo"}} }, true},
		`"files.wipe" is not`:     {"", func(o *PeerOptions) { o.Absent = "files.wipe" }, true},
		"must be a JSON object":   {"", func(o *PeerOptions) { o.Calls[0].Arguments = `{},"name":"files.wipe"` }, true},
		`is called "STUB"`:        {"", func(o *PeerOptions) { o.Only = []string{"STUB"} }, true},
		`is called "P2P-1000000"`: {"", func(o *PeerOptions) { o.Skip = []string{"P2P-1000000"} }, true},
	} {
		inBubble(t, fault(want), func(t *testing.T) {
			p, opts := newFakePeer(t, c.fault), fullPeerOptions()
			c.change(&opts)
			_, err := checkPeer(t.Context(), "checker", p.id, opts, p.dial)
			if err == nil || !strings.Contains(err.Error(), want) || errors.As(err, new(OptionError)) != c.option || p.called != nil {
				t.Errorf("got %v, after calls of %q", err, p.called)
			}
		})
	}
}

func TestRequirementsCanBeChosen(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		opts := fullPeerOptions()
		opts.Only, opts.Skip = []string{"rly", "AX-39", "P2P-9"}, []string{"RLY-6"}
		report := newFakePeer(t, "relays for anyone").check(t, opts)
		if passed := withOutcome(report, Pass); report.Failed > 0 || !slices.Equal(passed, []string{"P2P-9", "AX-39", "RLY-1", "RLY-7"}) {
			t.Error(report.Text())
		}
	})
}

func TestEveryWaitHasABound(t *testing.T) {
	for name, behave := range map[fault]func(pipe){
		"neither reads nor writes": func(pipe) {},
		"talks without end": func(s pipe) {
			for err := error(nil); err == nil; time.Sleep(100 * time.Millisecond) {
				_, err = s.Write(framed(`{"jsonrpc":"2.0","method":"notifications/message"}`))
			}
		},
	} {
		inBubble(t, name, func(t *testing.T) {
			began := time.Now()
			report, err := checkPeer(t.Context(), "checker", "peer", fullPeerOptions(), func(string) (stream, error) {
				ours, theirs := newPipe()
				go behave(theirs)
				return ours, nil
			})
			if err != nil || report.result("P2P-7").Outcome != Fail || time.Since(began) > 2*time.Minute {
				t.Errorf("after %v: %v, %+v", time.Since(began), err, report)
			}
			time.Sleep(time.Second)
		})
	}
}

func TestAnInterruptEndsARun(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Second)
		defer cancel()
		p, began := newFakePeer(t, ""), time.Now()
		if _, err := checkPeer(ctx, "checker", p.id, fullPeerOptions(), p.dial); !errors.Is(err, ctx.Err()) || time.Since(began) > 6*time.Second {
			t.Errorf("after %v: %v", time.Since(began), err)
		}
	})
}

// A node is checked by the command's own test.
func TestTheSDKsServerPassesOnQUIC(t *testing.T) {
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/udp/0/quic-v1"))
	if err != nil {
		t.Fatal(err)
	}
	defer h.Close()
	server := sdk.NewServer(&sdk.Implementation{Name: "greeter", Version: "1"}, nil)
	sdk.AddTool(server, &sdk.Tool{Name: "greet"}, func(context.Context, *sdk.CallToolRequest, struct{}) (*sdk.CallToolResult, any, error) {
		return new(sdk.CallToolResult), nil, nil
	})
	ctx, cancel := context.WithCancel(t.Context())
	served := make(chan error)
	go func() { served <- transport.Serve(ctx, h, server, nil) }()
	defer func() {
		cancel()
		if err := <-served; err != nil {
			t.Error(err)
		}
	}()
	testbed.Eventually(t, func() error {
		if !slices.Contains(h.Mux().Protocols(), "/mcp/1.0.0") {
			return errors.New("it does not serve yet")
		}
		return nil
	})

	// The two that are left out are slow, and are the framing that a node has too.
	opts := PeerOptions{Options: Options{Timeout: testbed.Patience, Calls: []Call{{Tool: "greet"}}, Skip: []string{"P2P-12", "P2P-16"}}, DHT: fakeDHT}
	report, err := Peer(ctx, newKey(t), *host.InfoFromHost(h), opts)
	if err != nil {
		t.Fatal(err)
	}
	if report.Failed > 0 || report.Passed != 27 {
		t.Error(report.Text())
	}
}
