package home

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func newDir(t *testing.T) Dir { return Dir(filepath.Join(t.TempDir(), "home")) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantMode(t *testing.T, path string, want os.FileMode) {
	t.Helper()
	info, err := os.Stat(path)
	check(t, err)
	if got := info.Mode().Perm(); got != want && runtime.GOOS != "windows" {
		t.Errorf("%s has mode %o, want %o", path, got, want)
	}
}

func TestFind(t *testing.T) {
	t.Chdir(t.TempDir())
	here, err := os.Getwd()
	check(t, err)
	t.Setenv("HOME", here)
	usual, err := os.UserConfigDir()
	check(t, err)
	for _, tc := range []struct{ flag, variable, want string }{
		{"flag", "variable", filepath.Join(here, "flag")},
		{"", "variable", filepath.Join(here, "variable")},
		{"", "", filepath.Join(usual, "mcpmesh")},
	} {
		t.Setenv("MCPMESH_HOME", tc.variable)
		if got, err := Find(tc.flag); string(got) != tc.want {
			t.Errorf("%+v: got %q, %v", tc, got, err)
		}
	}
}

func TestCreateClosesTheFolder(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("no modes")
	}
	d := newDir(t)
	check(t, d.Create())
	wantMode(t, string(d), 0o700)

	check(t, os.Chmod(string(d), 0o755))
	check(t, d.Create())
	wantMode(t, string(d), 0o700)

	check(t, os.Chmod(string(d), 0o777|os.ModeSticky))
	if err := d.Create(); err == nil || !strings.Contains(err.Error(), "shared among users") {
		t.Errorf("a folder like /tmp: %v", err)
	}
	wantMode(t, string(d), 0o777)
}

func TestLock(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		d := newDir(t)
		if d.InUse() {
			t.Error("a folder that does not exist is in use")
		}
		unlock, err := d.Lock(0)
		check(t, err)
		if _, err := d.Lock(time.Second); !errors.Is(err, ErrInUse) || !d.InUse() {
			t.Errorf("a second lock: %v; in use: %v", err, d.InUse())
		}

		time.AfterFunc(time.Second, unlock)
		unlock, err = d.Lock(2 * time.Second)
		check(t, err)
		if unlock(); d.InUse() {
			t.Error("the folder is in use after its last unlock")
		}
	})
}

func TestSocketOfALongPath(t *testing.T) {
	base := t.TempDir()
	long, other := Dir(filepath.Join(base, strings.Repeat("a", 120))), Dir(filepath.Join(base, strings.Repeat("a", 121)))
	alias := Dir(filepath.Join(base, "alias"))
	check(t, errors.Join(long.Create(), other.Create(), os.Symlink(string(long), string(alias))))

	path, err := long.Socket()
	check(t, err)
	l, err := net.Listen("unix", path)
	check(t, err)
	defer l.Close()
	wantMode(t, filepath.Dir(path), 0o700)
	if same, err := alias.Socket(); same != path {
		t.Errorf("by another name the folder has the socket %q, %v; want %q", same, err, path)
	}
	if different, err := other.Socket(); different == path || err != nil {
		t.Errorf("another folder has the socket %q, %v", different, err)
	}
}

func TestCapLog(t *testing.T) {
	d := newDir(t)
	check(t, d.Create())
	f, err := os.OpenFile(d.Log(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	check(t, err)
	defer f.Close()
	full := strings.Repeat("x", maxLogSize)
	for _, line := range []string{full, "last\n", "first\n", "second\n"} {
		_, err := d.CapLog(f).Write([]byte(line))
		check(t, err)
	}
	for path, want := range map[string]string{d.Log(): "first\nsecond\n", d.Log() + ".1": full + "last\n"} {
		if got, err := os.ReadFile(path); string(got) != want {
			t.Errorf("%s has %d bytes, want %d: %v", path, len(got), len(want), err)
		}
	}
}
