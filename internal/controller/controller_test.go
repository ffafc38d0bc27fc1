package controller

import (
	"bytes"
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/crypto/ssh"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/proof"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

const (
	origin = "https://lab.example"
	secret = "a+long/secret%20here"
	grant  = "grant_type=client_credentials&"
	asNMS  = grant + "client_id=nms&client_secret=a%2Blong/secret%2520here&"
)

func keyOf(seed byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, 32))
}

// certify returns a certificate for a name, signed by the authority if there is one.
func certify(name string, authority *x509.Certificate) *x509.Certificate {
	c := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{name}, NotAfter: time.Now().AddDate(1, 0, 0)}
	key, signer := keyOf(name[0]), keyOf('c')
	if c.Subject.CommonName = name; authority == nil {
		authority, signer, c.IsCA, c.BasicConstraintsValid = c, key, true, true
	}
	return must(x509.ParseCertificate(must(x509.CreateCertificate(nil, c, authority, key.Public(), signer))))
}

var (
	ca     = certify("ca", nil)
	pinned = certify("pinned", nil)
	named  = certify("named.example", ca)
)

func newDoor(t *testing.T, requireCertificate bool) *Door {
	file := func(c *x509.Certificate) string {
		path := filepath.Join(t.TempDir(), "crt")
		must(0, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: c.Raw}), 0o600))
		return path
	}
	return must(New(Config{
		HTTPS: config.HTTPS{URL: origin + "/mcp", ClientCA: file(ca), RequireCertificate: requireCertificate, TokenLife: time.Minute, Clients: map[string]config.Controller{
			"nms":    {Secret: secret, Scope: "read tool:files.* uri:file:///srv/"},
			"pinned": {Certificate: file(pinned), Scope: "tool:*"},
			"named":  {DNSName: "named.example", Scope: "tool:*"},
		}},
		Identity: keyOf(1), PeerID: "peer",
		Serve: func(w http.ResponseWriter, _ *http.Request, p mcp.Principal, view string, _ time.Time) {
			fmt.Fprintf(w, "served %s [%s] in %q", p.Controller, p.Scope, view)
		},
	}))
}

func send(d *Door, method, path, authorization, form string, cert *x509.Certificate) string {
	r, w := httptest.NewRequest(method, origin+path, strings.NewReader(form)), httptest.NewRecorder()
	r.Header.Set("Authorization", authorization)
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if cert != nil {
		r.TLS = &tls.ConnectionState{PeerCertificates: []*x509.Certificate{cert}}
	}
	d.ServeHTTP(w, r)
	return w.Body.String()
}

// enter asks for a token and uses it. It returns the last answer.
func enter(d *Door, form string, cert *x509.Certificate, path string, shown *x509.Certificate) string {
	answer := send(d, http.MethodPost, tokenPath, "", form, cert)
	var issued struct {
		Token string `json:"access_token"`
	}
	if must(0, json.Unmarshal([]byte(answer), &issued)); issued.Token == "" {
		return answer
	}
	return send(d, http.MethodPost, path, "Bearer "+issued.Token, "", shown)
}

func contains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("got %s\nwant %s", got, want)
	}
}

func TestWhoGetsWhichToken(t *testing.T) {
	d := newDoor(t, false)
	for _, c := range []struct {
		form string
		cert *x509.Certificate
		want string
	}{
		{asNMS, nil, "served nms [read tool:files.* uri:file:///srv/]"},
		{asNMS + "scope=tool:files.read+uri:file:///srv/a", nil, "[tool:files.read uri:file:///srv/a read]"},
		{asNMS + "scope=write+tool:files.read", nil, "invalid_scope"},
		{asNMS + "scope=tool:*", nil, "invalid_scope"},
		{asNMS + "scope=uri:file:///srv/../", nil, "invalid_scope"},
		{asNMS + "resource=https://other.example/mcp", nil, "invalid_target"},
		{asNMS + "resource=" + origin + "/mcpx", nil, "invalid_target"},
		{asNMS + "x=" + strings.Repeat("x", maxForm), nil, "invalid_request"},
		{strings.Replace(asNMS, "client_credentials", "password", 1), nil, "unsupported_grant_type"},
		{grant + "client_id=nms", pinned, "invalid_client"},
		{grant + "client_id=nobody", nil, "invalid_client"},
		{grant + "client_id=pinned", pinned, "served pinned"},
		{grant + "client_id=pinned", named, "invalid_client"},
		{grant + "client_id=pinned", nil, "invalid_client"},
		{grant + "client_id=named", named, "served named"},
		{grant + "client_id=named", certify("other.example", ca), "invalid_client"},
		{grant + "client_id=named", certify("named.example", nil), "invalid_client"},
		{grant + "client_id=named", nil, "invalid_client"},
	} {
		contains(t, enter(d, c.form, c.cert, "/mcp", c.cert), c.want)
	}
}

