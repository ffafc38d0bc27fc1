package model

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// maxSteps bounds the work on one tree, as groupings can multiply without end.
const maxSteps = 2_000_000

// A Set is the modules that have been loaded. The zero Set is empty.
type Set struct {
	files map[string]*statement // modules and submodules; nil for one that cannot be had
	tree  *Node                 // nil until it is needed
	steps int
}

// Load adds a module and all that it needs. fetch returns "" for a source that is not
// to be had, and the nodes or types in that are then unknown.
func (s *Set) Load(name string, fetch func(name string) (string, error)) error {
	if _, tried := s.files[name]; tried {
		return nil
	}
	source, err := fetch(name)
	if err != nil {
		return fmt.Errorf("the module %s: %w", name, err)
	}
	if s.files == nil {
		s.files = make(map[string]*statement)
	}
	file, _ := parse(source) // one that cannot be read is as good as none
	s.files[name], s.tree = file, nil
	if file == nil {
		return nil
	}
	for _, needed := range slices.Concat(file.all("import"), file.all("include")) {
		if err := s.Load(needed.argument, fetch); err != nil {
			return err
		}
	}
	return nil
}

// A Node is one of a schema. A nil *Node is one of which nothing is known.
type Node struct {
	*statement
	set      *Set
	above    *Node
	below    map[string]*Node // by name, which at the top has the module too
	branches []string         // its choices and cases, which are in paths but not in data
}

// Tree returns what is above the top-level nodes.
func (s *Set) Tree() *Node {
	if s.tree != nil {
		return s.tree
	}
	s.tree, s.steps = &Node{statement: new(statement), set: s, below: map[string]*Node{}}, 0
	var augments []*statement
	for _, name := range slices.Sorted(maps.Keys(s.files)) {
		if file := s.files[name]; file != nil {
			module, _ := file.resolve("")
			s.tree.expand(file, module+":", 0)
			augments = append(augments, file.all("augment")...)
		}
	}
	// One may add to what another has added.
	for before := 0; before != len(augments); {
		before = len(augments)
		augments = slices.DeleteFunc(augments, func(a *statement) bool { return s.tree.augment(a, 0) })
	}
	return s.tree
}

// expand gives n the nodes that are defined in a statement.
func (n *Node) expand(in *statement, prefix string, depth int) {
	for _, c := range in.children {
		n.set.steps++
		if depth > maxDepth || n.set.steps > maxSteps {
			return
		}
		switch c.keyword {
		case "container", "list", "leaf", "leaf-list":
			child := &Node{statement: c, set: n.set, above: n, below: map[string]*Node{}}
			n.below[prefix+c.argument] = child
			child.expand(c, "", depth+1)
		case "choice", "case":
			n.branches = append(n.branches, c.argument)
			n.expand(c, prefix, depth+1)
		case "uses":
			if grouping := n.set.definition("grouping", c); grouping != nil && !grouping.inUse {
				grouping.inUse = true
				n.expand(grouping, prefix, depth+1)
				grouping.inUse = false
			}
			for _, a := range c.all("augment") {
				n.augment(a, depth+1)
			}
		}
	}
}

func (n *Node) augment(a *statement, depth int) (done bool) {
	target := n.follow(a)
	if target != nil {
		target.expand(a, "", depth)
	}
	return target != nil
}

var predicate = regexp.MustCompile(`\[[^]]*\]|\s`)

// follow returns the node at the path that is a statement's argument, or nil.
func (n *Node) follow(path *statement) *Node {
	for i, step := range strings.Split(predicate.ReplaceAllString(path.argument, ""), "/") {
		switch module, name := path.resolve(step); {
		case n == nil:
		case step == "" && i == 0:
			n = n.set.tree
		case step == "..":
			n = n.above
		case n.Child(module, name) != nil || !slices.Contains(n.branches, name):
			n = n.Child(module, name)
		}
	}
	return n
}

// definition returns the grouping or typedef that a statement names, or nil.
func (s *Set) definition(keyword string, use *statement) *statement {
	module, name := use.resolve(use.argument)
	var scopes []*statement
	if own, _ := use.resolve(""); own == module {
		for scope := use.parent; scope != nil; scope = scope.parent {
			scopes = append(scopes, scope)
		}
	}
	if file := s.files[module]; file != nil {
		scopes = append(scopes, file)
		for _, part := range file.all("include") {
			if s.files[part.argument] != nil {
				scopes = append(scopes, s.files[part.argument])
			}
		}
	}
	for _, scope := range scopes {
		for _, c := range scope.children {
			if c.keyword == keyword && c.argument == name {
				return c
			}
		}
	}
	return nil
}

// Child returns one of n's, or nil.
func (n *Node) Child(module, name string) *Node {
	switch {
	case n == nil:
		return nil
	case n.above == nil:
		return n.below[module+":"+name]
	}
	return n.below[name]
}

// Nodes returns a module's top-level nodes, each with the module in its name.
func (s *Set) Nodes(module string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.Tree().below)), func(name string) bool { return !strings.HasPrefix(name, module+":") })
}

// Repeats reports whether n is a list or a leaf-list.
func (n *Node) Repeats() bool { return n != nil && strings.HasSuffix(n.keyword, "list") }

// Interior reports whether n is a container or a list.
func (n *Node) Interior() bool { return n != nil && !strings.HasPrefix(n.keyword, "leaf") }

// A Type is one of YANG's built-in types, but for union and leafref.
type Type struct {
	Name  string
	Enums []string
}

// Types returns those that a leaf's value may have, in the order in which to try them.
func (n *Node) Types() (types []Type) {
	steps := 0
	var add func(leaf *Node, t *statement)
	add = func(leaf *Node, t *statement) {
		if steps++; steps > maxDepth {
			return
		}
		switch typedef := n.set.definition("typedef", t); {
		case typedef != nil:
			add(leaf, typedef.get("type"))
		case t.argument == "union":
			for _, member := range t.all("type") {
				add(leaf, member)
			}
		case t.argument == "leafref":
			if target := leaf.follow(t.get("path")); target != nil {
				add(target, target.get("type"))
			}
		default:
			builtin := Type{Name: t.argument}
			for _, e := range t.all("enum") {
				builtin.Enums = append(builtin.Enums, e.argument)
			}
			types = append(types, builtin)
		}
	}
	if n != nil {
		add(n, n.get("type"))
	}
	return types
}
