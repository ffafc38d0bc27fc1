// Package secure opens authenticated connections to a device, by SSH and by TLS.
// There is no way to turn off the check of the device's identity.
package secure

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/proof"
)

const dialTimeout = 10 * time.Second

// HTTP returns a client for a device. It uses no proxy and follows no redirect, so
// the credentials go nowhere else.
func HTTP(files config.NetworkTLS) (*http.Client, error) {
	roots, err := proof.LoadPool(files.CA)
	if err != nil {
		return nil, fmt.Errorf("tls.ca: %w", err)
	}
	c := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}
	if files.Cert != "" {
		pair, err := proof.LoadKeyPair(files.Cert, files.Key)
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
