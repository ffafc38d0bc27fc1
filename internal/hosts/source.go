package hosts

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/edit"
	"github.com/mcpmesh/mcpmesh/internal/serverlist"
)

// An Entry is a server in a host's file, put as config.yaml would have it.
type Entry struct {
	Host   Host // "" if the file could be any host's
	File   string
	Name   string // as the host knows it
	Server serverlist.Server

	// Notes tell what its owner should know, such as why it is disabled.
	Notes []string
	// Elsewhere is set if it belongs to a project other than the working folder.
	Elsewhere bool
	// Err says why it has no Server.
	Err error
}

// A source is a host's file that is being read.
type source struct {
	Machine
	*edit.Document
	host    Host
	project string // the folder that its servers belong to, or "" if they are the user's
}

// Find returns the servers that these hosts have for their user. A file that cannot
// be read gives one Entry, with its Err.
func (m Machine) Find(hosts ...Host) (entries []Entry) {
	for _, h := range hosts {
		for _, path := range m.userFiles(h) {
			if !exists(path) {
				continue
			}
			found, err := m.Read(path, h)
			entries = append(entries, found...)
			if err != nil {
				entries = append(entries, Entry{Host: h, File: path, Err: err})
			}
		}
	}
	return entries
}

// ProjectFiles returns the files of these hosts that the working folder has. Find
// leaves them alone: they may have come with somebody else's code.
func (m Machine) ProjectFiles(hosts ...Host) (paths []string) {
	for _, h := range hosts {
		if path := h.ProjectFile(m.WorkDir); exists(path) && m.projectOf(path, h) != "" {
			paths = append(paths, path)
		}
	}
	return paths
}

// Read returns the servers in a file of h. If h is "", the file's path and content
// tell whose it is.
func (m Machine) Read(path string, h Host) ([]Entry, error) {
	f, err := edit.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if !f.Exists() {
		return nil, fmt.Errorf("there is no file %s; give a host's list of servers, or one of %s", path, strings.Join(Names(), ", "))
	}
	return m.read(f, h)
}

func (m Machine) read(f *edit.File, h Host) ([]Entry, error) {
	path := m.absolute(f.Path)
	guessed := h == ""
	if guessed {
		h = m.hostOf(path, f.Text())
	}
	doc, err := f.Parse(h.syntax())
	if err != nil {
		return nil, err
	}
	s := source{m, doc, h, m.projectOf(path, h)}
	if guessed && doc.Get("mcpServers") == nil && (doc.Get("servers") != nil || doc.Get("mcp", "servers") != nil) {
		s.host = VSCode // wherever the file is
	}

	var entries []Entry
	for _, list := range [][]string{{"mcpServers"}, {"servers"}, {"mcp", "servers"}, {"mcp_servers"}} {
		found, err := s.entries(list)
		if err != nil {
			return nil, err
		}
		entries = append(entries, found...)
	}
	// Claude Code keeps what it calls local servers in the user's file, by project.
	projects, _ := doc.Get("projects").(map[string]any)
	for _, project := range slices.Sorted(maps.Keys(projects)) {
		s.project = project
		found, err := s.entries([]string{"projects", s.project, "mcpServers"})
		if err != nil {
			return nil, err
		}
		for _, e := range found {
			if !m.worksIn(s.project) {
				e = Entry{Host: h, File: e.File, Name: e.Name, Elsewhere: true}
				e.Notes = []string{"belongs to the project " + s.project + "; run import in that folder to take it"}
			}
			entries = append(entries, e)
		}
	}
	return entries, nil
}

func (s source) entries(list []string) (entries []Entry, _ error) {
	servers, isMap := s.Get(list...).(map[string]any)
	if !isMap && s.Get(list...) != nil {
		return nil, s.Errorf(list, "expected servers by name, as in {\"files\": {\"command\": \"...\"}}")
	}
	for _, name := range slices.Sorted(maps.Keys(servers)) {
		entries = append(entries, s.translate(slices.Concat(list, []string{name})))
	}
	return entries, nil
}

func (m Machine) absolute(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(m.WorkDir, path)
}

// worksIn reports whether the working folder is project, or in the repository that starts there.
func (m Machine) worksIn(project string) bool {
	root := m.WorkDir
	for !exists(filepath.Join(root, ".git")) && root != filepath.Dir(root) {
		root = filepath.Dir(root)
	}
	return SameFile(project, m.WorkDir) || SameFile(project, root) && exists(filepath.Join(root, ".git"))
}

func (m Machine) hostOf(path, text string) Host {
	for _, h := range All() {
		if filepath.Base(path) == filepath.Base(m.UserFile(h)) && (h == ClaudeDesktop || h == ClaudeCode) || h.projectAt(path) != "" {
			return h
		}
	}
	switch {
	case strings.EqualFold(filepath.Ext(path), ".toml"), strings.Contains(text, "[mcp_servers"):
		return Codex
	case strings.Contains(text, `"httpUrl"`), filepath.Base(path) == "settings.json" && strings.Contains(text, `"mcpServers"`):
		return Gemini
	}
	return ""
}

// projectAt returns the folder for which path would be h's project file, or "".
func (h Host) projectAt(path string) string {
	for _, folder := range []string{filepath.Dir(path), filepath.Dir(filepath.Dir(path))} {
		if h.ProjectFile(folder) == path {
			return folder
		}
	}
	return ""
}

func (m Machine) projectOf(path string, h Host) string {
	if folder := h.projectAt(path); !SameFile(path, m.UserFile(h)) {
		return folder
	}
	return ""
}
