package federation

import "sync"

// inUse has one value for each key, which its users share, for as long as it has any.
// The zero inUse is empty.
type inUse[K comparable, V any] struct {
	mu    sync.Mutex
	byKey map[K]*used[V]
}

type used[V any] struct {
	value V
	users int
}

// join returns the value for key, which create makes for its first user. Each user
// must call leave once.
func (all *inUse[K, V]) join(key K, create func() V) (_ V, leave func()) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byKey == nil {
		all.byKey = make(map[K]*used[V])
	}
	u := all.byKey[key]
	if u == nil {
		u = &used[V]{value: create()}
		all.byKey[key] = u
	}
	u.users++
	return u.value, func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		if u.users--; u.users == 0 {
			delete(all.byKey, key)
		}
	}
}
