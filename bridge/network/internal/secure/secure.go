// Package secure opens authenticated connections to a device, by SSH and by TLS.
// There is no way to turn off the check of the device's identity.
package secure

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/config"
)

const dialTimeout = 10 * time.Second

// HTTP returns a client for a device. It uses no proxy and follows no redirect, so
// the credentials go nowhere else.
func HTTP(files config.NetworkTLS) (*http.Client, error) {
	c := &tls.Config{MinVersion: tls.VersionTLS12}
	if files.CA != "" {
		pem, err := os.ReadFile(files.CA)
		if err != nil {
			return nil, fmt.Errorf("tls.ca: %w", err)
		}
		if c.RootCAs = x509.NewCertPool(); !c.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("tls.ca: %s holds no certificate in PEM", files.CA)
		}
	}
	if files.Cert != "" {
		pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
		if err != nil {
			return nil, fmt.Errorf("tls.cert and tls.key: %w", err)
		}
		c.Certificates = []tls.Certificate{pair}
	}
	return &http.Client{
		Transport: &http.Transport{
			DialContext: (&net.Dialer{Timeout: dialTimeout}).DialContext, TLSClientConfig: c, TLSHandshakeTimeout: dialTimeout,
			ForceAttemptHTTP2: true, IdleConnTimeout: 2 * time.Minute, HTTP2: &http.HTTP2Config{SendPingTimeout: 6 * time.Minute},
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}, nil
}

// Explain adds the next step to the failure of a request by a client from [HTTP].
func Explain(err error) error {
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%w; set tls.ca to the file of the device's certificate, or of its issuer's", err)
	}
	return err
}
