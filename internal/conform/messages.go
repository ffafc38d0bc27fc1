package conform

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
)

const (
	maxDepth = 1000
	maxKeys  = 1024
)

// A sample is a payload that is to be refused. Its ID stands for a new id. None
// would call a tool if it were taken.
type sample struct{ what, payload string }

func (s sample) on(c *conn) request {
	id := c.newID()
	return request{id, strings.ReplaceAll(s.payload, "ID", id)}
}

// ping returns a request with further members.
func ping(more string) string { return `{"jsonrpc":"2.0","id":ID,"method":"ping",` + more + "}" }

func keys(n int) string {
	all := make([]string, n)
	for i := range all {
		all[i] = fmt.Sprintf(`"k%d":0`, i)
	}
	return members(all...)
}

// nested returns a member of params with which a message has a depth.
func nested(depth int) string {
	return `"deep":` + strings.Repeat("[", depth-2) + strings.Repeat("]", depth-2)
}

var (
	cutShort   = sample{"JSON that is cut short", `{"jsonrpc":"2.0","id":ID,"method":`}
	oldVersion = sample{`jsonrpc "1.0"`, `{"jsonrpc":"1.0","id":ID,"method":"ping"}`}
	objectID   = sample{"an id that is an object", `{"jsonrpc":"2.0","id":{},"method":"ping"}`}
	twoIDs     = sample{"two ids", ping(`"id":"other"`)}
)

func (s *server) messageChecks() []check {
	return []check{
		{"P2P-19", "What is not JSON in UTF-8 gets -32700", s.refusesAll(codeParse,
			cutShort,
			sample{"an empty payload", ""},
			sample{"a byte that is not UTF-8", ping(`"params":{"text":"` + "\xff" + `"}`)},
			sample{"a byte-order mark", "\ufeff" + ping(`"params":{}`)},
			sample{"two values", ping(`"params":{}`) + "{}"},
		)},
		{"P2P-20", "An escape of an unpaired surrogate is taken", s.on(func(c *conn) error { return c.takes(c.probe(`"text":"\ud83d"`, "")) })},
		{"P2P-21", "A message may be 1,000 deep, and no more", s.on(func(c *conn) error { return c.takes(c.probe(nested(maxDepth), "")) })},
		{"P2P-21", "", s.refusesAll(codeInvalid, sample{"a depth of 1,001", ping(`"params":{` + nested(maxDepth+1) + "}")})},
		{"P2P-22", "What is not JSON-RPC 2.0 gets -32600", s.refusesAll(codeInvalid,
			oldVersion, objectID,
			sample{"a string", `"ping"`},
			sample{"no jsonrpc", `{"id":ID,"method":"ping"}`},
			sample{"an empty method", `{"jsonrpc":"2.0","id":ID,"method":""}`},
			sample{"a method that is a number", `{"jsonrpc":"2.0","id":ID,"method":1}`},
			sample{"both a method and a result", ping(`"result":{}`)},
			sample{"params that are a string", ping(`"params":"text"`)},
			sample{"a _meta that is an array", ping(`"params":{"_meta":[]}`)},
		)},
		{"P2P-23", "An object may have 1,024 keys, and no more", s.on(func(c *conn) error { return c.takes(c.probe(keys(maxKeys-1), keys(1))) })},
		{"P2P-23", "", s.refusesAll(codeInvalid,
			sample{"1,025 keys in the envelope", ping(keys(maxKeys - 2))},
			sample{"1,025 keys in params", ping(`"params":{` + keys(maxKeys+1) + "}")},
			sample{"1,025 keys in _meta", ping(`"params":{"_meta":{` + keys(maxKeys+1) + "}}")},
		)},
		{"P2P-24", "An ambiguous key gets -32600", s.refusesAll(codeInvalid,
			sample{"method twice", ping(`"method":"ping"`)},
			sample{"name twice, once with an escape", ping(`"params":{"name":"a","n\u0061me":"b"}`)},
			sample{"a key twice in _meta", ping(`"params":{"_meta":{"k":1,"k":2}}`)},
			sample{"Method", ping(`"Method":"ping"`)},
			sample{"NAME", ping(`"params":{"NAME":"a"}`)},
			sample{"arguments with a long s", ping(`"params":{"argumentſ":{}}`)},
			sample{"X-MCPAX-Route", ping(`"params":{"_meta":{"X-MCPAX-Route":[]}}`)},
		)},
		{"P2P-24", "", s.on(func(c *conn) error {
			return about("a key twice, deeper down", c.takes(c.probe(`"inner":{"k":1,"k":2}`, "")))
		})},
		{"P2P-18", "The stream goes on after a refusal", s.given(s.goesOn, "P2P-19", "P2P-22")},
		{"P2P-25", "A malformed response gets no reply", s.on(func(c *conn) error {
			return c.ignores(`{"jsonrpc":"1.0","id":"conform","result":{}}`)
		})},
		{"P2P-26", "The error -32700 has a null id", s.given(func() error { return s.refusesWithID(cutShort, codeParse, false) }, "P2P-19")},
		{"P2P-27", "The error -32600 has the request's id, if that is valid", s.given(func() error {
			return inTurn(
				func() error { return s.refusesWithID(oldVersion, codeInvalid, true) },
				func() error { return s.refusesWithID(objectID, codeInvalid, false) },
				s.given(func() error { return s.refusesWithID(twoIDs, codeInvalid, false) }, "P2P-24"),
			)
		}, "P2P-22")},
		{"P2P-28", "A bare id gets -32600", s.given(s.refusesAll(codeInvalid, sample{"an id alone", `{"jsonrpc":"2.0","id":ID}`}), "P2P-22")},
		{"P2P-29", "A batch is answered as one, or refused", s.on(answersBatch)},
	}
}

