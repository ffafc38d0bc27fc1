// Package bench measures what mcpmesh adds to a call. Its benchmarks, which
// "make bench" runs, call one echo server with one client along several chains of
// processes:
//
//	direct:  client ──────────────────────────────────────── echo
//	floor:   client ─ [copier  ─] copier ─ [libp2p ─ copier ─] echo
//	nodes:   client ─ [connect ─] node   ─ [libp2p ─ node   ─] echo
//	others:  client ───────────── proxy  ─────────────────── echo
//
// The chains take turns within one run, so their ratios mean something on a
// machine whose speed does not. All run in a network namespace, as one of the
// other proxies listens on every interface. docs/performance.md has the figures.
package bench
