// Package mqtt carries messages as JSON, on two topics of an MQTT 5 broker.
package mqtt

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/eclipse/paho.golang/paho"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/proof"
)

const keepAliveSeconds = 30

type broker struct {
	conn    net.Conn
	client  *paho.Client
	topic   string
	replies chan []byte
	closed  context.Context
	close   context.CancelFunc
}

// Dial connects to the broker and subscribes to the stub's replies.
func Dial(ctx context.Context, l config.Link) (link.Link, error) {
	wire, err := DialWire(ctx, l)
	return jsonLink{wire}, err
}

// DialWire is like [Dial], for messages that are encoded already.
func DialWire(ctx context.Context, l config.Link) (link.Wire, error) {
	conn, err := dial(ctx, l)
	if err != nil {
		return nil, err
	}
	b := &broker{conn: conn, topic: l.Topic, replies: make(chan []byte)}
	b.closed, b.close = context.WithCancel(context.Background())
	b.client = paho.NewClient(paho.ClientConfig{
		Conn:              packets.NewThreadSafeConn(conn),
		OnPublishReceived: []func(paho.PublishReceived) (bool, error){b.received},
	})
	ack, err := b.client.Connect(ctx, &paho.Connect{
		ClientID: "mcpmesh" + rand.Text()[:16], CleanStart: true, KeepAlive: keepAliveSeconds,
		Username: l.Username, UsernameFlag: l.Username != "", Password: []byte(l.Password), PasswordFlag: l.Password != "",
		Properties: &paho.ConnectProperties{MaximumPacketSize: new(uint32(maxMessage)), ReceiveMaximum: new(uint16(16)), RequestProblemInfo: true},
	})
	if err != nil {
		b.close()
		conn.Close()
		if ack != nil {
			return nil, fmt.Errorf("the broker refused the connection: %s", (&packets.Connack{ReasonCode: ack.ReasonCode}).Reason())
		}
		return nil, fmt.Errorf("the broker did not answer in MQTT 5: %w", err)
	}
	if _, err := b.client.Subscribe(ctx, &paho.Subscribe{Subscriptions: []paho.SubscribeOptions{{Topic: l.Topic + "/reply"}}}); err != nil {
		b.Close()
		return nil, fmt.Errorf("cannot subscribe to %s/reply: %w", l.Topic, err)
	}
	return b, nil
}

func dial(ctx context.Context, l config.Link) (net.Conn, error) {
	if !l.TLS {
		return new(net.Dialer).DialContext(ctx, "tcp", l.Target)
	}
	roots, err := proof.LoadPool(l.CA)
	if err != nil {
		return nil, err
	}
	d := tls.Dialer{Config: &tls.Config{RootCAs: roots}}
	return d.DialContext(ctx, "tcp", l.Target)
}

func (b *broker) received(p paho.PublishReceived) (bool, error) {
	if !p.Packet.Retain { // which would be the answer to some earlier gateway
		select {
		case b.replies <- p.Packet.Payload:
		case <-b.closed.Done():
		}
	}
	return true, nil
}

// Send publishes at QoS 0, so that no broker keeps a call for a stub that is away
// and has it run long after its caller has given up.
func (b *broker) Send(text []byte) error {
	defer time.AfterFunc(frame.WriteTimeout, func() { b.conn.Close() }).Stop()
	_, err := b.client.Publish(b.closed, &paho.Publish{Topic: b.topic + "/request", Payload: text})
	return err
}

func (b *broker) Receive() ([]byte, error) {
	select {
	case text := <-b.replies:
		return text, nil
	case <-b.client.Done():
		return nil, fmt.Errorf("the connection to the broker at %s has ended", b.conn.RemoteAddr())
	}
}

func (b *broker) Close() error {
	b.close()
	err := b.conn.Close()
	<-b.client.Done()
	return err
}
