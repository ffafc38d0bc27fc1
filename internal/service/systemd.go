package service

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

type systemd struct{}

func (systemd) String() string { return "systemd" }

func (systemd) file(s *Service, name string) string {
	dir := s.root + "/etc/systemd/system"
	if !s.System {
		dir = filepath.Join(cmp.Or(os.Getenv("XDG_CONFIG_HOME"), filepath.Join(s.User.HomeDir, ".config")), "systemd", "user")
	}
	return filepath.Join(dir, name+".service")
}

func (systemd) account(s *Service) string { return "\nUser=" + plain(s.User.Username) + "\n" }

// plain escapes %, which starts a specifier anywhere in a unit.
func plain(text string) string { return strings.ReplaceAll(text, "%", "%%") }

func (systemd) define(s *Service) string {
	quoted := func(word string) string {
		return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(plain(word)) + `"`
	}
	// A $ starts a variable only in an argument.
	argument := func(word string) string { return quoted(strings.ReplaceAll(word, "$", "$$")) }

	var b strings.Builder
	line := func(wanted bool, format string, args ...any) {
		if wanted {
			fmt.Fprintf(&b, format+"\n", args...)
		}
	}
	line(true, "# %s, which replaces it.\n[Unit]\nDescription=mcpmesh node", mark)
	line(s.System, "After=network.target")
	line(true, "\n[Service]")
	line(true, "ExecStart=%s %s", quoted(s.Program), strings.Join(each(slices.Concat([]string{"--home", string(s.Home), "up"}, s.Args), argument), " "))
	line(s.System, "User=%s", plain(s.User.Username))
	line(s.System && s.NetAdmin, "AmbientCapabilities=CAP_NET_ADMIN CAP_NET_RAW")
	line(s.Dir != "", "WorkingDirectory=%s/", plain(strings.TrimSuffix(s.Dir, "/"))) // the slash keeps a last space or backslash
	line(s.Path != "", "Environment=%s", quoted("PATH="+s.Path))
	// Root reads a system unit's variables, and in the home folder would follow the user's link to any file.
	line(s.System, "EnvironmentFile=-/etc/default/%s", s.Name())
	line(!s.System, "EnvironmentFile=-%s", plain(filepath.Join(string(s.Home), "service.env")))
	line(true, "Restart=on-failure\nRestartSec=5")
	line(true, "# The node stops its servers itself, once their calls have finished.\nKillMode=mixed\nTimeoutStopSec=%d", stopSeconds)
	line(true, "\n[Install]")
	line(s.System, "WantedBy=multi-user.target")
	line(!s.System, "WantedBy=default.target")
	return b.String()
}

func (systemd) encode(definition string) []byte { return []byte(definition) }

func (systemd) start(ctx context.Context, s *Service) error {
	err := runAll(ctx, systemctl(s, "daemon-reload"), systemctl(s, "enable", s.Name()), systemctl(s, "restart", s.Name()))
	if err != nil && !s.System && strings.Contains(err.Error(), " bus") {
		return fmt.Errorf("%w; where a user has no systemd of their own, use sudo and --system", err)
	}
	return err
}

func (systemd) stop(ctx context.Context, s *Service) error {
	return run(ctx, systemctl(s, "disable", "--now", s.Name())...)
}

func (systemd) logs(s *Service) string {
	if s.System {
		return "journalctl --unit " + s.Name()
	}
	return "journalctl --user-unit " + s.Name()
}

func systemctl(s *Service, args ...string) []string {
	if s.System {
		return append([]string{"systemctl"}, args...)
	}
	return append([]string{"systemctl", "--user"}, args...)
}