// inTurn returns the first error of some steps.
func inTurn(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// takes checks that a request gets past the rules for frames and messages.
func (c *conn) takes(r request) error {
	reply, err := c.exchange(r.payload)
	if err != nil {
		return err
	}
	return taken(reply, r)
}

// taken allows the errors of a server that has read a request, and does not know its
// method or its params.
func taken(reply value, r request) error {
	if code := codeOf(reply); reply.at("error").given() && code != codeUnknownMethod && code != codeParams {
		return fmt.Errorf("it was refused with %v", reply.at("error"))
	}
	return answers(reply, r)
}

// refusal sends a sample, and has judge look at the response.
func (s *server) refusal(sample sample, judge func(r request, reply value) error) error {
	return about(sample.what, s.with(func(c *conn) error {
		r := sample.on(c)
		reply, err := c.exchange(r.payload)
		if err == nil {
			err = judge(r, reply)
		}
		if err != nil {
			return err
		}
		return s.goesOnAfter(c, sample)
	}))
}

// goesOnAfter fails P2P-18, and not the check in progress, if a refusal was the end of
// a stream. It cannot be left for later, as a subserver may not come back.
func (s *server) goesOnAfter(c *conn, refused sample) error {
	if !s.hasFailed("P2P-18") {
		err := c.takes(c.probe("", ""))
		if err == nil || isJudged(err) {
			return err
		}
		if s.wants("P2P-18") {
			s.note("P2P-18", about("a request after "+refused.what, err))
		}
	}
	c.mute = true
	return nil
}

func (s *server) refusesAll(code int, samples ...sample) func() error {
	return func() error {
		for _, sample := range samples {
			if err := s.refusal(sample, func(_ request, reply value) error { return wantCode(reply, code) }); err != nil {
				return err
			}
		}
		return nil
	}
}

func (s *server) refusesWithID(sample sample, code int, own bool) error {
	return s.refusal(sample, func(r request, reply value) error {
		switch {
		case codeOf(reply) != code:
			return skipf("it did not get %d", code)
		case own:
			return wantID(reply, r.id)
		}
		return wantID(reply, "null")
	})
}

func wantID(reply value, id string) error {
	if got := reply.at("id"); !got.present || got.json() != id {
		return fmt.Errorf("the error's id is %v, and should be %s", got, id)
	}
	return nil
}

// goesOn has a refusal of each kind made, for goesOnAfter to judge what follows.
func (s *server) goesOn() error {
	anyResponse := func(request, value) error { return nil }
	return inTurn(
		func() error { return s.refusal(cutShort, anyResponse) },
		func() error { return s.refusal(oldVersion, anyResponse) },
	)
}

func answersBatch(c *conn) error {
	first, second := c.probe("", ""), c.probe("", "")
	reply, err := c.exchange("[" + first.payload + "," + second.payload + "]")
	if err != nil || codeOf(reply) == codeInvalid && !reply.at("id").given() {
		return err
	}
	replies := reply.list()
	if len(replies) != 2 {
		return errors.New("two requests got neither an array of two responses, nor one -32600 with a null id")
	}
	if replies[0].at("id").json() == second.id {
		first, second = second, first
	}
	if replies[0].at("id").json() != first.id || replies[1].at("id").json() != second.id {
		return errors.New("the responses do not have the requests' ids")
	}
	switch {
	case c.revision == "": // with none settled, either will do
	case c.revision == batching:
		return about("a request of a batch", cmp.Or(taken(replies[0], first), taken(replies[1], second)))
	case codeOf(replies[0]) != codeInvalid || codeOf(replies[1]) != codeInvalid:
		return fmt.Errorf("a batch was run in revision %s, which has none", c.revision)
	}
	return nil
}
