package controller

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/mcpmesh/mcpmesh/internal/audit"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/proof"
)

const (
	maxForm  = 16 << 10
	maxScope = 4 << 10

	formTimeout = 10 * time.Second
)

// claims are those of an access token. Only the node that signs one reads it.
type claims struct {
	proof.Validity `json:",inline"`
	Version        int            `json:"v"`
	Issuer         string         `json:"iss"`
	Subject        string         `json:"sub"`
	Audience       proof.Audience `json:"aud"`
	ID             string         `json:"jti"`
	Scope          string         `json:"scope"`
	Confirmation   struct {
		Thumbprint string `json:"x5t#S256"`
	} `json:"cnf,omitzero"`
}

// A Request is for an access token.
type Request struct {
	Client     string
	Scope      string
	Resources  []string // URLs; none for the whole namespace
	Thumbprint string   // of the certificate to bind it to, if any
	Life       time.Duration
}

// Issue returns an access token. The caller has decided that it is due.
func (d *Door) Issue(req Request) (token string, expires time.Time, err error) {
	if _, err := policy.ParseScope(req.Scope); err != nil || len(req.Scope) > maxScope {
		return "", expires, problem{"invalid_scope", cmp.Or(err, errors.New("the scope is too long")).Error()}
	}
	if !config.ValidSegment(req.Client) {
		return "", expires, problem{"invalid_request", fmt.Sprintf("a client's name is 1 to 63 of a-z, 0-9, _ and -, which %.80q is not", req.Client)}
	}
	if req.Thumbprint == "" && d.cfg.RequireCertificate {
		return "", expires, problem{"invalid_request", "https.require_certificate is set, so a token must be bound to a certificate"}
	}
	c := claims{
		Validity: proof.ValidFor(min(cmp.Or(req.Life, d.cfg.TokenLife), config.MaxTokenLife)),
		Version:  1, Issuer: d.origin, Subject: req.Client, ID: rand.Text(), Scope: strings.Join(strings.Fields(req.Scope), " "),
	}
	for _, resource := range req.Resources {
		if resource = strings.TrimSuffix(resource, "/"); !within(resource, d.cfg.URL) || strings.ContainsAny(resource, "?#") {
			return "", expires, problem{"invalid_target", "the resource must be " + d.cfg.URL + ", or a view below it"}
		}
		c.Audience = append(c.Audience, resource)
	}
	c.Confirmation.Thumbprint = req.Thumbprint
	if c.Audience == nil {
		c.Audience = proof.Audience{d.cfg.URL}
	}
	signer, err := ssh.NewSignerFromSigner(d.cfg.Identity)
	if err == nil {
		token, err = proof.Sign(signer, c)
	}
	if err != nil {
		return "", expires, err
	}
	d.cfg.Audit.Add(audit.Entry{
		Kind: audit.Token, Caller: &mcp.Caller{Principal: mcp.Principal{Controller: c.Subject}}, Name: c.Subject, Decision: "issued",
		Detail: fmt.Sprintf("%s until %s: %s", c.ID, c.Expiry().Format(time.RFC3339), c.Scope),
	})
	return token, c.Expiry(), nil
}

// verify returns the claims of a token that is good for r.
func (d *Door) verify(token string, r *http.Request) (c claims, err error) {
	if _, err := proof.Verify(token, []proof.Key{{Public: d.cfg.Identity.Public()}}, &c); err != nil {
		return c, err
	}
	bound, target := c.Confirmation.Thumbprint, d.origin+strings.TrimSuffix(r.URL.Path, "/")
	switch {
	case c.Version != 1 || c.Issuer != d.origin || c.Subject == "": // the node's key signs other things too
		return c, errors.New("it is not an access token for this port")
	case !slices.ContainsFunc(c.Audience, func(root string) bool { return within(target, root) }):
		return c, errors.New("it is for another resource")
	case (bound != "" || d.cfg.RequireCertificate) && bound != presented(r.TLS):
		return c, errors.New("it is bound to another certificate")
	}
	return c, c.Check()
}

// serveToken is the token endpoint, for the client credentials grant.
func (d *Door) serveToken(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(formTimeout)) // unsupported only by test recorders
	req, err := d.authenticate(r)
	var (
		token   string
		expires time.Time
	)
	if err == nil {
		token, expires, err = d.Issue(req)
	}
	if err == nil {
		reply(w, http.StatusOK, map[string]any{
			"access_token": token, "token_type": "Bearer", "expires_in": int(time.Until(expires).Round(time.Second).Seconds()), "scope": req.Scope,
		})
		return
	}
	d.recordRefusal(r, req.Client, err)
	switch p, ok := errors.AsType[problem](err); {
	case !ok:
		reply(w, http.StatusInternalServerError, problem{"server_error", err.Error()})
	case p.Code == "invalid_client":
		w.Header().Set("WWW-Authenticate", `Basic realm="mcpmesh"`)
		reply(w, http.StatusUnauthorized, p)
	default:
		reply(w, http.StatusBadRequest, p)
	}
}

// authenticate returns what r asks for, if its client may have that.
func (d *Door) authenticate(r *http.Request) (req Request, err error) {
	if err := r.ParseForm(); err != nil {
		return req, problem{"invalid_request", err.Error()}
	}
	form := r.PostForm
	name, secret := form.Get("client_id"), form.Get("client_secret")
	spellings := []string{secret}
	if user, password, ok := r.BasicAuth(); ok {
		// OAuth wants these escaped, and many clients do not bother.
		unescaped, _ := url.QueryUnescape(password)
		name, spellings = user, []string{password, unescaped}
	}
	client, known := d.cfg.Clients[name]
	req = Request{Client: name, Scope: cmp.Or(form.Get("scope"), client.Scope), Resources: form["resource"], Thumbprint: presented(r.TLS)}
	switch {
	case !known,
		client.Secret != "" && !slices.ContainsFunc(spellings, func(s string) bool { return same(s, client.Secret) }),
		d.pinned[name] != nil && Thumbprint(d.pinned[name]) != req.Thumbprint,
		client.DNSName != "" && !d.hasName(r.TLS, client.DNSName):
		return req, problem{"invalid_client", "the client is not in https.clients, or has not shown its credentials"}
	case form.Get("grant_type") != "client_credentials":
		return req, problem{"unsupported_grant_type", "the only grant_type is client_credentials"}
	}
	wanted, err := policy.ParseScope(req.Scope)
	if err != nil {
		return req, problem{"invalid_scope", err.Error()}
	}
	most, _ := policy.ParseScope(client.Scope) // as the configuration has checked
	if !most.Scope.Covers(wanted.Scope) && !slices.Contains(strings.Fields(req.Scope), string(wanted.Scope)) {
		req.Scope, wanted.Scope = req.Scope+" "+string(most.Scope), most.Scope // it has not said, so it gets what it may
	}
	if !most.Includes(wanted) {
		return req, problem{"invalid_scope", "the client may have at most: " + client.Scope}
	}
	return req, nil
}

func same(a, b string) bool {
	x, y := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:]) == 1
}
