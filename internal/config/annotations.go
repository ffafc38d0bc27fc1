package config

import (
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

// overrides reads annotations by the pattern of the tools that they are for.
func (v value) overrides() (list []policy.Override, err error) {
	for _, e := range v.entries {
		o, known := policy.Override{Pattern: e.key}, keys{}
		for _, f := range policy.Fields {
			known[f.Name] = func(v value) error {
				member, err := v.annotation(f)
				o.Members = o.Members.With(f.Name, member)
				return err
			}
		}
		if err := v.child(e).fields(known); err != nil {
			return nil, err
		}
		list = append(list, o)
	}
	return list, v.expect(mapKind)
}

func (v value) annotation(f policy.Field) (jsonrpc.Value, error) {
	switch {
	case v.kind == nullKind:
		return nil, nil
	case f.Boolean:
		b, err := v.bool()
		if b {
			return jsonrpc.Value("true"), err
		}
		return jsonrpc.Value("false"), err
	case f.Choices != nil:
		s, err := oneOf(f.Choices...)(v)
		return jsonrpc.Quote(s), err
	}
	s, err := v.string()
	if err == nil && !f.Accepts(jsonrpc.Quote(s)) {
		err = v.isNot("one word", "write one such as native or 1.0.0")
	}
	return jsonrpc.Quote(s), err
}
