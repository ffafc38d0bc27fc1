// Package firmware builds bridge/firmware for tests, and runs it and the other programs
// that play a device.
package firmware

import (
	"bufio"
	"encoding/hex"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/testbed"
)

// Dir returns the library's folder.
func Dir() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(file, "..", "..", "..", "..", "bridge", "firmware")
}

// Build makes a target of the library's Makefile, with options such as -DWITH_ECHO,
// and returns its path.
func Build(t testing.TB, target string, defines ...string) string {
	t.Helper()
	out := t.TempDir()
	path := filepath.Join(out, target)
	if log, err := exec.Command("make", "-s", "-C", Dir(), "OUT="+out, "DEFINES="+strings.Join(defines, " "), path).CombinedOutput(); err != nil {
		t.Fatalf("making %s, whose compiler .ci/run installs: %v\n%s", target, err, log)
	}
	return path
}

// A Process is a program that is spoken to on its standard input and output.
type Process struct {
	io.Writer
	*bufio.Reader

	// Stop kills the process, as does the end of the test.
	Stop func()
}

// Start starts a program. What it writes to standard error is shown if the test fails.
func Start(t testing.TB, name string, args ...string) *Process {
	t.Helper()
	var log testbed.Buffer
	cmd := exec.Command(name, args...)
	cmd.Stderr = &log
	in, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	stop := sync.OnceFunc(func() {
		_ = cmd.Process.Kill() // it may have ended
		_ = cmd.Wait()
	})
	t.Cleanup(func() {
		stop()
		if t.Failed() && log.String() != "" {
			t.Logf("%s said:\n%s", name, &log)
		}
	})
	return &Process{in, bufio.NewReader(out), stop}
}

// Exchange gives testdata/host.c one chunk, frame or transaction, and returns all
// that the stub sends for it.
func (p *Process) Exchange(unit []byte) (sent [][]byte, err error) {
	if _, err := fmt.Fprintf(p, "%x\n", unit); err != nil {
		return nil, err
	}
	line, err := p.ReadString('\n')
	for word := range strings.FieldsSeq(line) {
		b, err := hex.DecodeString(word)
		if err != nil {
			return nil, err
		}
		sent = append(sent, b)
	}
	return sent, err
}

// Emulate runs an image for "atmega328p" or "nrf51" in QEMU, and returns the path of
// its UART.
func Emulate(t testing.TB, chip, image string) (port string, qemu *Process) {
	t.Helper()
	command := map[string][]string{
		"atmega328p": {"qemu-system-avr", "-M", "uno", "-bios", image},
		"nrf51":      {"qemu-system-arm", "-M", "microbit", "-kernel", image},
	}[chip]
	qemu = Start(t, command[0], append(command[1:], "-display", "none", "-monitor", "none", "-serial", "pty")...)
	if _, err := fmt.Fscanf(qemu, "char device redirected to %s", &port); err != nil {
		t.Fatalf("QEMU did not name its terminal: %v", err)
	}
	return port, qemu
}
