package network

import (
	"crypto/rand"
	"slices"
	"strings"
	"sync"
	"time"
)

// A keeper holds a few values for a while, under ids that cannot be guessed.
type keeper[T any] struct {
	most int
	life time.Duration

	mu     sync.Mutex // guards the fields below
	ids    []string   // oldest first
	values map[string]T
}

func newID() string { return strings.ToLower(rand.Text()) }

func (k *keeper[T]) put(v T) string {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.values == nil {
		k.values = make(map[string]T)
	}
	if len(k.ids) == k.most {
		delete(k.values, k.ids[0])
		k.ids = k.ids[1:]
	}
	id := newID()
	k.ids = append(k.ids, id)
	k.values[id] = v
	time.AfterFunc(k.life, func() { k.take(id) })
	return id
}

func (k *keeper[T]) get(id string) (T, bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	v, ok := k.values[id]
	return v, ok
}

// take is like get, but only one caller gets the value.
func (k *keeper[T]) take(id string) (T, bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	v, ok := k.values[id]
	delete(k.values, id)
	k.ids = slices.DeleteFunc(k.ids, func(kept string) bool { return kept == id })
	return v, ok
}
