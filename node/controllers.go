package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/controller"
	"github.com/mcpmesh/mcpmesh/internal/loopback"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/streamable"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

// overtime is how long a call may go on after the token that began it has expired.
const overtime = time.Hour

// serveControllers opens the HTTPS port, if there is one.
func (n *Node) serveControllers() error {
	cfg := controller.Config{HTTPS: n.cfg.HTTPS, Identity: n.signingKey(), PeerID: n.host.ID().String(), Audit: n.router.Audit}
	if cfg.Addr == "" {
		return nil
	}
	host, port, _ := net.SplitHostPort(cfg.Addr) // as the configuration has checked
	if n.launch.Local && !loopback.Is(host) {
		host = "127.0.0.1"
	}
	l, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return fmt.Errorf("%w; change https.addr in %s", err, n.dir.Config())
	}
	addr := l.Addr().(*net.TCPAddr)
	if addr.IP.IsUnspecified() {
		host, _ = os.Hostname() // without one, https.url must say
	}
	cfg.URL = cmp.Or(cfg.URL, "https://"+net.JoinHostPort(host, strconv.Itoa(addr.Port))+mcpPath)

	// Controllers have sessions of their own, so cannot crowd out the owner's.
	handler := streamable.NewHandler()
	cfg.Serve = func(w http.ResponseWriter, r *http.Request, p mcp.Principal, view string, expires time.Time) {
		n.serveController(handler, w, r, upstream.Options{Server: n.router, Principal: p, Log: n.log, View: view}, expires)
	}
	n.newDoor = func(https config.HTTPS) (*controller.Door, error) {
		https.URL = cfg.URL
		cfg := cfg
		cfg.HTTPS = https
		door, err := controller.New(cfg)
		if err == nil && cfg.Cert == "" {
			own := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: door.TLS.Certificates[0].Certificate[0]})
			err = os.WriteFile(filepath.Join(string(n.dir), "https.crt"), own, 0o600)
		}
		return door, err
	}
	door, err := n.newDoor(cfg.HTTPS)
	if err != nil {
		l.Close()
		handler.Close()
		return err
	}
	n.httpsURL = cfg.URL
	n.clients.handlers = append(n.clients.handlers, handler)
	n.door.Store(door)
	secure := &tls.Config{
		MinVersion:         tls.VersionTLS13,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return n.door.Load().TLS, nil },
	}
	serve := func(w http.ResponseWriter, r *http.Request) { n.door.Load().ServeHTTP(w, r) }
	n.serveHTTP(tls.NewListener(l, secure), http.HandlerFunc(serve), handler.Drain)
	return nil
}

// serveController answers a request whose token is good until expires.
func (n *Node) serveController(h *streamable.Handler, w http.ResponseWriter, r *http.Request, opts upstream.Options, expires time.Time) {
	if origin := r.Header.Get("Origin"); origin != "" && !slices.Contains(n.config().HTTP.Origins, origin) {
		streamable.Refuse(w, http.StatusForbidden, "Origin %.100q is not allowed: add it to http.origins", origin)
		return
	}
	if r.Method == http.MethodPost && r.Header.Get("Mcp-Method") != mcp.MethodListen {
		expires = expires.Add(overtime)
	}
	ctx, cancel := context.WithDeadline(r.Context(), expires)
	defer cancel()
	opts.Portable = r.URL.Query().Get("names") == "portable"
	n.serveMCP(h, w, r.WithContext(ctx), opts)
}

func (n *Node) issueToken(_ context.Context, req control.TokenRequest) (control.AccessToken, error) {
	door := n.door.Load()
	if door == nil {
		return control.AccessToken{}, errors.New("a token with a scope is for the HTTPS port, which is closed: set https.addr in " + n.dir.Config())
	}
	token, expires, err := door.Issue(controller.Request{Client: req.Client, Scope: req.Scope, Thumbprint: req.Thumbprint, Life: req.Life})
	return control.AccessToken{Token: token, URL: n.httpsURL, Scope: req.Scope, ExpiresAt: expires}, err
}
