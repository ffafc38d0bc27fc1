// Package loopback tells the names of this machine that no other can reach.
package loopback

import (
	"net/netip"
	"strings"
)

// Is reports whether host, which has no port or brackets, is a loopback address
// or "localhost". It looks up no name, as the answer could change before its use.
func Is(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}
