package hosts

import (
	"maps"
	"net/netip"
	"net/url"
	"os"
	"os/exec"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/home"
	"github.com/mcpmesh/mcpmesh/internal/lazy"
	"github.com/mcpmesh/mcpmesh/internal/loopback"
	"github.com/mcpmesh/mcpmesh/internal/serverlist"
)

var (
	// The program may have a version or a platform in its name, as it does when downloaded.
	ourProgram = lazy.Regexp(`(?i)(^|[/\\])mcpmesh([-_@.][^/\\]*)?$`)
	// These run a command on another machine, in a container or as another user.
	runsElsewhere = lazy.Regexp(`(?i)(^|[/\\])(ssh|plink|docker|podman|nerdctl|kubectl|lxc|incus|wsl|sudo|doas|su)(\.exe)?$`)
	variables     = lazy.Regexp(`\$\{(\w+)(?::-([^{}]*))?\}`)
)

// Self is the ways in which a server could lead back to the node that has it.
type Self struct {
	Program string   // this one's path
	Home    home.Dir // the node's
	Token   string   // for its HTTP port, or "" if it has none yet
	Ports   []string // those that it has, or would have, for HTTP
}

// RunsConnect reports whether s runs "mcpmesh connect", under any wrapper and for any node.
func (me Self) RunsConnect(s serverlist.Server) bool {
	words := commandWords(s)
	i := slices.IndexFunc(words, me.isProgram)
	return i >= 0 && slices.Contains(words[i:], "connect")
}

// IsNode reports whether s would lead back to the node, as far as its entry shows.
func (me Self) IsNode(s serverlist.Server) bool {
	for _, text := range slices.Concat(slices.Collect(maps.Values(s.Headers)), s.Args) {
		if me.Token != "" && strings.Contains(expanded(text), me.Token) {
			return true
		}
	}
	words := commandWords(s)
	if me.isEndpoint(expanded(s.URL)) || slices.ContainsFunc(words, me.isEndpoint) {
		return true
	}
	if !me.RunsConnect(s) || slices.ContainsFunc(words, runsElsewhere().MatchString) {
		return false
	}
	folders := namedHomes(append(words, "MCPMESH_HOME="+expanded(s.Env["MCPMESH_HOME"])))
	return len(folders) == 0 || slices.ContainsFunc(folders, func(folder string) bool {
		return folder == string(me.Home) || SameFile(expanded(folder), string(me.Home))
	})
}

// namedHomes returns the folders that words give to mcpmesh as its home.
func namedHomes(words []string) (folders []string) {
	for i, word := range words {
		if i > 0 && words[i-1] == "--home" {
			folders = append(folders, word)
		} else if name, value, _ := strings.Cut(word, "="); value != "" && (name == "--home" || name == "MCPMESH_HOME") {
			folders = append(folders, value)
		}
	}
	return folders
}

// commandWords returns the command and its arguments, and then the words in each, as a shell may split them.
func commandWords(s serverlist.Server) (words []string) {
	for _, arg := range append([]string{s.Command}, s.Args...) {
		arg = expanded(arg)
		words = append(append(words, arg), strings.FieldsFunc(arg, func(r rune) bool { return strings.ContainsRune(" \t\n\"';&|()`", r) })...)
	}
	return words
}

func (me Self) isProgram(word string) bool {
	if ourProgram().MatchString(word) {
		return true
	}
	path, err := exec.LookPath(word)
	return err == nil && SameFile(path, me.Program)
}

func (me Self) isEndpoint(word string) bool {
	u, err := url.Parse(word)
	if err != nil || !slices.Contains(me.Ports, u.Port()) || !strings.HasPrefix(u.Path+"/", "/mcp/") {
		return false
	}
	name, _ := os.Hostname()               // "" matches no URL with a port
	ip, _ := netip.ParseAddr(u.Hostname()) // or else it is a name
	return loopback.Is(u.Hostname()) || ip.IsUnspecified() || strings.EqualFold(u.Hostname(), name)
}

// expanded returns roughly what a node in this environment makes of text.
func expanded(text string) string {
	if home, err := os.UserHomeDir(); err == nil && strings.HasPrefix(text, "~/") {
		text = home + text[1:]
	}
	return variables().ReplaceAllStringFunc(text, func(written string) string {
		m := variables().FindStringSubmatch(written)
		if value := os.Getenv(m[1]); value != "" {
			return value
		}
		return m[2]
	})
}
