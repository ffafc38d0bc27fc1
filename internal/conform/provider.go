package conform

import (
	"context"
	"errors"
	"fmt"
	"time"

	pb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/record"
)

const (
	recordProtocol = "/mcp/record/1.0.0"

	// How much of an answer is read.
	maxRecords    = 1024
	maxAnswerSize = 16 << 20

	// How long a record may last, and how far its provider's clock may be off, in seconds.
	maxLifetime = 24 * 60 * 60
	maxSkew     = 2 * 60 * 60
)

// A provider is a peer as discovery sees it.
type provider struct {
	*dialled
	dht string

	claims []value // the payloads of its envelopes; nil until they have been fetched
}

func (p *provider) checks() []check {
	return []check{
		{"DSC-14", "Records are sent, all or by name, and the stream closed", p.sendsByName},
		{"DSC-15", "An unknown service has no record", p.given(p.hidesUnknown, "DSC-14")},
		{"DSC-16", "A bad request for records is reset", p.given(p.resetsBadRequests, "DSC-14")},
		{"DSC-11", "A record is signed by its provider", p.eachClaim(func(claim value) error {
			if named, err := peer.Decode(claim.at("peer").text()); err != nil || named != p.id {
				return fmt.Errorf("peer is %v", claim.at("peer"))
			}
			return nil
		})},
		{"DSC-9", "A record has its members, and a name of its own", p.eachClaim(p.wellFormed)},
		{"DSC-12", "A record is current, and lasts at most a day", p.eachClaim(current)},
		{"DSC-10", "A record's tools have the names that work on a stream", p.given(p.namesItsTools, "DSC-9", "P2P-37")},
		{"DSC-3", "The DHT answers FIND_NODE", func() error {
			_, err := p.askDHT(pb.Message_FIND_NODE, []byte(p.id))
			return err
		}},
		{"DSC-6", "A provider names itself under its keys", p.given(p.providesItsKeys, "DSC-3", "DSC-9")},
	}
}

// converse runs an exchange on a new stream, within the timeout.
func (p *provider) converse(protocol string, f func(stream) error) error {
	s, err := p.dial(protocol)
	if errors.Is(err, errNotServed) {
		return skipped("it does not serve " + protocol)
	} else if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(p.ctx, p.Timeout)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = s.Reset() })
	if err = f(s); err != nil && ctx.Err() != nil {
		return fmt.Errorf("the exchange was not over in %v", p.Timeout)
	}
	return err
}

// signed is the payload of a record's envelope.
type signed []byte

func (*signed) Domain() string                   { return "mcp-service-record" }
func (*signed) Codec() []byte                    { return []byte(recordProtocol) }
func (s *signed) MarshalRecord() ([]byte, error) { return *s, nil }
func (s *signed) UnmarshalRecord(b []byte) error { *s = b; return nil }

// fetch returns the payloads of the envelopes that a request gets.
func (p *provider) fetch(request string) (claims []value, err error) {
	err = p.converse(recordProtocol, func(s stream) error {
		p.trace.add(sent, framed(request), prefixSize)
		if _, err := s.Write(framed(request)); err != nil {
			return errReset
		}
		for size := 0; len(claims) < maxRecords && size < maxAnswerSize; {
			frame, err := readFrame(s)
			size += len(frame)
			if len(frame) > 0 {
				p.trace.add(received, frame, len(frame))
			}
			if errors.Is(err, errEnded) {
				break
			} else if err != nil {
				return err
			}
			claim, err := p.unseal(frame[prefixSize:])
			if err != nil {
				return blame("DSC-11", err)
			}
			claims = append(claims, claim)
		}
		return nil
	})
	return claims, err
}

func (p *provider) unseal(data []byte) (value, error) {
	var payload signed
	switch envelope, err := record.ConsumeTypedEnvelope(data, &payload); {
	case err != nil:
		return value{}, fmt.Errorf("an envelope does not hold for the domain %s: %w", payload.Domain(), err)
	case !p.id.MatchesPublicKey(envelope.PublicKey):
		return value{}, errors.New("an envelope is signed with a key that is not the peer's")
	case string(envelope.PayloadType) != recordProtocol:
		return value{}, fmt.Errorf("an envelope's payload has the type %.64q", envelope.PayloadType)
	}
	claim, err := parseValue(payload)
	return claim, about("an envelope's payload", err)
}

