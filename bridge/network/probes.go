package network

import (
	"context"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/capture"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/linux"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/probe"
)

// probeTools returns the tools that use this machine's own network stack.
func (d *Device) probeTools() []tool {
	if !d.local() {
		return nil
	}
	observer := func(name, description string) tool {
		return tool{name: name, description: description, idempotent: true}
	}
	capturing := observer("capture", "Captures packets, as tcpdump does, and returns a PCAP file and a summary. Each packet is cut off after its headers.")
	capturing.offered = d.offersLevel(redactedLevel)
	return []tool{
		does(observer("ping", "Sends ICMP echo requests from the device, and reports the loss in percent and the round trips."),
			func(c *call, in probe.Ping) (probe.PingResult, error) {
				r, err := queued(d, probe.Ping.Run)(c, in)
				c.members["loss"] = r.Loss
				if r.RTT != nil { // where the draft has them
					c.members["rtt"] = r.RTT
				}
				return r, err
			}),
		does(observer("srv6_ping", "Pings an IPv6 address along a list of SRv6 SIDs. Replies come back by ordinary routing."),
			queued(d, probe.SegmentPing.Run)),
		does(observer("traceroute", "Lists the hops from the device to a destination."), queued(d, probe.Trace.Route)),
		does(observer("tracepath", "Lists the hops to a destination with the MTU up to each, and finds where large packets vanish."),
			queued(d, probe.Trace.RouteAndMTU)),
		does(observer("route_lookup", "Says by which interface and next hop the device would send a packet to an address."),
			func(_ *call, in linux.Lookup) (linux.Forwarding, error) { return in.Run() }),
		does(observer("tcp_connect", "Tries to open TCP connections from the device, and resets each at once. It sends no data."),
			queued(d, probe.Connect.Run)),
		does(tool{
			name:        "tally_start",
			description: "Starts to count the marked pings that come in and go out, wherever they are from. It changes nothing in the device.",
		}, d.startTally),
		does(tool{name: "tally_stop", description: "Ends a tally, and returns its counts and the headers of its first packets."}, d.stopTally),
		does(capturing, d.capture(true)),
		does(tool{
			name: "capture_unredacted", gated: true, offered: d.offersLevel(fullLevel),
			description: "Like capture, but with the payloads. That is privacy level 3, so an operator must approve it.",
		}, d.capture(false)),
	}
}

func (d *Device) capture(redact bool) func(*call, capture.Request) (capture.Result, error) {
	run := queued(d, func(q capture.Request, ctx context.Context, progress probe.Progress) (capture.Result, error) {
		return q.Run(ctx, redact, progress)
	})
	return func(c *call, in capture.Request) (capture.Result, error) {
		r, err := run(c, in)
		file := object{"uri": "urn:sha256:" + r.SHA256, "mimeType": "application/vnd.tcpdump.pcap", "blob": r.PCAP}
		c.content = append(c.content, object{"type": "resource", "resource": file})
		return r, err
	}
}
