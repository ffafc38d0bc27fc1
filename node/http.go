package node

import (
	"crypto/subtle"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/loopback"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/streamable"
	"github.com/mcpmesh/mcpmesh/internal/upstream"
)

const (
	mcpPath = "/mcp"

	// headerPeer is how a node that has this one's token says that it comes as a
	// peer. It is then shown what that peer may see, and not the other peers.
	headerPeer = "Mcpmesh-Peer"
)

// A frontDoor decides which HTTP requests get in, and as whom.
type frontDoor struct {
	n        *Node
	handler  *streamable.Handler
	loopback bool
	token    string // "" if none is wanted
}

func (n *Node) httpHandler(addr *net.TCPAddr, handler *streamable.Handler) (_ http.Handler, err error) {
	shown := *addr
	if shown.IP.IsUnspecified() {
		shown.IP = net.IPv4(127, 0, 0, 1)
	}
	n.mcpURL = "http://" + shown.String() + mcpPath
	d := &frontDoor{n: n, handler: handler, loopback: addr.IP.IsLoopback()}
	if n.cfg.HTTP.Auth != "none" || !d.loopback {
		d.token, err = n.dir.Token()
	}
	return d, err
}

func (d *frontDoor) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !d.checkOrigin(w, r) || d.serveMonitoring(w, r) || !d.checkToken(w, r) {
		return
	}
	view, ok := strings.CutPrefix(r.URL.Path+"/", mcpPath+"/")
	if !ok {
		streamable.Refuse(w, http.StatusNotFound, "nothing is here: MCP is at %s", mcpPath)
		return
	}
	opts := upstream.Options{
		Server: d.n.router, Principal: mcp.Local, Log: d.n.log,
		View: strings.ReplaceAll(strings.Trim(view, "/"), "/", "."),
	}
	names := d.n.config().HTTP.Names
	if r.URL.RawQuery != "" && r.URL.Query().Has("names") {
		names = r.URL.Query().Get("names")
	}
	if opts.Portable = names == "portable"; !opts.Portable && names != "dotted" {
		streamable.Refuse(w, http.StatusBadRequest, "names is portable or dotted")
		return
	}
	if as := r.Header.Get(headerPeer); as != "" {
		id, err := peer.Decode(as)
		if err != nil {
			streamable.Refuse(w, http.StatusBadRequest, "%s is not a peer id", headerPeer)
			return
		}
		opts.Principal.Peer, opts.Portable = string(id), false
	}
	d.n.serveMCP(d.handler, w, r, opts)
}

// checkOrigin keeps web pages out. A page can give its own name the address of
// loopback, so Host is checked too; on other addresses the token must do.
func (d *frontDoor) checkOrigin(w http.ResponseWriter, r *http.Request) bool {
	if d.loopback && !loopback.Is((&url.URL{Host: r.Host}).Hostname()) {
		streamable.Refuse(w, http.StatusForbidden, "Host %.100q is not this machine: use %s", r.Host, d.n.mcpURL)
		return false
	}
	origin := r.Header.Get("Origin")
	if slices.Contains(d.n.config().HTTP.Origins, origin) {
		return allowCrossOrigin(w, r)
	}
	if origin == "" {
		return true
	}
	if u, err := url.Parse(origin); err != nil || !loopback.Is(u.Hostname()) {
		streamable.Refuse(w, http.StatusForbidden, "Origin %.100q is not allowed: add it to http.origins", origin)
		return false
	}
	return true
}

// allowCrossOrigin answers a preflight, and reports whether r is anything else.
func allowCrossOrigin(w http.ResponseWriter, r *http.Request) bool {
	h := w.Header()
	h.Set("Access-Control-Allow-Origin", r.Header.Get("Origin"))
	h.Set("Access-Control-Expose-Headers", "Mcp-Session-Id")
	h.Set("Vary", "Origin")
	if r.Method != http.MethodOptions {
		return true
	}
	h.Set("Access-Control-Allow-Methods", "GET, POST, DELETE")
	h.Set("Access-Control-Allow-Headers", r.Header.Get("Access-Control-Request-Headers"))
	w.WriteHeader(http.StatusNoContent)
	return false
}

func (d *frontDoor) checkToken(w http.ResponseWriter, r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if d.token == "" || strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare([]byte(strings.TrimSpace(token)), []byte(d.token)) == 1 {
		return true
	}
	w.Header().Set("WWW-Authenticate", `Bearer realm="mcpmesh"`)
	streamable.Refuse(w, http.StatusUnauthorized, `send the header "Authorization: Bearer TOKEN", with the token that "mcpmesh token" prints`)
	return false
}
