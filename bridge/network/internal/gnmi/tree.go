package gnmi

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

const maxDepth = 200

// A node gathers updates into a tree. It is a leaf, a list, or else a container.
type node struct {
	name     string // as the device first spelled it
	value    jsonrpc.Value
	list     bool
	children []*node
	index    map[string]*node // by name without its module, or in a list by keys
}

func (n *node) child(name string) *node { return n.at(yang.Local(name), name) }

func (n *node) at(key, name string) *node {
	if n.index == nil {
		n.index = make(map[string]*node)
	}
	if n.index[key] == nil {
		n.index[key] = &node{name: name}
		n.children = append(n.children, n.index[key])
	}
	return n.index[key]
}

func (n *node) update(notification message) {
	prefix := slices.Collect(notification.get(notificationPrefix).all(pathElements))
	for update := range notification.all(notificationUpdates) {
		path := slices.AppendSeq(slices.Clip(prefix), update.get(updatePath).all(pathElements))
		if v := valueOf(update.get(updateValue)); v != nil && len(path) <= maxDepth {
			n.descend(path).set(v, len(path))
		}
	}
}

func (n *node) descend(path []message) *node {
	for _, element := range path {
		n = n.child(element.text(elementName))
		keys := make(map[string]string)
		for key := range element.all(elementKeys) {
			keys[key.text(keyName)] = key.text(keyValue)
		}
		if len(keys) == 0 {
			continue
		}
		n.list = true
		n = n.at(fmt.Sprintf("%q", keys), "")
		for _, name := range slices.Sorted(maps.Keys(keys)) {
			if key := n.child(name); key.value == nil {
				key.value = jsonrpc.Quote(keys[name])
			}
		}
	}
	return n
}

func (n *node) set(v jsonrpc.Value, depth int) {
	if v[0] != '{' || depth > maxDepth {
		n.value = v
		return
	}
	for name, value := range jsonrpc.Members(v).All() {
		n.child(name).set(value, depth+1)
	}
}

// encode returns n, which is in a module, as JSON.
func (n *node) encode(module string) jsonrpc.Value {
	if n.value != nil {
		return n.value
	}
	if n.list {
		entries := make([]jsonrpc.Value, len(n.children))
		for i, c := range n.children {
			entries[i] = c.encode(module)
		}
		return jsonrpc.Array(entries)
	}
	var o jsonrpc.Object
	for _, c := range n.children {
		owner, _ := yang.Split(c.name, module)
		o = o.With(strings.TrimPrefix(c.name, module+":"), c.encode(owner))
	}
	return o.Value()
}

// valueOf returns a TypedValue as JSON, or nil. It does not tell its YANG type, so
// an integer is taken to have 64 bits, and is quoted, only if it needs them.
func valueOf(typed message) jsonrpc.Value {
	f, _, _ := typed.next()
	decimal := func(x float64, bits int) jsonrpc.Value { return jsonrpc.Quote(strconv.FormatFloat(x, 'f', -1, bits)) }
	switch signed := int64(f.number); f.id {
	case valueString, valueASCII:
		return jsonrpc.Quote(string(f.content))
	case valueInt:
		if signed == int64(int32(signed)) {
			return jsonrpc.Int(signed)
		}
		return jsonrpc.Quote(fmt.Sprint(signed))
	case valueUint:
		if f.number <= math.MaxUint32 {
			return jsonrpc.Int(signed)
		}
		return jsonrpc.Quote(fmt.Sprint(f.number))
	case valueBool:
		return strconv.AppendBool(nil, f.number != 0)
	case valueBytes:
		return backend.Encode([]byte(f.content))
	case valueFloat:
		return decimal(float64(math.Float32frombits(uint32(f.number))), 32)
	case valueDouble:
		return decimal(math.Float64frombits(f.number), 64)
	case valueDecimal:
		return decimal(float64(int64(f.content.number(decimalDigits)))/math.Pow10(int(f.content.number(decimalPrecision))), 64)
	case valueList:
		var list []jsonrpc.Value
		for element := range f.content.all(listElements) {
			if inner, _, _ := element.next(); inner.id != valueList {
				list = append(list, valueOf(element))
			}
		}
		return jsonrpc.Array(slices.DeleteFunc(list, func(v jsonrpc.Value) bool { return v == nil }))
	case valueJSON, valueJSONIETF:
		return backend.Compact(f.content)
	}
	return nil
}
