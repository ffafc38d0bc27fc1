package conform

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

// Bounds on all the pages of a list together.
const (
	maxPages        = 10_000
	maxListing      = 64 << 20
	listingTimeouts = 10
)

var errEndless = errors.New("the pages of tools/list do not end")

// listTools returns all pages of tools.
func (c *conn) listTools(meta string) (tools []value, err error) {
	var (
		cursor      string
		names       = make(map[string]bool)
		patience    = listingTimeouts * c.Timeout
		room        = cmp.Or(c.maxListing, maxListing)
		began, from = time.Now(), c.heard
	)
	for range maxPages {
		page, err := c.result(c.request("tools/list", cursor, meta))
		if err != nil {
			return nil, about("tools/list", err)
		}
		if !is[[]any](page.at("tools")) {
			return nil, errors.New("the result of tools/list has no array of tools")
		}
		listed, known := page.at("tools").list(), len(names)
		for _, tool := range listed {
			names[tool.at("name").text()] = true
		}
		tools = append(tools, listed...)
		next := `"cursor":` + page.at("nextCursor").json()
		switch {
		case page.at("nextCursor").text() == "":
			return tools, nil
		case next == cursor, len(listed) > 0 && len(names) == known:
			return nil, errEndless
		case c.heard-from > room:
			return nil, skipf("its list of tools is over %d MiB", room>>20)
		case time.Since(began) > patience:
			return nil, skipf("its list of tools takes longer than %v", patience)
		}
		cursor = next
	}
	return nil, errEndless
}

func toolNamed(tools []value, name string) value {
	if i := slices.IndexFunc(tools, func(tool value) bool { return tool.at("name").isOneOf(name) }); i >= 0 {
		return tools[i]
	}
	return value{}
}
