package federation

import (
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// An index is one kind's items from every mount, below a prefix, for every
// caller: who may see an entry is asked when it is used. It is never modified.
type index struct {
	entries []*entry            // in the order listed
	byName  map[string]*entry   // by both spellings, for a named kind
	claims  map[string][]*mount // by URI or template, for the others and for tools' apps
	dotted  bool                // some name has a dot
}

type indexKey struct {
	kind   kind
	prefix string
}

type entry struct {
	*item
	mount *mount
	order string // sorts it, and is the cursor of the page after it

	dotted, portable jsonrpc.Value // its names, encoded
}

// index returns the index as it is now. It is built with the Router unlocked, so
// that calls, which seldom need one, do not wait for that.
func (r *Router) index(k kind, prefix string) *index {
	key := indexKey{k, prefix}
	x, _ := r.cachedIndex(key)
	if x != nil {
		return x
	}
	r.indexing.Lock()
	defer r.indexing.Unlock()
	x, changes := r.cachedIndex(key)
	if x != nil {
		return x
	}
	x = r.buildIndex(k, prefix)
	r.mu.Lock()
	defer r.mu.Unlock()
	// Callers choose prefixes, and could fill the map with empty ones.
	if changes == r.changes[k] && (prefix == "" || len(x.entries) > 0) {
		r.indexes[key] = x
	}
	return x
}

func (r *Router) cachedIndex(key indexKey) (x *index, changes uint64) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.indexes[key], r.changes[key.kind]
}

func (r *Router) buildIndex(k kind, prefix string) *index {
	x := &index{claims: make(map[string][]*mount)}
	mounts := r.behind(prefix)
	if prefix != "" {
		prefix += "."
	}
	for _, m := range mounts {
		segment := m.Segment
		list, _ := m.catalogs[k].current()
		for _, it := range list {
			if !k.named() {
				x.entries = append(x.entries, &entry{item: it, mount: m, order: it.name + "\x00" + segment})
				x.claim(it.name, m)
			} else if name, ok := strings.CutPrefix(segment+"."+it.local, prefix); ok {
				x.entries = append(x.entries, &entry{item: it, mount: m, order: name})
				x.claim(it.app, m)
			}
		}
	}
	slices.SortFunc(x.entries, func(a, b *entry) int { return strings.Compare(a.order, b.order) })
	if k.named() {
		x.byName = make(map[string]*entry, 2*len(x.entries))
		for _, e := range x.entries {
			x.name(e)
		}
	}
	return x
}

func (x *index) claim(uri string, m *mount) {
	if uri != "" && !slices.Contains(x.claims[uri], m) {
		x.claims[uri] = append(x.claims[uri], m)
	}
}

func (x *index) name(e *entry) {
	dotted := e.order
	spelled := Portable(dotted)
	for seed := dotted; x.byName[spelled] != nil; { // two hashes collide
		seed += "."
		spelled = hashed(dotted, seed)
	}
	x.byName[dotted], x.byName[spelled] = e, e
	e.dotted, e.portable = jsonrpc.Quote(dotted), jsonrpc.Quote(spelled)
	x.dotted = x.dotted || strings.Contains(dotted, ".")
}

// changed notes that m's lists have changed, and tells whoever can see it.
func (r *Router) changed(m *mount, lists mcp.List) {
	r.mu.Lock()
	r.outdateLocked(lists)
	listeners := make([]*listener, 0, len(r.listeners))
	for l := range r.listeners {
		listeners = append(listeners, l)
	}
	r.mu.Unlock()
	for _, l := range listeners {
		if m.shows(l.req.Caller.Principal) {
			l.announce(lists)
		}
	}
}

// outdateLocked drops the indexes of lists, and those that are being built.
func (r *Router) outdateLocked(lists mcp.List) {
	r.pages.Purge() // which would keep their entries alive
	for key := range r.indexes {
		if key.kind.list()&lists != 0 {
			delete(r.indexes, key)
		}
	}
	for k := range kinds {
		if k.list()&lists != 0 {
			r.changes[k]++
		}
	}
}
