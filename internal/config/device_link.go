package config

import (
	"errors"
	"maps"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"
)

// A LinkKind is a way to reach a stub.
type LinkKind string

// The kinds.
const (
	UART      LinkKind = "uart"
	BLE       LinkKind = "ble"
	CAN       LinkKind = "can"
	SPI       LinkKind = "spi"
	MQTT      LinkKind = "mqtt"
	ModbusTCP LinkKind = "modbus_tcp"
	ModbusRTU LinkKind = "modbus_rtu"
)

// A Link says where a stub is. Only the fields of its Kind are set.
type Link struct {
	Kind LinkKind
	// Text is the link as written, less any user name and password.
	Text string
	// Target is a BLE address or name, a CAN interface, a spidev file, or the
	// host:port of a broker or a Modbus server.
	Target string

	Port Port // uart and Modbus RTU
	Unit byte // Modbus

	Adapter string // ble

	TX, RX uint32 // can: the ids on which the gateway sends and receives

	Hz   uint32        // spi
	Mode uint8         // spi
	Gap  time.Duration // spi: between two bytes

	Topic              string // mqtt: the prefix of its two topics
	Username, Password string
	TLS                bool
	CA                 string // a file of certificates to trust in place of the system's
}

// A Port is a serial port. Exactly one of Path, USB and TCP is set.
type Port struct {
	Path string
	USB  string // a serial number
	TCP  string // host:port

	Baud     int
	Parity   string // none, even or odd
	StopBits int
}

// IsModbus reports whether l is Modbus, on either medium.
func (l Link) IsModbus() bool { return l.Kind == ModbusTCP || l.Kind == ModbusRTU }

// resolve calls f for each path in l. A port is one only if it starts with a dot,
// as it may be a name such as COM3.
func (l *Link) resolve(f func(path *string)) {
	f(&l.CA)
	if strings.HasPrefix(l.Port.Path, ".") {
		f(&l.Port.Path)
	}
}

// collides reports whether two devices cannot have these links at once, as each
// would take the other's replies, or its stub the other's calls.
func (l Link) collides(other Link) bool {
	a, b := l.Port, other.Port
	if a != (Port{}) && a.Path == b.Path && a.USB == b.USB && a.TCP == b.TCP {
		return l.Kind != ModbusRTU || other.Kind != ModbusRTU || a != b || l.Unit == other.Unit
	}
	if a != (Port{}) || l.Kind == ModbusTCP || l.Kind != other.Kind || l.Target != other.Target {
		return false
	}
	if l.Kind == CAN {
		return l.TX == other.TX || l.TX == other.RX || l.RX == other.TX || l.RX == other.RX
	}
	return l.Topic == other.Topic
}

func (v value) link() (Link, error) {
	text, err := v.string()
	if err != nil {
		return Link{}, err
	}
	// No error shows the text, which may hold a password.
	l := Link{Text: text}
	where, query, _ := strings.Cut(text, "?")
	scheme, target, _ := strings.Cut(where, ":")
	var options keys
	switch scheme {
	case "uart":
		l.Kind, l.Port = UART, Port{Baud: 115200, Parity: "none", StopBits: 1}
		options, err = l.Port.locate(target)
	case "ble":
		l.Kind, l.Target, options = BLE, target, keys{"adapter": into(&l.Adapter, value.string)}
	case "can":
		l.Kind, l.Target, l.TX, l.RX = CAN, target, 0x700, 0x708
		id := unsigned[uint32](1<<29 - 1)
		options = keys{"tx": into(&l.TX, id), "rx": into(&l.RX, id)}
	case "spi":
		l.Kind, l.Target, l.Hz, l.Gap = SPI, target, 500_000, 20*time.Microsecond
		options = keys{"hz": into(&l.Hz, unsigned[uint32](1e9)), "mode": into(&l.Mode, unsigned[uint8](3)), "gap": into(&l.Gap, value.duration)}
	case "mqtt", "mqtts":
		options, err = l.locateBroker(where, query)
	case "modbus":
		options, err = l.locateModbus(target)
	default:
		err = errors.New("a link starts with uart:, ble:, can:, spi:, modbus:, mqtts:// or mqtt://")
	}
	if err != nil {
		return l, v.errorf("%v", err)
	}
	if err := v.options(query, options); err != nil {
		return l, err
	}
	switch {
	case target == "":
		return l, v.errorf("nothing follows %s:; name the port, the interface or the address", scheme)
	case l.Kind == CAN && l.TX == l.RX:
		return l, v.errorf("tx and rx must be different CAN ids")
	case l.Kind == SPI && (l.Hz == 0 || l.Gap > 10*time.Millisecond):
		return l, v.errorf("hz must be above 0, and gap at most 10ms")
	case l.Kind == ModbusRTU && (l.Unit == 0 || l.Unit > 247):
		return l, v.errorf("a unit on a serial line is from 1 to 247")
	}
	return l, nil
}

