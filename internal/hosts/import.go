package hosts

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/serverlist"
)

// What can become of an Entry.
const (
	Added    = "added"
	Replaced = "replaced"
	Present  = "present" // the list has it already
	Differs  = "differs" // the list has it with other settings, which stay
	Skipped  = "skipped"
	Failed   = "failed"
)

// An Outcome is what became of an Entry. Commands print it as JSON, which is a promise.
type Outcome struct {
	Host     Host     `json:"host,omitempty"`
	File     string   `json:"file"`
	Entry    string   `json:"entry"`          // its name in that file; "" if the file cannot be read
	Name     string   `json:"name,omitempty"` // its name in config.yaml
	Action   string   `json:"action"`
	Disabled bool     `json:"disabled,omitempty"`
	Notes    []string `json:"notes,omitempty"`
}

// An Importer brings hosts' servers into a node's list.
type Importer struct {
	Self
	// Share is who may use the servers. If it is empty, only this machine may.
	Share []string
	// Replace lets a server overwrite one that has its name.
	Replace bool
}

// Import adds entries to list, and returns an Outcome for each. Doing so again adds nothing.
func (im Importer) Import(list *serverlist.List, entries []Entry) ([]Outcome, error) {
	// The servers that some entry is just like are spoken for: no other entry is a later version of them.
	claimed := map[string]bool{}
	for _, name := range list.Names() {
		claimed[name] = slices.ContainsFunc(entries, func(e Entry) bool { return list.SameLaunch(name, e.Server) })
	}
	outcomes := make([]Outcome, len(entries))
	// Those that are turned on go first, so that one is not passed over for its disabled twin.
	for _, disabled := range []bool{false, true} {
		for i, e := range entries {
			if e.Server.Disabled != disabled {
				continue
			}
			o := Outcome{Host: e.Host, File: e.File, Entry: e.Name, Notes: e.Notes}
			switch {
			case im.RunsConnect(e.Server), im.IsNode(e.Server):
				o.Action, o.Notes = Skipped, []string{"is mcpmesh itself"}
			case e.Err != nil:
				o.Action, o.Notes = Failed, []string{e.Err.Error()}
			case e.Elsewhere:
				o.Action = Skipped
			default:
				if err := im.place(list, e, &o, claimed); err != nil {
					return nil, err
				}
				claimed[o.Name], o.Disabled = true, list.Disabled(o.Name)
			}
			outcomes[i] = o
		}
	}
	return outcomes, nil
}

// place finds e a name in list.
func (im Importer) place(list *serverlist.List, e Entry, o *Outcome, claimed map[string]bool) error {
	s := e.Server
	s.Share = im.Share
	if len(s.Share) == 0 {
		s.Share = []string{"local"}
	}
	for _, name := range append([]string{config.Segment(e.Name)}, list.Names()...) {
		if list.SameLaunch(name, s) {
			o.Name, o.Action = name, Present
			if !list.Disabled(name) {
				o.Notes = nil // which were told when it came in
			}
			if len(im.Share) > 0 {
				o.Notes = slices.Concat(o.Notes, []string{"is shared as it was; mcpmesh config share changes that"})
			}
			return nil
		}
	}
	for n := 0; ; n++ {
		o.Name = nthName(e, n)
		free := list.Has(o.Name) && !claimed[o.Name]
		switch {
		case !list.Taken(o.Name):
			o.Action = Added
			return list.Put(o.Name, s)
		case free && list.SameTarget(o.Name, s) && !im.Replace:
			o.Action, o.Notes = Differs, []string{"has other variables, headers or folder than in config.yaml; --replace takes the host's"}
			return nil
		case free && list.SameTarget(o.Name, s):
			o.Action = Replaced
			err := list.Relaunch(o.Name, s)
			if err == nil && len(im.Share) > 0 {
				err = list.Share(o.Name, im.Share)
			}
			if err == nil && s.Disabled {
				err = list.Disable(o.Name, true)
			}
			return err
		case free && im.Replace: // by another program, which nobody has agreed to share
			o.Action = Replaced
			return list.Put(o.Name, s)
		}
	}
}

// nthName returns the names to try: files, files-cursor, files-cursor-2 and so on.
func nthName(e Entry, n int) string {
	name := config.Segment(e.Name)
	if n > 0 {
		name += "-" + cmp.Or(string(e.Host), "imported")
	}
	if n > 1 {
		name += fmt.Sprint("-", n)
	}
	return config.Segment(name)
}
