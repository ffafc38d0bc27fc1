// Package redact keeps secrets out of a log that also takes what others say: a server's
// standard error, or a web page that echoes a request.
//
// It hides the texts that it has been given, and those that look like credentials. It
// cannot know a secret that has been encoded anew or cut in two.
package redact

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
)

const (
	// Mask stands for a secret.
	Mask = "[hidden]"

	// minLength spares values such as "true" and "debug", which every log is full of.
	minLength = 6

	maxSecrets = 4096
)

// shapes are the secrets that are known by what comes before them, which stays: those
// of a URL and of an Authorization header, and a node's tokens and invites.
var shapes = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(://)[^/\s"']*(@)` +
		`|((?i:\b(?:bearer|basic)) +)[\w.~+/=-]{16,}` +
		`|(\bmcpmesh(?:_v)?\d+_)\w{16,}`)
})

// Secrets are the texts to hide. The zero value has none, and is safe for concurrent use.
type Secrets struct {
	mu       sync.Mutex // held to add
	known    []string   // oldest first
	replacer atomic.Pointer[strings.Replacer]
}

// Add hides texts from now on, as they are and as JSON and URLs spell them. Of a text
// with several lines, each is a secret.
func (s *Secrets) Add(texts ...string) {
	var fresh []string
	for _, text := range texts {
		for line := range strings.Lines(text) {
			line = strings.TrimSpace(line)
			if len(line) >= minLength {
				quoted := strconv.Quote(line)
				fresh = append(fresh, line, quoted[1:len(quoted)-1], url.QueryEscape(line))
			}
		}
	}
	slices.Sort(fresh)
	fresh = slices.Compact(fresh)

	s.mu.Lock()
	defer s.mu.Unlock()
	// Earlier ones stay, as a server that is stopping may still say them.
	old := slices.DeleteFunc(s.known, func(text string) bool {
		_, again := slices.BinarySearch(fresh, text)
		return again
	})
	s.known = slices.Concat(old[max(0, len(old)-maxSecrets):], fresh)
	var pairs []string
	for _, text := range slices.SortedFunc(slices.Values(s.known), func(a, b string) int { return cmp.Compare(len(b), len(a)) }) {
		pairs = append(pairs, text, Mask)
	}
	s.replacer.Store(strings.NewReplacer(pairs...))
}

// Hide returns text with a Mask for each secret.
func (s *Secrets) Hide(text string) string {
	if r := s.replacer.Load(); r != nil {
		text = r.Replace(text)
	}
	return shapes().ReplaceAllString(text, "${1}${3}${4}"+Mask+"${2}")
}

// Handler returns h with the secrets hidden in each record's message and attributes.
// Those given to With are names of the program's own, and stay.
func (s *Secrets) Handler(h slog.Handler) slog.Handler { return handler{h, s} }

type handler struct {
	slog.Handler
	secrets *Secrets
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.Handler.WithAttrs(attrs), h.secrets}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.Handler.WithGroup(name), h.secrets}
}

func (h handler) Handle(ctx context.Context, r slog.Record) error {
	clean := slog.NewRecord(r.Time, r.Level, h.secrets.Hide(r.Message), r.PC)
	for a := range r.Attrs {
		clean.AddAttrs(h.clean(a))
	}
	return h.Handler.Handle(ctx, clean)
}

func (h handler) clean(a slog.Attr) slog.Attr {
	switch v := a.Value.Resolve(); v.Kind() {
	case slog.KindGroup:
		members := slices.Clone(v.Group())
		for i, member := range members {
			members[i] = h.clean(member)
		}
		return slog.GroupAttrs(a.Key, members...)
	case slog.KindString:
		return slog.String(a.Key, h.secrets.Hide(v.String()))
	case slog.KindAny:
		text := fmt.Sprint(v.Any())
		if data, ok := v.Any().([]byte); ok {
			text = string(data)
		}
		if hidden := h.secrets.Hide(text); hidden != text {
			return slog.String(a.Key, hidden)
		}
	default:
	}
	return a
}
