// Package dashboard serves the web page that shows a node to its owner, and the
// private routes behind that page.
//
// It has no powers of its own. What the page shows is what the commands print,
// and what the page does goes through the node's router. It does not know the node.
package dashboard

import (
	"context"
	"crypto/subtle"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/loopback"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

const (
	ticketLife  = 5 * time.Minute
	sessionLife = 24 * time.Hour // since its last use
)

// policy lets the page load its own files and nothing else, and turns off every
// way to make markup or code of a string. Data URLs are for what tools return.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self' data:; media-src data:; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// readOnly are the operations of the command line that the page may use too.
var readOnly = []string{
	string(control.GetStatus), string(control.GetTree), string(control.List), string(control.ListDevices),
	string(control.ListTasks), string(control.ShowTask), string(control.ListReports), string(control.ShowReport),
}

// Config is what a Dashboard shows.
type Config struct {
	Home    home.Dir
	Token   string       // the node's, which no browser is given
	Router  mcp.Server   // for tools and approvals
	Control http.Handler // which serves the command line
	Audit   *audit.Log   // nil if the node keeps none
	Log     *slog.Logger

	// Paths says of each connected peer, by its id, whether it is direct or relayed.
	Paths func() map[string]string
}

// A Dashboard is a handler for a loopback port of its own.
//
// A browser gets in with a ticket, which works once, and is given the key of a
// session. The page sends that in a header: a cookie would also go to every other
// port of this machine.
type Dashboard struct {
	cfg               Config
	tickets, sessions secrets
	api               *http.ServeMux
}

// about is what the page needs to know that no command prints.
type about struct {
	Invocation string `json:"invocation"`
	Audit      bool   `json:"audit"`
}

// New returns a Dashboard that has let nobody in.
func New(cfg Config) *Dashboard {
	d := &Dashboard{cfg: cfg, tickets: secrets{life: ticketLife}, sessions: secrets{life: sessionLife}, api: http.NewServeMux()}
	for _, op := range readOnly {
		d.api.Handle("POST /"+op, cfg.Control)
	}
	control.Op[control.None, about]("about").Handle(d.api, func(context.Context, control.None) (about, error) {
		return about{cfg.Home.Invocation(), cfg.Audit != nil}, nil
	})
	control.Op[control.None, map[string]string]("paths").Handle(d.api, func(context.Context, control.None) (map[string]string, error) {
		return cfg.Paths(), nil
	})
	control.Op[trailQuery, trailPage]("audit").Handle(d.api, d.readTrail)
	control.Op[control.None, audit.Report]("audit-verify").Handle(d.api, d.verifyTrail)
	d.api.HandleFunc("POST /mcp", d.serveMCP)
	d.api.HandleFunc("POST /sign-out", func(_ http.ResponseWriter, r *http.Request) { d.sessions.take(bearer(r)) })
	return d
}

// Link returns a new way in to the Dashboard at addr. Its ticket is in the fragment,
// which is in no request that a link checker or a log would see.
func (d *Dashboard) Link(addr string) control.DashboardLink {
	ticket, expires := d.tickets.issue()
	return control.DashboardLink{URL: "http://" + addr + "/#ticket=" + ticket, ExpiresAt: expires.UTC().Truncate(time.Second)}
}

func (d *Dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", policy)
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin")
	h.Set("Cache-Control", "no-store")
	switch key := bearer(r); {
	case !fromOwnPage(r):
		http.Error(w, "the dashboard answers only its own page, on loopback", http.StatusForbidden)
	case !strings.HasPrefix(r.URL.Path, "/api/"):
		servePage(w, r)
	case r.Method == http.MethodPost && r.URL.Path == "/api/sign-in" && d.tickets.take(key):
		session, _ := d.sessions.issue()
		h.Set("Content-Type", "text/plain")
		_, _ = w.Write([]byte(session)) // the page has gone
	case d.sessions.renew(key) || key != "" && subtle.ConstantTimeCompare([]byte(key), []byte(d.cfg.Token)) == 1:
		h.Set("Content-Type", "application/json")
		http.StripPrefix("/api", d.api).ServeHTTP(w, r)
	default:
		h.Set("WWW-Authenticate", `Bearer realm="mcpmesh"`)
		http.Error(w, `open the link that "mcpmesh dashboard" prints`, http.StatusUnauthorized)
	}
}

func bearer(r *http.Request) string {
	return strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
}

// fromOwnPage keeps out other pages, be they on another port or under a name that
// has been given loopback's address. The port may be any, as that of a tunnel is.
func fromOwnPage(r *http.Request) bool {
	host, origin := (&url.URL{Host: r.Host}).Hostname(), r.Header.Get("Origin")
	return loopback.Is(host) && (origin == "" || origin == "http://"+r.Host)
}
