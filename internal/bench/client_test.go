//go:build real && linux

package bench

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// A size is that of the text which a call carries each way.
type size struct {
	name  string
	bytes int
}

var (
	small, medium = size{"100B", 100}, size{"64KiB", 64 << 10}
	large, huge   = size{"1MiB", 1 << 20}, size{"15MiB", 15 << 20}
)

// text returns the inside of a JSON string that is like a file's: it has escapes, and
// is not all ASCII.
func (s size) text() []byte {
	const line = `Zoë measured the link twice, and wrote \"no loss\" in the lab's notes.\n`
	return []byte(strings.Repeat(line, s.bytes/len(line)) + strings.Repeat(".", s.bytes%len(line)))
}

// A client calls the echo server along a chain, and checks each reply.
type client struct {
	*chain
	text  []byte
	head  []byte // of a call, from its id to its text
	tail  []byte // after its text
	wires []wire // one for each caller

	mu     sync.Mutex // guards the fields below
	lastID int
	sent   map[int]time.Time
}

func (c *chain) client(s size, callers int) *client {
	cl := &client{chain: c, text: s.text(), sent: make(map[int]time.Time), tail: []byte(`"}}}`)}
	cl.head = fmt.Appendf(nil, `,"method":"tools/call","params":{"name":%q,"arguments":{"text":"`, c.tool)
	if c.revision == mcp.Stateless {
		cl.tail = fmt.Appendf(nil, `"},"_meta":{%q:%q,%q:{},%q:{"name":"bench","version":"1"}}}}`,
			mcp.MetaRevision, c.revision, mcp.MetaCapabilities, mcp.MetaClientInfo)
	}
	for range callers {
		cl.wires = append(cl.wires, c.dial())
	}
	return cl
}

// begin does on w what a client of the chain's revision does before its first call.
func (c *chain) begin(w wire) (err error) {
	h, isHTTP := w.(*httpWire)
	var reply bytes.Buffer
	if c.revision != mcp.Stateless && !c.copies {
		err = w.send([]byte(`{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"` + c.revision +
			`","capabilities":{},"clientInfo":{"name":"bench","version":"1"}}}`))
		if err == nil {
			err = w.receive(&reply)
		}
		if err == nil {
			err = w.send([]byte(`{"jsonrpc":"2.0","method":"notifications/initialized"}`))
		}
		if err == nil && isHTTP {
			err = w.receive(&reply)
		}
	}
	if isHTTP {
		h.header += "Mcp-Protocol-Version: " + c.revision + "\r\n"
	}
	if isHTTP && c.revision == mcp.Stateless {
		h.header += "Mcp-Method: tools/call\r\nMcp-Name: " + c.tool + "\r\n"
	}
	return err
}

// call sends a call on w, takes a reply into buf, and returns how long that one has
// taken. Where callers share the wire, it may be another's.
func (c *client) call(w wire, buf *bytes.Buffer) (time.Duration, error) {
	c.mu.Lock()
	c.lastID++
	id := []byte(strconv.Itoa(c.lastID))
	c.sent[c.lastID] = time.Now()
	c.mu.Unlock()
	if err := w.send([]byte(`{"jsonrpc":"2.0","id":`), id, c.head, id, []byte(" "), c.text, c.tail); err != nil {
		return 0, err
	}
	if err := w.receive(buf); err != nil {
		return 0, err
	}
	now := time.Now()
	n, ok := c.check(bytes.TrimSpace(buf.Bytes()))
	c.mu.Lock()
	defer c.mu.Unlock()
	began, awaited := c.sent[n]
	if delete(c.sent, n); !ok || !awaited {
		return 0, fmt.Errorf("a wrong reply: %.300s", buf)
	}
	return now.Sub(began), nil
}

// check returns the id of a reply, and whether it has the text of the call with that
// id. A chain that is exact must not have changed a byte of the result either.
func (c *client) check(reply []byte) (id int, ok bool) {
	before, rest, _ := bytes.Cut(reply, []byte(`"text":"`))
	number, rest, _ := bytes.Cut(rest, []byte(" "))
	after, whole := bytes.CutPrefix(rest, c.text)
	id, _ = strconv.Atoi(string(number))
	around := string(before) + "…" + string(after)
	if !c.exact {
		return id, whole && strings.Contains(around, `…"`) &&
			(strings.Contains(around, `"id":`+string(number)+",") || strings.Contains(around, `"id":`+string(number)+"}"))
	}
	end := "}}"
	if c.revision == mcp.Stateless {
		end = `,"resultType":"complete"}}`
	}
	return id, whole && around == `{"jsonrpc":"2.0","id":`+string(number)+`,"result":{"content":[{"type":"text", …"}],"serial":9007199254740993`+end
}