// all returns what the peer says of each service that the checker may see.
func (p *provider) all() ([]value, error) {
	if p.claims == nil {
		claims, err := p.fetch("{}")
		if err != nil {
			return nil, blame("DSC-14", err)
		}
		p.claims = append([]value{}, claims...)
	}
	if len(p.claims) == 0 {
		return nil, skipped("it shows the checker no service")
	}
	return p.claims, nil
}

func (p *provider) eachClaim(f func(claim value) error) func() error {
	return func() error {
		claims, err := p.all()
		for i := 0; err == nil && i < len(claims); i++ {
			p.trace.only(claims[i].json())
			err = about(fmt.Sprintf("the service %v", nameIn(claims[i])), f(claims[i]))
		}
		return err
	}
}

func nameIn(claim value) value { return claim.at("record", "name") }

// recordsOf counts the claims that have a name.
func (p *provider) recordsOf(name string) (n int) {
	for _, claim := range p.claims {
		if nameIn(claim).isOneOf(name) {
			n++
		}
	}
	return n
}

func (p *provider) sendsByName() error {
	claims, err := p.all()
	if err != nil {
		return err
	}
	name := nameIn(claims[0])
	if name.text() == "" {
		return breachf("DSC-9", "a record's name is %v", name)
	}
	if p.recordsOf(name.text()) > 1 {
		return breachf("DSC-9", "the service %v has two records", name)
	}
	claims, err = p.fetch(`{"service":` + name.json() + "}")
	if err == nil && (len(claims) != 1 || !nameIn(claims[0]).isOneOf(name.text())) {
		err = fmt.Errorf("asked for %v, it sent %d records, and not just that one", name, len(claims))
	}
	return err
}

func (p *provider) hidesUnknown() error {
	if _, err := p.all(); err != nil { // then it has nothing to send by mistake
		return err
	}
	claims, err := p.fetch(`{"service":"conform has no such service"}`)
	if err == nil && len(claims) > 0 {
		err = fmt.Errorf("it sent the record of %v", nameIn(claims[0]))
	}
	return err
}

func (p *provider) resetsBadRequests() error {
	for _, bad := range []sample{{"bad JSON", "{"}, {"a request of over 8 KiB", fmt.Sprintf("{%*s}", 8<<10-1, "")}} {
		_, err := p.fetch(bad.payload)
		if err == nil {
			err = errors.New("the stream was closed, and not reset")
		}
		if !errors.Is(err, errReset) {
			return about(bad.what, err)
		}
	}
	return nil
}

func (p *provider) wellFormed(claim value) error {
	r, name := claim.at("record"), nameIn(claim).text()
	for _, member := range []struct {
		name  string
		valid bool
	}{
		{"name", name != "" && name != "*" && len(name) <= 1024},
		{"version", is[string](r.at("version"))},
		{"capabilities", !r.at("capabilities").given() || r.at("capabilities").isStrings()},
		{"tools", !r.at("tools").given() || r.at("tools").isStrings()},
		{"metadata", !r.at("metadata").given() || r.at("metadata").isObject()},
	} {
		if !member.valid {
			return fmt.Errorf("%s is %v", member.name, r.at(member.name))
		}
	}
	if p.recordsOf(name) > 1 {
		return errors.New("it has two records")
	}
	return nil
}

func current(claim value) error {
	issued, whole := claim.at("issued").integer()
	expires, also := claim.at("expires").integer()
	switch now := time.Now().Unix(); {
	case !whole || !also || issued <= 0 || expires <= issued || expires-issued > maxLifetime:
		return fmt.Errorf("issued is %v and expires %v, which should be Unix seconds at most a day apart", claim.at("issued"), claim.at("expires"))
	case now-expires > maxSkew || issued-now > maxSkew:
		return fmt.Errorf("it holds from %d to %d, and the checker's clock says %d", issued, expires, now)
	}
	return nil
}

func (p *provider) namesItsTools() error {
	if _, err := p.all(); err != nil {
		return err
	}
	return p.with(func(c *conn) error {
		// Either may be the first to show a change.
		return p.eventually(func() error {
			tools, err := c.listTools("")
			p.claims = nil
			return p.eachClaim(func(claim value) error {
				for _, name := range claim.at("record", "tools").list() {
					if !toolNamed(tools, name.text()).present {
						return errors.Join(fmt.Errorf("tools/list has no %v", name), err)
					}
				}
				return nil
			})()
		})
	})
}
