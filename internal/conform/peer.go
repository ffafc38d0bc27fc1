package conform

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"
)

// usualStreams is how many streams a node lets one peer have.
const usualStreams = 16

// PeerOptions say how to check a peer.
type PeerOptions struct {
	Options
	// DHT is the protocol id of the peer's DHT.
	DHT string
	// Parent lets the checker register with the peer, for as long as it runs.
	Parent bool
}

// A dialled is a peer under test.
type dialled struct {
	server
	self, id peer.ID
	dial     func(protocol string) (stream, error)

	served   []string // of protocols; nil until they are known
	admitted bool     // it has let the checker open a session
	unusable error    // why it is not worth another try
}

func checkPeer(ctx context.Context, self, id peer.ID, opts PeerOptions, dial func(string) (stream, error)) (*Report, error) {
	p := &dialled{self: self, id: id, dial: dial}
	p.server = server{
		run: newRun(ctx, "peer", id.String(), opts.Options), listing: "P2P-37",
		with: p.withBest, routeTo: func(string) string { return "" },
	}
	if err := p.validate(); err != nil {
		return nil, err
	}
	guest := &guest{dialled: p, allowed: opts.Parent}
	defer guest.leave()
	return p.perform(slices.Concat(
		[]check{
			{"P2P-5", "One of the binding's protocol ids is served", p.findProtocols},
			{"P2P-7", "A session opens on each id", p.opensOnEach},
			{"P2P-8", "An initialize is held to the id's revision", p.belowCeiling(holdsInitialize)},
			{"P2P-9", "A request of a later revision gets -32022", p.belowCeiling(refusesLater)},
			{"P2P-37", "Tools are listed, and called by their names", p.on(p.listsAndCalls)},
		},
		p.frameChecks(), p.callChecks(), p.messageChecks(),
		[]check{
			{"P2P-29", "", p.batchesInTheirRevision},
			p.oversizeCheck(),
			{"P2P-15", "A frame that is cut short gets -32700", func() error { return refusesTruncated(p.with) }},
			{"P2P-16", "A frame that stalls for 10 s gets -32000", p.on(timesOutStalled)},
			{"P2P-47", "A client that has closed its side is still answered", p.on(answersAfterHalfClose)},
		},
		(&provider{dialled: p, dht: opts.DHT}).checks(), p.aggregatorChecks(), guest.checks(), p.relayChecks(),
		[]check{{"P2P-40", "A stream that is not served is told why", p.refusesPolitely}},
	))
}

func (p *dialled) findProtocols() error {
	if p.served == nil {
		p.served = []string{}
		for _, protocol := range protocols {
			s, err := p.dial(protocol)
			if errors.Is(err, errNotServed) {
				continue
			} else if err != nil {
				return fatal{err}
			}
			p.served = append(p.served, protocol)
			p.newConn(s).close()
		}
	}
	if len(p.served) == 0 {
		return breachf("P2P-5", "it refuses all of %s", strings.Join(protocols, ", "))
	}
	return nil
}

// A refusal is a server's word that it will not serve a stream.
type refusal struct{ value }

func (r refusal) Error() string { return fmt.Sprintf("the stream was refused with %v", r.value) }

