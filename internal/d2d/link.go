package d2d

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/d2d/rules"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

var errLost = errors.New("the node has been given up")

// A link is a run's way to one agent, which may be the node's own.
type link struct {
	*run
	Neighbor
	who identity // once the session is open

	mu        sync.Mutex // guards the fields below
	route     *route     // nil once there is no way left
	last      *route
	nonces    map[uint64]bool
	floor     uint64 // the nonce with which the session was opened
	bystander bool   // it has no agent, and none was expected of it
}

// A route is the prefix under which a node's servers are called.
type route struct {
	prefix string
	via    string // the controller, if it leads through one
}

func (l *link) way() *route {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.route
}

// call calls one of the agent's tools, until accept takes its result. A node that is
// late or fails authentication is not spoken to again, but through the controller.
func (l *link) call(ctx context.Context, what, tool string, arguments any, takes time.Duration, accept func(jsonrpc.Value) error) error {
	for r := l.way(); r != nil; r = l.way() {
		limit := takes + l.cfg.Timeout
		limited, cancel := context.WithTimeout(ctx, limit)
		result, err := call(limited, l.cfg.Router, l.caller, r.prefix+Segment+"."+tool, arguments)
		if err == nil {
			if err = accept(result); err != nil {
				err = fmt.Errorf("its answer has failed authentication: %w", err)
			}
		} else if limited.Err() != nil {
			err = fmt.Errorf("it has not answered in %v", limit)
		}
		cancel()
		if err == nil || ctx.Err() != nil {
			return context.Cause(ctx)
		}
		l.abandon(r, what, err)
	}
	return errLost
}

// abandon gives up a route, unless another call has, and takes the next if there is one.
func (l *link) abandon(r *route, what string, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.route != r {
		return
	}
	_, refused := errors.AsType[refusal](err)
	m := report.Missing{Node: l.Name, What: what, Reason: fmt.Sprintf("%.500v", err), Untrusted: !refused}
	agentless := jsonrpc.AsError(err).Code == jsonrpc.CodeMethodNotFound
	if agentless {
		m.Reason, m.Untrusted = "it has no collaboration agent that may be used", false
	}
	l.route, l.last = nil, r
	l.bystander = agentless && l.Perhaps && l.floor == 0
	switch {
	case l.bystander:
		return
	case r.via != "":
		m.Reason = "through the controller " + r.via + ": " + m.Reason
	case m.Untrusted && l.ID != l.self.id:
		then := "; no controller is within reach"
		for _, c := range l.cfg.Mesh.Controllers() {
			if c.ID != l.ID && c.Segment != "" && l.route == nil {
				l.route = &route{prefix: c.Segment + "." + l.Name + ".", via: c.Name}
				then = "; the controller " + c.Name + " has been asked in its place"
			}
		}
		m.Reason += then
	}
	l.miss(m)
}

// open opens the session, and learns who has answered.
func (l *link) open(ctx context.Context) (r report.Result, err error) {
	const what = "all its evidence"
	if l.ID != l.self.id {
		checking, cancel := context.WithTimeout(ctx, l.cfg.Timeout)
		defer cancel()
		if err := l.cfg.Mesh.Refresh(checking, l.ID); err != nil && checking.Err() != nil {
			l.abandon(l.way(), what, fmt.Errorf("it has not answered in %v", l.cfg.Timeout))
		} else if err != nil {
			l.abandon(l.way(), what, err)
		}
	}
	lease := min(wordingTimeout+4*l.cfg.Timeout, maxLease)
	o := opening{l.id, hello{l.self.certificate, l.cfg.Capabilities, int(lease.Seconds())}}
	if l.ID == l.self.id && !l.Local { // or a neighbour could have in a report what it may not ask for
		o.Capabilities = l.cfg.Offered()
	}
	err = l.call(ctx, what, "open", o, 0, func(data jsonrpc.Value) (err error) {
		var greeting rules.Greeting
		if err := json.Unmarshal(jsonrpc.Members(data).Get("body"), &greeting); err != nil {
			return err
		}
		if l.who, err = l.identify(greeting.Certificate); err != nil {
			return err
		} else if l.who.id != l.ID {
			return errors.New("the certificate is another node's")
		}
		r, err = l.authenticate(data, o.request())
		return err
	})
	l.floor = r.Nonce
	return r, err
}

// observe returns the node's result of a request.
func (l *link) observe(ctx context.Context, w rules.Want) (r report.Result, err error) {
	err = l.call(ctx, fmt.Sprintf("%q and what follows", w.Label), "observe", w.Request, w.Takes, func(data jsonrpc.Value) (err error) {
		r, err = l.authenticate(data, w.Request)
		return err
	})
	return r, err
}

// authenticate decodes a result that must be the node's, to this request, and new.
func (l *link) authenticate(data []byte, req report.Request) (r report.Result, err error) {
	// What counts is the result as the report will have it.
	if err = json.Unmarshal(data, &r); err == nil {
		data, err = report.Canonical(r)
	}
	if err == nil {
		r, err = report.VerifyResult(data, l.ID)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case err != nil:
		return r, err
	case len(data) > 2*maxBody:
		return r, errors.New("it is too long")
	case r.Node != l.who.name || !sameJSON(r.Request, req) || r.Nonce <= l.floor || l.nonces[r.Nonce]:
		return r, errors.New("it is replayed: the answer to another request, or with a nonce that has been used")
	}
	l.nonces[r.Nonce] = true
	return r, nil
}

// endorse returns the node's signature of a report.
func (l *link) endorse(ctx context.Context, data []byte) (string, error) {
	var e endorsement
	err := l.call(ctx, "its signature", "endorse", endorsing{l.id, string(data)}, 0, func(result jsonrpc.Value) error {
		if err := json.Unmarshal(result, &e); err != nil {
			return err
		}
		return report.CheckSignature(data, l.ID, e.Signature)
	})
	return e.Signature, err
}

// close ends the session. If that is not heard, its lease ends it.
func (l *link) close(ctx context.Context) {
	l.mu.Lock()
	r := l.route
	if r == nil { // it is trusted with nothing, but may still be counting
		r = l.last
	}
	l.mu.Unlock()
	_, _ = call(ctx, l.cfg.Router, l.caller, r.prefix+Segment+".close", closing{l.id})
}
