package discovery

import (
	"fmt"
	"hash/maphash"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	dns "golang.org/x/net/dns/dnsmessage"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// These tests open no socket. Those that do are in lan_real_test.go.

var (
	somePeer = must(peer.Decode("12D3KooWK99VoVxNE7XzyBwXEzW7xhK7Gpv85r9F3V3fyKSUKPH5"))
	someIP   = netip.MustParseAddr("192.0.2.1")
)

func multiaddrs(texts ...string) (addrs []ma.Multiaddr) {
	for _, text := range texts {
		addrs = append(addrs, ma.StringCast(text))
	}
	return addrs
}

func TestAnswerFitsInAFrame(t *testing.T) {
	self := peer.AddrInfo{ID: somePeer}
	for port := range 100 {
		self.Addrs = append(self.Addrs, multiaddrs(fmt.Sprint("/ip6/2001:db8::1/tcp/", port))...)
	}
	packet := must(packAnswer(self, netip.MustParseAddr("2001:db8::1")))
	if len(packet) > 1500-40-8 || isQuery(packet) {
		t.Errorf("the packet has %d bytes; is a query: %t", len(packet), isQuery(packet))
	}
	seen := sightingsIn(packet)
	if len(seen) != 1 || seen[0].peer.ID != somePeer || !cmp.Equal(seen[0].peer.Addrs[:10], self.Addrs[:10]) {
		t.Errorf("it announces %v", seen)
	}
}

func TestSightings(t *testing.T) {
	const instance = "abc._p2p._udp.local."
	entry := func(addr string) string { return "dnsaddr=" + addr + "/p2p/" + somePeer.String() }
	txt := func(name string, ttl uint32, text ...string) dns.Resource {
		return dns.Resource{
			Header: dns.ResourceHeader{Name: dns.MustNewName(name), Class: dns.ClassINET, TTL: ttl},
			Body:   &dns.TXTResource{TXT: text},
		}
	}
	const tcp, quic = "/ip4/192.0.2.1/tcp/1", "/ip4/192.0.2.1/udp/1/quic-v1"
	for name, c := range map[string]struct {
		answers []dns.Resource
		want    []ma.Multiaddr
	}{
		"as js-libp2p sends them": {[]dns.Resource{txt(instance, 1, entry(tcp)), txt(instance, 1, entry(quic))}, multiaddrs(tcp, quic)},
		"upper case":              {[]dns.Resource{txt("ABC._P2P._UDP.local.", 1, entry(tcp))}, multiaddrs(tcp)},
		"goodbye":                 {[]dns.Resource{txt(instance, 0, entry(tcp))}, nil},
		"another service":         {[]dns.Resource{txt("abc._ipp._tcp.local.", 1, entry(tcp))}, nil},
		"bad entries": {[]dns.Resource{txt(instance, 1,
			"", "x=y", "dnsaddr=", "dnsaddr=/nonsense", "dnsaddr="+quic, entry(""), entry("/dns4/example.invalid/tcp/1"),
			entry("/ip4/0.0.0.0/tcp/1"), entry(tcp+"/p2p/"+somePeer.String()+"/p2p-circuit"), entry(tcp),
		)}, multiaddrs(tcp)},
	} {
		var got []ma.Multiaddr
		for _, s := range sightingsIn(must((&dns.Message{Header: dns.Header{Response: true}, Answers: c.answers}).Pack())) {
			got = append(got, s.peer.Addrs...)
		}
		if !cmp.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func FuzzPacket(f *testing.F) {
	f.Add(must(packQuery()))
	f.Add(must(packAnswer(peer.AddrInfo{ID: somePeer, Addrs: multiaddrs("/ip4/192.0.2.1/tcp/1")}, someIP)))
	f.Fuzz(func(t *testing.T, packet []byte) {
		for _, s := range sightingsIn(packet) {
			if isQuery(packet) || s.peer.ID == "" || len(s.peer.Addrs) == 0 || len(s.peer.Addrs) > maxAddrs {
				t.Errorf("sighted %v", s)
			}
		}
	})
}

func TestReachableAt(t *testing.T) {
	ips := []netip.Addr{someIP, netip.MustParseAddr("2001:db8::1")}
	for _, c := range []struct{ listening, want []ma.Multiaddr }{
		{
			multiaddrs("/ip4/0.0.0.0/tcp/1", "/ip6/::/udp/2/quic-v1", "/ip4/0.0.0.0/udp/2/quic-v1/webtransport", "/p2p-circuit"),
			multiaddrs("/ip4/192.0.2.1/tcp/1", "/ip6/2001:db8::1/udp/2/quic-v1"),
		},
		{
			multiaddrs("/ip4/127.0.0.1/tcp/1", "/ip4/192.0.2.1/tcp/2", "/ip4/198.51.100.1/tcp/3"),
			multiaddrs("/ip4/192.0.2.1/tcp/2"),
		},
		{multiaddrs("/ip4/127.0.0.1/tcp/1", "/ip4/198.51.100.1/tcp/3"), multiaddrs("/ip4/127.0.0.1/tcp/1")},
	} {
		if got := reachableAt(ips, c.listening); !cmp.Equal(got, c.want) {
			t.Errorf("listening on %v: got %v, want %v", c.listening, got, c.want)
		}
	}
}

func TestWhichSightingsAreReported(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		var got []ma.Multiaddr
		busy := false
		b := &beacon{
			self:     "self",
			seed:     maphash.MakeSeed(),
			reported: must(simplelru.NewLRU[uint64, time.Time](maxRemembered, nil)),
			report:   func(p peer.AddrInfo) bool { got = p.Addrs; return !busy },
		}
		expect := func(what, instance string, id peer.ID, addrs, want []ma.Multiaddr) {
			t.Helper()
			got = nil
			b.sighted(sighting{instance, peer.AddrInfo{ID: id, Addrs: slices.Clone(addrs)}}, someIP)
			if !cmp.Equal(got, want) {
				t.Errorf("%s: reported %v, want %v", what, got, want)
			}
		}
		addrs := multiaddrs("/ip4/192.0.2.1/tcp/1", "/ip4/192.0.2.1/tcp/2", "/ip4/127.0.0.1/tcp/1")
		first, second := addrs[:1], addrs[1:2]

		expect("ourselves", "a", "self", first, nil)
		expect("a new peer", "a", somePeer, first, first)
		expect("a repeat", "a", somePeer, first, nil)
		expect("a restart", "b", somePeer, first, first)
		expect("a new port", "b", somePeer, second, second)
		expect("another machine's loopback", "c", somePeer, addrs, addrs[:2])
		time.Sleep(repeatGap) // on the bubble's clock
		busy = true
		expect("a later repeat", "a", somePeer, first, first)
		expect("one that could not be reported", "a", somePeer, first, first)
	})
}

func TestSpeak(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		var queries, answers atomic.Int32
		asked := wait.NewSignal()
		go speak(t.Context(), asked, func() { queries.Add(1) }, func() { answers.Add(1) })
		expect := func(what string, within time.Duration, wantQueries, wantAnswers int32) {
			t.Helper()
			time.Sleep(within) // on the bubble's clock
			synctest.Wait()
			if q, a := queries.Swap(0), answers.Swap(0); q != wantQueries || a != wantAnswers {
				t.Errorf("%s: %d queries and %d answers, want %d and %d", what, q, a, wantQueries, wantAnswers)
			}
		}

		expect("the start", 0, 1, 1)
		for range 100 {
			asked <- struct{}{}
		}
		expect("a flood", answerGap, 0, 1)
		expect("backing off", (1+2+4+8)*time.Second-answerGap, 4, 4)
		expect("alone", 3*maxQueryGap, 3, 3)
		for range 3 {
			asked.Raise()
			expect("another peer asks", maxQueryGap, 0, 1)
		}
	})
}