// options reads what follows the ? of the link v, as if it were a map under v.
func (v value) options(query string, known keys) error {
	values, err := url.ParseQuery(query)
	if err != nil {
		return v.errorf("what follows ? must be like name=value&name=value")
	}
	options := &node{kind: mapKind, line: v.line}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		if len(known) == 0 {
			return v.errorf("this kind of link takes no options; remove what follows ?")
		}
		for _, text := range values[key] {
			text = strings.ReplaceAll(text, "${", "$${") // it has been expanded once
			options.entries = append(options.entries, entry{key, v.line, &node{kind: scalarKind, line: v.line, text: text}})
		}
	}
	if err := checkUnique(options.entries); err != nil {
		return err
	}
	return value{options, v.path}.fields(known)
}

// locate sets where the port is, and returns the options that it then takes.
func (p *Port) locate(target string) (_ keys, err error) {
	options := keys{
		"baud":   into(&p.Baud, intBetween(50, 20_000_000)),
		"parity": into(&p.Parity, oneOf("none", "even", "odd")),
		"stop":   into(&p.StopBits, intBetween(1, 2)),
	}
	addr, onTCP := strings.CutPrefix(target, "tcp://")
	serial, onUSB := strings.CutPrefix(target, "usb:")
	switch {
	case onTCP:
		p.TCP, err = withPort(addr, "")
	case onUSB && serial == "":
		err = errors.New("usb: takes the serial number that `mcpmesh devices scan` shows")
	case onUSB:
		p.USB = serial
	default:
		p.Path = target
	}
	return options, err
}

func (l *Link) locateModbus(target string) (options keys, err error) {
	l.Unit = 1
	if addr, ok := strings.CutPrefix(strings.TrimPrefix(target, "tcp:"), "//"); ok {
		l.Kind, options = ModbusTCP, keys{}
		l.Target, err = withPort(addr, "502")
	} else {
		l.Kind, l.Port = ModbusRTU, Port{Baud: 19200, Parity: "even", StopBits: 1}
		options, err = l.Port.locate(strings.TrimPrefix(target, "rtu+"))
	}
	options["unit"] = into(&l.Unit, unsigned[byte](255))
	return options, err
}

func (l *Link) locateBroker(where, query string) (options keys, err error) {
	u, err := url.Parse(where)
	// An @ that comes late is the end of a password with a / or a ? in it.
	if err != nil || u.Host == "" || strings.Trim(u.Path, "/") == "" || strings.ContainsAny(u.Path, "+#") || strings.Contains(where, "#") ||
		strings.Contains(where+query, "@") && u.User == nil {
		return nil, errors.New("write mqtt://HOST/TOPIC or mqtt://USER:PASSWORD@HOST:PORT/TOPIC, with no wildcard, and %-escapes in the password")
	}
	l.Kind, l.Topic, l.Username = MQTT, strings.Trim(u.Path, "/"), u.User.Username()
	l.Password, _ = u.User.Password()
	u.User = nil
	l.Text = u.String()
	port := "1883"
	if u.Scheme == "mqtts" {
		l.TLS, port, options = true, "8883", keys{"ca": into(&l.CA, value.shellWord)}
	}
	l.Target, err = withPort(u.Host, port)
	return options, err
}

// withPort returns addr as host:port, with the default port if it has none.
func withPort(addr, port string) (string, error) {
	u, err := url.Parse("//" + addr)
	if err == nil && u.Port() != "" {
		port = u.Port()
	}
	if _, ok := parseUnsigned(port, 0xFFFF); !ok || err != nil || u.Host != addr || u.Hostname() == "" {
		return "", errors.New("the address must be HOST:PORT")
	}
	return net.JoinHostPort(u.Hostname(), port), nil
}
