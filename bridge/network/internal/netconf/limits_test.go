package netconf

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
)

func TestLimitOnNesting(t *testing.T) {
	boundary.Refuses(t, maxDepth, "too deeply", func(n int) error {
		_, err := parseXML([]byte(strings.Repeat("<a>", n) + strings.Repeat("</a>", n)))
		return err
	})
}

func TestLimitOfAReply(t *testing.T) {
	reply := make([]byte, backend.MaxReply+1)
	boundary.Refuses(t, backend.MaxReply, "too long", func(n int) error {
		_, err := readChunked(bufio.NewReader(io.MultiReader(strings.NewReader(fmt.Sprintf("\n#%d\n", n)), bytes.NewReader(reply[:n]), strings.NewReader("\n##\n"))))
		return err
	})
}

func TestLimitOnModules(t *testing.T) {
	const source = "module m {}"
	boundary.Refuses(t, maxFetched, "modules have more than", func(n int) error {
		reply := strings.NewReader("<rpc-reply><data>" + source + "</data></rpc-reply>" + endOfMessage)
		l := &link{session: &session{in: bufio.NewReader(reply), out: io.Discard}, fetched: n - len(source)}
		return l.load(t.Context(), "m")
	})
}
