package config

import (
	"math"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// A Server is an entry of mcpServers. It has either a Command or a URL.
type Server struct {
	// Name is the server's segment.
	Name string

	Command string
	Args    []string
	// Env is added to the minimal environment that a child gets.
	Env map[string]string
	// Dir is the child's working directory, or "" if unset.
	Dir string

	URL     string
	Headers map[string]string
	// Type is "stdio" for a Command. For a URL it is "http", "sse", or "" if
	// the transport is to be detected.
	Type  string
	OAuth OAuth

	Share  Share
	Limits policy.Limits
	// Annotations correct what the server says of its tools.
	Annotations []policy.Override
	// Gated holds its irreversible tools for approval, whatever gate.mode is.
	Gated bool
	// Metadata goes in the server's service record.
	Metadata map[string]string
	// Isolated gives each client its own process or session, up to MaxClients.
	Isolated   bool
	MaxClients int
	// Timeout bounds a tool call. Progress restarts the clock.
	Timeout time.Duration
	// Lazy delays the start until the first use.
	Lazy bool
	// IdleTimeout is how long a lazy or isolated server runs without use.
	IdleTimeout time.Duration
	// Protocol is the MCP revision to speak, or "" if it is to be detected.
	Protocol string
}

// OAuth holds what "mcpmesh login" needs to sign in to a server.
type OAuth struct {
	ClientID, ClientSecret string
	Scopes                 []string
	// CallbackPort is the loopback port of the redirect, or 0 for any.
	CallbackPort int
}

// NewServer returns a stdio server with all the defaults, lacking only its Command.
func NewServer(name string) Server {
	return Server{
		Name:        name,
		Type:        "stdio",
		MaxClients:  64,
		Timeout:     120 * time.Second,
		IdleTimeout: 5 * time.Minute,
	}
}

var revisions = []string{"2024-11-05", "2025-03-26", "2025-06-18", "2025-11-25", "2026-07-28"}

func (v value) servers() (servers []Server, err error) {
	err = v.eachNamed(func(name string, entry value) error {
		s := NewServer(name)
		enabled, err := s.read(entry)
		if enabled {
			servers = append(servers, s)
		}
		return err
	})
	return servers, err
}

func (s *Server) read(v value) (enabled bool, err error) {
	var (
		disabled  bool
		transport string
	)
	known := withLimits(&s.Limits, keys{
		"command":      intoPath(&s.Command),
		"args":         into(&s.Args, listOf(value.shellWord)),
		"env":          into(&s.Env, value.env),
		"cwd":          intoPath(&s.Dir),
		"url":          into(&s.URL, optional(value.url)),
		"headers":      into(&s.Headers, value.headers),
		"type":         into(&transport, optional(value.transport)),
		"oauth":        s.OAuth.read,
		"share":        into(&s.Share, value.share),
		"metadata":     into(&s.Metadata, value.stringMap),
		"isolation":    into(&s.Isolated, value.isolated),
		"max_clients":  into(&s.MaxClients, intBetween(1, math.MaxInt32)),
		"timeout":      into(&s.Timeout, value.duration),
		"lazy":         into(&s.Lazy, value.bool),
		"idle_timeout": into(&s.IdleTimeout, value.duration),
		"protocol":     into(&s.Protocol, optional(oneOf(revisions...))),
		"disabled":     into(&disabled, value.bool),
		"annotations":  into(&s.Annotations, value.overrides),
		"gated":        into(&s.Gated, value.bool),
	})
	if flag, ok := v.get("disabled"); ok {
		if err := known["disabled"](flag); err != nil {
			return false, err
		}
	}
	if disabled {
		// Its values are not read: a missing token is a reason to disable a server.
		return false, v.checkKeys(known)
	}
	if err := v.fields(known); err != nil {
		return false, err
	}
	return true, s.settleType(v, transport)
}

// settleType decides whether s is a command or a URL, and refuses what belongs
// to the other kind.
func (s *Server) settleType(v value, transport string) error {
	var (
		kind    string
		foreign []string
	)
	switch {
	case s.Command != "" && s.URL != "":
		return v.errorf("has both command and url; keep one of them")
	case s.Command != "":
		kind, foreign = "command", []string{"headers", "oauth"}
	case s.URL != "":
		kind, foreign = "url", []string{"args", "env", "cwd"}
		s.Type = transport
	default:
		return v.errorf("has neither command nor url; add the command that starts the server, or its url")
	}
	if transport != "" && (transport == "stdio") != (kind == "command") {
		written, _ := v.get("type")
		return written.errorf("%s does not apply to a server with a %s; remove the key", transport, kind)
	}
	for _, key := range foreign {
		if written, ok := v.get(key); ok {
			return written.errorf("does not apply to a server with a %s; remove it", kind)
		}
	}
	return nil
}

func (v value) transport() (string, error) {
	// MCP hosts have not agreed on a spelling.
	switch s, _ := v.string(); s {
	case "streamable-http", "streamableHttp", "streamable_http":
		return "http", nil
	}
	return oneOf("stdio", "http", "sse")(v)
}

func (v value) isolated() (bool, error) {
	s, err := oneOf("shared", "client")(v)
	return s == "client", err
}

func (o *OAuth) read(v value) error {
	err := v.fields(keys{
		"client_id":     into(&o.ClientID, value.string),
		"client_secret": into(&o.ClientSecret, value.string),
		"scopes":        into(&o.Scopes, listOf(value.string)),
		"callback_port": into(&o.CallbackPort, intBetween(0, math.MaxUint16)),
	})
	if err == nil && o.ClientSecret != "" && o.ClientID == "" {
		return v.errorf("has a client_secret but no client_id; add the id that was issued with it")
	}
	return err
}
