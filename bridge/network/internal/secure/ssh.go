package secure

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"os"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/proof"
)

// SSH logs in to a device.
func SSH(ctx context.Context, d config.NetworkDevice, address string) (*ssh.Client, error) {
	c := &ssh.ClientConfig{User: d.User}
	if err := errors.Join(recognise(c, d.SSH, address), authenticate(c, d)); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	client, channels, requests, err := ssh.NewClientConn(conn, address, c)
	if err != nil {
		return nil, fmt.Errorf("cannot log in to %s: %w", address, errors.Join(ctx.Err(), err))
	}
	return ssh.NewClient(client, channels, requests), nil
}

func authenticate(c *ssh.ClientConfig, d config.NetworkDevice) error {
	if d.SSH.Key != "" {
		pem, err := os.ReadFile(d.SSH.Key)
		if err != nil {
			return fmt.Errorf("ssh.key: %w", err)
		}
		key, err := ssh.ParsePrivateKey(proof.Text(pem))
		if err != nil {
			return fmt.Errorf("ssh.key: %w", err)
		}
		c.Auth = append(c.Auth, ssh.PublicKeys(key))
	}
	if d.Password != "" {
		c.Auth = append(c.Auth, ssh.Password(d.Password), ssh.KeyboardInteractive(func(_, _ string, questions []string, _ []bool) ([]string, error) {
			return []string{d.Password}[:min(1, len(questions))], nil
		}))
	}
	return nil
}

// recognise sets the check of the host key. It asks for a key of a type that is
// known, as a device has several.
func recognise(c *ssh.ClientConfig, s config.NetworkSSH, address string) error {
	var known []ssh.PublicKey
	check := func(_ string, _ net.Addr, key ssh.PublicKey) error {
		if !bytes.Equal(key.Marshal(), known[0].Marshal()) {
			return errors.New("it is not ssh.host_key")
		}
		return nil
	}
	if s.HostKey != "" {
		key, _, _, _, err := ssh.ParseAuthorizedKey([]byte(s.HostKey))
		if err != nil {
			return fmt.Errorf(`ssh.host_key is not a public key such as "ssh-ed25519 AAAA...": %w`, err)
		}
		known = append(known, key)
	} else {
		var err error
		if check, err = knownhosts.New(s.KnownHosts); err != nil {
			return fmt.Errorf("ssh.known_hosts: %w", err)
		}
		// Only the refusal of some key tells which ones the file has.
		stranger, _ := ssh.NewPublicKey(make(ed25519.PublicKey, ed25519.PublicKeySize)) // its size is right
		if refusal, ok := errors.AsType[*knownhosts.KeyError](check(address, new(net.TCPAddr), stranger)); ok {
			for _, want := range refusal.Want {
				known = append(known, want.Key)
			}
		}
	}
	for _, key := range known {
		if key.Type() == ssh.KeyAlgoRSA {
			c.HostKeyAlgorithms = append(c.HostKeyAlgorithms, ssh.KeyAlgoRSASHA512, ssh.KeyAlgoRSASHA256)
		}
		c.HostKeyAlgorithms = append(c.HostKeyAlgorithms, key.Type())
	}
	c.HostKeyCallback = func(host string, remote net.Addr, key ssh.PublicKey) error {
		if err := check(host, remote, key); err != nil {
			return fmt.Errorf("the host key %s is not trusted (%w): compare it on the device's console before you configure it", ssh.FingerprintSHA256(key), err)
		}
		return nil
	}
	return nil
}

// Run runs a command on a device, and returns its output of both kinds.
func Run(ctx context.Context, d config.NetworkDevice, command string) ([]byte, error) {
	client, err := SSH(ctx, d, d.SSH.Address)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	defer context.AfterFunc(ctx, func() { client.Close() })()
	session, err := client.NewSession()
	if err != nil {
		return nil, err
	}
	stdout, stderr := backend.Bounded{Limit: backend.MaxReply}, backend.Bounded{Limit: 1 << 20}
	session.Stdout, session.Stderr = &stdout, &stderr
	if err := session.Run(command); err != nil {
		return stdout.Data, fmt.Errorf("%w: %.500s", errors.Join(ctx.Err(), err), stderr.Data)
	}
	return append(stdout.Data, stderr.Data...), nil
}
