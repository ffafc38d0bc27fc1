package probe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"
)

// MaxDuration bounds a ping or a trace.
const MaxDuration = 100 * time.Second

// A Ping is a run of echo requests.
type Ping struct {
	Path         `json:",inline"`
	Count        int  `json:"count,omitzero" default:"5" range:"1,1000" jsonschema:"how many probes to send"`
	Interval     int  `json:"interval_ms,omitzero" default:"200" range:"2,10000" jsonschema:"the time between probes"`
	Timeout      int  `json:"timeout_ms,omitzero" default:"1000" range:"10,10000" jsonschema:"how long to wait after the last"`
	Size         int  `json:"size,omitzero" default:"56" range:"0,65000" jsonschema:"bytes of payload; the headers add 28, or 48 in IPv6"`
	DontFragment bool `json:"dont_fragment,omitzero" jsonschema:"fail where a probe would have to be fragmented"`
	Mark         int  `json:"mark,omitzero" range:"1,2147483647" jsonschema:"the last four bytes of each payload, by which a tally knows the probes"`
}

// A SegmentPing is a Ping along an SRv6 path.
type SegmentPing struct {
	Ping     `json:",inline"`
	Segments []string `json:"segments" range:"1,16" jsonschema:"the SIDs to pass on the way to the destination, in order"`
}

// A PingResult is what has come of a Ping.
type PingResult struct {
	Loss     float64    `json:"loss" jsonschema:"the percentage of probes with no reply"`
	RTT      *RTT       `json:"rtt,omitzero" jsonschema:"round trips in milliseconds; absent if there was no reply"`
	Address  netip.Addr `json:"address"`
	Sent     int        `json:"sent"`
	Received int        `json:"received"`
	Errors   []Refusal  `json:"errors,omitempty"`
}

// RTT sums up round trips.
type RTT struct {
	Min float64 `json:"min"`
	Max float64 `json:"max"`
	Avg float64 `json:"avg"`
}

// A Refusal counts the probes that were turned back in one place for one reason.
type Refusal struct {
	Error string     `json:"error" jsonschema:"no-route, unreachable, prohibited, too-big, time-exceeded or parameter-problem"`
	From  netip.Addr `json:"from,omitzero" jsonschema:"who said so; absent if the device itself would not send"`
	MTU   int        `json:"mtu,omitzero"`
	Count int        `json:"count"`
}

// Run pings.
func (p Ping) Run(ctx context.Context, progress Progress) (PingResult, error) {
	return p.run(ctx, nil, progress)
}

// Run pings.
func (p SegmentPing) Run(ctx context.Context, progress Progress) (PingResult, error) {
	var segments []netip.Addr
	for _, text := range p.Segments {
		sid, err := netip.ParseAddr(text)
		if err != nil || !sid.Is6() || sid.Is4In6() || sid.IsMulticast() {
			return PingResult{}, fmt.Errorf("the segment %.64q is not an IPv6 address", text)
		}
		segments = append(segments, sid)
	}
	return p.run(ctx, segments, progress)
}

func (p Ping) run(ctx context.Context, segments []netip.Addr, progress Progress) (PingResult, error) {
	interval, timeout := time.Duration(p.Interval)*time.Millisecond, time.Duration(p.Timeout)*time.Millisecond
	if takes := time.Duration(p.Count-1)*interval + timeout; takes > MaxDuration {
		return PingResult{}, fmt.Errorf("it would take %v, and the limit is %v: lower count or interval_ms", takes, MaxDuration)
	}
	if p.Mark != 0 && p.Size < markSize {
		return PingResult{}, fmt.Errorf("a mark needs a size of at least %d", markSize)
	}
	s, err := open(ctx, p.Path)
	if err != nil {
		return PingResult{}, err
	}
	defer s.close()
	s.mark = uint32(p.Mark)
	if segments != nil {
		if s.to.Is4() {
			return PingResult{}, errors.New("the destination of an SRv6 path must be an IPv6 address")
		}
		// A list of SIDs often ends in the destination.
		if last := len(segments) - 1; segments[last] == s.to {
			segments = segments[:last]
		}
		if len(segments) == 0 {
			return PingResult{}, errors.New("segments has only the destination: add a SID to pass, or use ping")
		}
		err = s.setSegments(segments)
	}
	if err := errors.Join(err, s.setDontFragment(p.DontFragment)); err != nil {
		return PingResult{}, err
	}
	t := tally{PingResult: PingResult{Address: s.to}, waiting: make(map[int]time.Time)}
	for seq := range p.Count {
		t.Sent++
		t.waiting[seq] = time.Now()
		last, until := t.Sent == p.Count, time.Now().Add(interval)
		if last {
			until = time.Now().Add(timeout)
		}
		a, err := s.send(seq, p.Size)
		t.add(a)
		for err == nil && (!last || len(t.waiting) > 0) {
			if a, err = s.receive(until); a == nil {
				break
			}
			t.add(a)
		}
		if err != nil {
			return PingResult{}, cmp.Or(context.Cause(ctx), err)
		}
		progress(t.Sent, p.Count)
	}
	return t.result(), nil
}

type tally struct {
	PingResult
	waiting map[int]time.Time // when each probe was sent that has no answer yet
	trips   []time.Duration
}

func (t *tally) add(a *answer) {
	if a == nil || t.waiting[a.seq].IsZero() {
		return
	}
	trip := time.Since(t.waiting[a.seq])
	delete(t.waiting, a.seq)
	if a.kind == echoed {
		t.trips = append(t.trips, trip)
		return
	}
	i := slices.IndexFunc(t.Errors, func(r Refusal) bool { return r.Error == a.kind && r.From == a.from })
	if i < 0 {
		i = len(t.Errors)
		t.Errors = append(t.Errors, Refusal{Error: a.kind, From: a.from, MTU: a.mtu})
	}
	t.Errors[i].Count++
}

func (t *tally) result() PingResult {
	t.Received = len(t.trips)
	t.Loss = math.Round(10000*float64(t.Sent-t.Received)/float64(t.Sent)) / 100
	if t.Received > 0 {
		var sum time.Duration
		for _, trip := range t.trips {
			sum += trip
		}
		t.RTT = &RTT{milliseconds(slices.Min(t.trips)), milliseconds(slices.Max(t.trips)), milliseconds(sum / time.Duration(t.Received))}
	}
	return t.PingResult
}
