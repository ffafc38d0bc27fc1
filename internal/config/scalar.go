package config

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// string returns the text of v with its variables expanded. Every other scalar
// is read through it, so variables work in all of them.
func (v value) string() (string, error) {
	if err := v.expect(scalarKind); err != nil {
		return "", err
	}
	s, err := expandVariables(v.text, 0)
	if err != nil {
		return "", v.errorf("%v", err)
	}
	if strings.ContainsRune(s, 0) {
		return "", v.errorf("the value holds a NUL character; remove it")
	}
	return s, nil
}

// isNot reports that v is not what its key takes. It shows v as written and not
// as expanded, because variables are where secrets live.
func (v value) isNot(what, fix string) error {
	shown := strconv.Quote(v.text)
	if strings.Contains(v.text, "${") {
		shown = "the expansion of " + shown
	}
	return v.errorf("%s is not %s; %s", shown, what, fix)
}

func (v value) bool() (bool, error) {
	s, err := v.string()
	if err != nil {
		return false, err
	}
	switch strings.ToLower(s) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, v.isNot("a boolean", "write true or false")
}

func (v value) duration() (time.Duration, error) {
	s, err := v.string()
	if err != nil {
		return 0, err
	}
	if d, err := time.ParseDuration(s); err == nil && d > 0 {
		return d, nil
	}
	// Some hosts count in seconds and others in milliseconds, so do not guess.
	if d, err := time.ParseDuration(s + "s"); err == nil && d > 0 && strings.Trim(s, "0123456789.") == "" {
		return 0, v.isNot("a duration", fmt.Sprintf("add a unit, as in %ss or %sms", v.text, v.text))
	}
	return 0, v.isNot("a duration above zero", "write one such as 500ms, 30s, 5m or 1h30m")
}

func intBetween(low, high int) reader[int] {
	return func(v value) (int, error) {
		s, err := v.string()
		if err != nil {
			return 0, err
		}
		n, err := strconv.Atoi(s)
		if err != nil || n < low || n > high {
			return 0, v.isNot("a valid number", fmt.Sprintf("write a whole number from %d to %d", low, high))
		}
		return n, nil
	}
}

func oneOf(choices ...string) reader[string] {
	return func(v value) (string, error) {
		s, err := v.string()
		if err != nil {
			return "", err
		}
		if !slices.Contains(choices, s) {
			last := len(choices) - 1
			return "", v.isNot("a valid choice", "write "+strings.Join(choices[:last], ", ")+" or "+choices[last])
		}
		return s, nil
	}
}

func durationBetween(low, high time.Duration) reader[time.Duration] {
	return func(v value) (time.Duration, error) {
		s, _ := v.string()
		if d, err := time.ParseDuration(s); err == nil && d == 0 && low == 0 {
			return 0, nil
		}
		d, err := v.duration()
		if err == nil && (d < low || d > high) {
			err = v.isNot("in range", "write a duration from "+low.String()+" to "+high.String())
		}
		return d, err
	}
}

// unsigned reads a number in decimal or, as data sheets give it, in hexadecimal.
func unsigned[T ~uint8 | ~uint16 | ~uint32 | ~int](high T) reader[T] {
	return func(v value) (T, error) {
		s, err := v.string()
		if err != nil {
			return 0, err
		}
		n, ok := parseUnsigned(s, uint64(high))
		if !ok {
			return 0, v.isNot("a valid number", fmt.Sprintf("write a whole number from 0 to %d (%#x)", high, high))
		}
		return T(n), nil
	}
}

// parseUnsigned does not take a leading zero for octal.
func parseUnsigned(s string, high uint64) (uint64, bool) {
	base := 10
	if digits, ok := strings.CutPrefix(strings.ToLower(s), "0x"); ok {
		s, base = digits, 16
	}
	n, err := strconv.ParseUint(s, base, 64)
	return n, err == nil && n <= high
}

func (v value) byteSize() (int64, error) {
	s, err := v.string()
	if err != nil {
		return 0, err
	}
	n, err := humanize.ParseBytes(s)
	if err != nil || n < 64<<10 || n > 1<<50 {
		return 0, v.isNot("a size of at least 64KiB", "write one such as 256MiB or 10GB")
	}
	return int64(n), nil
}
