package discovery

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
)

const (
	// resignAfter keeps most of its lifetime ahead of every record served.
	resignAfter = 10 * time.Minute

	// envelopeRoom holds what sealing adds to a record, even with the largest
	// RSA key that libp2p accepts.
	envelopeRoom = 4 << 10
)

// An offer is a record that this host has announced.
type offer struct {
	name    string
	keys    []cid.Cid
	encoded []byte // the Record, out of reach of the caller's later changes

	mu       sync.Mutex // guards the rest
	envelope []byte
	signed   time.Time
}

// Announce replaces the set of services that this host offers. It returns at
// once. From then on peers are given the new records, and in the background the
// host is published in the DHT, and kept there, as their provider.
//
// A record that is invalid or too large is left out and named in the error; the
// others are announced all the same. Announcing an unchanged set sends nothing.
func (d *Directory) Announce(records ...Record) error {
	if !d.enter() {
		return errClosed
	}
	defer d.tasks.Done()

	offers, err := offersOf(records)
	old := *d.offers.Load()
	for i, o := range offers {
		if kept := named(old, o.name); len(kept) > 0 && bytes.Equal(kept[0].encoded, o.encoded) {
			offers[i] = kept[0] // with its signature
		}
	}
	published := keysOf(*d.offers.Swap(&offers))
	for key := range keysOf(offers) {
		if !published[key] {
			// Storing it here already answers every look-up that reaches this host.
			err = errors.Join(err, d.kad.Provide(d.ctx, key, false))
			d.urgent.Raise()
		}
	}
	return err
}

// offersOf returns the records that fit in one answer, and what is wrong with
// the others.
func offersOf(records []Record) ([]*offer, error) {
	var (
		offers []*offer
		errs   []error
		room   = maxAnswerSize
	)
	for _, r := range records {
		encoded, err := json.Marshal(r, json.Deterministic(true))
		at, taken := slices.BinarySearchFunc(offers, r.Name, compareName)
		err = cmp.Or(checkName(r.Name), err)
		switch {
		case err != nil:
		case taken:
			err = errors.New("an earlier record has that name")
		case len(encoded) > maxRecordSize-envelopeRoom:
			err = fmt.Errorf("it has %d bytes and the limit is %d", len(encoded), maxRecordSize-envelopeRoom)
		case len(offers) == maxRecords || len(encoded) > room-envelopeRoom:
			err = fmt.Errorf("a host has room for %d records and %d bytes in all", maxRecords, maxAnswerSize)
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("cannot announce service %.100q: %w", r.Name, err))
			continue
		}
		room -= len(encoded) + envelopeRoom
		offers = slices.Insert(offers, at, &offer{name: r.Name, keys: r.keys(), encoded: encoded})
	}
	return offers, errors.Join(errs...)
}

func compareName(o *offer, name string) int { return cmp.Compare(o.name, name) }

// named narrows sorted offers to the one with a name, unless that is empty.
func named(offers []*offer, name string) []*offer {
	if name == "" {
		return offers
	}
	if i, ok := slices.BinarySearchFunc(offers, name, compareName); ok {
		return offers[i : i+1]
	}
	return nil
}

func keysOf(offers []*offer) map[cid.Cid]bool {
	keys := make(map[cid.Cid]bool)
	for _, o := range offers {
		for _, key := range o.keys {
			keys[key] = true
		}
	}
	return keys
}

// offersFor returns the offers that p may see.
func (d *Directory) offersFor(p peer.ID) []*offer {
	allowed := d.opts.Allow(p)
	return slices.DeleteFunc(slices.Clone(*d.offers.Load()), func(o *offer) bool {
		return !d.opts.Visible(p, o.name) || !allowed && !d.opts.Visible("", o.name)
	})
}

// sealed returns the offer's envelope. Signatures are reused, so that asking
// for records is not a cheap way to keep the provider busy.
func (o *offer) sealed(key crypto.PrivKey, now time.Time) ([]byte, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	// The monotonic clock would miss a system sleep, and a corrected date.
	now = now.Round(0)
	if o.envelope == nil || now.Sub(o.signed).Abs() > resignAfter {
		envelope, err := seal(key, o.encoded, now)
		if err != nil {
			return nil, fmt.Errorf("signing the record of %q: %w", o.name, err)
		}
		o.envelope, o.signed = envelope, now
	}
	return o.envelope, nil
}
