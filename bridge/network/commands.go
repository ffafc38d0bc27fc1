package network

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/probe"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/redact"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/secure"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
)

// maxOutput lets the output be in a result twice, with every byte escaped.
const maxOutput = 1 << 20

// A plainWord means only itself, to a shell, a parser of flags and a router's CLI.
var plainWord = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.:/-]{0,127}$`)

type commandLine struct {
	Command string `json:"command" jsonschema:"one of the allowed commands, with a word for each placeholder"`
}

type commandOutput struct {
	Output string `json:"output"`
}

func (d *Device) commandTools() []tool {
	if len(d.cfg.Commands) == 0 {
		return nil
	}
	description := "Runs a command on the device, and returns its output, redacted. Only these are allowed: " + strings.Join(d.cfg.Commands, "; ")
	return []tool{does(tool{name: "cli", description: description}, queued(d,
		func(in commandLine, ctx context.Context, _ probe.Progress) (commandOutput, error) {
			out, err := d.runCommand(ctx, in.Command)
			return commandOutput{out}, err
		}))}
}

// allows reports whether a command is an allowed one with its placeholders filled.
func allows(allowed string, words []string) bool {
	return slices.EqualFunc(strings.Fields(allowed), words, func(want, word string) bool {
		if placeholder.MatchString(want) {
			return plainWord.MatchString(word) && !strings.Contains(word, "..")
		}
		return word == want
	})
}

func (d *Device) runCommand(ctx context.Context, command string) (string, error) {
	words := strings.Fields(command)
	if !slices.ContainsFunc(d.cfg.Commands, func(allowed string) bool { return allows(allowed, words) }) {
		return "", fmt.Errorf("%.100q is not allowed; the nearest that is, is %q, where a placeholder takes letters, digits and _.:/- but no leading sign",
			command, yang.Nearest(command, d.cfg.Commands))
	}
	out, err := runBounded(ctx, d.execute, words)
	return redact.Text(string(out)), err
}

// execute runs a command on the device.
func (d *Device) execute(ctx context.Context, words []string) ([]byte, error) {
	if d.local() {
		return backend.Run(ctx, nil, words[0], words[1:]...)
	}
	return secure.Run(ctx, d.cfg, strings.Join(words, " "))
}

// runBounded holds a command to its time and to the size of its output. An error is
// redacted, and the output is not.
func runBounded(ctx context.Context, execute func(context.Context, []string) ([]byte, error), words []string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	out, err := execute(ctx, words)
	switch {
	case err != nil:
		return nil, errors.New(redact.Text(fmt.Sprintf("%v\n%.1000s", err, out)))
	case len(out) > maxOutput:
		return nil, fmt.Errorf("its output has %d bytes, and the limit is %d", len(out), maxOutput)
	}
	return out, nil
}
