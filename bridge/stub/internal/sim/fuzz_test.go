package sim

import (
	"slices"
	"testing"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/frame"
	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
)

// Whatever a gateway asks, in either profile, it gets a reply that can be sent.
func FuzzAnswer(f *testing.F) {
	for _, m := range []link.Message{
		{Kind: link.Register, Seq: 2, Tool: 3},
		{Kind: link.Call, Seq: 2, Tool: dispense, Values: []any{5}},
		{Kind: link.Call, Seq: 2, Tool: echo, Values: []any{-1, 0.5, true, "a", []byte{0}}},
		{Kind: link.Call, Seq: 2, Tool: echo, Values: []any{0, float32(0), true, "", make([]byte, frame.MaxPacket-24)}},
	} {
		packet, err := link.EncodeCBOR(m)
		if err != nil {
			f.Fatal(err)
		}
		body, _ := frame.Unseal(packet)
		f.Add(body, []byte{5, 0})
	}
	f.Fuzz(func(t *testing.T, body, payload []byte) {
		m, err := link.DecodeCBOR(frame.Seal(slices.Clip(body)))
		if err != nil || m.Reply {
			return
		}
		describing, table := &Board{Signatures: Signatures, greeted: true}, &Board{greeted: true}
		reply := describing.Answer(m)
		if _, err := link.EncodeCBOR(reply); err != nil {
			t.Errorf("the reply to %+v cannot be sent: %v", m, err)
		}
		m.Values, m.Bytes = nil, payload
		for board, r := range map[*Board]link.Message{describing: reply, table: table.Answer(m)} {
			if !r.Reply || r.Kind != m.Kind || r.Seq != m.Seq || board.Dispensed() > 0 && (r.Status != 0 || m.Tool != dispense) {
				t.Errorf("%+v is answered with %+v, and %d ml are dispensed", m, r, board.Dispensed())
			}
		}
	})
}
