package stub

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/internal/lane"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const (
	dialTimeout = 30 * time.Second

	// The pause between attempts to open a link grows from the first to the last.
	firstRedial, lastRedial = 100 * time.Millisecond, 2 * time.Second
)

// The states of a device.
const (
	starting  = "starting"
	online    = "online"
	silent    = "silent"    // its link is open, and it does not answer as it should
	unplugged = "unplugged" // its link cannot be opened
	released  = "released"  // its link is left to another program
)

var (
	errStarting = errors.New("it has not answered yet")
	errClosed   = errors.New("the node is stopping")
	errReleased = errors.New("its link has been released for another program")
)

// A Device is the MCP server of one stub.
type Device struct {
	cfg  config.Device
	dial dialer
	log  *slog.Logger

	lanes   lane.Set   // of calls that wait
	calls   chan *call // from the first in each lane, to the session
	waiting atomic.Int32
	view    atomic.Pointer[view]
	count   struct{ calls, failed, retries, timeouts, damaged, stale, invalid, resets, outages atomic.Uint64 }

	releases chan release
	stop     context.CancelFunc
	running  sync.WaitGroup

	// What outlives a link, for its one session at a time.
	sequence sequence
	answers  bool           // the stub is known to answer probes
	pinned   map[int]string // for each configured id, the name first announced with it
}

// A view is the state of a device for a time. It is never modified.
type view struct {
	state    string
	cause    error // nil if it is online
	since    time.Time
	tools    []*tool // the last known
	warnings []string
	outdated chan struct{} // closed when there is a newer view
}

func open(cfg config.Device, dial dialer, log *slog.Logger) *Device {
	d := &Device{
		cfg: cfg, dial: dial, log: log, lanes: lane.Set{Width: 1}, calls: make(chan *call), releases: make(chan release),
		sequence: newSequence(cfg), answers: cfg.Presence == config.PresenceHeartbeat || cfg.Presence == config.PresencePoll,
		pinned: make(map[int]string),
	}
	d.view.Store(&view{state: starting, cause: errStarting, since: time.Now(), tools: tableTools(cfg), outdated: make(chan struct{})})
	var ctx context.Context
	ctx, d.stop = context.WithCancel(context.Background())
	d.running.Go(func() { d.run(ctx) })
	return d
}

// Close closes the device's link. Calls that are waiting fail.
func (d *Device) Close() {
	d.stop()
	d.running.Wait()
}

// Release closes the device's link for a time, as for a programmer to use its port,
// and returns once it is closed. A time of 0 ends that.
func (d *Device) Release(ctx context.Context, period time.Duration) error {
	closed := make(chan struct{})
	select {
	case d.releases <- release{period, closed}:
		<-closed
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

type release struct {
	period time.Duration
	closed chan struct{}
}

// run keeps the device connected, except while it is released.
func (d *Device) run(ctx context.Context) {
	defer d.fail(unplugged, errClosed)
	var connecting sync.WaitGroup
	defer connecting.Wait()
	disconnect, resume := func() {}, time.After(0)
	for {
		select {
		case <-resume:
			connected, cancel := context.WithCancel(ctx)
			disconnect, resume = cancel, nil
			connecting.Go(func() { d.keepConnected(connected) })
		case r := <-d.releases:
			if r.period > 0 || resume != nil {
				disconnect()
				connecting.Wait()
				d.fail(released, errReleased)
				resume = time.After(r.period)
			}
			close(r.closed)
		case <-ctx.Done():
			disconnect()
			return
		}
	}
}

func (d *Device) keepConnected(ctx context.Context) {
	for pause := firstRedial; ; pause = min(2*pause, lastRedial) {
		began := time.Now()
		err := d.connect(ctx)
		if ctx.Err() != nil {
			return
		}
		if !errors.Is(err, errNoAnswer) {
			d.fail(unplugged, err)
		}
		if time.Since(began) > lastRedial {
			pause = firstRedial
		}
		if d.cfg.Transient || !wait.Sleep(ctx, pause) {
			return
		}
	}
}

// connect opens the link and serves on it, until it is lost.
func (d *Device) connect(ctx context.Context) error {
	dialing, cancel := context.WithTimeout(ctx, dialTimeout)
	l, err := d.dial(dialing)
	cancel()
	if err != nil {
		return err
	}
	return runSession(ctx, d, l)
}

// fail says that the device cannot be called.
func (d *Device) fail(state string, cause error) {
	old := d.view.Load()
	if old.state == state && old.cause.Error() == cause.Error() {
		return
	}
	if state != released && !errors.Is(cause, errClosed) {
		d.log.Warn("the device is "+state, "error", cause)
		if old.state == online {
			d.count.outages.Add(1)
		}
	}
	d.publish(&view{state: state, cause: cause, tools: old.tools})
}

// offer says that the device can be called, and has these tools.
func (d *Device) offer(tools []*tool, warnings []string) {
	old := d.view.Load()
	if old.state == online && slices.EqualFunc(old.tools, tools, (*tool).same) && slices.Equal(old.warnings, warnings) {
		return
	}
	d.log.Info("the device is online", "tools", len(tools))
	for _, warning := range warnings {
		d.log.Warn("a tool of the device needs attention", "why", warning)
	}
	d.publish(&view{state: online, tools: tools, warnings: warnings})
}

func (d *Device) publish(v *view) {
	old := d.view.Load()
	v.since, v.outdated = old.since, make(chan struct{})
	if v.state != old.state {
		v.since = time.Now()
	}
	d.view.Store(v)
	close(old.outdated)
}

// Status describes the device.
func (d *Device) Status() control.Device {
	v, c := d.view.Load(), &d.count
	s := control.Device{
		Name: d.cfg.Name, Link: d.cfg.Link.Text, Transport: transport(d.cfg),
		State: v.state, Since: v.since.UTC(), Tools: []string{}, Warnings: v.warnings,
		Counters: control.DeviceCounters{
			Calls: c.calls.Load(), Failed: c.failed.Load(), Retries: c.retries.Load(), Timeouts: c.timeouts.Load(),
			Damaged: c.damaged.Load(), Stale: c.stale.Load(), Invalid: c.invalid.Load(), Resets: c.resets.Load(), Outages: c.outages.Load(),
		},
	}
	if v.cause != nil && v.state != starting {
		s.Error = v.cause.Error()
	}
	for _, t := range v.tools {
		s.Tools = append(s.Tools, t.Name)
	}
	return s
}
