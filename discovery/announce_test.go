package discovery

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p"
	dht "github.com/libp2p/go-libp2p-kad-dht"
	pb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

func TestEarlyAnnouncementReachesLaterPeer(t *testing.T) {
	a := newNode(t, nil, Record{Name: "files", Capabilities: []string{"tools", "prompts", "logging"}})
	b := newNode(t, via(a))
	for _, key := range []cid.Cid{ServiceKey("files"), ServiceKey("*"), CapabilityKey("tools"), CapabilityKey("prompts")} {
		eventually(t, "b has the record", func() bool { return stores(t, b, key, a.host.ID()) })
	}
	for _, capability := range []string{"resources", "logging"} {
		if stores(t, b, CapabilityKey(capability), a.host.ID()) {
			t.Errorf("published under %s", capability)
		}
	}
}

func TestRestartedPeerGetsRecordsAgain(t *testing.T) {
	a, b := newNode(t, nil, service("files")), newNode(t, nil)
	for range 2 {
		connect(t, b.host, a.host)
		eventually(t, "b has the record", func() bool { return stores(t, b, ServiceKey("files"), a.host.ID()) })
		b.host.Close()
		b.Close()
		b = open(t, newHost(t, libp2p.Identity(b.key)), nil)
	}
}

func TestFirstPeerDoesNotWaitOutThePause(t *testing.T) {
	for published, wantUrgent := range []bool{true, false} {
		// With no publisher running, the signal stays where the test can see it.
		d := &Directory{ctx: t.Context(), kad: newPlainDHT(t, dht.ModeServer), arrivals: make(chan peer.ID), urgent: wait.NewSignal(), routine: wait.NewSignal()}
		d.published.Store(int64(published))
		go d.welcome()
		d.arrivals <- "newcomer"
		eventually(t, "a round is asked for", func() bool { return len(d.urgent)+len(d.routine) > 0 })
		if urgent := len(d.urgent) > 0; urgent != wantUrgent {
			t.Errorf("after publishing to %d peers: urgent = %t", published, urgent)
		}
	}
}

func TestHandOverIsToTheNearestOnly(t *testing.T) {
	// With no publisher running, whatever is stored was handed over.
	provider, holder := newPlainDHT(t, dht.ModeServer), newNode(t, nil)
	d := &Directory{ctx: t.Context(), host: provider.Host(), kad: provider}
	offers := must(offersOf([]Record{service("files")}))
	d.offers.Store(&offers)
	if err := d.handOver(holder.host.ID()); err != nil {
		t.Fatalf("a peer that is not in the table was dialled: %v", err)
	}
	connect(t, d.host, holder.host)
	must(provider.RoutingTable().TryAddPeer(holder.host.ID(), true, false))
	if err := d.handOver(holder.host.ID()); err != nil {
		t.Fatal(err)
	}
	for _, key := range offers[0].keys {
		eventually(t, "the holder has the record", func() bool { return stores(t, holder, key, d.host.ID()) })
	}
}

func TestSmallDHTIsNotSearchedForEachKey(t *testing.T) {
	var stored, searched atomic.Int32
	h := newHost(t)
	holder := must(dht.New(newHost(t), dht.Mode(dht.ModeServer), dht.ProtocolPrefix("/mcp"),
		dht.OnRequestHook(func(_ context.Context, _ network.Stream, req *pb.Message) {
			if req.GetType() == pb.Message_ADD_PROVIDER {
				stored.Add(1)
			} else if req.GetType() == pb.Message_FIND_NODE && peer.ID(req.GetKey()) != h.ID() {
				searched.Add(1)
			}
		})))
	defer holder.Close()
	connect(t, h, holder.Host())
	open(t, h, nil, service("files"))
	eventually(t, "its three keys are stored", func() bool { return stored.Load() >= 3 })
	if n := searched.Load(); n > 0 {
		t.Errorf("it made %d look-ups besides that of itself", n)
	}
}

func TestNewAddressIsPublished(t *testing.T) {
	var published atomic.Int32 // how many addresses the last provider record had
	holder := must(dht.New(newHost(t), dht.Mode(dht.ModeServer), dht.ProtocolPrefix("/mcp"),
		dht.OnRequestHook(func(_ context.Context, _ network.Stream, req *pb.Message) {
			if req.GetType() == pb.Message_ADD_PROVIDER {
				published.Store(int32(len(req.GetProviderPeers()[0].GetAddrs())))
			}
		})))
	defer holder.Close()
	d := newNode(t, nil, service("files"))
	connect(t, d.host, holder.Host())
	eventually(t, "one address is published", func() bool { return published.Load() == 1 })

	if err := d.host.Network().Listen(ma.StringCast("/ip4/127.0.0.1/tcp/0")); err != nil {
		t.Fatal(err)
	}
	eventually(t, "two are", func() bool { return published.Load() == 2 })
}

func TestAnnounceReplacesTheSet(t *testing.T) {
	a := newNode(t, nil, service("old"), service("kept", "before"))
	b := newNode(t, via(a))
	expectNames(t, find(t, b, Query{}), "kept", "old")

	tools := []string{"after"}
	if err := a.Announce(service("new"), service("kept", tools...)); err != nil {
		t.Fatal(err)
	}
	tools[0] = "changed by the caller"
	expectNames(t, find(t, b, Query{}), "kept", "new")
	expectNames(t, find(t, b, Query{Tool: "after"}), "kept")
	withdrawn := find(t, b, Query{Service: "old"})
	expectNames(t, withdrawn)
	expectSkipped(t, withdrawn, "")
}

