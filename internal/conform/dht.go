package conform

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	pb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/peer"
	"google.golang.org/protobuf/encoding/protodelim"
)

func (p *provider) askDHT(kind pb.Message_MessageType, key []byte) (reply *pb.Message, err error) {
	reply = new(pb.Message)
	err = p.converse(p.dht, func(s stream) error {
		var request, response bytes.Buffer
		if _, err := protodelim.MarshalTo(&request, pb.NewMessage(kind, key, 0)); err != nil {
			return err
		}
		p.trace.add(sent, request.Bytes(), request.Len())
		_, _ = s.Write(request.Bytes()) // reading meets a failure too
		in := bufio.NewReader(s)
		if _, err := in.Peek(1); err != nil {
			return errReset
		}
		if err := protodelim.UnmarshalFrom(in, reply); err != nil {
			return fmt.Errorf("the answer is no message of the DHT: %w", err)
		}
		_, _ = protodelim.MarshalTo(&response, reply) // it has just been decoded
		p.trace.add(received, response.Bytes(), response.Len())
		if reply.GetType() != kind {
			return fmt.Errorf("%v was answered with %v", kind, reply.GetType())
		}
		return nil
	})
	if errors.Is(err, errReset) {
		err = skipped("it does not let the checker use its DHT")
	}
	return reply, err
}

func (p *provider) providesItsKeys() error {
	claims, err := p.all()
	if err != nil {
		return err
	}
	texts := []string{"mcp-service:*"}
	for _, claim := range claims {
		texts = append(texts, "mcp-service:"+nameIn(claim).text())
		for _, capability := range claim.at("record", "capabilities").list() {
			if capability.isOneOf("tools", "resources", "prompts") {
				texts = append(texts, "mcp-capability:"+capability.text())
			}
		}
	}
	slices.Sort(texts)
	for _, text := range slices.Compact(texts) {
		digest := sha256.Sum256([]byte(text))
		err := p.eventually(func() error {
			p.trace = nil
			reply, err := p.askDHT(pb.Message_GET_PROVIDERS, append([]byte{0x12, sha256.Size}, digest[:]...))
			if err == nil && !slices.ContainsFunc(reply.GetProviderPeers(), func(named *pb.Message_Peer) bool { return peer.ID(named.GetId()) == p.id }) {
				err = fmt.Errorf("it is not among the providers of %.100q", text)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
