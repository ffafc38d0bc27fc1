package proof

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/crypto/ssh"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// A Key is a public key that is trusted for something.
type Key struct {
	Public crypto.PublicKey
	ID     string // an SSH fingerprint, or a JWK's kid
	Name   string // an SSH key's comment
}

// ParseSSH reads a line of the kind in id_ed25519.pub.
func ParseSSH(line string) (Key, error) {
	key, comment, options, rest, err := ssh.ParseAuthorizedKey([]byte(line))
	switch {
	case err != nil:
		return Key{}, errors.New("it is not an SSH public key")
	case len(options) > 0:
		return Key{}, errors.New("it has options before the key, which would not be enforced")
	case len(bytes.TrimSpace(rest)) > 0:
		return Key{}, errors.New("it has more than one line")
	}
	usable, ok := key.(ssh.CryptoPublicKey)
	if !ok || key.Type() != ssh.KeyAlgoED25519 {
		return Key{}, fmt.Errorf("it is of type %s, not %s", key.Type(), ssh.KeyAlgoED25519)
	}
	return Key{Public: usable.CryptoPublicKey(), ID: ssh.FingerprintSHA256(key), Name: comment}, nil
}

// ParseKeys reads a JWKS, PEM public keys and certificates, or SSH public keys.
func ParseKeys(data []byte) (keys []Key, err error) {
	data = Text(data)
	switch {
	case bytes.HasPrefix(data, []byte("{")):
		keys, err = parseJWKS(data)
	case bytes.Contains(data, []byte("-----BEGIN ")):
		keys, err = parsePEM(data)
	default:
		if keys, err = parseSSHLines(data); err != nil && bytes.Contains(data, []byte(`"keys"`)) {
			err = errors.New("it is not a JWKS: there is text before its first {")
		}
	}
	if err == nil && len(keys) == 0 {
		err = errors.New("it has no public key for signatures")
	}
	return keys, err
}

// Text returns a file of keys or proofs as trimmed UTF-8 with Unix line ends,
// however an editor or a shell has saved it.
func Text(data []byte) []byte {
	if text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data); err == nil {
		data = text
	}
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	return bytes.TrimSpace(bytes.ReplaceAll(data, []byte("\r"), []byte("\n")))
}

func parseJWKS(data []byte) (keys []Key, err error) {
	var set struct{ Keys []json.RawMessage }
	if err := json.Unmarshal(data, &set); err != nil {
		return nil, fmt.Errorf("it is not a JWKS: %w", err)
	}
	if set.Keys == nil {
		return nil, errors.New(`it is not a JWKS: it must be {"keys": [...]}`)
	}
	var passedOver error // a set may hold kinds that are of no use here
	for i, raw := range set.Keys {
		var k jose.JSONWebKey
		switch err := k.UnmarshalJSON(raw); {
		case err != nil:
			passedOver = fmt.Errorf("key %d cannot be read: %.200s", i+1, err.Error())
		case !k.IsPublic():
			passedOver = fmt.Errorf("key %d is not a public key", i+1)
		case cmp.Or(k.Use, "sig") != "sig":
			passedOver = fmt.Errorf(`key %d has the use %.32q, not "sig"`, i+1, k.Use)
		default:
			keys = append(keys, Key{Public: k.Key, ID: k.KeyID})
		}
	}
	if keys == nil {
		return nil, passedOver
	}
	return keys, nil
}

func parsePEM(data []byte) (keys []Key, err error) {
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		switch block.Type {
		case "PUBLIC KEY":
			public, err := x509.ParsePKIXPublicKey(block.Bytes)
			if err != nil {
				return nil, err
			}
			keys = append(keys, Key{Public: public})
		case "CERTIFICATE":
			certificate, err := x509.ParseCertificate(block.Bytes)
			if err != nil {
				return nil, err
			}
			keys = append(keys, Key{Public: certificate.PublicKey, Name: certificate.Subject.CommonName})
		default:
			return nil, fmt.Errorf("it holds a %.40s, where a public key belongs", block.Type)
		}
	}
	return keys, nil
}

func parseSSHLines(data []byte) (keys []Key, err error) {
	for i, line := range bytes.Split(data, []byte("\n")) {
		if line = bytes.TrimSpace(line); len(line) == 0 || line[0] == '#' {
			continue
		}
		key, err := ParseSSH(string(line))
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		keys = append(keys, key)
	}
	return keys, nil
}
