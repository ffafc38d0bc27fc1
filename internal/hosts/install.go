package hosts

import (
	"fmt"
	"maps"
	"slices"

	"github.com/mcpmesh/mcpmesh/internal/edit"
	"github.com/mcpmesh/mcpmesh/internal/serverlist"
)

// What else can become of our entry in a host's file, beside being Added, Replaced or Present.
const (
	Removed = "removed"
	Absent  = "absent"
)

// An Installation is our entry in one file of a host. Commands print it as JSON,
// which is a promise.
type Installation struct {
	Host    Host     `json:"host"`
	File    string   `json:"file"`
	Name    string   `json:"name"`
	Command string   `json:"command"`
	Args    []string `json:"args"`

	Action string `json:"action"`
	Backup string `json:"backup,omitempty"` // of the file as it was
}

// Install puts the entry in its file, and sets Action and Backup. If the file has the
// same command under another name, it sets Name to that.
func (in *Installation) Install(dryRun bool) error {
	return in.change(dryRun, func(doc *edit.Document, list []string) error {
		servers, _ := doc.Get(list...).(map[string]any)
		for _, name := range append([]string{in.Name}, slices.Sorted(maps.Keys(servers))...) {
			if s := launchOf(servers[name]); s.Command == in.Command && slices.Equal(s.Args, in.Args) {
				in.Name, in.Action = name, Present
				return nil
			}
		}
		path := slices.Concat(list, []string{in.Name})
		entry := edit.Map{{Key: "command", Value: in.Command}, {Key: "args", Value: in.Args}}
		if servers[in.Name] == nil {
			in.Action = Added
			if in.Host == VSCode || in.Host == ClaudeCode || in.Host == Cursor {
				entry = slices.Insert(entry, 0, edit.Member{Key: "type", Value: "stdio"})
			}
			return doc.Set(path, entry)
		}
		if err := in.checkOurs(doc, path); err != nil {
			return err
		}
		in.Action = Replaced
		for _, m := range entry { // its other keys are its owner's
			if err := doc.Set(append(path, m.Key), m.Value); err != nil {
				return err
			}
		}
		return nil
	})
}

// Remove takes the entry out of its file, and sets Action and Backup.
func (in *Installation) Remove(dryRun bool) error {
	return in.change(dryRun, func(doc *edit.Document, list []string) error {
		path := slices.Concat(list, []string{in.Name})
		in.Action = Absent
		if doc.Get(path...) == nil {
			return nil
		}
		if err := in.checkOurs(doc, path); err != nil {
			return err
		}
		in.Action = Removed
		return doc.Remove(path...)
	})
}

func (in *Installation) checkOurs(doc *edit.Document, path []string) error {
	if !(Self{Program: in.Command}).RunsConnect(launchOf(doc.Get(path...))) {
		return doc.Errorf(path, "this server is not mcpmesh connect, and was left alone; give ours another name with --name")
	}
	return nil
}

func (in *Installation) change(dryRun bool, change func(doc *edit.Document, list []string) error) error {
	doc, err := edit.Open(in.File, in.Host.syntax())
	if err != nil {
		return fmt.Errorf("%w. The file was not changed", err)
	}
	if err := change(doc, in.Host.listIn(in.File)); err != nil || dryRun || !doc.Changed() {
		return err
	}
	in.Backup, err = doc.SaveWithBackup()
	return err
}

// launchOf returns the command line of a server in a host's file, as it is written.
func launchOf(entry any) (s serverlist.Server) {
	keys, _ := entry.(map[string]any)
	s.Command, _ = keys["command"].(string)
	args, _ := keys["args"].([]any)
	for _, arg := range args {
		s.Args = append(s.Args, fmt.Sprint(arg))
	}
	return s
}
