package streamable

import (
	"errors"
	"io"

	"github.com/mcpmesh/mcpmesh/internal/gather"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// readBody reads one message's bytes. size is the length announced, or -1.
func readBody(r io.Reader, size int64) ([]byte, error) {
	switch {
	case size > jsonrpc.MaxSize:
		return nil, jsonrpc.TooLarge(size)
	case size < 0:
		return readToEnd(r)
	}
	body, err := gather.Exactly(r, int(size)+1) // one more, to see the end
	switch {
	case err == nil:
		return nil, jsonrpc.TooLarge(-1)
	case !errors.Is(err, io.EOF):
		return nil, err
	}
	return body, nil
}

func readToEnd(r io.Reader) ([]byte, error) {
	var body gather.Buffer
	defer body.Release()
	for {
		switch _, err := body.Fill(r, jsonrpc.MaxSize); {
		case body.Len() > jsonrpc.MaxSize:
			return nil, jsonrpc.TooLarge(-1)
		case errors.Is(err, io.EOF):
			return body.After(nil), nil
		case err != nil:
			return nil, err
		}
	}
}
