// Package inuse keeps a value for each key for as long as it has users, so that keys
// which others choose take no memory once those have gone.
package inuse

import "sync"

// A Map has one value for each key, which its users share. The zero Map is empty. It is
// safe for concurrent use.
type Map[K comparable, V any] struct {
	mu    sync.Mutex
	byKey map[K]*entry[V]
}

type entry[V any] struct {
	value V
	users int
}

// Join returns the value for key, which create makes for its first user, and how many
// users it now has. Each must call leave once.
func (m *Map[K, V]) Join(key K, create func() V) (_ V, users int, leave func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.byKey == nil {
		m.byKey = make(map[K]*entry[V])
	}
	e := m.byKey[key]
	if e == nil {
		e = &entry[V]{value: create()}
		m.byKey[key] = e
	}
	e.users++
	return e.value, e.users, func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		if e.users--; e.users == 0 {
			delete(m.byKey, key)
		}
	}
}

// Len returns how many keys have users.
func (m *Map[K, V]) Len() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.byKey)
}
