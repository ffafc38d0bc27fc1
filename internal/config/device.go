package config

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// A Device is an entry of devices: a stub that the node is the gateway of.
type Device struct {
	// Name is the device's segment.
	Name        string
	Description string
	Link        Link
	// SelfDescribing is Profile B, whose Tools only rename and annotate those that
	// the stub announces.
	SelfDescribing bool
	Frame          Frame
	Tools          []DeviceTool

	Share  Share
	Limits policy.Limits
	// Gated holds the device's irreversible tools for approval.
	Gated bool

	// Presence says how the gateway knows that the stub is there. If it is
	// PresencePoll, Poll names the tool to call.
	Presence Presence
	Poll     string

	// Timeout bounds a call to a tool that has none of its own, with its retries.
	Timeout time.Duration
	// Retry is the wait before a request is first sent again.
	Retry time.Duration
	// Heartbeat is how long the link may be idle before the stub is probed.
	Heartbeat time.Duration
	// Boot is how long the gateway keeps quiet after it has opened the link.
	Boot time.Duration

	// Transient keeps a link that is lost from being opened again. It is for a
	// pseudo-terminal, whose name may next be somebody's terminal's.
	Transient bool
}

// A Presence is a way to know that a stub is there.
type Presence string

// The ways.
const (
	PresenceAuto      Presence = "auto"      // as link until it has answered a heartbeat, then as heartbeat
	PresenceHeartbeat Presence = "heartbeat" // it answers heartbeats
	PresenceLink      Presence = "link"      // its link is open
	PresencePoll      Presence = "poll"      // it answers a call
)

// A Frame is the variable part of a table stub's frames.
type Frame struct {
	SOF                byte
	LenBytes, CRCBytes int
}

// DefaultFrame is the Frame of a device that sets none.
var DefaultFrame = Frame{SOF: 0x7E, LenBytes: 1, CRCBytes: 2}

// MaxPayload returns the size of the largest payload. Where LEN has two bytes, the
// limit keeps a false start byte from hiding what follows it for long.
func (f Frame) MaxPayload() int {
	if f.LenBytes == 1 {
		return 255
	}
	return 1024
}

// ParseDevice reads what stands under a device's name in the configuration.
func ParseDevice(name, text string) (Device, error) {
	if err := CheckName(name); err != nil {
		return Device{}, err
	}
	root, err := parseTree([]byte(text))
	if err != nil {
		return Device{}, err
	}
	return value{root, "devices." + name}.device(name)
}

// devicesIn reads the section devices in root. A device's name must
// differ from every server's.
func devicesIn(root value) reader[[]Device] {
	return func(v value) (devices []Device, err error) {
		err = v.eachNamed(func(name string, entry value) error {
			if servers, ok := root.get("mcpServers"); ok && servers.has(name) {
				return errorAt(entry.line, "%s: mcpServers has a server named %q too; rename one of them", v.path, name)
			}
			d, err := entry.device(name)
			if err != nil {
				return err
			}
			switch i := slices.IndexFunc(devices, func(other Device) bool { return d.Link.collides(other.Link) }); {
			case i >= 0 && d.Link.Kind == CAN:
				return entry.errorf("has a CAN id of %s; give each device on a bus a tx and an rx of its own", devices[i].Name)
			case i >= 0:
				return entry.errorf("has the link of %s; only Modbus RTU units can share one, with the same settings and another unit", devices[i].Name)
			}
			devices = append(devices, d)
			return nil
		})
		return devices, err
	}
}

