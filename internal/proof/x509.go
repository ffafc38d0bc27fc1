package proof

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
)

// LoadCertificates returns the certificates in a PEM or DER file: at least one.
func LoadCertificates(file string) ([]*x509.Certificate, error) {
	list, err := readCertificates(file)
	if err != nil {
		return nil, err
	}
	return list, nil
}

// readCertificates returns those that can be parsed, even with an error.
func readCertificates(file string) (list []*x509.Certificate, err error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	if c, err := x509.ParseCertificate(data); err == nil {
		return []*x509.Certificate{c}, nil
	}
	for block, rest := pem.Decode(Text(data)); block != nil; block, rest = pem.Decode(rest) {
		if block.Type != "CERTIFICATE" {
			continue
		}
		if c, bad := x509.ParseCertificate(block.Bytes); bad != nil {
			err = fmt.Errorf("%s: %w", file, bad)
		} else {
			list = append(list, c)
		}
	}
	if len(list) == 0 && err == nil {
		err = fmt.Errorf("%s holds no certificate", file)
	}
	return list, err
}

// LoadPool returns the certificates in a file as a pool, or nil for no file.
func LoadPool(file string) (*x509.CertPool, error) {
	if file == "" {
		return nil, nil
	}
	list, err := readCertificates(file)
	if len(list) > 0 {
		err = nil // a system's bundle may have an odd one, which would verify nothing
	}
	pool := x509.NewCertPool()
	for _, c := range list {
		pool.AddCert(c)
	}
	return pool, err
}

// LoadKeyPair is [tls.LoadX509KeyPair] for files in any usual encoding.
func LoadKeyPair(certFile, keyFile string) (tls.Certificate, error) {
	cert, certErr := os.ReadFile(certFile)
	key, keyErr := os.ReadFile(keyFile)
	if err := errors.Join(certErr, keyErr); err != nil {
		return tls.Certificate{}, err
	}
	pair, err := tls.X509KeyPair(Text(cert), Text(key))
	if err != nil {
		return pair, fmt.Errorf("%s and %s: %w", certFile, keyFile, err)
	}
	return pair, nil
}
