package config

import (
	"math"
	"regexp"
	"slices"

	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// withLimits adds to a section the keys scope and budget.
func withLimits(l *policy.Limits, known keys) keys {
	known["scope"], known["budget"] = into(&l.Scope, value.scope), into(&l.Budget, value.budget)
	return known
}

func (v value) limits() (l policy.Limits, err error) {
	err = v.fields(withLimits(&l, keys{}))
	return l, err
}

func (v value) scope() (policy.Scope, error) {
	s, err := oneOf(string(policy.None), string(policy.Read), string(policy.Write), string(policy.Admin))(v)
	return policy.Scope(s), err
}

func (v value) budget() (policy.Budget, error) {
	b, known := make(policy.Budget), keys{}
	for name, most := range map[string]int{policy.CallsPerMinute: 1_000_000, policy.MutableCalls: math.MaxInt32, policy.CostUnits: math.MaxInt32} {
		known[name] = func(v value) error {
			if v.kind == nullKind {
				return nil
			}
			n, err := intBetween(0, most)(v)
			b[name] = int64(n)
			return err
		}
	}
	return b, v.fields(known)
}

var prefixPattern = regexp.MustCompile(`^[a-z0-9_-]{1,63}(\.\S+)?$`)

func (v value) grant() (*policy.Grant, error) {
	g := new(policy.Grant)
	return g, v.fields(withLimits(&g.Limits, keys{
		"scopes": into(&g.Scopes, mapOf(value.scope, func(key string) string {
			if !prefixPattern.MatchString(key) || slices.Contains([]byte(key), '*') {
				return "write a dotted prefix, such as files or lab.files"
			}
			return ""
		})),
		"allow": into(&g.Allow, listOf(value.pattern)),
		"deny":  into(&g.Deny, listOf(value.pattern)),
	}))
}

// A pattern in the portable spelling would match nothing, and so deny nothing.
var portablePattern = regexp.MustCompile(`^[^.*]+__[^.]*$`)

func (v value) pattern() (string, error) {
	s, err := v.string()
	if err == nil && (s == "" || portablePattern.MatchString(s)) {
		return "", v.isNot("a pattern of dotted names", `write one such as files.read_* or "*.delete*"`)
	}
	return s, err
}
