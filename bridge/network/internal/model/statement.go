// Package model reads as much of YANG modules as tells how their data is encoded:
// which nodes there are, which of them are lists, and the types of the leaves. It
// validates nothing.
//
// goyang does this and more. But it imports go-cmp, whose reflection keeps the linker
// from dropping unused methods, and that adds 8 MB to the program.
package model

import (
	"errors"
	"regexp"
	"strings"
)

// maxDepth bounds whatever nests or refers to something, and so could be a loop.
const maxDepth = 100

// A statement is any of YANG's.
type statement struct {
	keyword, argument string
	parent            *statement
	children          []*statement
	inUse             bool // it is a grouping that is being expanded
}

// token matches a comment, a string in either kind of quotes, a mark, or a bare word.
var token = regexp.MustCompile(`(?s)//[^\n]*|/\*.*?\*/|"(?:[^"\\]|\\.)*"|'[^']*'|[{};]|[^\s{};"']+`)

// parse returns the one statement of a source, which is a module or a submodule.
// Escapes stay in its strings, as none that matters here has any.
func parse(source string) (*statement, error) {
	top, depth := new(statement), 0
	open, next := top, new(statement)
	for _, t := range token.FindAllString(source, -1) {
		switch {
		case strings.HasPrefix(t, "//") || strings.HasPrefix(t, "/*") || t == "+":
		case t == "}":
			open, depth = open.parent, depth-1
			if open == nil {
				return nil, errors.New("a brace closes nothing")
			}
		case t == ";" || t == "{":
			next.parent = open
			open.children = append(open.children, next)
			if t == "{" {
				open, depth = next, depth+1
			}
			next = new(statement)
			if depth > maxDepth {
				return nil, errors.New("it is nested too deeply")
			}
		case next.keyword == "":
			next.keyword = t
		case next.keyword == "description":
		case t[0] == '"' || t[0] == '\'':
			next.argument += t[1 : len(t)-1]
		default:
			next.argument += t
		}
	}
	if open != top || len(top.children) != 1 {
		return nil, errors.New("it is not one whole module")
	}
	top.children[0].parent = nil
	return top.children[0], nil
}

// all returns the children with a keyword.
func (s *statement) all(keyword string) (found []*statement) {
	for _, c := range s.children {
		if c.keyword == keyword {
			found = append(found, c)
		}
	}
	return found
}

// get returns the first child with a keyword, or an empty statement.
func (s *statement) get(keyword string) *statement {
	return append(s.all(keyword), new(statement))[0]
}

// resolve returns the module that a name which is written at s is in, and the name
// without its prefix.
func (s *statement) resolve(name string) (module, local string) {
	for s.parent != nil {
		s = s.parent
	}
	prefix, local, qualified := strings.Cut(name, ":")
	if !qualified {
		prefix, local = "", name
	}
	for _, i := range s.all("import") {
		if i.get("prefix").argument == prefix {
			return i.argument, local
		}
	}
	if s.keyword == "submodule" {
		return s.get("belongs-to").argument, local
	}
	return s.argument, local
}
