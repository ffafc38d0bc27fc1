package federation

import (
	"crypto/sha256"
	"encoding/hex"
	"regexp"
	"strings"
)

const (
	// maxPortable leaves room for a host's own prefix within 64 characters.
	maxPortable = 48

	separator  = "__"
	hashLength = 10
	keptHead   = 12 // of a long name; its end says more
)

var (
	unportable  = regexp.MustCompile(`[^A-Za-z0-9_-]`)
	looksHashed = regexp.MustCompile(`-[0-9a-f]{10}$`)
)

// Portable spells a dotted name as hosts accept it. The spelling depends on
// nothing but the name, so it is the same whatever else is listed.
//
// Dots become "__" where that can be read back, which makes those spellings
// unique. Any other name ends in its hash, which none of the former can.
func Portable(dotted string) string {
	plain := strings.ReplaceAll(dotted, ".", separator)
	if len(plain) <= maxPortable && strings.ReplaceAll(plain, separator, ".") == dotted &&
		!unportable.MatchString(plain) && !mayBeHashed(plain) {
		return plain
	}
	return hashed(plain, dotted)
}

// mayBeHashed reports whether a name ends as those of [hashed] do.
func mayBeHashed(name string) bool {
	return len(name) > hashLength && name[len(name)-hashLength-1] == '-' && looksHashed.MatchString(name)
}

// hashed returns as much of plain as fits, followed by the hash of seed.
func hashed(plain, seed string) string {
	plain = unportable.ReplaceAllString(plain, "_")
	if room := maxPortable - 1 - hashLength; len(plain) > room {
		plain = plain[:keptHead] + "-" + plain[len(plain)-(room-keptHead-1):]
	}
	return plain + "-" + digest(seed)
}

func digest(s string) string {
	sum := sha256.Sum256([]byte(s))
	return hex.EncodeToString(sum[:hashLength/2])
}

// undot returns a plain server's name without dots, which only an aggregator
// may put in the namespace. The result is not in taken, and is added to it.
func undot(name string, taken map[string]bool) string {
	if !strings.Contains(name, ".") {
		return name
	}
	local := strings.ReplaceAll(name, ".", "_")
	for seed := name; taken[local]; seed += "." {
		local = strings.ReplaceAll(name, ".", "_") + "_" + digest(seed)
	}
	taken[local] = true
	return local
}
