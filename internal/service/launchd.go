package service

import (
	"cmp"
	"context"
	"fmt"
	"html"
	"path/filepath"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/wait"
)

type launchd struct{}

func (launchd) String() string { return "launchd" }

func (launchd) file(s *Service, name string) string {
	if s.System {
		return filepath.Join(s.root+"/Library/LaunchDaemons", name+".plist")
	}
	return filepath.Join(s.User.HomeDir, "Library", "LaunchAgents", name+".plist")
}

const plist = `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<!-- %s, which replaces it. -->
<plist version="1.0">
<dict>
  <key>Label</key>%s
  <key>ProgramArguments</key>
  <array>
    %s
  </array>
  <key>EnvironmentVariables</key><dict><key>PATH</key>%s<key>HOME</key>%s</dict>%s
  <key>RunAtLoad</key><true/>
  <key>KeepAlive</key><dict><key>SuccessfulExit</key><false/></dict>
  <key>ExitTimeOut</key><integer>%d</integer>
  <key>ProcessType</key><string>Interactive</string>
</dict>
</plist>
`

func plistString(text string) string { return "<string>" + html.EscapeString(text) + "</string>" }

func (launchd) account(s *Service) string {
	return "<key>UserName</key>" + plistString(s.User.Username)
}

func (l launchd) define(s *Service) string {
	var optional string
	if s.System {
		optional += "\n  " + l.account(s)
	}
	if s.Dir != "" {
		optional += "\n  <key>WorkingDirectory</key>" + plistString(s.Dir)
	}
	arguments := strings.Join(each(s.command(), plistString), "\n    ")
	return fmt.Sprintf(plist, mark, plistString(s.Name()), arguments, plistString(s.Path), plistString(s.User.HomeDir), optional, stopSeconds)
}

func (launchd) encode(definition string) []byte { return []byte(definition) }

func (l launchd) start(ctx context.Context, s *Service) error {
	if err := l.stop(ctx, s); err != nil {
		return err
	}
	job := domain(s) + "/" + s.Name()
	return runAll(ctx, []string{"launchctl", "enable", job}, []string{"launchctl", "bootstrap", domain(s), s.File()}, []string{"launchctl", "kickstart", job})
}

// stop waits until launchd has forgotten the job. Until then it refuses to load it again.
func (launchd) stop(ctx context.Context, s *Service) error {
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	job := domain(s) + "/" + s.Name()
	loaded := func() bool { return run(ctx, "launchctl", "print", job) == nil }
	if !loaded() {
		return nil
	}
	err := run(ctx, "launchctl", "bootout", job) // which may fail only to say that it has begun
	for loaded() || ctx.Err() != nil {
		if !wait.Sleep(ctx, 200*time.Millisecond) {
			return fmt.Errorf("launchd has not let go of %s: %w", job, cmp.Or(err, ctx.Err()))
		}
	}
	return nil
}

func (launchd) logs(s *Service) string { return s.Home.Log() }

func domain(s *Service) string {
	if s.System {
		return "system"
	}
	return "gui/" + s.User.Uid
}
