// Command sdkproxy offers a stdio server's tools on HTTP, as the official Go SDK's
// documentation would have it done: a client, a server, and a handler between them.
//
// Usage: sdkproxy PROGRAM ARG...
//
// It prints its URL, and runs until its input ends.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/exec"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// maxMessage is as much as a node takes.
const maxMessage = 16 << 20

func main() {
	if err := run(context.Background()); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) error {
	self := &mcp.Implementation{Name: "sdkproxy", Version: "1"}
	child := &mcp.CommandTransport{Command: exec.Command(os.Args[1], os.Args[2:]...), MaxLineLength: maxMessage}
	session, err := mcp.NewClient(self, nil).Connect(ctx, child, nil)
	if err != nil {
		return err
	}
	defer session.Close()

	server := mcp.NewServer(self, nil)
	for tool, err := range session.Tools(ctx, nil) {
		if err != nil {
			return err
		}
		server.AddTool(tool, func(ctx context.Context, req *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			return session.CallTool(ctx, &mcp.CallToolParams{Name: req.Params.Name, Arguments: req.Params.Arguments})
		})
	}

	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	opts := &mcp.StreamableHTTPOptions{JSONResponse: true, MaxRequestBodyBytes: maxMessage}
	handler := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, opts)
	go func() { log.Fatal(http.Serve(l, handler)) }()
	fmt.Printf("http://%s/mcp\n", l.Addr())
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}
