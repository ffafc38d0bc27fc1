package snmp

import (
	"cmp"
	"net"
	"net/netip"
	"strconv"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
)

// The tables, and their columns.
const (
	ifEntry = ".1.3.6.1.2.1.2.2.1"

	ifDescr, ifType, ifMtu, ifPhysAddress, ifAdminStatus, ifOperStatus = "2.", "3.", "4.", "6.", "7.", "8."
	ifInOctets, ifInUcastPkts, ifInDiscards, ifInErrors                = "10.", "11.", "13.", "14."
	ifOutOctets, ifOutUcastPkts, ifOutDiscards, ifOutErrors            = "16.", "17.", "19.", "20."

	ifXEntry = ".1.3.6.1.2.1.31.1.1.1"

	ifName, ifHCInOctets, ifHCInUcastPkts, ifHCInMulticastPkts = "1.", "6.", "7.", "8."
	ifHCOutOctets, ifHCOutUcastPkts, ifAlias                   = "10.", "11.", "18."

	ipAddrEntry = ".1.3.6.1.2.1.4.20.1"

	ipAdEntIfIndex, ipAdEntNetMask = "2.", "3."
)

var (
	types = map[uint64]string{
		6: "ethernetCsmacd", 23: "ppp", 24: "softwareLoopback", 53: "propVirtual", 71: "ieee80211",
		131: "tunnel", 135: "l2vlan", 136: "l3ipvlan", 161: "ieee8023adLag", 209: "bridge",
	}
	states = map[uint64]string{1: "up", 2: "down", 3: "testing", 5: "dormant", 6: "not-present", 7: "lower-layer-down"}
)

func (a *agent) interfaces(since time.Time) backend.Object {
	base, more, ips := a.table(ifEntry), a.table(ifXEntry), a.table(ipAddrEntry)
	addresses := make(map[uint64][]netip.Prefix)
	for _, row := range ips.rows(ipAdEntIfIndex) {
		mask, _ := ips[ipAdEntNetMask+row].(string)
		bits, _ := net.IPMask(net.ParseIP(mask).To4()).Size()
		if ip, err := netip.ParseAddr(row); err == nil {
			index := ips.number(ipAdEntIfIndex + row)
			addresses[index] = append(addresses[index], netip.PrefixFrom(ip, bits))
		}
	}
	var list []backend.Interface
	for _, row := range base.rows(ifType) {
		wide := func(column, narrow string) uint64 { return cmp.Or(more.number(column+row), base.number(narrow+row)) }
		count := func(column string) uint32 { return uint32(base.number(column + row)) }
		i := backend.Interface{
			Name: cmp.Or(more.text(ifName+row), base.text(ifDescr+row)), Description: more.text(ifAlias + row),
			Type:        "iana-if-type:" + cmp.Or(types[base.number(ifType+row)], "other"),
			OperStatus:  cmp.Or(states[base.number(ifOperStatus+row)], "unknown"),
			PhysAddress: net.HardwareAddr(base.text(ifPhysAddress + row)).String(),
			Statistics: backend.Statistics{
				Since:    since,
				InOctets: wide(ifHCInOctets, ifInOctets), InUnicast: wide(ifHCInUcastPkts, ifInUcastPkts),
				InMulticast: more.number(ifHCInMulticastPkts + row), InDiscards: count(ifInDiscards), InErrors: count(ifInErrors),
				OutOctets: wide(ifHCOutOctets, ifOutOctets), OutUnicast: wide(ifHCOutUcastPkts, ifOutUcastPkts),
				OutDiscards: count(ifOutDiscards), OutErrors: count(ifOutErrors),
			},
		}
		i.Index, _ = strconv.Atoi(row) // a part of an OID is a number
		i.SetEnabled(count(ifAdminStatus) == 1)
		i.SetIP(int(count(ifMtu)), addresses[uint64(i.Index)])
		i.IPv6 = nil // these tables do not say whether it runs
		list = append(list, i)
	}
	return backend.List("interface", list)
}
