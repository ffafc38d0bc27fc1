// Package service has the system keep a node running: as a unit of systemd, a job
// of launchd or a task of Windows's Task Scheduler.
//
// Each is a file and a few commands, so all three can be written, and tested, on
// any platform. The package knows nothing of the node but its command line.
package service

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/mcpmesh/mcpmesh/internal/home"
)

const (
	usualName = "mcpmesh"

	// mark is in every file that is ours to replace.
	mark = "Written by mcpmesh service install"

	// stopSeconds outlasts the time that a node gives its calls and its servers.
	stopSeconds = 45

	commandTimeout = 2 * stopSeconds * time.Second
)

// A Service is the node of one home folder, as one supervisor runs it.
type Service struct {
	Supervisor Supervisor
	Home       home.Dir
	User       *user.User // as whom it runs
	System     bool       // it starts with the machine, and not at the user's login

	// These are needed only to install it.
	Program string
	Args    []string // of the command "up"
	Dir     string   // to run in, or ""
	Path    string   // its PATH
	// NetAdmin grants it what a network device needs on Linux, if System is set.
	NetAdmin bool

	name string // once it has been settled
	root string // of the system's folders; tests have their own
}

// A Supervisor is the part of a system that runs services.
type Supervisor interface {
	fmt.Stringer
	file(s *Service, name string) string
	account(*Service) string // the text by which a system service's file names its user
	define(*Service) string
	encode(definition string) []byte
	start(context.Context, *Service) error // or restart; and from now on
	stop(context.Context, *Service) error  // for good
	logs(*Service) string
}

// Find returns the supervisor of a name, or for "" this platform's.
func Find(name string) (Supervisor, error) {
	if name == "" {
		name = map[string]string{"linux": "systemd", "darwin": "launchd", "windows": "windows"}[runtime.GOOS]
	}
	for _, s := range []Supervisor{systemd{}, launchd{}, scheduler{}} {
		if s.String() == name {
			return s, nil
		}
	}
	return nil, fmt.Errorf("a service is for systemd, launchd or windows, not %q", name)
}

// UsualHome returns the home folder that a user has by default, for one who is not
// the user of this process.
func UsualHome(u *user.User) home.Dir {
	config := map[string]string{"darwin": "Library/Application Support", "windows": "AppData/Roaming"}[runtime.GOOS]
	return home.Dir(filepath.Join(u.HomeDir, cmp.Or(config, ".config"), "mcpmesh"))
}

// Name is "mcpmesh" for the usual home folder. Any other has a name of its own, so
// that a machine can run several. System services share one list of names, in which
// the first user to install one has "mcpmesh".
func (s *Service) Name() string {
	if s.name == "" {
		s.name = s.chooseName()
	}
	return s.name
}

func (s *Service) chooseName() string {
	own := fmt.Sprintf("%s-%.4x", usualName, sha256.Sum256([]byte(s.Home)))
	if s.Home != UsualHome(s.User) {
		return own
	}
	if !s.System {
		return usualName
	}
	usual, _ := os.ReadFile(s.Supervisor.file(s, usualName)) // Installed tells of any trouble
	if bytes.Contains(usual, []byte(s.Supervisor.account(s))) {
		return usualName
	}
	// One that has had to take its own name keeps it when the usual one comes free.
	if _, err := os.Stat(s.Supervisor.file(s, own)); err == nil || bytes.Contains(usual, []byte(mark)) {
		return own
	}
	return usualName
}

// File returns where the definition is kept.
func (s *Service) File() string { return s.Supervisor.file(s, s.Name()) }

// Logs says where the node's log is.
func (s *Service) Logs() string { return s.Supervisor.logs(s) }

// Definition returns the text of the file.
func (s *Service) Definition() (string, error) {
	for _, text := range slices.Concat(s.Args, []string{s.Program, string(s.Home), s.Dir, s.Path, s.User.Username}) {
		if !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
			return "", fmt.Errorf("a service cannot hold %.80q, which is not one line of text: put it in config.yaml", text)
		}
	}
	return s.Supervisor.define(s), nil
}

// command returns the node's command line, for a supervisor that keeps no log.
func (s *Service) command() []string {
	return slices.Concat([]string{s.Program, "--home", string(s.Home), "service", "run", "--"}, s.Args)
}

// Installed reports whether the file is there. It fails if that is not ours.
func (s *Service) Installed() (bool, error) {
	data, err := os.ReadFile(s.File())
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case errors.Is(err, fs.ErrPermission):
		return true, nil // and changing it will fail
	case err == nil && !bytes.Contains(bytes.ReplaceAll(data, []byte{0}, nil), []byte(mark)): // in UTF-8 or UTF-16
		err = fmt.Errorf("%s was not written by mcpmesh: move it away first", s.File())
	}
	return err == nil, err
}

// Install writes the file and starts the service, or starts it anew. If a new one
// cannot be started, no file is left.
func (s *Service) Install(ctx context.Context) error {
	definition, err := s.Definition()
	if err != nil {
		return err
	}
	existed, err := s.Installed()
	if err != nil {
		return err
	}
	if err = os.MkdirAll(filepath.Dir(s.File()), 0o755); err == nil {
		err = os.WriteFile(s.File(), s.Supervisor.encode(definition), 0o644)
	}
	if err != nil {
		return s.explain(err)
	}
	if err = s.Supervisor.start(ctx, s); err != nil && !existed {
		_ = s.Supervisor.stop(ctx, s) // as far as it has come
		return errors.Join(err, os.Remove(s.File()))
	}
	return err
}

// Uninstall stops the service and removes its file, and reports whether there was one.
func (s *Service) Uninstall(ctx context.Context) (bool, error) {
	if installed, err := s.Installed(); !installed {
		return false, err
	}
	if err := s.Supervisor.stop(ctx, s); err != nil {
		return true, err
	}
	return true, s.explain(os.Remove(s.File()))
}

func (s *Service) explain(err error) error {
	if s.System && errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w: --system needs sudo, or an administrator", err)
	}
	return err
}

// run runs one of a supervisor's commands.
func run(ctx context.Context, argv ...string) error {
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.WaitDelay = time.Second
	out, err := cmd.CombinedOutput()
	switch {
	case errors.Is(err, exec.ErrNotFound):
		return fmt.Errorf("this system has no %s: have whatever starts its programs run mcpmesh up", argv[0])
	case err != nil:
		return fmt.Errorf("%s: %w: %.500s", strings.Join(argv, " "), err, bytes.TrimSpace(out))
	}
	return nil
}

// runAll runs commands until one fails.
func runAll(ctx context.Context, commands ...[]string) error {
	for _, argv := range commands {
		if err := run(ctx, argv...); err != nil {
			return err
		}
	}
	return nil
}

// each returns what f makes of each word.
func each(words []string, f func(string) string) (made []string) {
	for _, word := range words {
		made = append(made, f(word))
	}
	return made
}
