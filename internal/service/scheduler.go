package service

import (
	"cmp"
	"context"
	"fmt"
	"html"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"
)

// scheduler is Windows's Task Scheduler. Unlike its service manager, that runs a
// program as the user, with no password to keep.
type scheduler struct{}

func (scheduler) String() string { return "windows" }

// account is empty, which every file has, as a task's is in its own home folder.
func (scheduler) account(*Service) string { return "" }

func (scheduler) file(s *Service, _ string) string {
	if s.System {
		return filepath.Join(string(s.Home), "system-service.xml")
	}
	return filepath.Join(string(s.Home), "service.xml")
}

// By default a task is ended after three days or on battery, and has a low priority.
const task = `<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo><Description>mcpmesh node. %s, which replaces it.</Description></RegistrationInfo>
  <Triggers>%s</Triggers>
  <Principals>
    <Principal id="Owner"><UserId>%s</UserId><LogonType>%s</LogonType><RunLevel>LeastPrivilege</RunLevel></Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
    <Priority>5</Priority>
    <RestartOnFailure><Interval>PT1M</Interval><Count>255</Count></RestartOnFailure>
  </Settings>
  <Actions Context="Owner">
    <Exec>
      <Command>%s</Command>
      <Arguments>%s</Arguments>
      <WorkingDirectory>%s</WorkingDirectory>
    </Exec>
  </Actions>
</Task>
`

func (scheduler) define(s *Service) string {
	text := html.EscapeString
	trigger, logon := "<LogonTrigger><UserId>"+text(s.User.Username)+"</UserId></LogonTrigger>", "InteractiveToken"
	if s.System {
		trigger, logon = "<BootTrigger/>", "S4U"
	}
	arguments := strings.Join(each(s.command()[1:], windowsArgument), " ")
	return fmt.Sprintf(task, mark, trigger, text(s.User.Username), logon, text(windowsArgument(s.Program)), text(arguments), text(cmp.Or(s.Dir, string(s.Home))))
}

// windowsArgument quotes a word of a command line, in which backslashes are
// special only before a quotation mark.
func windowsArgument(word string) string {
	if word != "" && !strings.ContainsAny(word, ` "`) {
		return word
	}
	word = regexp.MustCompile(`(\\*)("|$)`).ReplaceAllString(word, "$1$1$2")
	return `"` + strings.ReplaceAll(word, `"`, `\"`) + `"`
}

func (scheduler) encode(definition string) []byte {
	data, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes([]byte(definition)) // it is valid text
	return data
}

func (scheduler) start(ctx context.Context, s *Service) error {
	_ = run(ctx, "schtasks", "/End", "/TN", taskName(s)) // it may not be there
	return runAll(ctx, []string{"schtasks", "/Create", "/F", "/TN", taskName(s), "/XML", s.File()}, []string{"schtasks", "/Run", "/TN", taskName(s)})
}

func (scheduler) stop(ctx context.Context, s *Service) error {
	if run(ctx, "schtasks", "/Query", "/TN", taskName(s)) == nil {
		_ = run(ctx, "schtasks", "/End", "/TN", taskName(s)) // it may not be running
		return run(ctx, "schtasks", "/Delete", "/F", "/TN", taskName(s))
	}
	return nil
}

func (scheduler) logs(s *Service) string { return s.Home.Log() }

// taskName has the user's name in it, as all users' tasks are in one list.
func taskName(s *Service) string {
	name := s.Name() + "-" + s.User.Username[strings.LastIndex(s.User.Username, `\`)+1:]
	if s.System {
		name += "-system"
	}
	return name
}
