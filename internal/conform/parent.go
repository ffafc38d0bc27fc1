package conform

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/google/uuid"
)

// What the checker offers a parent: a tool that only answers, and one that is to be left out.
const (
	guestCapability = `{"latency_class":"standard","consistency":"eventual","mutable":false,"reversible":true,"idempotent":true,` +
		`"transport":"can_cbor","auth_scope":"read","cost_class":"free","availability":"scheduled","schema_version":"2.3.4"}`
	guestTools = `{"tools":[{"name":"answer","inputSchema":{"type":"object"},"_meta":{"x-mcpax-capability":` + guestCapability + `}},` +
		`{"name":"self.prefixed","inputSchema":{"type":"object"},"annotations":{"readOnlyHint":true}}]}`
	guestResult = `{"content":[{"type":"text","text":"é漢😀"}],"structuredContent":{"n":42},"x-conform":[null]}`
)

// A guest is the checker as a subserver of the peer.
type guest struct {
	*dialled
	allowed bool

	uplink  *conn // nil until it has tried to register
	segment string
	result  value // of its registration
	failure error // of the same
	asked   bool  // for its tools
	called  value // the params of the last call of its tool
}

func (g *guest) checks() []check {
	return []check{
		{"AX-9", "A registration gets a session", g.registered(g.hasSession)},
		{"AX-4", "A parent answers heartbeats, and lists the subserver's tools", g.registered(g.isServed)},
		{"AX-14", "A wrong session_id gets unknown_session", g.registered(g.vetsSession)},
		{"AX-10", "A refusal has its name, and leaves the stream open", g.registered(g.namesRefusals)},
		{"AX-11", "A second subserver cannot have the segment", g.registered(func() error {
			return g.refusesAll(sample{"namespace_conflict", registration(g.segment, "")})
		})},
		{"AX-23", "A subtree that has the parent in it gets cycle_detected", g.registered(func() error {
			id := g.result.at("aggregator_id")
			if !id.given() {
				return skipped("it gives no aggregator_id")
			}
			return g.refusesAll(sample{"cycle_detected", registration(g.segment+"-2", `"x-mcpax-subtree-ids":[`+id.json()+"]")})
		})},
		{"AX-31", "", g.listed(func(_ *conn, tools []value) error {
			if tool := toolNamed(tools, g.segment+".self.prefixed"); tool.present {
				g.trace.only(tool.json())
				return errors.New("a leaf's tool with a dot in its name is listed")
			}
			return nil
		})},
		{"AX-40", "", g.listed(g.countsOneHop)},
		{"AX-42", "Annotations pass up as they are", g.listed(g.keepsAnnotation)},
		{"AX-35", "A call to a subserver has its route", g.listed(g.routes)},
		{"AX-39", "A result is passed up unchanged", g.given(g.listed(g.keepsResult), "AX-35")},
		{"AX-15", "A subserver that deregisters is removed", g.listed(g.removes)},
	}
}

func registration(segment, more string) string {
	return members(`"subserver_id":"`+uuid.NewString()+`","segment":`+encode(segment)+`,"capabilities":{"tools":true}`, more)
}

func (g *guest) serve(a arrival) string {
	switch a.message.at("method").text() {
	case "tools/list":
		g.asked = true
		return guestTools
	case "tools/call":
		g.called = a.message.at("params")
		g.trace.add(received, a.frame, prefixSize)
		return guestResult
	}
	return ""
}

// newUplink opens a stream to register on.
func (g *guest) newUplink() (*conn, error) {
	return g.open(g.served[0], func(c *conn) (value, error) {
		c.serve, c.beside = g.serve, g.uplink
		return value{}, nil
	})
}

func (g *guest) register() error {
	if err := g.with(func(*conn) error { return nil }); err != nil {
		return err
	}
	c, err := g.newUplink()
	if err != nil {
		return err
	}
	g.uplink, g.segment = c, "conform-"+strings.ToLower(rand.Text()[:8])
	reply, err := c.call(c.request("mcpax/register", registration(g.segment, `"version":"2026-05-01"`), ""))
	switch g.result = reply.at("result"); {
	case reply.at("error", "message").isOneOf("not_accepted"):
		return fatal{fmt.Errorf("the peer does not let %s register: %v", g.self, reply.at("error"))}
	case err == nil && g.result.at("session_id").text() == "":
		err = fmt.Errorf("a registration got no session_id: %v", reply)
	}
	return blame("AX-9", err)
}

// registered makes a check of what needs a registration.
func (g *guest) registered(f func() error) func() error {
	return func() error {
		if !g.allowed {
			return skipped("the checker registers only with --parent")
		}
		if g.uplink == nil && g.failure == nil {
			g.failure = g.register()
		}
		if g.failure != nil {
			return g.failure
		}
		return f()
	}
}

// listed makes a check of what needs the guest's tool to be in the peer's list.
func (g *guest) listed(f func(client *conn, tools []value) error) func() error {
	return g.given(g.registered(g.on(func(c *conn) error {
		c.beside = g.uplink
		var tools []value
		err := g.eventually(func() (err error) {
			if tools, err = c.listTools(""); err == nil && !toolNamed(tools, g.segment+".answer").present {
				return fmt.Errorf("%s.answer has been registered, and is not listed", g.segment)
			}
			return blame("P2P-37", err)
		})
		if err != nil {
			return blame("AX-31", err)
		}
		g.trace = nil
		return f(c, tools)
	})), "AX-4", "AX-31")
}

