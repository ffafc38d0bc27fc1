package conform

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// jsonMessages is the dialect of MQTT.
type jsonMessages struct{}

// methods names the types. A call's reply repeats its method.
var methods = []string{typeCall: "call", typeResult: "call", typeRegister: "register", typeHeartbeat: "heartbeat"}

func (jsonMessages) encode(t telegram) []byte {
	var values string
	if len(t.values) > 0 {
		values = `,"values":` + encode(t.values)
	}
	return fmt.Appendf(nil, `{"method":"%s","id":%d,"tool":%d%s}`, methods[t.kind], t.number, t.tool, values)
}

func (m jsonMessages) spoil(t telegram) []sample {
	whole := m.encode(t)
	return []sample{{"JSON that is cut short", string(whole[:len(whole)-1])}}
}

func (jsonMessages) decode(b []byte) []telegram {
	m, err := parseValue(b)
	if err != nil {
		return nil
	}
	field := func(name string, high uint64) int {
		n, ok := native(m.at(name)).(uint64)
		if err == nil && (!ok || n > high) {
			err = fmt.Errorf("%s is %v, and should be an integer up to %d", name, m.at(name), high)
		}
		return int(n)
	}
	t := telegram{number: field("id", 0xFFFF), tool: field("tool", 0xFF), status: field("status", 0xFF), raw: b}
	t.kind = typeResult + slices.Index(methods[typeResult:], m.at("method").text())
	if err == nil && (t.kind < typeResult || m.at("values").given() && !is[[]any](m.at("values"))) {
		err = errors.New("its method is unknown, or its values are no array")
	}
	for _, v := range m.at("values").list() {
		t.values = append(t.values, native(v))
	}
	t.fault = blame("STUB-30", about("a reply is malformed", err))
	return []telegram{t}
}

// native returns JSON as the same value would be decoded from CBOR.
func native(v value) any {
	if f, ok := v.number(); ok {
		if n, err := strconv.ParseUint(v.json(), 10, 64); err == nil {
			return n
		} else if n, err := strconv.ParseInt(v.json(), 10, 64); err == nil {
			return n
		}
		return f
	}
	switch inner := v.v.(type) {
	case []any:
		list := []any{}
		for _, e := range v.list() {
			list = append(list, native(e))
		}
		return list
	case map[string]any:
		members := make(map[any]any)
		for key := range inner {
			members[key] = native(v.at(key))
		}
		return members
	}
	return v.v
}
