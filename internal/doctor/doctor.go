// Package doctor looks for what would keep a node from working on this machine,
// and says how to mend it.
//
// It changes nothing, starts no program, opens no device and sends nothing to
// another machine. Where a node runs, its word counts for more than the doctor's
// own look, as it may have another PATH, other groups and other privileges.
package doctor

import (
	"context"
	"fmt"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/home"
)

// A Status is the verdict of one check.
type Status string

// The verdicts.
const (
	OK      Status = "ok"
	Warning Status = "warning" // the node works, but not for every use
	Failed  Status = "failed"
	Skipped Status = "skipped"
)

// A Finding is the outcome of one check. Its JSON is a promise.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"` // of every warning and failure
}

// Options say what to examine.
type Options struct {
	Home home.Dir
	// Local says that the node is to be kept to loopback. One that runs knows that.
	Local bool
	// SerialPorts lists those of the machine.
	SerialPorts func() []control.SerialPort
}

// An exam is one run of all the checks.
type exam struct {
	Options
	cfg  *config.Config       // the defaults, if the file cannot be used
	node *control.Examination // nil if none answers

	check    string // the one that is running
	findings []Finding
}

// Examine runs every check.
func Examine(ctx context.Context, opts Options) []Finding {
	e := &exam{Options: opts}
	unanswered := e.askNode(ctx)
	e.run("config", e.checkConfig)
	e.run("home", e.checkHome)
	e.run("node", func() { e.checkNode(unanswered) })
	e.run("programs", e.checkPrograms)
	e.run("servers", e.checkServers)
	e.run("ports", e.checkPorts)
	e.run("multicast", e.checkMulticast)
	e.run("nat", e.checkNAT)
	e.run("clock", e.checkClock)
	e.run("devices", e.checkDevices)
	return e.findings
}

func (e *exam) run(check string, f func()) {
	e.check = check
	before := len(e.findings)
	f()
	if len(e.findings) == before {
		e.note(Skipped, "none is configured", "")
	}
}

func (e *exam) note(status Status, detail, fix string) {
	e.findings = append(e.findings, Finding{e.check, status, detail, fix})
}

func (e *exam) ok(format string, args ...any) { e.note(OK, fmt.Sprintf(format, args...), "") }

// fail notes an error. Many end in their own fix, after a semicolon; the fix that
// is given here is for the rest.
func (e *exam) fail(text, fix string) {
	if i := strings.Index(text, "; "); i > 0 {
		text, fix = text[:i], text[i+2:]
	}
	e.note(Failed, text, fix)
}

// command returns how to run another command on the same home folder.
func (e *exam) command(args string) string { return `"` + e.Home.Invocation() + " " + args + `"` }
