package probe

import (
	"cmp"
	"context"
	"net/netip"
	"time"
)

const (
	// tries is how often a probe is sent before it counts as lost.
	tries = 2

	// maxSilent is how many hops in a row may be silent before a trace gives up.
	maxSilent = 5

	// errorInterval is how long a router that limits its errors may take to allow another.
	errorInterval = 1100 * time.Millisecond

	largestPacket = 65535
)

// A Trace finds the hops of a path.
type Trace struct {
	Path    `json:",inline"`
	MaxHops int `json:"max_hops,omitzero" default:"30" range:"1,64"`
	Timeout int `json:"timeout_ms,omitzero" default:"1000" range:"10,5000" jsonschema:"how long to wait for each probe"`
}

// A TraceResult is what has come of a Trace.
type TraceResult struct {
	Address netip.Addr `json:"address"`
	Reached bool       `json:"reached"`
	MTU     int        `json:"mtu,omitzero" jsonschema:"the largest packet that got to the last hop that answered"`
	Hops    []Hop      `json:"hops"`
}

// A Hop is one of a path's.
type Hop struct {
	Hop       int        `json:"hop"`
	Address   netip.Addr `json:"address,omitzero" jsonschema:"absent if nothing answered"`
	RTT       float64    `json:"rtt_ms,omitzero"`
	Error     string     `json:"error,omitzero" jsonschema:"why the path ends here: no-route, unreachable, prohibited or parameter-problem"`
	MTU       int        `json:"mtu,omitzero" jsonschema:"the largest packet that got this far"`
	BlackHole bool       `json:"black_hole,omitzero" jsonschema:"larger packets were lost on the way here, and nobody said so"`
}

// Route traces the path.
func (t Trace) Route(ctx context.Context, progress Progress) (TraceResult, error) {
	return t.run(ctx, false, progress)
}

// RouteAndMTU traces the path, and measures its MTU up to each hop.
func (t Trace) RouteAndMTU(ctx context.Context, progress Progress) (TraceResult, error) {
	return t.run(ctx, true, progress)
}

type tracer struct {
	*socket
	timeout   time.Duration
	seq       int
	lastError time.Time // when a router last sent one
}

func (t Trace) run(ctx context.Context, measure bool, progress Progress) (r TraceResult, err error) {
	ctx, cancel := context.WithTimeout(ctx, MaxDuration)
	defer cancel()
	s, err := open(ctx, t.Path)
	if err != nil {
		return r, err
	}
	defer s.close()
	if err := s.setDontFragment(true); err != nil {
		return r, err
	}
	tr := tracer{socket: s, timeout: time.Duration(t.Timeout) * time.Millisecond}
	r.Address = s.to
	for n, silent := 1, 0; n <= t.MaxHops && silent < maxSilent && !r.Reached; n++ {
		hop, kind, err := tr.hop(n)
		r.Reached = kind == echoed
		if err == nil && measure && (r.Reached || kind == expired) {
			hop.MTU, hop.BlackHole, err = tr.measure(cmp.Or(r.MTU, largestPacket))
			r.MTU = hop.MTU
		}
		if err != nil {
			return r, cmp.Or(context.Cause(ctx), err)
		}
		r.Hops = append(r.Hops, hop)
		if hop.Error != "" {
			break
		}
		silent++
		if kind != "" {
			silent = 0
		}
		progress(n, t.MaxHops)
	}
	progress(t.MaxHops, t.MaxHops)
	return r, nil
}

func (t *tracer) hop(n int) (_ Hop, kind string, _ error) {
	if err := t.setHopLimit(n); err != nil {
		return Hop{}, "", err
	}
	a, trip, err := t.ask(t.overhead())
	hop := Hop{Hop: n, Address: a.from, RTT: milliseconds(trip)}
	if a.kind != echoed && a.kind != expired {
		hop.Error = a.kind
	}
	return hop, a.kind, err
}

// ask sends a packet of a size until it is answered. The zero answer is silence.
func (t *tracer) ask(size int) (answer, time.Duration, error) {
	for range tries {
		t.seq++
		sent := time.Now()
		// Silence must not be taken for loss while a router may be holding back.
		deadline := sent.Add(max(t.timeout, errorInterval-min(errorInterval, sent.Sub(t.lastError))))
		a, err := t.send(t.seq, size-t.overhead())
		for err == nil && (a == nil || a.seq != t.seq) {
			if a, err = t.receive(deadline); a == nil {
				break
			}
		}
		if err != nil {
			return answer{}, 0, err
		} else if a != nil {
			if a.kind != echoed && a.from.IsValid() {
				t.lastError = time.Now()
			}
			return *a, time.Since(sent), nil
		}
	}
	return answer{}, 0, nil
}

// measure finds the largest packet, of at most high bytes, that gets to the hop in
// hand. Routers limit how often they answer, so the likeliest size is tried first.
func (t *tracer) measure(high int) (mtu int, blackHole bool, _ error) {
	if high == largestPacket {
		high = t.localMTU()
	}
	low := t.overhead() // known to pass
	for size := high; low < high; {
		a, _, err := t.ask(size)
		switch {
		case err != nil:
			return 0, false, err
		case a.kind == echoed || a.kind == expired:
			low = size
		case a.kind == tooBig && low <= a.mtu && a.mtu < size:
			high, size = a.mtu, a.mtu
			continue
		default:
			high, blackHole = size-1, blackHole || a.kind == ""
		}
		size = (low + high + 1) / 2
	}
	return low, blackHole, nil
}
