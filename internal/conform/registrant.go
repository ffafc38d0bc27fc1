package conform

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// An incoming is a stream that has been opened to the checker.
type incoming struct {
	stream
	peer, protocol string
}

// A registrant is a subserver under test. All checks share its stream, for as long as
// that lasts, and then wait for its next.
type registrant struct {
	server
	dialled  <-chan incoming
	patience time.Duration
	ready    func()

	conn     *conn // nil between sessions
	protocol string
	request  arrival // mcpax/register
	accepted time.Time
	session  string
	beats    []arrival // the first of the session

	firstID string // its subserver_id
	gone    error  // why no other session is to be had
}

func (s *registrant) params() value { return s.request.message.at("params") }

// segment returns the one that the subserver is given.
func (s *registrant) segment() string {
	if asked := s.params().at("segment").text(); isSegment(asked) {
		return asked
	}
	return "conform"
}

func (s *registrant) interval() time.Duration {
	ms, _ := s.params().at("heartbeat_interval_ms").number()
	return time.Duration(min(max(ms, 0), 3_600_000)) * time.Millisecond
}

func (s *registrant) hangUp() {
	if s.conn != nil {
		s.conn.close()
		s.conn = nil
	}
}

// arrive waits for a registration, unless there is one.
func (s *registrant) arrive() error {
	if s.conn != nil || s.gone != nil {
		return s.gone
	}
	if s.gone = s.awaitStream(); s.gone == nil {
		s.gone = blame("AX-5", s.awaitRequest())
	}
	return s.gone
}

func (s *registrant) awaitStream() error {
	first, limit := s.report.Target == "", s.Timeout
	if first {
		limit = s.patience
		s.ready()
	}
	for expiry := time.After(limit); ; {
		select {
		case in := <-s.dialled:
			if first || in.peer == s.report.Target {
				s.report.Target, s.conn, s.protocol = in.peer, s.newConn(in.stream), in.protocol
				s.accepted, s.beats = time.Time{}, nil
				return nil
			}
			_ = in.Reset()
		case <-expiry:
			if first {
				return fatal{fmt.Errorf("no subserver has dialled in within %v", limit)}
			}
			return skipf("its stream has ended, and it has not come back in %v", limit)
		case <-s.ctx.Done():
			return s.ctx.Err()
		}
	}
}

func (s *registrant) awaitRequest() error {
	c := s.conn
	c.serve = s.greet
	for expiry := time.After(s.Timeout); ; {
		a, err := c.take(expiry)
		if errors.Is(err, errSilent) {
			return fmt.Errorf("it opened a stream, and did not register in %v", s.Timeout)
		} else if err != nil {
			return about("before it registered", err)
		}
		s.trace.add(received, a.frame, prefixSize)
		switch method, asks := a.message.at("method"), a.message.at("id").given(); {
		case method.isOneOf("mcpax/register") && asks:
			s.request = a
			s.firstID = cmp.Or(s.firstID, s.params().at("subserver_id").json())
			s.aggregates = s.params().at("x-mcpax-subtree-ids").given()
			return nil
		case method.isOneOf("mcpax/register"):
			return errors.New("mcpax/register has no id")
		case asks && !method.isOneOf("initialize", "server/discover", "ping"):
			return fmt.Errorf("its first request is %v", method)
		}
		c.answer(a)
	}
}

// greet serves a subserver that opens a session of its own before it registers.
func (s *registrant) greet(a arrival) string {
	revision := min(ceilingOf(s.protocol), lastHandshake)
	switch asked := a.message.at("params", "protocolVersion").text(); a.message.at("method").text() {
	case "initialize":
		if hasHandshake(asked) {
			revision = min(revision, asked)
		}
		return `{"protocolVersion":"` + revision + `","capabilities":{},"serverInfo":` + ownInfo + "}"
	case "server/discover":
		return `{"resultType":"complete","ttlMs":0,"cacheScope":"private","capabilities":{},"supportedVersions":["` + ceilingOf(s.protocol) + `"]}`
	}
	return ""
}

// accept answers the registration, and opens a session as the client.
func (s *registrant) accept() error {
	c := s.conn
	s.session, s.accepted, c.serve = strings.ToLower(rand.Text()), time.Now(), s.serve
	err := c.send(fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"result":{"status":"registered","assigned_segment":"%s","session_id":"%s",`+
		`"heartbeat_deadline_ms":%d,"budget":{}}}`, s.request.message.at("id").json(), s.segment(), s.session, 3*s.interval().Milliseconds()))
	if err != nil {
		return err
	}
	reply, err := c.initialize(min(ceilingOf(s.protocol), lastHandshake))
	if err != nil {
		return err
	}
	if reply.at("error").given() {
		if err := wantCode(reply, codeUnknownMethod); err != nil {
			return about("initialize", err)
		}
		if !s.params().at("capabilities", "tools").isFalse() {
			c.capabilities = value{map[string]any{"tools": true}, true}
		}
	} else if !hasHandshake(c.revision) {
		return fmt.Errorf("initialize settled no revision of the handshake era: %v", reply)
	}
	if reply, err = c.call(c.request("ping", "", "")); err == nil && reply.at("error").given() {
		err = wantCode(reply, codeUnknownMethod)
	}
	return about("ping", err)
}

func (s *registrant) serve(a arrival) string {
	switch a.message.at("method").text() {
	case "mcpax/heartbeat":
		if len(s.beats) < watchedBeats {
			s.beats = append(s.beats, a)
		}
		return "{}"
	case "mcpax/deregister":
		return `{"status":"deregistered"}`
	}
	return ""
}

func (s *registrant) withSession(f func(*conn) error) error {
	if err := s.arrive(); err != nil {
		return err
	}
	if s.accepted.IsZero() {
		if s.gone = blame("AX-1", s.accept()); s.gone != nil {
			return s.gone
		}
	}
	s.trace = nil
	err := f(s.conn)
	evidence := slices.Clone(s.trace)
	if s.conn.mute {
		s.hangUp()
	} else if lost := s.conn.drain(); lost != nil {
		s.hangUp()
		// If it did not come back, the rest would be skipped with nothing having failed.
		err = cmp.Or(err, blame("AX-1", about("it has stopped serving", lost)))
	}
	s.trace = evidence
	return err
}

// drain reads all that a check has left on the stream. An error means that the stream
// is not fit for another.
func (c *conn) drain() error {
	r := c.probe("", "")
	if err := c.send(r.payload); err != nil {
		return err
	}
	for range 2 * pipelined {
		if reply, err := c.response(c.Timeout); err != nil || reply.at("id").json() == r.id {
			return err
		}
	}
	return errors.New("responses keep coming that nothing has asked for")
}
