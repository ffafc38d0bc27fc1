package downstream

import (
	"bytes"
	"crypto/rand"
	"sync"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// Bounds on the calls that wait for a stateless client to come back.
const (
	maxParked      = 1024
	maxParkedBytes = 128 << 20
	parkedLife     = 10 * time.Minute

	// One peer or controller must leave room for the rest.
	maxParkedEach      = maxParked / 2
	maxParkedBytesEach = maxParkedBytes / 2
)

// parking holds suspended calls under the requestState given to their callers.
//
// That state is 128 random bits that name an entry here, so it cannot be forged
// or altered and reveals nothing. It works once, for the same client repeating
// the same request.
type parking struct {
	mu    sync.Mutex // guards the fields below
	calls map[string]parked
	bytes int
}

type parked struct {
	*suspended
	expiry *time.Timer
}

func (p *parking) park(c *suspended) (state string, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.calls) >= maxParked || p.bytes+c.req.Size() > maxParkedBytes || p.overShareLocked(c.req) {
		return "", jsonrpc.ErrReset.Because("too many calls are waiting for their clients' input")
	}
	if p.calls == nil {
		p.calls = make(map[string]parked)
	}
	state = rand.Text()
	c.session.in.hold()
	p.bytes += c.req.Size()
	p.calls[state] = parked{c, time.AfterFunc(parkedLife, func() {
		if p.take(state, func(*suspended) bool { return true }) != nil {
			_ = c.abandon(jsonrpc.ErrTimeout.Because("the client did not come back with its input in %v", parkedLife))
			c.session.in.release()
		}
	})}
	return state, nil
}

// overShareLocked reports whether req would take more than is left of its sender's share.
func (p *parking) overShareLocked(req *mcp.Request) bool {
	sender := req.Caller.Principal.Party()
	if sender.Owner {
		return false
	}
	calls, size := 1, req.Size()
	for _, c := range p.calls {
		if c.req.Caller.Principal.Party() == sender {
			calls, size = calls+1, size+c.req.Size()
		}
	}
	return calls > maxParkedEach || size > maxParkedBytesEach
}

// claim returns the call that req continues, or nil.
func (p *parking) claim(req *mcp.Request) *suspended {
	state := req.Params.Text("requestState")
	if state == "" {
		return nil
	}
	return p.take(state, func(c *suspended) bool {
		return c.req.Caller.ID == req.Caller.ID && repeats(req.Message, c.req.Message)
	})
}

// repeats reports whether m asks for what first did. It is first that runs, so
// that must also be what access rules and the audit trail have been shown.
func repeats(m, first *jsonrpc.Message) bool {
	return m.Method == first.Method && m.Params.Text("name") == first.Params.Text("name") &&
		m.Params.Text("uri") == first.Params.Text("uri") && sameArguments(m.Params.Get("arguments"), first.Params.Get("arguments"))
}

// sameArguments allows for a client that has encoded them anew.
func sameArguments(a, b jsonrpc.Value) bool {
	canonical := func(v jsonrpc.Value) []byte {
		c := jsontext.Value(bytes.Clone(v))
		if c == nil || string(c) == "null" {
			return []byte("{}")
		}
		_ = c.Canonicalize(jsontext.CanonicalizeRawInts(false)) // else it stays as it is
		return c
	}
	return bytes.Equal(a, b) || bytes.Equal(canonical(a), canonical(b))
}

func (p *parking) take(state string, match func(*suspended) bool) *suspended {
	p.mu.Lock()
	defer p.mu.Unlock()
	c, ok := p.calls[state]
	if !ok || !match(c.suspended) {
		return nil
	}
	c.expiry.Stop()
	delete(p.calls, state)
	p.bytes -= c.req.Size()
	return c.suspended
}

func (p *parking) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, c := range p.calls {
		c.expiry.Stop()
	}
	p.calls, p.bytes = nil, 0
}
