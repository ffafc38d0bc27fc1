package d2d

import (
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/store"
)

const (
	nonceKey = "nonce"

	// nonceBlock is how many nonces are reserved by one write to the disk.
	nonceBlock = 4096
)

// nonces hands out numbers that only ever grow. None is used until the disk has a
// higher one, so a crash skips some and repeats none.
type nonces struct {
	store *store.Store

	mu             sync.Mutex // guards the fields below
	last, reserved uint64
}

func (n *nonces) next() (uint64, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.last == n.reserved {
		stored, err := n.store.Get(store.D2D, nonceKey)
		var floor uint64
		if err == nil && stored != nil {
			floor, err = strconv.ParseUint(string(stored), 10, 64)
		}
		// The clock is for a database that has been put back from a backup.
		floor = max(floor, n.last, uint64(max(0, time.Now().UnixMilli())))
		if err == nil {
			err = n.store.Put(store.D2D, nonceKey, strconv.AppendUint(nil, floor+nonceBlock, 10))
		}
		if err != nil {
			return 0, fmt.Errorf("cannot reserve a nonce: %w", err)
		}
		n.last, n.reserved = floor, floor+nonceBlock
	}
	n.last++
	return n.last, nil
}
