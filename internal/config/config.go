// Package config reads a node's config.yaml into checked values.
//
// A file goes through three stages: its bytes become text (encoding.go), the
// text becomes a tree that remembers its lines (yaml.go, json.go), and each
// section reads its own part of the tree (value.go). Variables expand in the
// last stage, so their text cannot change the tree.
//
// The package knows nothing of a running node. It opens no socket, and leaves
// unset whatever the node chooses for itself, such as its name and ports.
package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/multiformats/go-multiaddr"

	"github.com/mcpmesh/mcpmesh/internal/model"
	"github.com/mcpmesh/mcpmesh/internal/proof"
)

// maxFileSize keeps a wrong file, such as a log or a device, out of memory.
const maxFileSize = 4 << 20

// The ports that a node tries where the file names none.
const (
	UsualPeerPort = 9514
	UsualHTTPPort = 9515
)

// Config is the content of config.yaml, with defaults filled in.
type Config struct {
	// Name is the node's segment, or "" if unset.
	Name string
	// Listen is nil if unset, which asks for the default ports. It is empty
	// but not nil for "listen: []", which asks for none.
	Listen []multiaddr.Multiaddr
	// Announce are addresses to give to peers, beside those listened on.
	Announce  []multiaddr.Multiaddr
	HTTP      HTTP
	Peers     []Peer
	Access    Access
	Discovery Discovery

	Federation Federation
	Gate       Gate
	Audit      Audit
	HTTPS      HTTPS
	D2D        D2D

	// Servers holds the entries of mcpServers that are not disabled, in file order.
	Servers []Server
	// The other things that a node offers, each in file order.
	Knowledge []Folder
	Devices   []Device
	Network   []NetworkDevice
	Agents    []Agent

	Models map[string]model.Config
}

// Load reads the file at path. A missing or empty file gives the defaults. Relative
// paths in it start at the file's folder.
func Load(path string) (*Config, error) {
	data, err := readFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the configuration: %w", err)
	}
	c, err := Parse(path, data)
	if err != nil {
		return nil, err
	}
	folder, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, fmt.Errorf("cannot find the folder of %s: %w", path, err)
	}
	c.resolve(func(path *string) {
		if *path != "" && !filepath.IsAbs(*path) && !proof.IsKey(*path) && !proof.IsURL(*path) {
			*path = filepath.Join(folder, *path)
		}
	})
	return c, nil
}

// resolve calls f for each path in c.
func (c *Config) resolve(f func(path *string)) {
	syslog, https := &c.Audit.Syslog, &c.HTTPS
	for _, path := range []*string{
		&c.Federation.AuthorityProof, &c.Gate.JWKS, &syslog.CA, &syslog.Cert, &syslog.Key, &https.Cert, &https.Key, &https.ClientCA,
	} {
		f(path)
	}
	for i := range c.Servers {
		f(&c.Servers[i].Dir)
	}
	for i := range c.Knowledge {
		f(&c.Knowledge[i].Path)
	}
	for i := range c.Network {
		c.Network[i].resolve(f)
	}
	for i := range c.Agents {
		f(&c.Agents[i].Run.Dir)
	}
	for i := range c.Devices {
		c.Devices[i].Link.resolve(f)
	}
	for i := range c.Federation.Anchors {
		f(&c.Federation.Anchors[i].Keys)
	}
	for name, client := range https.Clients {
		f(&client.Certificate)
		https.Clients[name] = client
	}
	if filepath.Base(c.Gate.Command) != c.Gate.Command { // or else it is on the PATH
		f(&c.Gate.Command)
	}
}

// readFile reads just enough of an oversized file for Parse to refuse it.
func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, maxFileSize+1))
}

// Parse reads a configuration in YAML or JSON. An error starts with name and
// the line, and never holds the value of a header, an env entry or a secret.
func Parse(name string, data []byte) (*Config, error) {
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s: the file is larger than %d MiB; check that it is the right one", name, maxFileSize>>20)
	}
	root, err := parseTree(data)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	c := &Config{
		HTTP:      HTTP{Auth: "token", Names: "portable"},
		Discovery: Discovery{MDNS: true, PortMapping: true, DHTProtocol: "/mcp/kad/1.0.0"},

		Federation: defaultFederation(),
		Gate:       Gate{Timeout: 5 * time.Minute},
		Audit:      Audit{Enabled: true, MaxSize: 256 << 20},
		HTTPS:      HTTPS{TokenLife: 10 * time.Minute},
	}
	if err := c.read(value{node: root}); err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	if err := c.checkAgents(value{node: root}); err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	return c, nil
}

func (c *Config) read(v value) error {
	return v.fields(keys{
		"$schema":    into(new(string), value.string), // for editors
		"name":       into(&c.Name, optional(value.segment)),
		"listen":     into(&c.Listen, listOf(value.multiaddr)),
		"announce":   into(&c.Announce, listOf(value.multiaddr)),
		"http":       c.HTTP.read,
		"peers":      into(&c.Peers, value.peers),
		"access":     c.Access.read,
		"discovery":  c.Discovery.read,
		"mcpServers": into(&c.Servers, value.servers),
		"knowledge":  into(&c.Knowledge, foldersIn(v)),
		"network":    into(&c.Network, value.networkDevices),
		"agents":     into(&c.Agents, value.agents),
		"models":     into(&c.Models, value.models),
		"devices":    into(&c.Devices, devicesIn(v)),
		"federation": c.Federation.read,
		"gate":       c.Gate.read,
		"audit":      c.Audit.read,
		"https":      c.HTTPS.read,
		"d2d":        func(d value) error { return c.D2D.read(d, v) },
	})
}
