package transport

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestLargestFrameBothWays(t *testing.T) {
	payload := make([]byte, MaxFrameSize)
	must(rand.NewChaCha8([32]byte{}).Read(payload))
	overTCPAndQUIC(t, func(t *testing.T, p pair) {
		dialled, accepted := p.open(p.listen(nil), nil)
		expectFailure(t, dialled.WriteFrame(payload, []byte{0}), nil, "too large: 16777217 bytes")
		there := background(func() error { return dialled.WriteFrame(payload) })
		back := background(func() error { return accepted.WriteFrame(payload[:9], nil, payload[9:]) })
		for _, c := range []*Conn{accepted, dialled} {
			if frame, err := c.ReadFrame(); !bytes.Equal(frame, payload) {
				t.Fatalf("got %d bytes that differ, and %v", len(frame), err)
			}
		}
		check(t, errors.Join(there(), back()))
	})
}

func TestConcurrentWritersDoNotInterleave(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		dialled, accepted := inMemory(t)()
		const writers = 8
		for n := range byte(writers) {
			half := bytes.Repeat([]byte{n}, writeChunk/2)
			defer background(func() error { return dialled.WriteFrame(half, half) })() //nolint:errcheck // the reader would miss the frame
		}
		for range writers {
			if frame := must(accepted.ReadFrame()); bytes.Count(frame, frame[:1]) != writeChunk {
				t.Error("a frame has bytes of another")
			}
		}
	})
}

func TestSilenceWithinAFrame(t *testing.T) {
	for cause, sent := range map[string][]byte{
		"incomplete length prefix: nothing came for 10s after 2 of 4 bytes": {0, 0},
		"incomplete frame: nothing came for 10s after 0 of 16777216 bytes":  prefix(MaxFrameSize),
		"incomplete frame: nothing came for 10s after 1 of 9 bytes":         append(prefix(9), '{'),
	} {
		fakeclock.Test(t, func(t *testing.T) {
			dialled, accepted := inMemory(t)()
			runEndpoint(t, accepted, func() {})
			start := time.Now()
			must(dialled.stream.Write(sent))
			expectRefusal(t, dialled, "null", ErrTimeout, cause)
			expectEOF(t, dialled)
			if waited := time.Since(start); waited != readStall {
				t.Errorf("refused after %v", waited)
			}
		})
	}
}

func TestSlowFramesAndSilenceBetweenThemAreFine(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		dialled, accepted := inMemory(t)()
		written := background(func() error {
			for _, b := range append(prefix(3), "one"...) {
				time.Sleep(readStall - time.Second)
				must(dialled.stream.Write([]byte{b}))
			}
			err := dialled.WriteFrame([]byte("two"))
			time.Sleep(time.Hour)
			return errors.Join(err, dialled.WriteFrame([]byte("three")))
		})
		for _, want := range []string{"one", "two", "three"} {
			if frame, err := accepted.ReadFrame(); string(frame) != want {
				t.Errorf("got %q and %v, want %q", frame, err, want)
			}
		}
		check(t, written())
	})
}

func TestReceiving(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		dialled, accepted := inMemory(t)()
		runEndpoint(t, accepted, func() {})
		for i, b := range append(prefix(2), "{}"...) {
			must(dialled.stream.Write([]byte{b}))
			if synctest.Wait(); accepted.Receiving() != (i < 5) {
				t.Errorf("after %d of 6 bytes, Receiving is %v", i+1, accepted.Receiving())
			}
		}
	})
}

func TestBackpressure(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		open := inMemory(t)
		dialled, unread := open()
		start := time.Now()
		written := background(func() error { return dialled.WriteFrame(make([]byte, 1<<20)) })
		synctest.Wait()

		other, accepted := open()
		send(t, other, `"method":"m"`)
		if receive(t, accepted); time.Since(start) != 0 {
			t.Error("a stream that is not read has delayed another")
		}

		expectFailure(t, written(), ErrTimeout, "")
		if waited := time.Since(start); waited != writeStall {
			t.Errorf("the writer gave up after %v", waited)
		}
		// The rest of the frame must not be made up of later ones.
		expectFailure(t, dialled.WriteFrame([]byte("{}")), ErrReset, "")
		synctest.Wait()
		_, err := unread.ReadFrame()
		expectFailure(t, err, ErrReset, "")
	})
}

func TestCloseEndsBlockedReadAndWrite(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		dialled, _ := inMemory(t)()
		written := background(func() error { return dialled.WriteFrame(make([]byte, 1<<20)) })
		read := background(func() error { _, err := dialled.ReadFrame(); return err })
		synctest.Wait()
		dialled.Close()
		expectFailure(t, written(), ErrReset, "")
		expectFailure(t, read(), ErrReset, "")
	})
}

func TestCloseLetsAFrameEnd(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		dialled, accepted := inMemory(t)()
		written := background(func() error { return dialled.WriteFrame(make([]byte, 1<<20)) })
		synctest.Wait()
		closed := background(dialled.Close)
		synctest.Wait()
		_, err := accepted.ReadFrame()
		check(t, errors.Join(err, written(), closed()))
		expectEOF(t, accepted)
	})
}

// A recording is a stream that can only be read.
type recording struct {
	network.Stream
	r io.Reader
}

func (s recording) Read(b []byte) (int, error)    { return s.r.Read(b) }
func (recording) SetReadDeadline(time.Time) error { return nil }

func TestMemoryGrowsWithBytesReceived(t *testing.T) {
	for _, c := range []struct{ claimed, sent int }{{MaxFrameSize, 0}, {MaxFrameSize, 1 << 20}, {1<<31 - 1, 1 << 20}} {
		conn := newConn(recording{r: bytes.NewReader(append(prefix(c.claimed), make([]byte, c.sent)...))}, Options{})
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := conn.ReadFrame()
		runtime.ReadMemStats(&after)
		limit := 256 << 10
		if c.claimed <= MaxFrameSize {
			limit += 6 * c.sent
		}
		if used := int(after.TotalAlloc - before.TotalAlloc); err == nil || used > limit {
			t.Errorf("%+v: got %v after allocating %d bytes", c, err, used)
		}
	}
}

// FuzzReadFrame compares the reader with the plainest reading of the format.
func FuzzReadFrame(f *testing.F) {
	for _, v := range loadVectors(f) {
		if stream := v.stream(); len(stream) < 1<<10 {
			f.Add(stream, false)
			f.Add(slices.Concat(stream, stream), true)
		}
	}
	f.Fuzz(func(t *testing.T, data []byte, byteByByte bool) {
		r := iotest.DataErrReader(bytes.NewReader(data))
		if byteByByte {
			r = iotest.OneByteReader(r)
		}
		c := newConn(recording{r: r}, Options{})
		for len(data) > 0 {
			size := int64(len(data)) // more than there is, if the prefix is cut short
			if len(data) >= 4 {
				size, data = int64(binary.BigEndian.Uint32(data)), data[4:]
			} else {
				data = nil
			}
			frame, err := c.ReadFrame()
			if size > int64(len(data)) {
				code := int64(jsonrpc.CodeParse)
				if size > 16<<20 {
					code = jsonrpc.CodeInvalidRequest
				}
				if bad, ok := errors.AsType[*jsonrpc.BadMessage](err); !ok || !bad.Fatal || bad.Err.Code != code {
					t.Fatalf("got %v, want the fatal error %d", err, code)
				}
				return
			}
			if err != nil || !bytes.Equal(frame, data[:size]) {
				t.Fatalf("got %q and %v, want %q", frame, err, data[:size])
			}
			data = data[size:]
		}
		expectEOF(t, c)
	})
}
