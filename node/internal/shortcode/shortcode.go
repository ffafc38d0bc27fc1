// Package shortcode makes and reads the few words that a person reads from one
// screen and types on another, such as "walnut-tiger-igloo-banjo".
//
// The first word is the slot. It is public, and says which open invitation is
// meant. The other three are the secret. Their 24 bits are enough only if they
// cannot be guessed offline and a code dies after three wrong guesses. Both are
// for the caller to ensure: this package knows nothing of how a code is proved.
package shortcode

import (
	"crypto/rand"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"unicode"

	"github.com/agnivade/levenshtein"
)

const (
	wordCount = 4
	separator = "-"

	// maxQuoted bounds how many characters of an unknown word an error repeats,
	// in case something long was pasted by mistake.
	maxQuoted = 32
)

// ErrNoSlot is returned by [New] when every slot is taken.
var ErrNoSlot = errors.New("too many open invitations: every slot is taken")

// A Code is a slot and a secret. Codes can be compared with ==, though not in
// constant time. The zero Code has no words; [New] and [Parse] return it only
// with an error.
type Code struct {
	text string // canonical
}

// New returns a random code in a slot that is not taken, or [ErrNoSlot].
func New(taken func(slot string) bool) (Code, error) {
	free := slices.DeleteFunc(slices.Clone(words[:]), taken)
	if len(free) == 0 {
		return Code{}, ErrNoSlot
	}
	slot, err := rand.Int(rand.Reader, big.NewInt(int64(len(free))))
	if err != nil {
		return Code{}, fmt.Errorf("choose a slot: %w", err)
	}

	var secret [wordCount - 1]byte
	rand.Read(secret[:]) // never fails
	chosen := []string{free[slot.Int64()]}
	for _, b := range secret {
		chosen = append(chosen, words[b])
	}
	return Code{strings.Join(chosen, separator)}, nil
}

// Parse reads a code as a person might type it: in any letter case, with
// hyphens, dashes, spaces, commas or dots between the words.
//
// A word that is not in the list is an error that suggests the nearest one.
// A typo is thus caught here, before it can cost one of the code's few guesses.
// That error gives away a word of the code: show it to the person, not to a log.
func Parse(text string) (Code, error) {
	typed := strings.FieldsFunc(strings.ToLower(text), isSeparator)
	if len(typed) != wordCount {
		return Code{}, fmt.Errorf("a code has %d words, not %d", wordCount, len(typed))
	}
	for _, word := range typed {
		if !slices.Contains(words[:], word) {
			word = fmt.Sprintf("%.*s", maxQuoted, word)
			return Code{}, fmt.Errorf("unknown word %q: did you mean %q?", word, nearest(word))
		}
	}
	return Code{strings.Join(typed, separator)}, nil
}

// isSeparator takes every kind of dash, because chat programs and word
// processors replace the hyphen with their own.
func isSeparator(r rune) bool {
	return r == ',' || r == '.' || unicode.IsSpace(r) || unicode.Is(unicode.Dash, r)
}

func nearest(typo string) string {
	return slices.MinFunc(words[:], func(a, b string) int {
		return levenshtein.ComputeDistance(typo, a) - levenshtein.ComputeDistance(typo, b)
	})
}

// String returns the words in lower case, joined by hyphens. They include the
// secret, so a log should get the [Code.Slot] instead.
func (c Code) String() string { return c.text }

// Slot returns the first word, which is public.
func (c Code) Slot() string {
	slot, _, _ := strings.Cut(c.text, separator)
	return slot
}

// Password returns the canonical text of the whole code, which is the same at
// both ends however it was typed.
func (c Code) Password() []byte { return []byte(c.text) }
