package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/hosts"
)

// programPath returns a full path to this program, for a host or a supervisor, which may
// not have the user's PATH. It prefers the one on the PATH, which may be a link that
// outlives an upgrade.
func programPath() (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	if listed, err := exec.LookPath("mcpmesh"); err == nil && filepath.IsAbs(listed) && hosts.SameFile(listed, self) {
		return listed, nil
	}
	return self, nil
}

// checkLasting refuses a program that is about to be deleted.
func checkLasting(program string) error {
	if strings.Contains(filepath.ToSlash(program), "/go-build") {
		return errors.New("this program was built by go run, and will be deleted; run go install ./cmd/mcpmesh, and use the one that it installs")
	}
	return nil
}
