package conform

import (
	"errors"
	"fmt"
)

// An entry is what a self-describing stub says of a place in its table.
type entry struct {
	count     int // of all entries
	id        int
	signature string
}

func (b *board) readTable() error {
	if !b.device.SelfDescribing {
		return skipped("it is a table stub")
	}
	if b.signatures != nil {
		return nil
	}
	signatures, count := make(map[int]string), 0
	// The last place is the one past the table's end.
	for place := 0; place <= count; place++ {
		e, err := b.entryAt(place)
		switch _, taken := signatures[e.id]; {
		case err != nil:
		case place > 0 && e.count != count:
			err = fmt.Errorf("count is %d, and was %d", e.count, count)
		case place < e.count && taken:
			err = fmt.Errorf("another entry has the id %d", e.id)
		case place < e.count:
			signatures[e.id], count = e.signature, e.count
		}
		if err != nil {
			return blame("STUB-23", about(fmt.Sprint("place ", place), err))
		}
	}
	b.signatures = signatures
	return nil
}

func (b *board) entryAt(place int) (e entry, err error) {
	reply, err := b.ask(b.numbered(telegram{kind: typeRegister, tool: place}))
	if err != nil {
		return e, err
	}
	if err := reply.wantSuccess(typeRegister); err != nil {
		return e, err
	}
	// The values are promises, limit and count, and within the table id and signature.
	head := []field{{kind: "u8"}, {kind: "u16"}, {kind: "u8"}}
	if err := match(head, reply.values[:min(len(head), len(reply.values))], false); err != nil {
		return e, err
	}
	e.count = int(reply.values[2].(uint64))
	if place >= e.count {
		return e, match(head, reply.values, false)
	}
	if err := match(append(head, field{kind: "u8"}, field{kind: "string"}), reply.values, false); err != nil {
		return e, err
	}
	e.id, e.signature = int(reply.values[3].(uint64)), reply.values[4].(string)
	return e, nil
}

func (b *board) signsWell() error {
	if err := b.readTable(); err != nil {
		return err
	}
	for id := range 256 {
		if text := b.signatures[id]; text != "" {
			if _, err := parseSignature(text); err != nil {
				b.trace.only(text)
				return about(fmt.Sprint("the signature of tool ", id), err)
			}
		}
	}
	return nil
}

// request makes a safe call, by its tool's signature if there is one.
func (b *board) request(c stubCall) (telegram, error) {
	t := telegram{kind: typeCall, tool: c.tool, payload: c.payload}
	_, inJSON := b.dialect.(jsonMessages)
	for _, v := range c.arguments.list() {
		t.values = append(t.values, native(v))
	}
	if b.device.SelfDescribing {
		if err := b.readTable(); err != nil {
			return t, err
		}
		if _, listed := b.signatures[c.tool]; !listed {
			return t, badOption("the stub has no tool %d", c.tool)
		}
	}
	if s, err := parseSignature(b.signatures[c.tool]); err == nil {
		if err := match(s.arguments, t.values, true); err != nil {
			return t, badOption("the arguments of tool %d do not fit %s: %w", c.tool, b.signatures[c.tool], err)
		}
		for i, f := range s.arguments {
			t.values[i] = f.forCBOR(t.values[i])
		}
	}
	if inJSON {
		t.values, _ = c.arguments.v.([]any)
	}
	return b.numbered(t), nil
}

// eachCall makes each safe call, and gives f the request and its reply.
func (b *board) eachCall(f func(request, reply telegram) error) error {
	if len(b.calls) == 0 {
		return noCalls
	}
	for _, c := range b.calls {
		request, err := b.request(c)
		if err != nil {
			return err
		}
		b.trace = nil
		reply, err := b.ask(request)
		if err == nil && reply.kind != typeResult {
			err = fmt.Errorf("the reply has the type %d", reply.kind)
		}
		if err = blame("STUB-3", err); err == nil {
			err = f(request, reply)
		}
		if err != nil {
			return about(fmt.Sprint("tool ", c.tool), err)
		}
	}
	return nil
}

func (b *board) answersCalls() error {
	return b.eachCall(func(_, reply telegram) error {
		if reply.status == statusReset && b.runsOnce {
			return breachf("STUB-9", "it has been greeted, and still answers FD")
		}
		return nil
	})
}

func (b *board) keepsSignatures() error {
	if err := b.readTable(); err != nil {
		return err
	}
	_, inJSON := b.dialect.(jsonMessages)
	return b.eachCall(func(request, reply telegram) error {
		s, err := parseSignature(b.signatures[request.tool])
		if err != nil || reply.status != 0 {
			return skipf("it has no signature, or has failed with the status %02X", reply.status)
		}
		return match(s.results, reply.values, inJSON)
	})
}

// keepsItsReply repeats a call as it was, and then with other arguments. Only a stub
// that runs it again can tell the difference.
func (b *board) keepsItsReply() error {
	if !b.runsOnce {
		return noPromise
	}
	return b.eachCall(func(request, first telegram) error {
		other := request
		other.payload, other.values = nil, nil
		if len(request.payload)+len(request.values) == 0 {
			other.payload, other.values = []byte{0}, []any{0}
		}
		for _, again := range []telegram{request, other} {
			reply, err := b.ask(again)
			if err != nil {
				return err
			}
			if !reply.repeats(first) {
				return errors.New("a call with the same number and tool got another reply, so it was run again")
			}
		}
		return nil
	})
}

func (b *board) refusesAbsent() error {
	if b.device.SelfDescribing {
		if err := b.readTable(); err != nil {
			return err
		}
	}
	switch _, listed := b.signatures[b.absent]; {
	case !b.runsOnce:
		return noPromise
	case b.absent < 0:
		return skipped("no tool is known to be absent: name one with --absent")
	case listed:
		return badOption("the tool %d is not absent", b.absent)
	}
	reply, err := b.ask(b.numbered(telegram{kind: typeCall, tool: b.absent}))
	if err == nil && reply.status != statusUnknownTool {
		err = fmt.Errorf("it got the status %02X", reply.status)
	}
	return err
}
