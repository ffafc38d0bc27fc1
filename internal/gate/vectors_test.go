package gate

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/proof"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

type vectors struct {
	Now     int64
	Digests []struct{ Arguments, SHA256 string }
	Changes []struct {
		Name   string
		Change json.RawMessage
		Valid  bool
	}
	Key      struct{ SSH string }
	Approval json.RawMessage
	Proofs   []struct{ Name, JWT, Refusal string }
}

func readVectors() (v vectors) {
	check(json.Unmarshal(must(os.ReadFile("../../testvectors/proofs.json")), &v))
	if len(v.Digests) == 0 || len(v.Changes) == 0 || len(v.Proofs) == 0 {
		panic("a section of the vectors is empty")
	}
	return v
}

func (v vectors) verify(token string) error {
	g := &Gate{cfg: Config{Operators: []proof.Key{must(proof.ParseSSH(v.Key.SSH))}}}
	_, err := g.verify(must(Decode(v.Approval)), token, Approve)
	return err
}

func TestVectors(t *testing.T) {
	v := readVectors()
	for _, d := range v.Digests {
		if got, _ := Digest([]byte(d.Arguments)); got != d.SHA256 {
			t.Errorf("the digest of %s is %q, want %q", d.Arguments, got, d.SHA256)
		}
	}
	reasons := map[string]string{
		"algorithm": "not a JWT", "signature": "trusted key", "duplicate": "duplicate", "expired": "expired", "future": "future", "no_expiry": "no exp",
		"gate": "another gate", "call": "another call", "arguments": "other arguments", "decision": "its decision", "operator": "who decided", "rollback": "rollback_s",
	}
	fakeclock.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Unix(v.Now, 0)))
		for _, p := range v.Proofs {
			if err := v.verify(p.JWT); (err == nil) != (p.Refusal == "") || err != nil && !strings.Contains(err.Error(), reasons[p.Refusal]) {
				t.Errorf("%s: got %v, want the refusal %q", p.Name, err, p.Refusal)
			}
		}
		if signed := must(must(Decode(v.Approval)).Sign(operator, consent)); signed != v.Proofs[0].JWT {
			t.Errorf("signing gives %s", signed)
		}
	})
}

func TestChangedApprovalVectors(t *testing.T) {
	v := readVectors()
	for _, c := range v.Changes {
		changed := jsonrpc.Members(v.Approval)
		for name, value := range jsonrpc.Members(c.Change).All() {
			changed = changed.With(name, value)
		}
		if _, err := Decode(changed.Value()); (err == nil) != c.Valid {
			t.Errorf("with a change of %s: got %v", c.Name, err)
		}
	}
}

// Whatever is accepted as an approval has an id that survives another hop, and
// whatever is accepted as a stored hold is the same call after another restart.
func FuzzDecode(f *testing.F) {
	f.Add([]byte(readVectors().Approval))
	f.Add(fmt.Appendf(nil, `{"v":1,"approval":%s,"name":"wipe","task":{},"trace":{"traceparent":"00"},"result":{"a":1,"a":2}}`, readVectors().Approval))
	f.Add([]byte(`{"v":1,"approval":{"id":"1","tool":"\ud800","arguments":[ "` + "\xff" + `" ]},"task":null,"trace":[1],"caller":{"info":0}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if h, err := decodeHold(data); err == nil {
			again := must(decodeHold(must(h.encode())))
			was, _ := h.call().Key() // arguments with no digest give the same key too
			if is, _ := again.call().Key(); is != was || again.Approval.Status != h.Approval.Status {
				t.Fatalf("it is stored again as %s", must(again.encode()))
			}
		}
		a, err := Decode(data)
		if err != nil {
			return
		}
		if again, err := Decode(a.Encode()); err != nil || again.ID != a.ID {
			t.Fatalf("%s: %v", a.Encode(), err)
		}
	})
}
