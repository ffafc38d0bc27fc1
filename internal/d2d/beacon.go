package d2d

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	// tlvKey has the name of the device whose lldpd may still be sending the TLV.
	tlvKey = "tlv"

	firstLook, lastLook = time.Second, 30 * time.Second
	withdrawTimeout     = 3 * time.Second
)

// A Beacon keeps an agent's TLV in one device's LLDP, and listens for others'.
type Beacon struct {
	Device string
	Store  *store.Store
	Router mcp.Server
	Log    *slog.Logger

	// SetTLV is the device's. It fails with [errors.ErrUnsupported] while there is no lldpd.
	SetTLV func(ctx context.Context, oui [3]byte, subtype int, value []byte) error
}

// LastBeacon returns the device whose Beacon has not been withdrawn, or "".
func LastBeacon(db *store.Store) (string, error) {
	name, err := db.Get(store.D2D, tlvKey)
	return string(name), err
}

// Run sends own, and reports all that is heard, until ctx ends. It repeats itself, as
// lldpd forgets a TLV when it restarts and gives none to a new interface.
func (b Beacon) Run(ctx context.Context, own TLV, heard func([]Hint)) {
	defer b.Withdraw(context.WithoutCancel(ctx))
	// lldpd outlives the node, so what must be undone is on disk first.
	if err := b.Store.Put(store.D2D, tlvKey, []byte(b.Device)); err != nil {
		b.Log.Warn("could not start to announce the agent in LLDP", "error", err)
		return
	}
	var failing bool
	for pause := firstLook; ctx.Err() == nil; pause = min(2*pause, lastLook) {
		hints, err := b.exchange(ctx, own)
		heard(hints)
		if err != nil && !failing && ctx.Err() == nil && !errors.Is(err, errors.ErrUnsupported) {
			b.Log.Warn("could not use LLDP", "error", err)
		}
		failing = err != nil
		wait.Sleep(ctx, pause)
	}
}

func (b Beacon) exchange(ctx context.Context, own TLV) ([]Hint, error) {
	ctx, cancel := context.WithTimeout(ctx, lastLook)
	defer cancel()
	if err := b.SetTLV(ctx, tlvOUI, tlvSubtype, own.encode()); err != nil {
		return nil, err
	}
	data, err := read(ctx, b.Router, mcp.Self, b.Device, "mcp://"+b.Device+"/openconfig-lldp:lldp")
	if err != nil {
		return nil, err
	}
	return hintsIn(data)
}

// Withdraw takes the TLV out of the device's LLDP.
func (b Beacon) Withdraw(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, withdrawTimeout)
	defer cancel()
	err := b.SetTLV(ctx, tlvOUI, tlvSubtype, nil)
	if err == nil || errors.Is(err, errors.ErrUnsupported) {
		err = b.Store.Put(store.D2D, tlvKey, nil)
	}
	if err != nil {
		b.Log.Warn("could not withdraw the agent from LLDP; the next start will", "error", err)
	}
}