// try opens a stream and a session on it.
func (p *dialled) try(protocol string, open func(*conn) (value, error)) (*conn, error) {
	s, err := p.dial(protocol)
	if err != nil {
		return nil, err
	}
	c := p.newConn(s)
	reply, err := open(c)
	if reply.at("error").given() && !reply.at("id").given() {
		err = refusal{reply.at("error")}
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

// open is try for a stream that the checker cannot do without.
func (p *dialled) open(protocol string, open func(*conn) (value, error)) (c *conn, err error) {
	if p.unusable != nil {
		return nil, p.unusable
	}
	// The peer may still be counting streams that have just been closed.
	err = p.eventually(func() error {
		p.trace = nil
		c, err = p.try(protocol, open)
		r, refused := errors.AsType[refusal](err)
		if code, _ := r.at("code").integer(); code == codeConnection && !p.admitted {
			return fatal{fmt.Errorf("%w; have the peer allow %s", err, p.self)}
		} else if refused {
			return err
		}
		return blame("P2P-7", about("on "+protocol, err))
	})
	if err = blame("P2P-7", err); err != nil && protocol == p.served[0] {
		p.unusable = err
	}
	p.admitted = p.admitted || err == nil
	return c, err
}

// settle returns how a client opens a session under a ceiling.
func settle(ceiling string) func(*conn) (value, error) {
	return func(c *conn) (value, error) {
		if ceiling == stateless {
			c.revision = stateless
			reply, err := c.call(c.probe("", ""))
			if result := reply.at("result"); result.at("supportedVersions").given() || err != nil && !errors.Is(err, errSilent) {
				c.capabilities = result.at("capabilities")
				return reply, about("server/discover", err)
			}
		}
		asked := min(ceiling, lastHandshake)
		reply, err := c.initialize(asked)
		switch {
		case err != nil:
		case !hasHandshake(c.revision):
			err = fmt.Errorf("initialize settled no revision of the handshake era: %v", reply)
		case c.revision > ceiling:
			err = breachf("P2P-8", "initialize asked for %s, and got %s", asked, c.revision)
		}
		return reply, err
	}
}

// withSession calls f on a new stream with a session.
func (p *dialled) withSession(protocol string, f func(*conn) error) error {
	c, err := p.open(protocol, settle(ceilingOf(protocol)))
	if err != nil {
		return err
	}
	defer c.close()
	p.trace = nil
	return f(c)
}

// withBest uses the protocol that a client would.
func (p *dialled) withBest(f func(*conn) error) error {
	if err := p.findProtocols(); err != nil {
		return err
	}
	return p.withSession(p.served[0], f)
}

func (p *dialled) opensOnEach() error {
	if err := p.findProtocols(); err != nil {
		return err
	}
	for _, protocol := range p.served {
		if err := p.withSession(protocol, func(*conn) error { return nil }); err != nil {
			return err
		}
	}
	return nil
}

// belowCeiling makes a check of what a new stream must do on each id of the handshake era.
func (p *dialled) belowCeiling(f func(c *conn, ceiling string) error) func() error {
	return p.given(func() error {
		if err := p.with(func(*conn) error { return nil }); err != nil {
			return err
		}
		var outcome error = skipped("it serves no id of a revision before " + stateless)
		for _, protocol := range p.served {
			ceiling := ceilingOf(protocol)
			if ceiling == stateless {
				continue
			}
			c, err := p.open(protocol, func(*conn) (value, error) { return value{}, nil })
			if err != nil {
				return err
			}
			outcome = about("on "+protocol, f(c, ceiling))
			c.close()
			if outcome != nil {
				break
			}
		}
		return outcome
	}, "P2P-7")
}

func holdsInitialize(c *conn, ceiling string) error {
	asked := lastHandshake
	if ceiling == asked {
		asked = stateless
	}
	reply, err := c.initialize(asked)
	if err == nil && c.revision != ceiling {
		return fmt.Errorf("initialize asked for %s, and should have got %s: %v", asked, ceiling, reply)
	}
	return err
}

func refusesLater(c *conn, ceiling string) error {
	c.revision = stateless
	failure, err := c.refuses(c.request("tools/list", "", ""), codeRevision)
	if err != nil {
		return about("a request of "+stateless, err)
	}
	supported := failure.at("data", "supported")
	later := func(revision value) bool { return revision.text() > ceiling }
	if !supported.isStrings() || len(supported.list()) == 0 || slices.ContainsFunc(supported.list(), later) {
		return fmt.Errorf("data.supported is %v, and should list revisions up to %s", supported, ceiling)
	}
	return nil
}

func (p *dialled) batchesInTheirRevision() error {
	if !slices.Contains(p.served, "/mcp/"+batching) {
		return skipped("it does not serve " + batching)
	}
	return p.withSession("/mcp/"+batching, answersBatch)
}

// refusesPolitely opens one stream more than a node would serve.
func (p *dialled) refusesPolitely() error {
	return p.with(func(*conn) error {
		for n := 2; n <= usualStreams+1; n++ {
			p.trace = nil
			c, err := p.try(p.served[0], settle(ceilingOf(p.served[0])))
			if r, refused := errors.AsType[refusal](err); refused {
				if code, _ := r.at("code").integer(); code == codeConnection && r.at("message").isOneOf("Connection refused") {
					return nil
				}
			}
			if err != nil {
				return about(fmt.Sprintf("stream %d of %d", n, usualStreams+1), err)
			}
			defer c.close()
		}
		return skipf("it serves %d streams at once", usualStreams+1)
	})
}
