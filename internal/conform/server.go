package conform

import (
	"errors"
	"fmt"
	"strings"
)

// A server is the MCP server that a peer and a subserver both are.
type server struct {
	*run
	// with calls f with a conn whose session is open.
	with func(f func(*conn) error) error
	// routeTo returns the members of _meta with which a tool is called.
	routeTo func(tool string) string
	// listing is the requirement by which it lists its tools.
	listing string
	// aggregates says that it has called itself an aggregator.
	aggregates bool

	tools    []value // nil until they have been listed
	unlisted error   // why they cannot be
}

// on makes a check of what needs a conn.
func (s *server) on(f func(*conn) error) func() error {
	return func() error { return s.with(f) }
}

// validate checks the options' arguments, before anything is sent.
func (s *server) validate() error {
	for _, call := range s.Calls {
		if v, err := parseValue([]byte(call.Arguments)); call.Arguments != "" && (err != nil || !v.isObject()) {
			return OptionError{fmt.Errorf("the arguments of %s must be a JSON object", call.Tool)}
		}
	}
	return nil
}

// list returns the server's tools, among which are those that it may be asked to call.
// It blames a requirement if they cannot be listed.
func (s *server) list(c *conn) ([]value, error) {
	if s.tools != nil || s.unlisted != nil {
		return s.tools, s.unlisted
	}
	if !c.capabilities.at("tools").given() && len(s.Calls) == 0 {
		return nil, skipped("it declares no tools")
	}
	var tools []value
	// A server behind a node may still be starting.
	err := s.eventually(func() (err error) {
		if tools, err = c.listTools(""); err != nil {
			return blame(s.listing, err)
		}
		for _, call := range s.Calls {
			if !toolNamed(tools, call.Tool).present {
				return fmt.Errorf("the %s lists no tool %q", s.report.Mode, call.Tool)
			}
		}
		return nil
	})
	switch {
	case err != nil && !isJudged(err):
		return nil, badOption("%w", err)
	case err != nil:
		s.unlisted = err
		return nil, err
	case s.Absent != "" && toolNamed(tools, s.Absent).present:
		return nil, badOption("the tool %q is not absent", s.Absent)
	}
	s.tools = append([]value{}, tools...)
	return s.tools, nil
}

// safeCall returns the first call that may be made.
func (s *server) safeCall(c *conn) (Call, error) {
	if len(s.Calls) == 0 {
		return Call{}, noCalls
	}
	_, err := s.list(c)
	return s.Calls[0], err
}

func (s *server) listsAndCalls(c *conn) error {
	tools, err := s.list(c)
	if err != nil {
		return err
	}
	for _, tool := range tools {
		if tool.at("name").text() == "" {
			return fmt.Errorf("a tool has no name: %v", tool)
		}
	}
	for _, call := range s.Calls {
		reply, err := c.call(c.toolCall(call, s.routeTo(call.Tool)))
		switch {
		case err != nil:
			return about("a call of "+call.Tool, err)
		case codeOf(reply) == codeUnknownMethod, reply.at("error", "message").isOneOf("invalid_route"):
			return fmt.Errorf("%s is listed, and a call of it got %v", call.Tool, reply.at("error"))
		case reply.at("error").given():
			return skipf("a call of %s got %v", call.Tool, reply.at("error"))
		}
	}
	return nil
}

func (s *server) progressComesFirst(c *conn) error {
	if _, err := s.safeCall(c); err != nil {
		return err
	}
	var (
		token    string
		reports  int
		answered bool
		late     error
	)
	others := c.serve
	defer func() { c.serve = others }()
	c.serve = func(a arrival) string {
		if a.message.at("method").isOneOf("notifications/progress") && a.message.at("params", "progressToken").isOneOf(token) {
			c.trace.add(received, a.frame, prefixSize)
			reports++
			if answered {
				late = errors.New("progress came after the response")
			}
		} else if others != nil {
			return others(a)
		}
		return ""
	}
	for _, call := range s.Calls {
		token, answered = "conform-"+c.newID(), false
		if _, err := c.call(c.toolCall(call, members(`"progressToken":"`+token+`"`, s.routeTo(call.Tool)))); err != nil {
			return skipf("a call of %s: %v", call.Tool, err)
		}
		answered = true
		if err := c.staysSilent(); err != nil || late != nil {
			return errors.Join(late, blame("P2P-30", err))
		}
	}
	if reports == 0 {
		return skipped("no tool that was called reports progress")
	}
	return nil
}

// route returns the members of _meta for a route.
func route(cursor int, dotted string) string {
	return fmt.Sprintf(`"x-mcpax-route":%s,"x-mcpax-cursor":%d`, encode(strings.Split(dotted, ".")), cursor)
}
