package conform

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"
)

// watchedBeats is how many heartbeats are timed.
const watchedBeats = 2

func checkSubserver(ctx context.Context, dialled <-chan incoming, patience time.Duration, opts Options, ready func()) (*Report, error) {
	s := &registrant{dialled: dialled, patience: patience, ready: ready}
	s.server = server{
		run: newRun(ctx, "subserver", "", opts), listing: "AX-2",
		with: s.withSession, routeTo: func(tool string) string { return route(1, s.segment()+"."+tool) },
	}
	if err := s.validate(); err != nil {
		return nil, err
	}
	defer s.hangUp()
	return s.perform(slices.Concat(
		[]check{
			{"AX-5", "The first request is mcpax/register", s.arrive},
			{"AX-6", "The registration's params are valid", s.registering(validRegistration)},
			{"AX-8", "The segment is valid", s.registering(func(params value) error {
				if !isSegment(params.at("segment").text()) {
					return fmt.Errorf("segment is %v", params.at("segment"))
				}
				return nil
			})},
			{"AX-25", "mcpax/parent is answered, if that is declared", s.registering(s.namesItsParent)},
			{"AX-1", "The subserver serves its parent on the same stream", s.on(func(*conn) error { return nil })},
			{"AX-12", "A heartbeat comes within each interval", s.on(s.beatsInTime)},
			{"AX-13", "A heartbeat has the session's id", s.given(s.on(s.beatsWithSession), "AX-12")},
			{"AX-2", "Tools are listed, and called with a route", s.on(s.listsAndCalls)},
			{"AX-30", "A leaf's names have no dot", s.on(s.hasNoDots)},
		},
		s.aggregatorChecks(), s.frameChecks(), s.callChecks(), s.messageChecks(),
		[]check{s.oversizeCheck(), {"AX-7", "The subserver_id stays the same", s.keepsItsID}},
	))
}

// registering makes a check of a registration's params.
func (s *registrant) registering(f func(params value) error) func() error {
	return func() error {
		if err := s.arrive(); err != nil {
			return err
		}
		s.trace = nil
		s.trace.add(received, s.request.frame, prefixSize)
		return f(s.params())
	}
}

func validRegistration(params value) error {
	optional := func(name string, valid func(value) bool) bool {
		return !params.at(name).given() || valid(params.at(name))
	}
	_, notUUID := uuid.Parse(params.at("subserver_id").text())
	for _, param := range []struct {
		name, want string
		valid      bool
	}{
		{"subserver_id", "a UUID with its dashes", notUUID == nil && len(params.at("subserver_id").text()) == 36},
		{"heartbeat_interval_ms", "0, or from 50 to 3,600,000", optional("heartbeat_interval_ms", func(v value) bool {
			ms, ok := v.number()
			return ok && (ms == 0 || ms >= 50 && ms <= 3_600_000)
		})},
		{"capabilities", "an object", optional("capabilities", value.isObject)},
		{"version", "2026-05-01", optional("version", func(v value) bool { return v.isOneOf("2026-05-01") })},
		{"transport_class", "a string", optional("transport_class", is[string])},
		{"auth_scope", "read, write or admin", optional("auth_scope", func(v value) bool { return v.isOneOf("read", "write", "admin") })},
		{"authority", "dns: and a name", optional("authority", isAuthority)},
		{"x-mcpax-authority-proof", "a string", optional("x-mcpax-authority-proof", is[string])},
		{"x-mcpax-subtree-ids", "an array of ids", optional("x-mcpax-subtree-ids", isSubtree)},
	} {
		if !param.valid {
			return fmt.Errorf("%s is %v, and should be %s", param.name, params.at(param.name), param.want)
		}
	}
	return nil
}

func isAuthority(v value) bool {
	name, ok := strings.CutPrefix(strings.ToLower(v.text()), "dns:")
	name = strings.TrimSuffix(name, ".")
	return ok && len(name) <= 253 && !slices.ContainsFunc(strings.Split(name, "."), func(label string) bool { return !isSegment(label) })
}

func isSubtree(v value) bool {
	unfit := func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\\' }
	ids := v.list()
	return v.isStrings() && len(ids) <= 100_000 && !slices.ContainsFunc(ids, func(id value) bool {
		return id.text() == "" || len(id.text()) > 128 || strings.ContainsFunc(id.text(), unfit)
	})
}

func (s *registrant) namesItsParent(params value) error {
	if !params.at("capabilities", "parent_query").isTrue() {
		return skipped("it does not declare parent_query")
	}
	result, err := s.conn.result(s.conn.request("mcpax/parent", "", ""))
	if id := result.at("parent_id"); err == nil && (!id.present || id.given() && !is[string](id)) {
		err = fmt.Errorf("parent_id is %v, and should be a string or null", id)
	}
	return about("mcpax/parent", err)
}

// beatsInTime allows a tenth of the timeout for the way.
func (s *registrant) beatsInTime(c *conn) error {
	interval := s.interval()
	switch {
	case interval == 0:
		return skipped("it has promised no heartbeats")
	case interval > s.patience:
		return skipf("its interval of %v is longer than the checker waits", interval)
	}
	s.trace.add(received, s.request.frame, prefixSize)
	limit, last := interval+s.Timeout/10, s.accepted
	for n := range watchedBeats {
		err := c.await(max(time.Until(last.Add(limit)), moment), func() bool { return len(s.beats) > n })
		if errors.Is(err, errSilent) {
			return fmt.Errorf("its interval is %v, and none came for %v", interval, limit)
		} else if err != nil {
			return err
		}
		beat := s.beats[n]
		s.trace.add(received, beat.frame, prefixSize)
		if gap := beat.time.Sub(last); gap > limit {
			return fmt.Errorf("its interval is %v, and one came after %v", interval, gap.Round(time.Millisecond))
		}
		last = beat.time
	}
	return nil
}

func (s *registrant) beatsWithSession(c *conn) error {
	if len(s.beats) == 0 {
		if err := s.beatsInTime(c); err != nil {
			return blame("AX-12", err)
		}
	}
	for _, beat := range s.beats {
		if id := beat.message.at("params", "session_id"); !id.isOneOf(s.session) {
			s.trace.add(received, beat.frame, prefixSize)
			return fmt.Errorf("session_id is %v, and should be %q", id, s.session)
		}
	}
	return nil
}

func (s *registrant) hasNoDots(c *conn) error {
	if s.aggregates {
		return skipped("it is an aggregator")
	}
	if _, err := s.list(c); err != nil {
		return err
	}
	return s.inspect(func(tool value) error {
		if strings.Contains(tool.at("name").text(), ".") {
			return errors.New("its name has a dot, and the subserver sent no x-mcpax-subtree-ids")
		}
		return nil
	})
}

func (s *registrant) keepsItsID() error {
	if s.firstID == "" {
		if err := s.arrive(); err != nil {
			return err
		}
	}
	s.hangUp()
	return s.registering(func(params value) error {
		if id := params.at("subserver_id"); id.json() != s.firstID {
			return fmt.Errorf("it was %.64s, and in the next session is %v", s.firstID, id)
		}
		return nil
	})()
}
