package conform

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"testing"
)

// The checker has codecs of its own, and must not fail a stub for their mistakes.
func TestStubVectors(t *testing.T) {
	var v struct {
		CRC        []struct{ Data, CRC16, CRC8 string }
		COBS       []struct{ Data, Stuffed string }
		Signatures []struct {
			Signature string
			Meaning   any
		}
		Accepted []struct {
			Note, Packet string
			Message      struct {
				Type, Number, Tool, Status int
				Values                     []any
			}
		} `json:"accepted_packets"`
		Rejected []struct{ Note, Packet string } `json:"rejected_packets"`
	}
	if err := json.Unmarshal([]byte(read(t, root+"/testvectors/stubs.json")), &v); err != nil || len(v.Rejected) == 0 {
		t.Fatal("no vectors were read:", err)
	}
	bytesOf := func(digits string) []byte {
		b, _ := hex.DecodeString(digits)
		return b
	}
	same := func(what, got, want string) {
		t.Helper()
		if got != want {
			t.Errorf("%s: got %s, want %s", what, got, want)
		}
	}
	for _, c := range v.CRC {
		same(c.Data, fmt.Sprintf("%x %x", crc(bytesOf(c.Data), 2), crc(bytesOf(c.Data), 1)), c.CRC16+" "+c.CRC8)
	}
	for _, c := range v.COBS {
		same(c.Stuffed, hex.EncodeToString(unstuff(bytesOf(c.Stuffed))), c.Data)
	}
	for _, c := range v.Signatures {
		_, err := parseSignature(c.Signature)
		same(c.Signature, fmt.Sprint(err == nil), fmt.Sprint(c.Meaning != nil))
	}
	for _, c := range v.Accepted {
		var got string
		for _, reply := range new(packets).decode(bytesOf(c.Packet)) {
			got += fmt.Sprint(reply.kind, reply.number, reply.tool, reply.status, reply.values, reply.fault)
		}
		m := c.Message
		same(c.Note, got, fmt.Sprint(m.Type, m.Number, m.Tool, m.Status, m.Values, nil))
	}
	for _, c := range v.Rejected {
		// The values of a heartbeat or a registration are judged by the check that asks for them.
		for _, reply := range new(packets).decode(bytesOf(c.Packet)) {
			if reply.fault == nil && reply.kind <= typeResult {
				t.Errorf("%s was read as %+v", c.Note, reply)
			}
		}
	}
}
