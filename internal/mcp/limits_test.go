package mcp

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
)

func TestLimitsOfAListing(t *testing.T) {
	// follow reads a listing that has so many pages before its last.
	follow := func(pages int, list string) error {
		page := jsonrpc.Object{}.With("tools", jsonrpc.Value(list))
		_, err := Pages("tools", func(jsonrpc.Object) (jsonrpc.Object, error) {
			if pages--; pages < 0 {
				return jsonrpc.Object{}.With("tools", jsonrpc.Value("null")), nil
			}
			return page.WithText("nextCursor", strconv.Itoa(pages)), nil
		})
		return err
	}
	boundary.Refuses(t, maxPages, "does not end", func(n int) error { return follow(n, "null") })
	boundary.Refuses(t, maxListingItems, "does not end", func(n int) error { return follow(1, "["+strings.Repeat("0,", n-1)+"0]") })
}

func TestLimitOnTheBytesOfAListing(t *testing.T) {
	const pageSize = 1 << 20 // of its list and its cursor
	whole := jsonrpc.Value(boundary.Pad(`["…"]`, pageSize-len("000")))
	boundary.Refuses(t, maxListingBytes, "does not end", func(left int) error {
		_, err := Pages("tools", func(jsonrpc.Object) (jsonrpc.Object, error) {
			page := jsonrpc.Object{}.With("tools", whole)
			if left == 0 {
				return page.With("tools", jsonrpc.Value("null")), nil
			}
			cursor := fmt.Sprintf("%0*d", len("000")+left%pageSize, left/pageSize) // which has the odd byte
			left -= len(whole) + len(cursor)
			return page.WithText("nextCursor", cursor), nil
		})
		return err
	})
}
