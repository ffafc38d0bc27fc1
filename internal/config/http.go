package config

import (
	"net"
	"net/url"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/loopback"
)

// HTTP configures the node's Streamable HTTP endpoint.
type HTTP struct {
	// Addr is host:port, or "" if unset. Port 0 asks for any free port.
	Addr string
	// Auth is "token" or "none". With "none", Addr is unset or loopback.
	Auth string
	// Names is "portable" or "dotted".
	Names string
	// Origins lists the extra browser origins allowed, spelled as a browser
	// sends them: scheme://host[:port] in lower case, without a default port.
	Origins []string
}

func (h *HTTP) read(v value) error {
	err := v.fields(keys{
		"addr":    into(&h.Addr, optional(value.hostPort)),
		"auth":    into(&h.Auth, oneOf("token", "none")),
		"names":   into(&h.Names, oneOf("portable", "dotted")),
		"origins": into(&h.Origins, listOf(value.origin)),
	})
	if err != nil {
		return err
	}
	if host, _, _ := net.SplitHostPort(h.Addr); h.Auth == "none" && h.Addr != "" && !loopback.Is(host) {
		auth, _ := v.get("auth")
		return auth.errorf("none is for loopback only, and other machines can reach %s; write auth: token, or listen on 127.0.0.1", h.Addr)
	}
	return nil
}

func (v value) hostPort() (string, error) {
	s, err := v.string()
	if err != nil {
		return "", err
	}
	host, port, err := net.SplitHostPort(s)
	if err != nil || !isPort(port) || strings.ContainsAny(host, " /@") {
		return "", v.isNot("host:port", `write one such as 127.0.0.1:9515 or "[::1]:9515"`)
	}
	return s, nil
}

func (v value) origin() (string, error) {
	s, err := v.string()
	if err != nil {
		return "", err
	}
	s = strings.ToLower(strings.TrimSuffix(s, "/"))
	u, err := url.Parse(s)
	if err != nil || s != u.Scheme+"://"+u.Host || !hasValidHost(u) || strings.Contains(s, "*") {
		return "", v.errorf("not an origin; write scheme://host[:port] with no path or wildcard, such as http://localhost:6274")
	}
	switch u.Scheme {
	case "http":
		s = strings.TrimSuffix(s, ":80")
	case "https":
		s = strings.TrimSuffix(s, ":443")
	}
	return s, nil
}
