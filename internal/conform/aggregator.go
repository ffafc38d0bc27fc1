package conform

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	maxName = 255
	maxHops = 64
)

func isSegment(s string) bool { return madeOf(s, "", 63) }

// isWord reports whether s may be an annotation's transport or version.
func isWord(s string) bool { return madeOf(s, "ABCDEFGHIJKLMNOPQRSTUVWXYZ.+", 64) }

// madeOf reports whether s is from 1 to limit of a segment's characters and some others.
func madeOf(s, others string, limit int) bool {
	return s != "" && len(s) <= limit && strings.Trim(s, "abcdefghijklmnopqrstuvwxyz0123456789_-"+others) == ""
}

// aggregatorChecks are for a server that counts hops, or says that it aggregates.
func (s *server) aggregatorChecks() []check {
	return []check{
		{"AX-31", "An aggregator's names are segments and a tool's own", s.eachTool(validName)},
		{"AX-40", "Each tool has its annotation and its hops", s.eachTool(annotated)},
		{"AX-41", "An irreversible tool is flagged", s.aggregating(s.flagsTheIrreversible)},
		{"AX-36", "A route that does not fit the name gets invalid_route", s.aggregating(s.vetsRoutes)},
		{"AX-37", "An unknown tool gets -32601", s.aggregating(func(c *conn) error {
			if s.Absent == "" {
				return skipped("no tool is known to be absent: name one with --absent")
			}
			_, err := c.refuses(c.toolCall(Call{Tool: s.Absent}, ""), codeUnknownMethod)
			return err
		})},
	}
}

func (s *server) aggregating(f func(*conn) error) func() error {
	return s.on(func(c *conn) error {
		tools, err := s.list(c)
		if err != nil {
			return err
		}
		counted := func(tool value) bool { return tool.at("_meta", "x-mcpax-hops").present }
		if !s.aggregates && !slices.ContainsFunc(tools, counted) {
			return skipped("it is no aggregator: no tool has x-mcpax-hops")
		}
		return f(c)
	})
}

func (s *server) eachTool(f func(tool value) error) func() error {
	return s.aggregating(func(*conn) error { return s.inspect(f) })
}

// inspect gives the tool that fails as the evidence, and not the list that it is in.
func (s *server) inspect(f func(tool value) error) error {
	if len(s.tools) == 0 {
		return skipped("it lists no tools")
	}
	for _, tool := range s.tools {
		if err := f(tool); err != nil {
			s.trace.only(`{"name":` + tool.at("name").json() + `,"_meta":` + tool.at("_meta").json() + "}")
			return about(fmt.Sprintf("the tool %v", tool.at("name")), err)
		}
	}
	return nil
}

func validName(tool value) error {
	name := tool.at("name").text()
	if n := utf8.RuneCountInString(name); n > maxName {
		return fmt.Errorf("its name has %d characters", n)
	}
	if strings.HasSuffix(name, ".") {
		return errors.New("its name ends in a dot")
	}
	segments := strings.Split(name, ".")
	for _, segment := range segments[:len(segments)-1] {
		if !isSegment(segment) {
			return fmt.Errorf("%q is no segment", segment)
		}
	}
	return nil
}

func annotated(tool value) error {
	if hops, ok := tool.at("_meta", "x-mcpax-hops").integer(); !ok || hops < 1 || hops > maxHops {
		return fmt.Errorf("x-mcpax-hops is %v", tool.at("_meta", "x-mcpax-hops"))
	}
	among := func(words string) func(value) bool {
		return func(v value) bool { return v.isOneOf(strings.Fields(words)...) }
	}
	word := func(v value) bool { return isWord(v.text()) }
	for _, member := range []struct {
		name  string
		valid func(value) bool
	}{
		{"latency_class", among("realtime fast standard slow batch")}, {"consistency", among("strong eventual best_effort")},
		{"mutable", is[bool]}, {"reversible", is[bool]}, {"idempotent", is[bool]}, {"transport", word},
		{"auth_scope", among("read write admin")}, {"cost_class", among("free metered expensive")},
		{"availability", among("always scheduled best_effort degraded")}, {"schema_version", word},
	} {
		if v := tool.at("_meta", "x-mcpax-capability", member.name); !member.valid(v) {
			return fmt.Errorf("%s of x-mcpax-capability is %v", member.name, v)
		}
	}
	return nil
}

func (s *server) flagsTheIrreversible(*conn) error {
	irreversible := func(tool value) bool {
		capability := tool.at("_meta", "x-mcpax-capability")
		return capability.at("mutable").isTrue() && capability.at("reversible").isFalse()
	}
	if !slices.ContainsFunc(s.tools, irreversible) {
		return skipped("it lists no irreversible tool")
	}
	return s.inspect(func(tool value) error {
		if flag := tool.at("_meta", "x-mcpax-safety"); irreversible(tool) && !flag.isOneOf("irreversible_mutable") {
			return fmt.Errorf("it is mutable and not reversible, and x-mcpax-safety is %v", flag)
		}
		return nil
	})
}

// vetsRoutes sends routes that lead to no tool but the safe one, if they are followed.
func (s *server) vetsRoutes(c *conn) error {
	call, err := s.safeCall(c)
	if err != nil {
		return err
	}
	for _, bad := range []sample{
		{"a cursor with no route", `"x-mcpax-cursor":0`},
		{"a route with no cursor", `"x-mcpax-route":` + encode(strings.Split(call.Tool, "."))},
		{"a cursor past the route", route(maxHops, call.Tool)},
		{"an invalid segment before the cursor", route(1, "Not A Segment."+call.Tool)},
		{"a route that does not spell the name", route(0, "conform-has-no-such-segment."+call.Tool)},
	} {
		failure, err := c.refuses(c.toolCall(call, bad.payload), codeParams)
		if err == nil {
			err = wantName(failure, "invalid_route")
		}
		if err != nil {
			return about(bad.what, err)
		}
	}
	return nil
}

// wantName checks that an error is the refusal with a name.
func wantName(failure value, name string) error {
	if message := failure.at("message"); !message.isOneOf(name) {
		return fmt.Errorf("the error's message is %v, and should be %q", message, name)
	}
	return nil
}