func (v value) device(name string) (Device, error) {
	d := Device{Name: name, Frame: DefaultFrame, Gated: true, Heartbeat: 5 * time.Second}
	var profile string
	err := v.fields(withLimits(&d.Limits, keys{
		"link":        into(&d.Link, value.link),
		"description": into(&d.Description, value.string),
		"profile":     into(&profile, oneOf("table", "self-describing")),
		"frame":       d.Frame.read,
		"tools":       later,
		"share":       into(&d.Share, value.share),
		"gated":       into(&d.Gated, value.bool),
		"presence":    into((*string)(&d.Presence), oneOf("auto", "heartbeat", "link", "poll")),
		"poll":        into(&d.Poll, value.string),
		"timeout":     into(&d.Timeout, value.duration),
		"retry":       into(&d.Retry, value.duration),
		"heartbeat":   into(&d.Heartbeat, value.duration),
		"boot":        into(&d.Boot, value.duration),
	}))
	if err != nil {
		return d, err
	}
	if d.Link.Kind == "" {
		return d, v.errorf("has no link; add one such as uart:/dev/ttyUSB0?baud=115200, which `mcpmesh devices scan` helps to find")
	}
	pace := 250 * time.Millisecond
	if slices.Contains([]LinkKind{BLE, MQTT, ModbusTCP, ModbusRTU}, d.Link.Kind) {
		pace *= 2
	}
	d.Retry, d.Timeout = cmp.Or(d.Retry, pace), cmp.Or(d.Timeout, 8*pace)

	if err := d.settleProfile(v, profile); err != nil {
		return d, err
	}
	if tools, ok := v.get("tools"); ok {
		if err := d.readTools(tools); err != nil {
			return d, err
		}
	}
	if !d.SelfDescribing && len(d.Tools) == 0 {
		return d, v.errorf("has no tools, and a table stub cannot name its own; list them under tools")
	}
	return d, d.settlePresence(v)
}

func (d *Device) settleProfile(v value, profile string) error {
	cborOnly := d.Link.Kind == BLE || d.Link.Kind == CAN || d.Link.Kind == SPI
	tools, listed := v.get("tools")
	numbered := listed && slices.ContainsFunc(tools.items, func(tool *node) bool { return value{node: tool}.has("id") })
	d.SelfDescribing = profile == "self-describing" || profile == "" && (cborOnly || !d.Link.IsModbus() && !numbered)
	written, _ := v.get("profile")
	switch {
	case d.SelfDescribing && d.Link.IsModbus():
		return written.errorf("a Modbus device cannot describe itself; write table, and list its registers under tools")
	case !d.SelfDescribing && cborOnly:
		return written.errorf("table frames do not travel on %s; write self-describing", d.Link.Kind)
	}
	if frame, ok := v.get("frame"); ok && (d.SelfDescribing || d.Link.Kind != UART) {
		return frame.errorf("applies only to a table stub on uart; remove it")
	}
	return nil
}

// Packed reports whether the device's values travel as bytes in a fixed layout.
func (d *Device) Packed() bool { return !d.SelfDescribing && d.Link.Kind != MQTT }

func (d *Device) settlePresence(v value) error {
	if d.SelfDescribing || d.Link.IsModbus() {
		if cmp.Or(d.Presence, PresenceHeartbeat) != PresenceHeartbeat || d.Poll != "" {
			return v.errorf("a Modbus or self-describing device always answers heartbeats; remove presence and poll")
		}
		d.Presence = PresenceHeartbeat
		return nil
	}
	if d.Poll == "" && d.Presence != PresencePoll {
		d.Presence = cmp.Or(d.Presence, PresenceAuto)
		return nil
	}
	pollable := func(t DeviceTool) bool { return t.Name == d.Poll && !t.Mutable && len(t.Request) == 0 }
	d.Presence = cmp.Or(d.Presence, PresencePoll)
	if d.Presence != PresencePoll || !slices.ContainsFunc(d.Tools, pollable) {
		return v.errorf("to poll the stub, let poll name a tool that has mutable: false and no request, and leave out presence")
	}
	return nil
}

func (f *Frame) read(v value) error {
	return v.fields(keys{
		"sof":       into(&f.SOF, unsigned[byte](0xFF)),
		"len_bytes": into(&f.LenBytes, intBetween(1, 2)),
		"crc_bytes": into(&f.CRCBytes, intBetween(1, 2)),
	})
}
