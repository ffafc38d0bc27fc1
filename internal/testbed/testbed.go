// Package testbed runs real mcpmesh processes for tests and benchmarks.
package testbed

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/testbed/race"
)

// Patience bounds every wait for something that should happen. It is long, as no
// test may depend on speed.
const Patience = 60 * time.Second

// Flags that make the tests cheaper.
const (
	noDebugInfo = "-ldflags=-w"                                     // which neither stack traces nor profiles need
	fastScrypt  = "-gcflags=golang.org/x/crypto/scrypt=-race=false" // each invite runs it, and it shares nothing
)

var (
	programs sync.Map // of func() (string, error), by import path
	buildDir string
)

// Main runs a package's tests, and removes the programs that they have built. A
// package that calls [Build] calls it from TestMain.
func Main(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "testbed"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(buildDir)
	m.Run()
}

// Build builds a main package, once, and returns the program's path. It has the
// race detector if the test does.
func Build(t testing.TB, importPath string) string {
	t.Helper()
	if buildDir == "" {
		t.Fatal("testbed.Main has not been called")
	}
	build, _ := programs.LoadOrStore(importPath, sync.OnceValues(func() (string, error) {
		program := filepath.Join(buildDir, path.Base(importPath))
		cmd := exec.Command("go", "build", fmt.Sprint("-race=", race.Enabled()), noDebugInfo, fastScrypt, "-o", program, importPath)
		if out, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("building %s: %w\n%s", importPath, err, out)
		}
		return program, nil
	}))
	program, err := build.(func() (string, error))()
	if err != nil {
		t.Fatal(err)
	}
	return program
}

// Binary returns the path of mcpmesh.
func Binary(t testing.TB) string {
	t.Helper()
	return Build(t, "github.com/mcpmesh/mcpmesh/cmd/mcpmesh")
}

// Eventually polls until check returns nil, and fails the test with its last
// error if that takes longer than [Patience].
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", Patience, err)
		}
		time.Sleep(pause)
	}
}

// A Buffer collects a process's output, and can be read meanwhile.
type Buffer struct {
	mu sync.Mutex
	b  bytes.Buffer
}

func (b *Buffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.b.Write(p)
}

func (b *Buffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.b.String()
}
