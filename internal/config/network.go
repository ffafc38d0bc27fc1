package config

import (
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// MaxRollback is the longest that a change to a network device may stay uncommitted.
const MaxRollback = 24 * time.Hour

// A NetworkDevice is an entry of network: this machine, or a device that the node
// stands in front of.
type NetworkDevice struct {
	Name    string // its segment, and the authority of its URIs
	Backend string // linux, netconf, restconf, gnmi or snmp

	Share    Share
	Limits   policy.Limits
	Metadata map[string]string

	Privacy  int           // the highest level that is offered
	Rollback time.Duration // for a change that names no window
	Poll     time.Duration // between readings of a subscribed resource
	Prompts  string        // a folder
	Commands []string      // the only ones that may be run; a {{word}} is the caller's

	// For linux. Each is "" for its usual place.
	FRR, LLDPD, Syslog string

	// For the others.
	Address        string   // host:port, or for restconf the URL of its root
	Paths          []string // top-level nodes to offer beside the well-known ones
	User, Password string
	TLS            NetworkTLS
	SSH            NetworkSSH

	Community, PrivacyPassword string // of SNMP versions 2c and 3
}

// NetworkTLS names the files for a TLS connection to a device.
type NetworkTLS struct{ CA, Cert, Key string }

// NetworkSSH says how to reach a device for NETCONF and for commands.
type NetworkSSH struct {
	Address             string // for commands
	Key                 string // a file
	HostKey, KnownHosts string // a public key, and a file
}

// NewNetworkDevice returns a device with all the defaults.
func NewNetworkDevice(name, backend string) NetworkDevice {
	return NetworkDevice{Name: name, Backend: backend, Privacy: 3, Rollback: 5 * time.Minute, Poll: 2 * time.Second}
}

// backendKeys lists the keys that not every back end takes.
var backendKeys = map[string][]string{
	"linux":    {"frr", "lldpd", "syslog"},
	"netconf":  {"address", "user", "password", "ssh", "paths"},
	"restconf": {"address", "user", "password", "ssh", "paths", "tls"},
	"gnmi":     {"address", "user", "password", "ssh", "paths", "tls"},
	"snmp":     {"address", "user", "password", "ssh", "community", "privacy_password"},
}

var (
	topLevelNode = regexp.MustCompile(`^[A-Za-z_][\w.-]*:[A-Za-z_][\w.-]*$`)
	commandWord  = regexp.MustCompile(`^(\{\{\w+\}\}|[^{}]+)$`)
)

func (v value) networkDevices() (devices []NetworkDevice, err error) {
	err = v.eachNamed(func(name string, entry value) error {
		d := NewNetworkDevice(name, "")
		err := d.read(entry)
		devices = append(devices, d)
		return err
	})
	return devices, err
}

func (d *NetworkDevice) read(v value) error {
	err := v.fields(withLimits(&d.Limits, keys{
		"backend":          into(&d.Backend, oneOf("linux", "netconf", "restconf", "gnmi", "snmp")),
		"share":            into(&d.Share, value.share),
		"metadata":         into(&d.Metadata, value.stringMap),
		"privacy":          into(&d.Privacy, intBetween(1, 3)),
		"rollback":         into(&d.Rollback, durationBetween(time.Second, MaxRollback)),
		"poll":             into(&d.Poll, durationBetween(100*time.Millisecond, time.Hour)),
		"prompts":          intoPath(&d.Prompts),
		"commands":         into(&d.Commands, listOf(value.deviceCommand)),
		"frr":              intoPath(&d.FRR),
		"lldpd":            intoPath(&d.LLDPD),
		"syslog":           intoPath(&d.Syslog),
		"address":          into(&d.Address, value.string),
		"paths":            into(&d.Paths, listOf(value.topLevelNode)),
		"user":             into(&d.User, value.string),
		"password":         into(&d.Password, value.string),
		"community":        into(&d.Community, value.string),
		"privacy_password": into(&d.PrivacyPassword, value.string),
		"tls": func(v value) error {
			return v.fields(keys{"ca": intoPath(&d.TLS.CA), "cert": intoPath(&d.TLS.Cert), "key": intoPath(&d.TLS.Key)})
		},
		"ssh": func(v value) error {
			return v.fields(keys{
				"address":     into(&d.SSH.Address, value.hostPort),
				"key":         intoPath(&d.SSH.Key),
				"host_key":    into(&d.SSH.HostKey, value.string),
				"known_hosts": intoPath(&d.SSH.KnownHosts),
			})
		},
	}))
	if err != nil {
		return err
	}
	if d.Backend == "" {
		return v.errorf("has no backend; add backend: linux for this machine, or netconf, restconf, gnmi or snmp for another")
	}
	for _, e := range v.entries {
		for _, others := range backendKeys {
			if slices.Contains(others, e.key) && !slices.Contains(backendKeys[d.Backend], e.key) {
				return v.child(e).errorf("does not apply to the backend %s; remove it", d.Backend)
			}
		}
	}
	if d.Backend == "linux" {
		return nil
	}
	if err := d.settleAddress(v); err != nil {
		return err
	}
	return d.checkCredentials(v)
}

// settleAddress checks the address, and fills in the ports that are left out.
func (d *NetworkDevice) settleAddress(v value) error {
	written, ok := v.get("address")
	if !ok {
		return v.errorf("has no address; add that of the device")
	}
	u, err := url.Parse(d.Address)
	if d.Backend == "restconf" {
		if err != nil || u.Scheme != "https" || !hasValidHost(u) || u.User != nil || u.RawQuery != "" {
			return written.errorf("not the https URL of a RESTCONF root; write one such as https://192.0.2.1/restconf")
		}
		d.Address = strings.TrimSuffix(d.Address, "/")
	} else {
		if u, err = url.Parse("//" + d.Address); err != nil || !hasValidHost(u) || u.Host != d.Address {
			return written.errorf(`not a host or host:port; write one such as 192.0.2.1 or "[2001:db8::1]:830"`)
		}
		if u.Port() == "" {
			d.Address = net.JoinHostPort(u.Hostname(), map[string]string{"netconf": "830", "gnmi": "9339", "snmp": "161"}[d.Backend])
		}
	}
	if d.SSH.Address == "" {
		d.SSH.Address = net.JoinHostPort(u.Hostname(), "22")
	}
	return nil
}

func (d *NetworkDevice) checkCredentials(v value) error {
	overSSH := d.Backend == "netconf" || len(d.Commands) > 0
	switch {
	case overSSH && d.SSH.HostKey == "" && d.SSH.KnownHosts == "":
		return v.errorf("has no way to recognise the device over SSH; add ssh.host_key or ssh.known_hosts")
	case overSSH && (d.User == "" || d.Password == "" && d.SSH.Key == ""):
		return v.errorf("has no way to log in over SSH; add user, and password or ssh.key")
	case (d.TLS.Cert == "") != (d.TLS.Key == ""):
		return v.errorf("has only one of tls.cert and tls.key; add the other")
	case d.Backend == "snmp" && d.Community == "" && (d.User == "" || d.Password == "" || d.PrivacyPassword == ""):
		return v.errorf("has no credentials; add community for SNMP version 2c, or user, password and privacy_password for version 3")
	}
	return nil
}

func (v value) topLevelNode() (string, error) {
	s, err := v.string()
	if err == nil && !topLevelNode.MatchString(s) {
		return "", v.isNot("a top-level YANG node", "write one such as ietf-hardware:hardware")
	}
	return s, err
}

func (v value) deviceCommand() (string, error) {
	s, err := v.string()
	if err != nil {
		return "", err
	}
	words := strings.Fields(s)
	if len(words) == 0 || words[0][0] == '{' || slices.ContainsFunc(words, func(w string) bool { return !commandWord.MatchString(w) }) {
		return "", v.isNot("a command", `write one such as "show interface {{name}}", where a placeholder is a whole word and not the first`)
	}
	return strings.Join(words, " "), nil
}

// resolve calls f for each path in d.
func (d *NetworkDevice) resolve(f func(path *string)) {
	for _, path := range []*string{&d.Prompts, &d.FRR, &d.LLDPD, &d.Syslog, &d.TLS.CA, &d.TLS.Cert, &d.TLS.Key, &d.SSH.Key, &d.SSH.KnownHosts} {
		f(path)
	}
}
