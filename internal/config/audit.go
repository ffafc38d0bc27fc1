package config

import (
	"cmp"
	"net"
	"net/url"
)

// Audit configures the audit log.
type Audit struct {
	Enabled  bool
	Payloads bool
	MaxSize  int64
	Syslog   Syslog
}

// Syslog is a collector to send the log to. There is none without an Addr.
type Syslog struct {
	Scheme string // udp, tcp or tls
	Addr   string

	CA, Cert, Key string // files, for tls
}

func (a *Audit) read(v value) error {
	return v.fields(keys{
		"enabled":  into(&a.Enabled, value.bool),
		"payloads": into(&a.Payloads, value.bool),
		"max_size": into(&a.MaxSize, value.byteSize),
		"syslog":   a.Syslog.read,
	})
}

func (s *Syslog) read(v value) error {
	if v.kind != mapKind {
		return s.readURL(v)
	}
	err := v.fields(keys{"url": s.readURL, "ca": intoPath(&s.CA), "cert": intoPath(&s.Cert), "key": intoPath(&s.Key)})
	switch {
	case err != nil:
		return err
	case s.Scheme != "tls" && s.CA+s.Cert+s.Key != "":
		return v.errorf("ca, cert and key apply only to a url that starts with tls://; use one, or remove them")
	case (s.Cert == "") != (s.Key == ""):
		return v.errorf("has only one of cert and key; add the other")
	}
	return nil
}

func (s *Syslog) readURL(v value) error {
	if v.kind == nullKind {
		return nil
	}
	text, err := v.string()
	if text == "" {
		return err
	}
	u, err := url.Parse(text)
	ports := map[string]string{"udp": "514", "tcp": "514", "tls": "6514"}
	if err != nil || ports[u.Scheme] == "" || !hasValidHost(u) {
		return v.isNot("the URL of a syslog server", "write udp://, tcp:// or tls:// and host:port")
	}
	s.Scheme, s.Addr = u.Scheme, net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), ports[u.Scheme]))
	return nil
}
