package capture

import (
	"context"
	"encoding/binary"
	"errors"
	"net/netip"
	"time"
)

const (
	// MaxTallyLife is the longest that a Tally may run.
	MaxTallyLife = 10 * time.Minute

	markSize = 4

	maxRows    = 1024    // a routing loop makes one for each hop
	maxBacklog = 100_000 // frames that are read after the end

	// The file has the first packets of each row.
	keptOfRow, keptInAll = 5, 200
)

// Marks are a range of the marks that pings can carry.
type Marks struct {
	First int `json:"first_mark" range:"1,2147483647"`
	Last  int `json:"last_mark" range:"1,2147483647"`
}

// A Row counts the probes that were alike where they were seen.
type Row struct {
	Sighting `json:",inline"`
	Packets  int `json:"packets"`
}

// A Sighting is what tells one Row from another.
type Sighting struct {
	Mark        int        `json:"mark"`
	Reply       bool       `json:"reply" jsonschema:"echo replies, and not requests"`
	Interface   string     `json:"interface"`
	Direction   string     `json:"direction" jsonschema:"in, which is before any ACL, or out, which is after them all"`
	Destination netip.Addr `json:"destination" jsonschema:"on an SRv6 path, the active SID"`
	TTL         int        `json:"ttl"`
}

// Counts are what a Tally has seen.
type Counts struct {
	Rows    []Row  `json:"rows"`
	Dropped int    `json:"dropped" jsonschema:"probes that were missed; unless it is 0, the rows are too low"`
	PCAP    string `json:"pcap,omitzero" jsonschema:"a PCAP file in base64, if the device offers captures"`
}

// A Tally counts marked pings on all of this machine's interfaces. It is only a
// socket, so nothing is left of it if the process dies.
type Tally struct {
	stop context.CancelFunc
	done chan struct{}

	// These are for run until it is done.
	tap    *tap
	names  map[int]string
	rows   map[Sighting]int // indexes
	counts Counts
	file   Result
}

// Start starts a Tally, which lasts until ctx ends or it is stopped, and then calls
// ended.
func (m Marks) Start(ctx context.Context, ended func()) (*Tally, error) {
	if m.First > m.Last {
		return nil, errors.New("first_mark must not be above last_mark")
	}
	_, names, err := findInterface("")
	if err != nil {
		return nil, err
	}
	t := &Tally{done: make(chan struct{}), names: names, rows: make(map[Sighting]int), file: Result{Redacted: true, PCAP: fileHeader()}}
	if t.tap, err = openTap(0, &m); err != nil {
		return nil, err
	}
	ctx, t.stop = context.WithCancel(ctx)
	go func() {
		defer close(t.done)
		defer ended()
		t.run(ctx)
	}()
	return t, nil
}

// Stop ends t, and returns all that it has seen until now, and a PCAP file.
func (t *Tally) Stop() (Counts, []byte) {
	t.stop()
	<-t.done
	return t.counts, t.file.PCAP
}

func (t *Tally) run(ctx context.Context) {
	defer t.tap.Close()
	interrupted := make(chan struct{})
	context.AfterFunc(ctx, func() {
		_ = t.tap.SetReadDeadline(time.Now()) // fails only once it is closed
		close(interrupted)
	})
	for t.take() {
	}
	t.stop()
	<-interrupted
	// On a busy machine, the last probes are still in the socket.
	t.tap.draining = t.tap.SetReadDeadline(time.Time{}) == nil
	for range maxBacklog {
		if !t.take() {
			break
		}
	}
	t.counts.Dropped += t.tap.dropped()
}

// take counts the next frame, and reports whether there was one.
func (t *Tally) take() bool {
	f, err := t.tap.next()
	if err == nil {
		t.add(f)
	}
	return err == nil
}

func (t *Tally) add(f frame) {
	if f.kind == otherHost { // flooded by a switch
		return
	}
	p := f.parse()
	s := Sighting{Interface: t.names[f.link], Direction: "in", Destination: p.Destination}
	switch p.Protocol + " " + p.ICMP {
	case "icmp 8/0", "icmp 0/0":
		s.Reply, s.TTL = p.ICMP == "0/0", int(f.data[8])
	case "icmpv6 128/0", "icmpv6 129/0":
		s.Reply, s.TTL = p.ICMP == "129/0", int(f.data[7])
	default: // such as an error that quotes a probe
		return
	}
	s.Mark = int(binary.BigEndian.Uint32(f.data[len(f.data)-markSize:]))
	if f.kind == outgoing {
		s.Direction = "out"
	}
	i, known := t.rows[s]
	switch {
	case !known && len(t.rows) == maxRows:
		t.counts.Dropped++
		return
	case !known:
		i = len(t.rows)
		t.rows[s] = i
		t.counts.Rows = append(t.counts.Rows, Row{Sighting: s})
	}
	row := &t.counts.Rows[i]
	row.Packets++
	if row.Packets <= keptOfRow && t.file.Count < keptInAll {
		t.file.add(f, p, s.Interface)
	}
}
