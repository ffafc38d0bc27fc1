package sim

import (
	"math"
	"reflect"
	"testing"

	"github.com/mcpmesh/mcpmesh/bridge/stub/internal/link"
)

func TestEchoTakesOnlyItsOwnTypes(t *testing.T) {
	call := func(at int, value any) link.Message {
		args := []any{uint64(math.MaxInt32), 0.5, true, "a", []byte{0}}
		args[at] = value
		board := &Board{Signatures: Signatures, greeted: true}
		return board.Answer(link.Message{Kind: link.Call, Seq: 1, Tool: echo, Values: args})
	}
	want := []any{int64(math.MinInt32), float32(0.5), true, "a", []byte{0}}
	if got := call(0, want[0]); got.Status != 0 || !reflect.DeepEqual(got.Values, want) {
		t.Errorf("got %+v, want %v", got, want)
	}
	for at, wrong := range [][]any{
		{uint64(math.MaxInt32 + 1), int64(math.MinInt32 - 1), 1.0},
		{uint64(1)},
		{nil},
		{[]byte("a")},
		{"a", make([]byte, requestLimit)},
	} {
		for _, value := range wrong {
			if got := call(at, value); got.Status != link.StatusBadArguments || got.Values != nil {
				t.Errorf("with %v as argument %d, got %+v", value, at, got)
			}
		}
	}
}
