package gather

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"testing"
	"testing/iotest"
)

func random(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // which cannot fail
	return data
}

func TestExactlyTakesNoMoreAndLosesNothing(t *testing.T) {
	data := random(10 * pieceSize)
	for _, n := range []int{0, 1, small, small + 1, pieceSize, trust * pieceSize, trust*pieceSize + trust, 9 * pieceSize} {
		for _, sent := range []int{0, n / trust, n / 2, max(n-1, 0), n, n + 1} {
			source := bytes.NewReader(data[:sent])
			got, err := Exactly(iotest.HalfReader(source), n)
			if want := min(n, sent); !bytes.Equal(got, data[:want]) || source.Len() != sent-want || errors.Is(err, io.EOF) != (sent < n) {
				t.Errorf("%d bytes of %d: got %d and %v, and %d are left", n, sent, len(got), err, source.Len())
			}
		}
	}
}

func TestWhatIsTakenOutlivesTheBuffer(t *testing.T) {
	take := func(data []byte) []byte {
		var b Buffer
		defer b.Release()
		for r := bytes.NewReader(data[1:]); r.Len() > 0; {
			if _, err := b.Fill(r, pieceSize/3); err != nil {
				t.Fatal(err)
			}
		}
		return b.After(data[:1])
	}
	for _, size := range []int{1, 2, pieceSize + 1, 3 * pieceSize} {
		data := random(size)
		got := take(data)
		if take(make([]byte, size)); !bytes.Equal(got, data) {
			t.Errorf("%d bytes have changed", size)
		}
	}
}
