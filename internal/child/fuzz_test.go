package child

import (
	"errors"
	"io"
	"log/slog"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/stdio"
)

// Whatever a server has printed, its next line is read.
func FuzzStdout(f *testing.F) {
	f.Add("listening...\r\n[1]\n[]\n" + `{"level":"info","id":3}`)
	f.Add(`ready> {"jsonrpc":"2.0","id":1,"result":{}}` + "\n" + `{"jsonrpc":"2.0","id":2,"result":`)
	f.Fuzz(func(t *testing.T, printed string) {
		p := &process{log: slog.New(slog.DiscardHandler), exited: make(chan struct{})}
		close(p.exited)
		p.lines = stdio.NewFramer(struct {
			io.Reader
			io.WriteCloser
		}{Reader: strings.NewReader(printed + "\n" + `{"jsonrpc":"2.0","method":"last"}` + "\n")})
		var last *jsonrpc.Message
		for range strings.Count(printed, "\n") + 3 {
			m, err := p.Read()
			if _, bad := errors.AsType[*jsonrpc.BadMessage](err); err != nil && !bad {
				if last == nil || last.Method != "last" {
					t.Errorf("it ended after %+v: %v", last, err)
				}
				return
			}
			last = m
		}
		t.Error("there are more messages than lines")
	})
}
