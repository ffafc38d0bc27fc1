// Package yang finds its way in YANG data that is encoded as RFC 7951 says, and
// writes it as XML. It needs no schema, and knows nothing of any device.
package yang

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
)

const (
	maxPath = 2048

	// maxCompared keeps the search for the nearest name cheap.
	maxCompared = 100
)

var nodeName = regexp.MustCompile(`^([A-Za-z_][\w.-]*:)?[A-Za-z_][\w.-]*$`)

// A Step names a node and, for an entry of a list, its keys.
type Step struct {
	Name string // with its module, if that was given
	Keys []string
}

// A Path leads down from the top of a datastore.
type Path []Step

// ParsePath reads a path as RESTCONF writes one: module:top/list=key,key/leaf.
func ParsePath(s string) (Path, error) {
	if len(s) > maxPath {
		return nil, fmt.Errorf("the path is longer than %d bytes", maxPath)
	}
	var p Path
	for part := range strings.SplitSeq(strings.TrimSuffix(s, "/"), "/") {
		name, keys, keyed := strings.Cut(part, "=")
		if !nodeName.MatchString(name) {
			return nil, fmt.Errorf("%.64q is not the name of a YANG node; in a key, write / as %%2F", name)
		}
		step := Step{Name: name}
		if keyed {
			for key := range strings.SplitSeq(keys, ",") {
				key, err := url.PathUnescape(key)
				if err != nil {
					return nil, fmt.Errorf("the key of %s: %w", name, err)
				}
				step.Keys = append(step.Keys, key)
			}
		}
		p = append(p, step)
	}
	return p, nil
}

func (s Step) String() string {
	if s.Keys == nil {
		return s.Name
	}
	keys := make([]string, len(s.Keys))
	for i, key := range s.Keys {
		keys[i] = url.PathEscape(key)
	}
	return s.Name + "=" + strings.Join(keys, ",")
}

func (p Path) String() string {
	steps := make([]string, len(p))
	for i, step := range p {
		steps[i] = step.String()
	}
	return strings.Join(steps, "/")
}

// Split returns the module in a name, or else parent, and the name without it.
func Split(name, parent string) (module, local string) {
	if module, local, ok := strings.Cut(name, ":"); ok {
		return module, local
	}
	return parent, name
}

// Local returns a name without its module.
func Local(name string) string {
	_, local := Split(name, "")
	return local
}

// Nearest returns the candidate that is most like name, or "" if there is none.
func Nearest(name string, candidates []string) string {
	best, least := "", 0
	for _, c := range candidates {
		if d := distance(name, c); best == "" || d < least {
			best, least = c, d
		}
	}
	return best
}

// NearestName is like [Nearest] for the names of nodes, whose modules count for
// less: the same node is often in several.
func NearestName(name string, candidates []string) string {
	if len(candidates) == 0 {
		return ""
	}
	score := func(c string) int { return 4*distance(Local(name), Local(c)) + distance(name, c) }
	return slices.MinFunc(candidates, func(a, b string) int { return cmp.Compare(score(a), score(b)) })
}

func distance(a, b string) int {
	return levenshtein.ComputeDistance(a[:min(len(a), maxCompared)], b[:min(len(b), maxCompared)])
}

// An UnknownPath is the error for a path that leads nowhere.
type UnknownPath struct {
	Nearest Path // nil if there is nothing at all
}

func (u *UnknownPath) Error() string { return "no such node; the nearest is " + u.Nearest.String() }
