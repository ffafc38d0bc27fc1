// Package conform checks another implementation against the requirements in specs/:
// a peer, a subserver or a stub. See docs/conform.md.
//
// It writes and reads the wire itself, and must not use the packages that do so for
// a node, or the two would agree in their mistakes. A check fails only its own
// requirement: one that finds another broken blames that, and is skipped.
package conform

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Options say how to check.
type Options struct {
	// Calls are the tools that are safe to call, any number of times.
	Calls []Call
	// Absent is a tool that the target does not have, and so is safe to ask for.
	Absent string

	// Only, if not empty, and Skip choose requirements: by id, or by the part of an id
	// before its dash.
	Only, Skip []string

	// Timeout bounds each wait for the target.
	Timeout time.Duration

	maxListing int // in place of the constant, if not 0
}

// A Call names a tool, or a stub's tool by its id. Its arguments, which may be empty,
// are a JSON object; for a stub, a JSON array or a table frame's payload in hexadecimal.
type Call struct{ Tool, Arguments string }

// An OptionError says that the options do not suit the target.
type OptionError struct{ error }

func badOption(format string, args ...any) error {
	return fatal{OptionError{fmt.Errorf(format, args...)}}
}

// A check tests a requirement, or a part of one. Its error is why that is not met,
// unless it is one of the three kinds below.
type check struct {
	id, title string
	run       func() error
}

type (
	// skipped is why a requirement does not apply, or cannot be judged.
	skipped string

	// A breach is the failure of a requirement that may not be the check's own.
	breach struct {
		id string
		error
	}

	// fatal ends the run with no report.
	fatal struct{ error }
)

func (s skipped) Error() string { return string(s) }
func (b breach) Unwrap() error  { return b.error }

func skipf(format string, args ...any) error { return skipped(fmt.Sprintf(format, args...)) }

func breachf(id, format string, args ...any) error { return breach{id, fmt.Errorf(format, args...)} }

// blame gives an error to a requirement, unless it has a meaning already.
func blame(id string, err error) error {
	if err == nil || isJudged(err) {
		return err
	}
	return breach{id, err}
}

func isJudged(err error) bool {
	return errors.As(err, new(skipped)) || errors.As(err, new(breach)) || errors.As(err, new(fatal))
}

// about says what an error arose from.
func about(what string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", what, err)
}

const noCalls = skipped("no tool is known to be safe: name one with --call")

// A run is one pass over a target. It is used by one goroutine.
type run struct {
	Options
	ctx    context.Context
	report Report
	trace  trace
}

func newRun(ctx context.Context, mode, target string, opts Options) *run {
	return &run{Options: opts, ctx: ctx, report: Report{Mode: mode, Target: target}}
}

// perform runs checks in their order.
func (r *run) perform(checks []check) (*Report, error) {
	for _, name := range slices.Concat(r.Only, r.Skip) {
		if !slices.ContainsFunc(checks, func(c check) bool { return names(name, c.id) }) {
			return nil, OptionError{fmt.Errorf("no requirement of a %s that is checked is called %.32q", r.report.Mode, name)}
		}
	}
	for _, c := range checks {
		if r.report.result(c.id) == nil {
			r.report.Results = append(r.report.Results, Result{ID: c.id, Title: c.title, Outcome: Skip})
		}
	}
	for _, c := range checks {
		r.trace = nil
		var err error = skipped("it was not asked for")
		if r.wants(c.id) {
			err = c.run()
		}
		if r.ctx.Err() != nil {
			return nil, context.Cause(r.ctx)
		}
		if f, ok := errors.AsType[fatal](err); ok {
			return nil, f.error
		}
		if b, ok := errors.AsType[breach](err); ok && b.id != c.id {
			if r.wants(b.id) {
				r.note(b.id, err)
				err = skipf("it needs %s", b.id)
			} else { // and no other line has the cause
				err = skipf("it needs %s: %v", b.id, err)
			}
		}
		r.note(c.id, err)
	}
	r.report.finish()
	return &r.report, nil
}

func (r *run) wants(id string) bool {
	chosen := func(name string) bool { return names(name, id) }
	return (len(r.Only) == 0 || slices.ContainsFunc(r.Only, chosen)) && !slices.ContainsFunc(r.Skip, chosen)
}

func names(name, id string) bool {
	page, _, _ := strings.Cut(id, "-")
	return strings.EqualFold(name, id) || strings.EqualFold(name, page)
}

// note records an outcome. The first failure stands, and a pass beats a skip.
func (r *run) note(id string, err error) {
	result := r.report.result(id)
	switch {
	case result == nil || result.Outcome == Fail:
	case err == nil:
		result.Outcome, result.Detail = Pass, ""
	case !errors.As(err, new(skipped)):
		result.Outcome, result.Detail, result.Bytes = Fail, detailOf(err), r.trace.evidence()
	case result.Outcome == Skip:
		result.Detail = cmp.Or(result.Detail, detailOf(err))
	}
}

// detailOf cuts an error short, as it may quote the target.
func detailOf(err error) string { return fmt.Sprintf("%.1000v", err) }

func (r *run) hasFailed(id string) bool {
	result := r.report.result(id)
	return result != nil && result.Outcome == Fail
}

// given returns a check that is skipped if any of some requirements has failed, as
// it would only fail for the same cause.
func (r *run) given(run func() error, ids ...string) func() error {
	return func() error {
		for _, id := range ids {
			if r.hasFailed(id) {
				return skipf("it needs %s", id)
			}
		}
		return run()
	}
}

// eventually repeats try, for something that happens in the background, until it
// succeeds or the timeout has passed.
func (r *run) eventually(try func() error) error {
	for deadline := time.Now().Add(r.Timeout); ; {
		err := try()
		if err == nil || isJudged(err) || time.Now().After(deadline) {
			return err
		}
		select {
		case <-time.After(moment):
		case <-r.ctx.Done():
			return err
		}
	}
}

// moment is a pause that lets the target act. No verdict rests on its being enough.
const moment = 50 * time.Millisecond