func (g *guest) session() string { return `"session_id":` + g.result.at("session_id").json() }

// leave has the peer forget the guest, which it would otherwise list as degraded.
func (g *guest) leave() {
	if c := g.uplink; c != nil {
		_, _ = c.call(c.request("mcpax/deregister", g.session(), "")) // it may have already
		c.close()
	}
}

func (g *guest) hasSession() error {
	if !g.result.at("status").isOneOf("registered") || !g.result.at("assigned_segment").isOneOf(g.segment) {
		return fmt.Errorf("the result should have the status registered and the assigned_segment %s: %v", g.segment, g.result)
	}
	return nil
}

func (g *guest) isServed() error {
	c := g.uplink
	if _, err := c.result(c.request("mcpax/heartbeat", g.session(), "")); err != nil {
		return about("a heartbeat", err)
	}
	// A parent may put off asking until it is asked itself.
	return g.with(func(client *conn) error {
		client.beside = c
		return g.eventually(func() error {
			if _, err := client.listTools(""); err != nil || g.asked {
				return blame("P2P-37", err)
			}
			return errors.New("it has not asked for the subserver's tools")
		})
	})
}

func (g *guest) vetsSession() error {
	reply, err := g.uplink.call(g.uplink.request("mcpax/heartbeat", `"session_id":"conform-has-no-such-session"`, ""))
	if err != nil {
		return err
	}
	return wantName(reply.at("error"), "unknown_session")
}

func (g *guest) namesRefusals() error {
	segment := g.segment + "-2"
	return g.refusesAll(
		sample{"invalid_segment", registration("Not A Segment", "")},
		sample{"invalid_registration", `"segment":"` + segment + `"`},
		sample{"unsupported_version", registration(segment, `"version":"1999-01-01"`)},
		sample{"invalid_heartbeat_interval", registration(segment, `"heartbeat_interval_ms":1`)},
	)
}

// refusesAll tries registrations on one stream. Each sample is the name of a refusal,
// and the params that should get it.
func (g *guest) refusesAll(samples ...sample) error {
	c, err := g.newUplink()
	if err != nil {
		return err
	}
	defer c.close()
	for _, s := range samples {
		reply, err := c.call(c.request("mcpax/register", s.payload, ""))
		if id := reply.at("result", "session_id"); id.given() {
			_ = c.send(`{"jsonrpc":"2.0","method":"mcpax/deregister","params":{"session_id":` + id.json() + "}}") // the check fails either way
		}
		if err == nil {
			err = cmp.Or(wantCode(reply, codeParams), wantName(reply.at("error"), s.what))
		}
		if err != nil {
			return about("a registration that should get "+s.what, err)
		}
	}
	return nil
}

func (g *guest) countsOneHop(_ *conn, tools []value) error {
	tool := toolNamed(tools, g.segment+".answer")
	hops := tool.at("_meta", "x-mcpax-hops")
	if n, whole := hops.integer(); !whole || n != 1 {
		g.trace.only(tool.json())
		return fmt.Errorf("x-mcpax-hops of a leaf's tool is %v, and should be 1", hops)
	}
	return nil
}

func (g *guest) keepsAnnotation(_ *conn, tools []value) error {
	got := toolNamed(tools, g.segment+".answer").at("_meta", "x-mcpax-capability")
	g.trace.add(sent, []byte(guestCapability), 0)
	g.trace.add(received, []byte(got.json()), 0)
	return keeps(got, guestCapability)
}

// keeps checks that an object has each member of what was sent.
func keeps(got value, sent string) error {
	want, err := parseValue([]byte(sent))
	if err != nil {
		return err
	}
	for key := range want.v.(map[string]any) {
		if got.at(key).json() != want.at(key).json() {
			return fmt.Errorf("%s was %v, and is %v", key, want.at(key), got.at(key))
		}
	}
	return nil
}

func (g *guest) callOwn(c *conn) (value, error) {
	result, err := c.result(c.toolCall(Call{Tool: g.segment + ".answer"}, ""))
	return result, about("a call of the checker's own tool", err)
}

func (g *guest) routes(c *conn, _ []value) error {
	if _, err := g.callOwn(c); err != nil {
		return err
	}
	return cmp.Or(keeps(g.called, `{"name":"answer"}`), keeps(g.called.at("_meta"), "{"+route(1, g.segment+".answer")+"}"))
}

func (g *guest) keepsResult(c *conn, _ []value) error {
	result, err := g.callOwn(c)
	if err != nil {
		return err
	}
	return keeps(result, guestResult)
}

func (g *guest) removes(c *conn, _ []value) error {
	result, err := g.uplink.result(g.uplink.request("mcpax/deregister", g.session(), ""))
	if err != nil {
		return about("mcpax/deregister", err)
	}
	if err := keeps(result, `{"status":"deregistered"}`); err != nil {
		return err
	}
	g.uplink.close()
	g.uplink, c.beside, g.failure = nil, nil, skipped("the checker has deregistered")
	return g.eventually(func() error {
		tools, err := c.listTools("")
		if err == nil && toolNamed(tools, g.segment+".answer").present {
			err = errors.New("its tool is still listed")
		}
		return err
	})
}
