package frame

import (
	"bytes"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func FuzzCOBS(f *testing.F) {
	f.Add([]byte{3, 1, 2, 0, 0, 9, 1, 0})
	f.Add(bytes.Repeat([]byte{0xFF}, 2*MaxPacket))
	f.Fuzz(func(t *testing.T, data []byte) {
		stuffed := Stuff(nil, data)
		if back, err := Unstuff(stuffed); err != nil || !bytes.Equal(back, data) || slices.Contains(stuffed, 0) {
			t.Fatalf("% x became % x, and then % x, %v", data, stuffed, back, err)
		}
		// Whatever comes before a packet, that gets through.
		ours, theirs := net.Pipe()
		go func() {
			defer theirs.Close()
			_, _ = theirs.Write(data) // a failure shows below
			_ = NewCOBS(theirs).Send([]byte("last\x00"))
		}()
		var last []byte
		for c := NewCOBS(ours); ; {
			packet, err := c.Receive()
			if errors.Is(err, io.EOF) {
				break
			}
			last = packet
		}
		if string(last) != "last\x00" {
			t.Fatalf("after the noise came %q", last)
		}
	})
}

func FuzzChunks(f *testing.F) {
	f.Add([]byte("\x80ab\x01cd\x42ef"), uint8(1))
	f.Add(bytes.Repeat([]byte{1}, 300), uint8(0))
	f.Fuzz(func(t *testing.T, data []byte, extra uint8) {
		size := 2 + int(extra)
		var j Joiner
		for noise := range slices.Chunk(data, size) {
			if packet, _ := j.Add(noise); len(packet) > MaxPacket {
				t.Fatalf("a packet of %d bytes", len(packet))
			}
		}
		data = data[:min(len(data), MaxPacket)]
		var packet []byte
		for _, chunk := range Chunks(data, size) {
			var err error
			if packet, err = j.Add(chunk); err != nil || len(chunk) > size {
				t.Fatalf("a chunk of %d bytes: %v", len(chunk), err)
			}
		}
		if !bytes.Equal(packet, data) {
			t.Fatalf("% x became % x", data, packet)
		}
	})
}

func TestAMissingChunkSpoilsItsPacket(t *testing.T) {
	chunks := Chunks([]byte("abcdefgh"), 3)
	for lost := range chunks {
		var j Joiner
		for _, chunk := range slices.Delete(slices.Clone(chunks), lost, lost+1) {
			if packet, _ := j.Add(chunk); packet != nil {
				t.Errorf("without chunk %d there was %q", lost, packet)
			}
		}
	}
}

// matchCounted takes a frame to be a digit, that many bytes, and a full stop.
func matchCounted(b []byte) int {
	switch n := int(b[0]-'0') + 2; {
	case n > 11:
		return NoFrame
	case len(b) < n:
		return Partial
	case b[n-1] == '.':
		return n
	}
	return NoFrame
}

func TestScanner(t *testing.T) {
	for name, c := range map[string]struct {
		writes []string
		pause  time.Duration
		want   string
	}{
		"a frame in slow pieces":       {[]string{"3", "ab", "c."}, time.Hour, "3abc."},
		"noise":                        {[]string{"xx2ab!1a."}, 0, "1a."},
		"a false start, then quiet":    {[]string{"91a."}, 0, "1a."},
		"a frame within a frame":       {[]string{"51a.", "bc."}, gap / 2, "51a.bc."},
		"half a frame, then the whole": {[]string{"3a", "3abc."}, time.Hour, "3abc."},
	} {
		fakeclock.Test(t, func(t *testing.T) {
			ours, theirs := net.Pipe()
			defer ours.Close()
			go func() {
				for i, s := range c.writes {
					time.Sleep(time.Duration(min(i, 1)) * c.pause)
					_, _ = io.WriteString(theirs, s) // a failure shows below
				}
			}()
			s := NewScanner(ours, matchCounted)
			got, err := s.Next()
			for errors.Is(err, ErrDamaged) {
				got, err = s.Next()
			}
			if string(got) != c.want {
				t.Errorf("%s: got %q, %v; want %q", name, got, err, c.want)
			}
		})
	}
}
