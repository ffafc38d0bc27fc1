package snmp

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/gosnmp/gosnmp"
)

const maxValues = 1_000_000 // in one table

// A walker gives each value below an OID to visit, until that fails.
type walker func(oid string, visit gosnmp.WalkFunc) error

// An agent is one that is being read. After an error it is asked nothing more.
type agent struct {
	walk walker
	err  error
}

// A table has the values below an OID, by the rest of theirs.
type table map[string]any

func (a *agent) table(oid string) table {
	if a.err != nil {
		return nil
	}
	t, prefix, values := make(table), oid+".", 0
	a.err = a.walk(oid, func(v gosnmp.SnmpPDU) error {
		if values++; values > maxValues {
			return fmt.Errorf("the table %s has more than %d values", oid, maxValues)
		}
		t[strings.TrimPrefix(v.Name, prefix)] = v.Value
		return nil
	})
	return t
}

// rows returns the indexes that have a value in a column, in order.
func (t table) rows(column string) (indexes []string) {
	for key := range t {
		if index, ok := strings.CutPrefix(key, column); ok {
			indexes = append(indexes, index)
		}
	}
	slices.SortFunc(indexes, func(a, b string) int { return cmp.Or(len(a)-len(b), strings.Compare(a, b)) })
	return indexes
}

func (t table) text(key string) string {
	b, _ := t[key].([]byte)
	return string(b)
}

func (t table) number(key string) uint64 { return gosnmp.ToBigInt(t[key]).Uint64() }
