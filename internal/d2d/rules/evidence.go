package rules

import "net/netip"

// The calls that a request can make. specs/d2d.md has their arguments and bodies.
const (
	CallOpen       = "open"
	CallInterfaces = "interfaces"
	CallACLs       = "acls"
	CallBGP        = "bgp"
	CallRoute      = "route_lookup"
	CallPing       = "ping"
	CallSRv6Ping   = "srv6_ping"
	CallConnect    = "tcp_connect"
	CallTallyStart = "tally_start"
	CallTallyStop  = "tally_stop"
)

// A Greeting is the body with which a node opens a session.
type Greeting struct {
	Certificate  string   `json:"certificate"`
	Device       string   `json:"device"`
	Capabilities []string `json:"capabilities"` // those that the session is authorised for

	Addresses []netip.Addr          `json:"addresses,omitempty"`
	SID       netip.Addr            `json:"sid,omitzero"`
	Sites     map[string]netip.Addr `json:"sites,omitempty"`
}

// The other bodies are a network device's. These are the parts that the rules go by.
type (
	interfacesBody struct {
		Interfaces struct {
			List []port `json:"interface"`
		} `json:"ietf-interfaces:interfaces"`
	}
	port struct {
		Name    string   `json:"name"`
		Type    string   `json:"type"`
		Enabled bool     `json:"enabled"`
		Status  string   `json:"oper-status"`
		Counts  counters `json:"statistics"`
		IPv4    family   `json:"ietf-ip:ipv4"`
		IPv6    family   `json:"ietf-ip:ipv6"`
	}
	counters struct {
		InOctets    uint64 `json:"in-octets,string"`
		InErrors    uint64 `json:"in-errors"`
		OutErrors   uint64 `json:"out-errors"`
		OutDiscards uint64 `json:"out-discards"`
	}
	family struct {
		MTU       int       `json:"mtu"`
		Addresses []address `json:"address"`
	}
	address struct {
		IP     netip.Addr `json:"ip"`
		Length int        `json:"prefix-length"`
	}

	aclsBody struct {
		ACLs struct {
			List []acl `json:"acl"`
		} `json:"mcpmesh-network:acls"`
	}
	acl struct {
		Name     string `json:"name"`
		Hook     string `json:"hook"`
		Priority int    `json:"priority"`
		Policy   string `json:"policy"`
		Entries  struct {
			List []entry `json:"ace"`
		} `json:"aces"`
	}
	entry struct {
		Handle  int      `json:"handle"`
		Rule    string   `json:"rule"`
		Action  string   `json:"action"`
		Comment string   `json:"comment"`
		Counter *matched `json:"statistics"`
	}
	matched struct {
		Packets int `json:"matched-packets,string"`
	}

	bgpBody struct {
		BGP struct {
			Neighbors struct {
				List []neighbor `json:"neighbor"`
			} `json:"neighbors"`
		} `json:"openconfig-bgp:bgp"`
	}
	neighbor struct {
		Address string  `json:"neighbor-address"`
		State   session `json:"state"`
	}
	session struct {
		Enabled   bool   `json:"enabled"`
		PeerAS    uint32 `json:"peer-as"`
		LocalAS   uint32 `json:"local-as"`
		State     string `json:"session-state"`
		LastReset string `json:"mcpmesh-network:last-reset"`
	}

	route struct {
		Reachable  bool       `json:"reachable"`
		Interface  string     `json:"interface"`
		NextHop    netip.Addr `json:"next_hop"`
		Source     netip.Addr `json:"source"`
		Unresolved bool       `json:"unresolved"`
	}

	pingBody struct {
		Sent     int       `json:"sent"`
		Received int       `json:"received"`
		Errors   []refusal `json:"errors"`
	}
	refusal struct {
		Error string     `json:"error"`
		From  netip.Addr `json:"from"`
		MTU   int        `json:"mtu"`
	}

	connectBody struct {
		Outcome string `json:"outcome"`
	}

	tallyID struct {
		ID string `json:"id"`
	}
	tallyBody struct {
		Rows    []row `json:"rows"`
		Dropped int   `json:"dropped"`
	}
	row struct {
		Mark        int        `json:"mark"`
		Reply       bool       `json:"reply"`
		Interface   string     `json:"interface"`
		Direction   string     `json:"direction"`
		Destination netip.Addr `json:"destination"`
		TTL         int        `json:"ttl"`
		Packets     int        `json:"packets"`
	}
)

// The arguments of the calls.
type (
	target struct {
		Destination netip.Addr `json:"destination"`
		Source      netip.Addr `json:"source,omitzero"`
	}
	pingArguments struct {
		To           target       `json:",embed"`
		Segments     []netip.Addr `json:"segments,omitempty"`
		Mark         int          `json:"mark,omitzero"`
		Count        int          `json:"count"`
		Interval     int          `json:"interval_ms"`
		Size         int          `json:"size"`
		DontFragment bool         `json:"dont_fragment,omitzero"`
	}
	connectArguments struct {
		To    target `json:",embed"`
		Port  int    `json:"port"`
		Count int    `json:"count"`
	}
	tallyArguments struct {
		First int `json:"first_mark"`
		Last  int `json:"last_mark"`
		Life  int `json:"life_s"`
	}
)
