package service

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"os"
	"os/user"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// awkward returns a service whose words mean something in each format.
func awkward(supervisor Supervisor, system bool) *Service {
	return &Service{
		Supervisor: supervisor, System: system, NetAdmin: true,
		User: &user.User{Username: "nobody", Uid: "501", HomeDir: "/home/n"}, Home: "/srv/100% <mesh> & co",
		Program: "/bin/true", Dir: `/srv/a "b" %h\`, Path: `/opt/$x y:/bin`,
		Args: []string{"--", "server", `a "b" \`, "$HOME ${X} %h", ";", "", "it's", "</string>é"},
	}
}

func definition(t *testing.T, s *Service) string {
	t.Helper()
	text, err := s.Definition()
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestALineBreakCannotAddADirective(t *testing.T) {
	s := awkward(systemd{}, false)
	s.Args = []string{"x\nUser=root"}
	if text, err := s.Definition(); err == nil {
		t.Errorf("it is written as\n%s", text)
	}
}

func TestRootReadsNoFileThatTheUserControls(t *testing.T) {
	if text := definition(t, awkward(systemd{}, true)); strings.Contains(text, "EnvironmentFile=-/srv") {
		t.Errorf("it is written as\n%s", text)
	}
}

func TestEachHomeHasAName(t *testing.T) {
	a, b, usual := awkward(systemd{}, false), awkward(systemd{}, false), awkward(systemd{}, false)
	b.Home, usual.Home = "/srv/other", UsualHome(usual.User)
	if usual.Name() != "mcpmesh" || a.Name() == b.Name() || len(a.Name()) != len("mcpmesh-01234567") {
		t.Errorf("%s, %s and %s", usual.Name(), a.Name(), b.Name())
	}
}

func TestEachUserHasASystemServiceOfTheirOwn(t *testing.T) {
	for _, supervisor := range []Supervisor{systemd{}, launchd{}} {
		root := t.TempDir()
		of := func(name string) *Service {
			u := &user.User{Username: name, HomeDir: "/home/" + name}
			return &Service{Supervisor: supervisor, System: true, User: u, Home: UsualHome(u), root: root}
		}
		write := func(s *Service) {
			err := errors.Join(os.MkdirAll(filepath.Dir(s.File()), 0o700), os.WriteFile(s.File(), []byte(definition(t, s)), 0o600))
			if err != nil {
				t.Fatal(err)
			}
		}
		write(of("admin"))
		second := of("adm")
		if installed, err := second.Installed(); installed || err != nil {
			t.Errorf("%v: the first user's service passes for the second's: %v", supervisor, err)
		}
		write(second)
		if first := of("admin").Name(); first != "mcpmesh" || second.Name() == first {
			t.Errorf("%v: the services are %s and %s", supervisor, first, second.Name())
		}
		if err := os.Remove(of("admin").File()); err != nil {
			t.Fatal(err)
		}
		if now := of("adm").Name(); now != second.Name() {
			t.Errorf("%v: once the first has gone, %s is looked for as %s", supervisor, second.Name(), now)
		}
	}
}

func TestWindowsArguments(t *testing.T) {
	for word, want := range map[string]string{
		`C:\plain\`: `C:\plain\`, ``: `""`, `C:\a b\c`: `"C:\a b\c"`, `C:\a b\`: `"C:\a b\\"`, `a"b`: `"a\"b"`, `a\"b"`: `"a\\\"b\""`,
	} {
		if got := windowsArgument(word); got != want {
			t.Errorf("%s is quoted as %s, want %s", word, got, want)
		}
	}
}

func TestATaskIsXMLInUTF16(t *testing.T) {
	for system, logon := range map[bool]string{false: "InteractiveToken", true: "S4U"} {
		s := awkward(scheduler{}, system)
		data, err := unicode.UTF16(unicode.BigEndian, unicode.ExpectBOM).NewDecoder().Bytes(s.Supervisor.encode(definition(t, s)))
		if err != nil {
			t.Fatal(err)
		}
		var task struct {
			Boot      *struct{} `xml:"Triggers>BootTrigger"`
			Logon     string    `xml:"Principals>Principal>LogonType"`
			Arguments string    `xml:"Actions>Exec>Arguments"`
		}
		decoder := xml.NewDecoder(bytes.NewReader(data))
		decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
		err = decoder.Decode(&task)
		if err != nil || task.Logon != logon || (task.Boot != nil) != system ||
			!strings.HasPrefix(task.Arguments, `--home "/srv/100% <mesh> & co" service run -- -- server`) || !strings.HasSuffix(task.Arguments, `"" it's </string>é`) {
			t.Errorf("%+v: %v", task, err)
		}
	}
}
