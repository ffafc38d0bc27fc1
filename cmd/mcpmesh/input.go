package main

import (
	"context"
	"io"
	"os"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// readInput reads standard input to its end, or to one byte more than a message
// can hold. Unlike a plain read, it yields to Ctrl-C.
func readInput(ctx context.Context) ([]byte, error) {
	var (
		data []byte
		done = make(chan error, 1)
	)
	go func() { // ends with the input, or with the process
		var err error
		data, err = io.ReadAll(io.LimitReader(os.Stdin, jsonrpc.MaxSize+1))
		done <- err
	}()
	select {
	case err := <-done:
		return data, err
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}
