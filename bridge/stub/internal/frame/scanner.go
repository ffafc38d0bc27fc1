package frame

import (
	"slices"
	"time"
)

// gap is how long a line must be quiet for the frame that seems to be in progress
// to be given up for a whole one that it hides. USB adapters hold bytes for 16 ms.
const gap = 50 * time.Millisecond

// A Matcher returns the length of the valid frame that b starts with, or else
// Partial or NoFrame. It must not return Partial for ever longer input.
type Matcher func(b []byte) int

// What a [Matcher] says of input that does not start with a whole frame.
const (
	Partial = 0
	NoFrame = -1
)

// A Scanner finds frames that have no delimiter, by trying each byte as the start
// of one.
type Scanner struct {
	port  Port
	match Matcher
	buf   []byte
	timed bool // the port has a read deadline
}

// NewScanner returns a Scanner of the frames on p that match recognises.
func NewScanner(p Port, match Matcher) *Scanner { return &Scanner{port: p, match: match} }

// Next returns the next frame, or [ErrDamaged] for bytes that it has skipped.
func (s *Scanner) Next() ([]byte, error) {
	for {
		start, n := s.find(func(n int) bool { return n != NoFrame })
		if start > 0 {
			s.buf = s.buf[start:]
			return nil, ErrDamaged
		}
		if n > 0 {
			frame := s.buf[:n:n]
			s.buf = s.buf[n:]
			return frame, nil
		}
		// What looks like a whole frame further on may be only the payload of this one.
		hidden, n := s.find(func(n int) bool { return n > 0 })
		err := s.fill(n > 0)
		if err != nil && n > 0 { // the line is quiet, or has closed
			s.buf = s.buf[hidden:]
			return nil, ErrDamaged
		}
		if err != nil {
			return nil, err
		}
	}
}

// find returns the first offset whose match is wanted, or the end of the buffer.
func (s *Scanner) find(wanted func(n int) bool) (offset, n int) {
	for offset := range s.buf {
		if n := s.match(s.buf[offset:]); wanted(n) {
			return offset, n
		}
	}
	return len(s.buf), Partial
}

func (s *Scanner) fill(timed bool) error {
	if timed || s.timed {
		var deadline time.Time
		s.timed = timed
		if timed {
			deadline = time.Now().Add(gap)
		}
		if err := s.port.SetReadDeadline(deadline); err != nil {
			return err
		}
	}
	s.buf = slices.Grow(s.buf, 256)
	n, err := s.port.Read(s.buf[len(s.buf):cap(s.buf)])
	s.buf = s.buf[:len(s.buf)+n]
	if n > 0 {
		return nil
	}
	return err
}
