package secure

import (
	"crypto/ed25519"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcpmesh/mcpmesh/internal/config"
)

// saveOnWindows writes a block as PowerShell does, and returns the file's path.
func saveOnWindows(t *testing.T, block *pem.Block) string {
	t.Helper()
	text := strings.ReplaceAll(string(pem.EncodeToMemory(block)), "\n", "\r\n")
	data, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes([]byte(text))
	path := filepath.Join(t.TempDir(), "file.pem")
	if err == nil {
		err = os.WriteFile(path, data, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

func TestACertificateThatWindowsHasSaved(t *testing.T) {
	device := httptest.NewTLSServer(http.NotFoundHandler())
	defer device.Close()
	client, err := HTTP(config.NetworkTLS{CA: saveOnWindows(t, &pem.Block{Type: "CERTIFICATE", Bytes: device.Certificate().Raw})})
	if err != nil {
		t.Fatal(err)
	}
	defer client.CloseIdleConnections()
	resp, err := client.Get(device.URL)
	if err != nil {
		t.Fatal(err)
	}
	resp.Body.Close()
}

func TestAKeyThatWindowsHasSaved(t *testing.T) {
	block, err := ssh.MarshalPrivateKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), "")
	if err != nil {
		t.Fatal(err)
	}
	var c ssh.ClientConfig
	if err := authenticate(&c, config.NetworkDevice{SSH: config.NetworkSSH{Key: saveOnWindows(t, block)}}); err != nil || len(c.Auth) != 1 {
		t.Errorf("there are %d ways to log in: %v", len(c.Auth), err)
	}
}