func TestATokenIsForItsAudience(t *testing.T) {
	d := newDoor(t, false)
	for path, want := range map[string]string{
		"/mcp/lab": `in "lab"`, "/mcp/lab/files/": `in "lab.files"`, "/mcp/lab.files": `in "lab.files"`,
		"/mcp": "another resource", "/mcp/labs": "another resource", "/mcp/other": "another resource",
	} {
		contains(t, enter(d, asNMS+"resource="+origin+"/mcp/lab", nil, path, nil), want)
	}
}

func TestATokenIsBoundToItsCertificate(t *testing.T) {
	d := newDoor(t, false)
	contains(t, enter(d, asNMS, pinned, "/mcp", named), "another certificate")
	contains(t, enter(d, asNMS, pinned, "/mcp", nil), "another certificate")

	unbound, _, err := d.Issue(Request{Client: "cli", Scope: "tool:*"})
	strict := newDoor(t, true)
	contains(t, send(strict, http.MethodPost, "/mcp", "Bearer "+must(unbound, err), "", pinned), "another certificate")
	contains(t, enter(strict, asNMS, nil, "/mcp", nil), "must be bound")
}

func TestOnlyAFreshTokenOfThisNodeCounts(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		d := newDoor(t, false)
		use := func(token string) string { return send(d, http.MethodGet, "/mcp", "bearer "+token, "", nil) }
		sign := func(seed byte, c any) string { return must(proof.Sign(must(ssh.NewSignerFromSigner(keyOf(seed))), c)) }
		c := claims{Validity: proof.ValidFor(time.Minute), Version: 1, Issuer: origin, Subject: "a", Audience: proof.Audience{origin + "/mcp"}}
		contains(t, use(sign(1, c)), "served a")
		contains(t, use(sign(2, c)), "trusted key")
		contains(t, use(sign(1, proof.Authority{Validity: c.Validity, Subject: "a", Audience: c.Audience})), "not an access token")
		contains(t, send(d, http.MethodGet, "/mcp?access_token="+sign(1, c), "", "", nil), "send an access token")

		token, _, err := d.Issue(Request{Client: "cli", Scope: "tool:*"})
		contains(t, use(must(token, err)), "served cli")
		time.Sleep(time.Minute)
		contains(t, use(token), "expired")
		_, _, err = d.Issue(Request{Client: "a/b", Scope: "tool:*"})
		contains(t, fmt.Sprint(err), "a client's name")
	})
}

func TestMetadata(t *testing.T) {
	d := newDoor(t, false)
	for path, want := range map[string]string{
		"/.well-known/mcp":                        `"endpoint":"` + origin + `/mcp"`,
		"/.well-known/oauth-authorization-server": `"token_endpoint":"` + origin + tokenPath,
		resourcePath:                              `"resource":"` + origin + `/mcp"`,
		resourcePath + "/mcp/lab":                 `"resource":"` + origin + `/mcp/lab"`,
	} {
		contains(t, send(d, http.MethodGet, path, "", "", nil), want)
	}
	if again := newDoor(t, false); !bytes.Equal(again.TLS.Certificates[0].Certificate[0], d.TLS.Certificates[0].Certificate[0]) {
		t.Error("the node's own certificate changes at a restart")
	}
}
