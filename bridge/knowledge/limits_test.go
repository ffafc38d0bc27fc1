package knowledge

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"
	"golang.org/x/sync/semaphore"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/folder"
	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/index"
	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
)

func TestLimitsOfARequest(t *testing.T) {
	search := func(req control.Search) error {
		req.Query = "q"
		_, err := inputOf(req)
		return err
	}
	boundary.Refuses(t, maxHits, "limit", func(n int) error { return search(control.Search{Limit: n}) })
	boundary.Refuses(t, maxTimeout.Milliseconds(), "timeout", func(ms int64) error { return search(control.Search{TimeoutMS: int(ms)}) })
	boundary.Refuses(t, maxPattern, "pattern", func(n int) error { return search(control.Search{Path: boundary.Pad("…", n)}) })
	boundary.Refuses(t, maxBraces, "braces", func(n int) error { return search(control.Search{Path: strings.Repeat("{a}", n)}) })
	boundary.Refuses(t, maxCommas, "commas", func(n int) error { return search(control.Search{Path: "{" + boundary.List("%d", n+1) + "}"}) })
	boundary.Refuses(t, maxFiles, "limit", func(n int) error {
		_, err := queryInput{Limit: n}.parse()
		return err
	})
}

func TestLimitsOfAnAnswer(t *testing.T) {
	f := newShare(t, fmt.Sprint(maxRead, ".txt"), boundary.Pad("…", maxRead), fmt.Sprint(maxRead+1, ".txt"), boundary.Pad("…", maxRead+1))
	boundary.Cuts(t, maxRead, func(n int) int {
		_, out, err := f.read(t.Context(), nil, readInput{Path: fmt.Sprint(n, ".txt")})
		must(t, err)
		return len(out.Text)
	})
}

func TestLimitOnListedFiles(t *testing.T) {
	s := &Share{root: scheme + "n/s/", server: sdk.NewServer(&sdk.Implementation{}, nil)}
	boundary.Cuts(t, maxListed, func(n int) int {
		files := make([]*index.File, n)
		for i := range files {
			files[i] = &index.File{Path: strconv.Itoa(i)}
		}
		s.listResources(files)
		return len(s.listed)
	})
}

// All but the last two files are only queued, as it would be slow to make so many.
func TestLimitOnFiles(t *testing.T) {
	dir := t.TempDir()
	f := &follower{
		Share: &Share{folder: &folder.Folder{Path: dir}}, generation: newGeneration(t.Context()),
		watcher: new(watcher), queued: make(map[string]folder.Entry, maxEntries),
	}
	var err error
	f.index, err = index.Open(t.Context(), filepath.Join(t.TempDir(), "db"), nil, "")
	must(t, err)
	defer f.index.Close()
	for i := range maxEntries - 1 {
		f.queued[strconv.Itoa(i)] = folder.Entry{}
	}
	boundary.Refuses(t, maxEntries, "has over 500000 files", func(n int) error {
		must(t, os.WriteFile(filepath.Join(dir, strconv.Itoa(n)), nil, 0o644))
		return f.scanPath(".")
	})
}

func TestLimitsOfASummary(t *testing.T) {
	dir := t.TempDir()
	s := &Share{folder: &folder.Folder{Path: dir}, readers: semaphore.NewWeighted(1)}
	summarize := func(text string, sentences int, answers sdk.InputResponseMap) (summarizeOutput, error) {
		must(t, os.WriteFile(filepath.Join(dir, "a.txt"), []byte(text), 0o644))
		req := &sdk.CallToolRequest{Params: &sdk.CallToolParamsRaw{InputResponses: answers}}
		_, out, err := s.summarize(t.Context(), req, summarizeInput{Path: "a.txt", Sentences: sentences})
		return out, err
	}
	boundary.Refuses(t, maxSentences, "sentences is", func(n int) error {
		_, err := summarize("One.", n, nil)
		return err
	})
	boundary.Admits(t, maxExtracted, func(n int) bool {
		out, err := summarize(strings.Repeat(" ", n-len("End."))+"End.", 1, nil)
		must(t, err)
		if whole := out.Summary == "End."; whole == out.Truncated {
			t.Errorf("of %d bytes the summary is %+v", n, out)
		}
		return !out.Truncated
	})

	//nolint:staticcheck // sampling is deprecated, and clients still offer it
	boundary.Cuts(t, maxPrompt, func(n int) int {
		text := boundary.Pad("…", n)
		answer := &sdk.CreateMessageWithToolsResult{Content: []sdk.Content{&sdk.TextContent{Text: "Letters."}}}
		if out, err := summarize(text, 1, sdk.InputResponseMap{samplingKey: answer}); out.Method != bySampling || out.Truncated != (n > maxPrompt) {
			t.Errorf("of %d bytes the summary is %+v, %v", n, out, err)
		}
		return len(summarizeInput{}.prompt(text).(*sdk.CreateMessageParams).Messages[0].Content.(*sdk.TextContent).Text)
	})
}