func TestSameSetCostsNothing(t *testing.T) {
	// With no publisher running, the signal stays where the test can see it.
	d := &Directory{ctx: t.Context(), kad: newPlainDHT(t, dht.ModeServer), urgent: wait.NewSignal()}
	d.offers.Store(new([]*offer))
	a, b := service("a"), Record{Name: "b", Metadata: map[string]any{"x": 1, "y": 2, "z": 3}}
	if err := d.Announce(a, b); err != nil || len(d.urgent) != 1 {
		t.Fatalf("the first Announce: %v, %d signals", err, len(d.urgent))
	}
	<-d.urgent
	before := *d.offers.Load()
	if err := d.Announce(b, a); err != nil || len(d.urgent) != 0 || !slices.Equal(*d.offers.Load(), before) {
		t.Errorf("the second Announce: %v, %d signals, offers %v after %v", err, len(d.urgent), *d.offers.Load(), before)
	}
}

func TestBadRecordIsLeftOut(t *testing.T) {
	d := newNode(t, nil)
	for want, bad := range map[string]Record{
		"no name":        {},
		"all services":   {Name: "*"},
		"its name has":   {Name: strings.Repeat("n", maxNameSize+1)},
		"earlier record": service("good"),
		"the limit is":   service("big", strings.Repeat("t", maxRecordSize)),
		"chan int":       {Name: "odd", Metadata: map[string]any{"c": make(chan int)}},
	} {
		if err := d.Announce(service("good"), bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want it to say %q", err, want)
		}
		expectNames(t, find(t, d, Query{}), "good")
	}
}

func TestWhatIsAnnouncedFitsInAnAnswer(t *testing.T) {
	key, _, err := crypto.GenerateEd25519Key(nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ count, size int }{{maxRecords + 1, 1}, {5, maxRecordSize - envelopeRoom - 100}} {
		var records []Record
		for i := range c.count {
			records = append(records, service(fmt.Sprint(i), strings.Repeat("t", c.size)))
		}
		offers, err := offersOf(records)
		if err == nil {
			t.Errorf("%+v: all were announced", c)
		}
		// Signatures are slow. The longest envelope's length stands for all but itself.
		longest := slices.MaxFunc(offers, func(a, b *offer) int { return len(a.encoded) - len(b.encoded) })
		envelope := must(longest.sealed(key, time.Now()))
		answer := slices.Repeat([][]byte{make([]byte, len(envelope))}, len(offers))
		answer[0] = envelope
		var verdicts []error
		err = readAnswer(bytes.NewReader(frames(answer...)), must(peer.IDFromPrivateKey(key)), func(_ Record, err error) {
			verdicts = append(verdicts, err)
		})
		if err != nil || len(verdicts) != c.count-1 || verdicts[0] != nil {
			t.Errorf("%+v: read %d records, %v, of which %v", c, len(verdicts), err, verdicts[:min(1, len(verdicts))])
		}
	}
}

func TestRecordsAreSignedAgainAsTheClockMoves(t *testing.T) {
	key, _, err := crypto.GenerateEd25519Key(nil)
	if err != nil {
		t.Fatal(err)
	}
	o, start := must(offersOf([]Record{service("files")}))[0], time.Now()
	last := must(o.sealed(key, start))
	for _, c := range []struct {
		at    time.Duration
		fresh bool
	}{{time.Minute, false}, {lifetime / 2, true}, {-24 * time.Hour, true}} {
		envelope := must(o.sealed(key, start.Add(c.at)))
		if fresh := !bytes.Equal(envelope, last); fresh != c.fresh {
			t.Errorf("at %v: signed again = %t", c.at, fresh)
		}
		last = envelope
	}
}

func TestSchedule(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		var rounds atomic.Int32
		var succeed atomic.Bool
		urgent, routine := wait.NewSignal(), wait.NewSignal()
		go schedule(t.Context(), urgent, routine, func() bool {
			rounds.Add(1)
			return succeed.Load()
		})
		expect := func(what string, within time.Duration, want int32) {
			t.Helper()
			time.Sleep(within) // on the bubble's clock
			synctest.Wait()
			if got := rounds.Swap(0); got != want {
				t.Errorf("%s: %d rounds in %v, want %d", what, got, within, want)
			}
		}

		expect("retries", (1+2+4+8+16+32+64+128)*minPause, 8)
		expect("retries at the longest pause", 3*maxPause, 3)
		succeed.Store(true)
		expect("success", maxPause, 1)

		routine.Raise()
		expect("a signal soon after a round", minPause, 0)
		urgent.Raise()
		expect("an urgent one", minPause, 1)
		expect("quiet", republishEvery-time.Minute, 0)
		expect("republishing", time.Minute, 1)

		expect("quiet", time.Minute, 0)
		for range 10 {
			routine <- struct{}{}
		}
		expect("a burst", minPause, 1)
		expect("after the burst", time.Minute, 0)
	})
}
