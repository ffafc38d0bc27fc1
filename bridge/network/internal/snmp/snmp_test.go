package snmp

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/gosnmp/gosnmp"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
)

// walkText walks lines of an OID, a type and a value. A real agent is read in
// internal/e2e/routers.
func walkText(text string) walker {
	return func(oid string, visit gosnmp.WalkFunc) error {
		for line := range strings.SplitSeq(text, "\n") {
			name, rest, _ := strings.Cut(line, " ")
			kind, value, _ := strings.Cut(rest, " ")
			signed, _ := strconv.Atoi(value)
			unsigned, _ := strconv.ParseUint(value, 10, 64)
			v := map[string]any{"octets": []byte(value), "ip": value, "int": signed, "counter": unsigned}[kind]
			if !strings.HasPrefix(name, oid+".") {
				continue
			}
			if err := visit(gosnmp.SnmpPDU{Name: name, Value: v}); err != nil {
				return err
			}
		}
		return nil
	}
}

const aSwitch = systemGroup + ".3.0 counter 4200\n" + systemGroup + ".5.0 octets sw\xe9\n" +
	ifEntry + ".2.10 octets port 10\n" + ifEntry + ".3.10 int 6\n" + ifEntry + ".3.9 int 24\n" + ifEntry + ".4.10 int 1500\n" +
	ifEntry + ".7.10 int 1\n" + ifEntry + ".10.10 counter 1\n" + ifXEntry + ".1.9 octets lo\n" + ifXEntry + ".6.10 counter 5000000000\n" +
	ipAddrEntry + ".2.192.0.2.1 int 10\n" + ipAddrEntry + ".3.192.0.2.1 ip 255.255.255.0"

func TestInterfaces(t *testing.T) {
	v, err := read(walkText(aSwitch), backend.Interfaces)
	rest := string(v)
	for _, want := range []string{`"name":"lo"`, `"name":"port 10"`, `"enabled":true`, `"in-octets":"5000000000"`, `{"ip":"192.0.2.1","prefix-length":24}`} {
		var found bool
		if _, rest, found = strings.Cut(rest, want); !found {
			t.Fatalf("%s is not in its place in %s: %v", want, v, err)
		}
	}
}

func TestCredentialsAreBlamedOnlyIfNothingIsAnswered(t *testing.T) {
	for silentAt, blamed := range map[string]bool{systemGroup: true, ifXEntry: false} {
		_, err := read(func(oid string, visit gosnmp.WalkFunc) error {
			if oid == silentAt {
				return os.ErrDeadlineExceeded
			}
			return walkText(aSwitch)(oid, visit)
		}, backend.Interfaces)
		if !errors.Is(err, os.ErrDeadlineExceeded) || strings.Contains(fmt.Sprint(err), "credentials") != blamed {
			t.Errorf("silence at %s gives %v", silentAt, err)
		}
	}
}

func TestLimitOfATable(t *testing.T) {
	boundary.Refuses(t, maxValues, "more than 1000000 values", func(n int) error {
		_, err := read(func(oid string, visit gosnmp.WalkFunc) (err error) {
			for i := 0; i < n && err == nil; i++ {
				err = visit(gosnmp.SnmpPDU{Name: oid})
			}
			return err
		}, backend.System)
		return err
	})
}

func FuzzTables(f *testing.F) {
	f.Add(aSwitch)
	f.Add(aSwitch + "\n" + systemGroup + ".3.0 int -1\n" + ifEntry + ".3.1.2 ip x\n" + ipAddrEntry + ".2.::1 int 10\n" + ipAddrEntry + ".3.192.0.2.1 null")
	f.Fuzz(func(t *testing.T, text string) {
		for _, top := range []string{backend.System, backend.Interfaces} {
			if v, err := read(walkText(text), top); err == nil && (!jsontext.Value(v).IsValid() || v[0] != '{') {
				t.Errorf("%s is %s", top, v)
			}
		}
		v, _ := read(walkText(text), backend.Interfaces)
		if n := len(jsonrpc.Elements(jsonrpc.Members(v).Get("interface"))); n > strings.Count(text, ifEntry+"."+ifType) {
			t.Errorf("%d interfaces are more than have a type", n)
		}
	})
}
