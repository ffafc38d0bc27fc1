// Command echo is the MCP server of the benchmarks: its tool returns its argument,
// and it does as little as a server can.
//
// Usage: echo REVISION [TOOLS]
//
// With TOOLS it lists that many, of which all but the first are only for show.
package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"strconv"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

const bufferSize = 64 << 10

func main() {
	s := server{revision: os.Args[1], out: bufio.NewWriterSize(os.Stdout, bufferSize)}
	if len(os.Args) > 2 {
		s.tools, _ = strconv.Atoi(os.Args[2])
	}
	in := bufio.NewReaderSize(os.Stdin, bufferSize)
	var line []byte
	for {
		piece, err := in.ReadSlice('\n')
		if line = append(line, piece...); errors.Is(err, bufio.ErrBufferFull) {
			continue
		} else if err != nil {
			return
		}
		if m, err := jsonrpc.Parse(line); err == nil && m.IsRequest() {
			s.answer(m)
		}
		line = line[:0]
		if waiting, _ := in.Peek(in.Buffered()); !bytes.Contains(waiting, []byte("\n")) && s.out.Flush() != nil {
			return
		}
	}
}

type server struct {
	revision string
	tools    int
	out      *bufio.Writer // whose errors wait for Flush
}

func (s *server) write(parts ...[]byte) {
	for _, part := range parts {
		_, _ = s.out.Write(part)
	}
}

func (s *server) answer(m *jsonrpc.Message) {
	if m.Method != mcp.MethodCallTool {
		s.write(s.describe(m).Bytes(), []byte("\n"))
		return
	}
	// The space and the number would not survive being decoded on the way.
	_, text, _ := bytes.Cut(bytes.TrimSuffix(m.Params.Get("arguments"), []byte("}")), []byte(":"))
	s.write([]byte(`{"jsonrpc":"2.0","id":`), m.ID, []byte(`,"result":{"content":[{"type":"text", "text":`), text, []byte(`}],"serial":9007199254740993`))
	if s.revision == mcp.Stateless {
		s.write([]byte(`,"resultType":"complete"`))
	}
	s.write([]byte("}}\n"))
}

func (s *server) describe(m *jsonrpc.Message) *jsonrpc.Message {
	var result string
	stateless := s.revision == mcp.Stateless
	switch {
	case m.Method == mcp.MethodListTools:
		result = `{"tools":` + string(s.list()) + `}`
	case m.Method == mcp.MethodDiscover && stateless:
		result = fmt.Sprintf(`{"supportedVersions":[%q],"capabilities":{"tools":{}}}`, s.revision)
	case m.Method == mcp.MethodInitialize && !stateless:
		result = fmt.Sprintf(`{"protocolVersion":%q,"capabilities":{"tools":{}},"serverInfo":{"name":"echo","version":"1"}}`, s.revision)
	default:
		return m.Fail(mcp.UnknownMethod(m.Method))
	}
	if stateless {
		return m.Reply(mcp.Complete(m.Method, jsonrpc.Members(jsonrpc.Value(result))).Value())
	}
	return m.Reply(jsonrpc.Value(result))
}

func (s *server) list() jsonrpc.Value {
	const definition = `{"name":%q,"description":"Returns the text that it is given, and so shows what carrying it costs.",` +
		`"inputSchema":{"type":"object","properties":{"text":{"type":"string"}}},"annotations":{"readOnlyHint":true}}`
	tools := []jsonrpc.Value{fmt.Appendf(nil, definition, "echo")}
	for i := 1; i < s.tools; i++ {
		tools = append(tools, fmt.Appendf(nil, definition, fmt.Sprint("echo_", i)))
	}
	return jsonrpc.Array(tools)
}
