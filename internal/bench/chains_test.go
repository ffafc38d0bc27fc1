//go:build real && linux

package bench

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
)

// A chain is a way from a client to the echo server.
type chain struct {
	name      string
	processes []process // between the two
	tool      string
	revision  string // the client's
	dial      func() wire

	copies  bool // it knows nothing of MCP
	exact   bool // results must be the server's, byte for byte
	outside bool // it is not ours, so what it cannot do is a finding and no failure
	nodeJS  bool
}

// A shape is what a chain of nodes and its floor have in common. In the zero shape a
// client of the handshake era comes by HTTP, and links are TCP.
type shape struct {
	length         int // nodes, or copiers
	stdio, quic    bool
	client, server string // their revisions
	config         string // more of each node's config.yaml
}

func (s shape) listen() string {
	if s.quic {
		return "/ip4/127.0.0.1/udp/0/quic-v1"
	}
	return "/ip4/127.0.0.1/tcp/0"
}

func (s shape) chain(kind string) *chain {
	c := &chain{name: fmt.Sprintf("%d %s", s.length, kind), tool: "echo", revision: cmp.Or(s.client, mcp.LastHandshake)}
	if s.length > 1 {
		c.name += "s"
	}
	if s.stdio {
		c.name += ", stdio"
	}
	return c
}

func (l *lab) byHTTP(c *chain, url, token string) *chain {
	c.dial = func() wire {
		w := l.connect(url, token)
		l.check(c.begin(w))
		return w
	}
	return c
}

func (l *lab) byStdio(c *chain, w *stdioWire) *chain {
	l.check(c.begin(w))
	c.dial = func() wire { return w }
	return c
}

func (l *lab) direct() *chain {
	_, pipes := l.start(l.host.Command(l.program("echo"), mcp.LastHandshake))
	return l.byStdio(&chain{name: "direct, stdio", tool: "echo", revision: mcp.LastHandshake, copies: true, exact: true}, pipes)
}

// floor returns a chain of copiers. They cannot translate, so here the server speaks
// the client's revision.
func (l *lab) floor(s shape) *chain {
	c := s.chain("copier")
	c.copies, c.exact = true, true
	next := []string{l.program("echo"), c.revision}
	add := func(from string) {
		p, address := l.listening("copier", append([]string{from}, next...)...)
		c.processes, next = append(c.processes, p), []string{address}
	}
	for range s.length - 1 {
		add(s.listen())
	}
	if !s.stdio {
		add("http")
		return l.byHTTP(c, next[0], "unchecked")
	}
	add("unix:" + filepath.Join(l.TempDir(), "s"))
	p, pipes := l.start(l.host.Command(l.program("copier"), "stdio", next[0]))
	c.processes = append(c.processes, p)
	return l.byStdio(c, pipes)
}

// servers returns the part of a configuration that runs the echo server under names.
func (l *lab) servers(s shape, names ...string) string {
	config := "mcpServers:\n"
	for _, name := range names {
		config += fmt.Sprintf("  %s: {command: %q, args: [%q]}\n", name, l.program("echo"), cmp.Or(s.server, mcp.LastHandshake))
	}
	return config
}

// members starts a mesh of one node or two, of which the last has the servers.
func (l *lab) members(s shape, servers string) []*testbed.Node {
	config := fmt.Sprintf("listen: [%s]\n%s\n", s.listen(), s.config)
	far := l.node("lab", config+servers).Up("--local")
	if s.length == 1 {
		return []*testbed.Node{far}
	}
	return []*testbed.Node{l.node("laptop", config).Up("--local").Join(far), far}
}

// mesh returns a chain of one node or two.
func (l *lab) mesh(s shape) *chain {
	return l.through(s, strings.Repeat("lab.", s.length-1)+"echo.echo", l.members(s, l.servers(s, "echo")))
}

// tree returns a chain of nodes of which each has registered with the one before. A
// parent's port is reached at the one that via gives for it.
func (l *lab) tree(s shape, via func(port string) string) *chain {
	nodes, ids := make([]*testbed.Node, s.length), make([]string, s.length)
	for i := range nodes {
		nodes[i] = l.node(fmt.Sprint("n", i), "")
		ids[i] = nodes[i].Output("id")
	}
	var parent, tool string
	for i, n := range nodes {
		port := fmt.Sprint(testbed.FreePort(l))
		config := fmt.Sprintf("listen: [/ip4/127.0.0.1/tcp/%s]\nfederation:\n%s", port, parent)
		if i+1 < len(nodes) {
			n.Configure(config + fmt.Sprintf("  accept: [%s]\n", ids[i+1]))
			parent = fmt.Sprintf("  parent: /ip4/127.0.0.1/tcp/%s/p2p/%s\n", via(port), ids[i])
			tool += nodes[i+1].Name + "."
		} else {
			n.Configure(config + l.servers(s, "echo"))
		}
		n.Up("--local")
	}
	return l.through(s, tool+"echo.echo", nodes)
}

// through returns the chain that enters nodes at the first, to call a tool.
func (l *lab) through(s shape, dotted string, nodes []*testbed.Node) *chain {
	c := s.chain("node")
	c.tool, c.exact = strings.ReplaceAll(dotted, ".", "__"), s.client == s.server
	for _, n := range nodes {
		c.processes = append(c.processes, process(n.Process().Pid))
	}
	near := nodes[0]
	if near.AwaitTool(dotted); !s.stdio {
		return l.byHTTP(c, near.Status().MCPURL, near.Output("token"))
	}
	p, pipes := l.start(near.Command("connect"))
	c.processes = append(c.processes, p)
	return l.byStdio(c, pipes)
}

func (l *lab) outside(name string, p process, url string) *chain {
	return l.byHTTP(&chain{name: name, processes: []process{p}, tool: "echo", revision: mcp.LastHandshake, outside: true}, url, "unchecked")
}

func (l *lab) sdkProxy() *chain {
	p, url := l.listening("sdkproxy", l.program("echo"), mcp.LastHandshake)
	return l.outside("Go SDK proxy", p, url)
}

// The proxies from npm have the settings with which they are quickest.

func (l *lab) mcpProxy() *chain {
	return l.npm("mcp-proxy", "--host", "127.0.0.1", "--server", "stream", "--no-eventStore", "--maxBodySize", "0",
		"--", l.program("echo"), mcp.LastHandshake)
}

func (l *lab) supergateway() *chain {
	return l.npm("supergateway", "--outputTransport", "streamableHttp", "--stateful", "--logLevel", "none",
		"--stdio", l.program("echo")+" "+mcp.LastHandshake)
}

func (l *lab) npm(name string, args ...string) *chain {
	port := fmt.Sprint(testbed.FreePort(l))
	args = append([]string{testbed.NPM(l, "node_modules/.bin/"+name), "--port", port}, args...)
	p, _ := l.start(l.host.Command(testbed.NodeJS(l), args...))
	c := l.outside(name, p, "http://127.0.0.1:"+port+"/mcp")
	c.nodeJS = true
	return c
}
