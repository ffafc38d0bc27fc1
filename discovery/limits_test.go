package discovery

import (
	"bytes"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"context"

	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestLimitsOfARecord(t *testing.T) {
	key, _, _ := crypto.GenerateEd25519Key(bytes.NewReader(make([]byte, 32)))
	provider, _ := peer.IDFromPrivateKey(key)
	now := time.Unix(1_800_000_000, 0)
	check := func(issued, expires int64) error {
		return (&claim{Peer: provider.String(), Issued: now.Unix() + issued, Expires: now.Unix() + expires}).check(provider, now)
	}
	boundary.Refuses(t, int64(maxLifetime.Seconds()), "longer", func(s int64) error { return check(0, s) })
	boundary.Refuses(t, int64(maxSkew.Seconds()), "future", func(s int64) error { return check(s, s+1) })
	boundary.Refuses(t, int64(maxSkew.Seconds()), "expired", func(s int64) error { return check(-s-1, -s) })
	boundary.Refuses(t, maxNameSize, "its name", func(n int) error { return checkName(boundary.Pad("…", n)) })
}

func TestLimitsOfAnExchange(t *testing.T) {
	// fits reports whether no envelope of these sizes, nor all together, is too large.
	fits := func(sizes ...int) bool {
		var envelopes [][]byte
		for _, size := range sizes {
			envelopes = append(envelopes, make([]byte, size))
		}
		var errs []error
		err := readAnswer(bytes.NewReader(frames(envelopes...)), "", func(_ Record, err error) { errs = append(errs, err) })
		return !errors.Is(errors.Join(append(errs, err)...), errOversized)
	}
	boundary.Admits(t, maxRecordSize, func(n int) bool { return fits(n) })
	boundary.Admits(t, maxRecords, func(n int) bool { return fits(make([]int, n)...) })
	boundary.Admits(t, maxAnswerSize, func(n int) bool {
		return fits(append(slices.Repeat([]int{maxRecordSize}, n/maxRecordSize), n%maxRecordSize)...)
	})
	boundary.Refuses(t, maxRequestSize, "the limit", func(n int) error {
		_, err := readRequest(bytes.NewReader(frames([]byte(boundary.Pad(`{"service":"…"}`, n)))))
		return err
	})
}

// simulate runs f on a fake clock, with hosts that are joined by pipes.
func simulate(t *testing.T, f func(t *testing.T, newHost func() host.Host)) {
	fakeclock.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(time.Minute) }) // for libp2p's last goroutines
		var p pipes
		f(t, func() host.Host {
			h := p.newHost()
			t.Cleanup(func() { h.Close() })
			return h
		})
	})
}

func TestLimitOnTheTimeOfASearch(t *testing.T) {
	simulate(t, func(t *testing.T, newHost func() host.Host) {
		slow := open(t, newHost(), nil, service("slow"))
		d := open(t, newHost(), via(slow), service("own"))
		for delay, want := range map[time.Duration][]string{findTimeout - 1: {"own", "slow"}, findTimeout + 1: {"own"}} {
			slow.handle(recordProtocol, func(s network.Stream) {
				time.Sleep(delay)
				slow.serveRecords(s)
			})
			time.Sleep(time.Minute) // they have met, and have nothing more to publish
			began := time.Now()
			expectNames(t, find(t, d, Query{}), want...)
			if took := time.Since(began); took != min(delay, findTimeout) {
				t.Errorf("with an answer after %v, the search took %v", delay, took)
			}
		}
	})
}

type unableToDial struct{ host.Host }

func (unableToDial) Connect(context.Context, peer.AddrInfo) error { return errors.ErrUnsupported }

func TestLimitOnTheProvidersOfASearch(t *testing.T) {
	simulate(t, func(t *testing.T, newHost func() host.Host) {
		d, named := open(t, unableToDial{newHost()}, nil), 0
		boundary.Cuts(t, maxProviders, func(n int) int {
			for ; named < n; named++ {
				provider := peer.AddrInfo{ID: peer.ID([]byte{0, 2, byte(named >> 8), byte(named)})} // an identity multihash
				if err := d.kad.ProviderStore().AddProvider(t.Context(), ServiceKey("files").Hash(), provider); err != nil {
					t.Fatal(err)
				}
			}
			return len(find(t, d, Query{Service: "files"}).Skipped) // each that was tried
		})
	})
}
