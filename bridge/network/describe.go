package network

import (
	"context"
	"crypto/sha256"
	"errors"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// How often a device is asked what it can do: one that is near or down, and any other.
const describeOften, describeSeldom = 5 * time.Second, time.Minute

// State returns "starting", "running", or "failed" and why.
func (d *Device) State() (string, error) {
	select {
	case <-d.described:
	default:
		return "starting", nil
	}
	if _, err := d.describe(d.ctx); err != nil {
		return "failed", err
	}
	return "running", nil
}

// watch keeps the description up to date, and tells listeners when a list changes.
func (d *Device) watch() {
	var last [sha256.Size]byte
	for first := true; ; first = false {
		description, err := d.refresh(d.ctx)
		if first {
			close(d.described)
		}
		now := sha256.Sum256(backend.Encode([]any{description, d.promptList()}))
		d.mu.Lock()
		for l := range d.listeners {
			if now != last && !first {
				l.Raise()
			}
		}
		d.mu.Unlock()
		pause := describeSeldom
		last = now
		if err != nil || d.local() {
			pause = describeOften
		}
		if !wait.Sleep(d.ctx, pause) {
			return
		}
	}
}

// refresh asks the device what it can do. With an error it returns what it said last.
func (d *Device) refresh(ctx context.Context) (backend.Description, error) {
	limited, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	description, err := d.backend.Describe(limited)
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case ctx.Err() != nil: // which says nothing of the device
		return d.description, errors.Join(err, context.Cause(ctx))
	case err == nil:
		d.description = description
	case d.err == nil:
		d.log.Warn("cannot reach the device", "error", err)
	}
	d.err = err
	return d.description, err
}

// describe returns what the device has last said, and why it could not be asked since.
func (d *Device) describe(ctx context.Context) (backend.Description, error) {
	select {
	case <-d.described:
	case <-ctx.Done():
		return backend.Description{}, context.Cause(ctx)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.description, d.err
}
