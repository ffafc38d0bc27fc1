// Package gather reads large messages with one allocation each, in memory that grows
// with the bytes that have come and never with a length that was only announced.
package gather

import (
	"bytes"
	"io"
	"sync"
)

const (
	pieceSize = 64 << 10

	// trust is how many times the bytes that have come may be made room for.
	trust = 4

	// small is the size up to which room is made for a message before any of it has come.
	small = 8 << 10
)

var pieces = sync.Pool{New: func() any { return new([pieceSize]byte) }}

// A Buffer holds bytes in pieces that are used again, where a slice would leave
// each size that it has outgrown as garbage. It must be released.
type Buffer struct {
	pieces [][]byte // all full but the last
	size   int
}

// Len returns how many bytes b holds.
func (b *Buffer) Len() int { return b.size }

// Fill reads from r once, at most limit bytes, and returns what it has got. That is
// part of b, and must not be used after Release.
func (b *Buffer) Fill(r io.Reader, limit int) ([]byte, error) {
	if b.size == len(b.pieces)*pieceSize {
		b.pieces = append(b.pieces, pieces.Get().(*[pieceSize]byte)[:0])
	}
	last := &b.pieces[len(b.pieces)-1]
	room := (*last)[len(*last):pieceSize]
	n, err := r.Read(room[:min(len(room), limit)])
	*last, b.size = (*last)[:len(*last)+n], b.size+n
	return room[:n], err
}

// After returns a new slice that has head, and then what b holds.
func (b *Buffer) After(head []byte) []byte {
	return bytes.Join(append([][]byte{head}, b.pieces...), nil)
}

// Release gives up b's pieces.
func (b *Buffer) Release() {
	for _, piece := range b.pieces {
		pieces.Put((*[pieceSize]byte)(piece[:pieceSize]))
	}
	*b = Buffer{}
}

// Exactly returns the next n bytes of r, or else fewer and the error of r.
func Exactly(r io.Reader, n int) ([]byte, error) {
	var start Buffer
	for n > small && start.size < n/trust {
		if _, err := start.Fill(r, n/trust-start.size); err != nil {
			defer start.Release()
			return start.After(nil), err
		}
	}
	all := make([]byte, 0, n)
	for _, piece := range start.pieces {
		all = append(all, piece...)
	}
	start.Release()
	for len(all) < n {
		got, err := r.Read(all[len(all):n])
		all = all[:len(all)+got]
		if err != nil && len(all) < n {
			return all, err
		}
	}
	return all, nil
}
