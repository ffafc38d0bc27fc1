package knowledge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/extract"
	"github.com/mcpmesh/mcpmesh/internal/control"
)

// maxRead keeps one result within what hosts will give to a model.
const maxRead = 32 << 10

type readInput struct {
	Path      string `json:"path" jsonschema:"the file's path within the folder, or its URI"`
	StartLine int    `json:"start_line,omitempty" jsonschema:"the first line to read, from 1"`
	EndLine   int    `json:"end_line,omitempty" jsonschema:"the last line to read"`
	Page      int    `json:"page,omitempty" jsonschema:"a page of a PDF to read, in place of lines"`
	Offset    int    `json:"offset,omitempty" jsonschema:"how many bytes of the range to pass over, as next_offset says"`
}

type readOutput struct {
	control.Location
	Type       string `json:"type"`
	Text       string `json:"text"`
	StartLine  int    `json:"start_line"`
	EndLine    int    `json:"end_line"`
	Lines      int    `json:"lines" jsonschema:"how many the file has"`
	Pages      int    `json:"pages,omitempty"`
	NextOffset int    `json:"next_offset,omitempty" jsonschema:"if the range did not fit, the offset with which to ask for it again"`
}

func (s *Share) read(ctx context.Context, _ *sdk.CallToolRequest, in readInput) (_ *sdk.CallToolResult, out readOutput, err error) {
	path := s.pathOf(in.Path)
	d, err := s.load(ctx, path)
	if err != nil {
		return nil, out, err
	}
	text := d.Text
	if d.Type == extract.JSON { // whose Text is no longer JSON
		text = extract.Lines(d.Source)
	}
	out = readOutput{Location: s.locate(path), Type: d.Type, Lines: countLines(text), Pages: len(d.Pages)}
	first, last, err := in.lines(d, out.Lines)
	if err != nil {
		return nil, out, err
	}
	text = text[lineStart(text, first):lineStart(text, last+1)]
	if in.Offset > len(text) || in.Offset < len(text) && !utf8.RuneStart(text[in.Offset]) {
		return nil, out, fmt.Errorf("offset %d is not within the range: the file may have changed, so start again without it", in.Offset)
	}
	out.Text = clip(text[in.Offset:], maxRead)
	out.StartLine = first + strings.Count(text[:in.Offset], "\n")
	out.EndLine = out.StartLine + countLines(out.Text) - 1

	content := []sdk.Content{&sdk.TextContent{Text: out.Text}}
	if end := in.Offset + len(out.Text); end < len(text) {
		out.NextOffset = end
		note := fmt.Sprintf("[Lines %d to %d of %d. For the rest, repeat the call with offset %d.]", out.StartLine, out.EndLine, out.Lines, end)
		content = append(content, &sdk.TextContent{Text: note})
	}
	return &sdk.CallToolResult{Content: content}, out, nil
}

// lines returns the range that in asks for, of a document with so many lines.
func (in readInput) lines(d *extract.Document, total int) (first, last int, err error) {
	first, last = cmp.Or(in.StartLine, 1), min(cmp.Or(in.EndLine, total), total)
	switch {
	case min(in.StartLine, in.EndLine, in.Page, in.Offset) < 0:
		err = errors.New("lines and pages count from 1, and an offset from 0")
	case in.Page > 0 && (in.StartLine > 0 || in.EndLine > 0):
		err = errors.New("give a page or lines, not both")
	case in.Page > len(d.Pages):
		err = fmt.Errorf("there is no page %d: the file has %d pages, and %d lines", in.Page, len(d.Pages), total)
	case in.Page > 0:
		first = d.Pages[in.Page-1]
		if in.Page < len(d.Pages) {
			last = d.Pages[in.Page] - 2 // an empty line parts them
		}
	case first > max(total, 1):
		err = fmt.Errorf("there is no line %d: the file has %d lines", first, total)
	case in.EndLine > 0 && in.EndLine < first:
		err = fmt.Errorf("end_line %d is before start_line %d", in.EndLine, first)
	}
	return first, last, err
}

func countLines(text string) int {
	if text == "" {
		return 0
	}
	return strings.Count(strings.TrimSuffix(text, "\n"), "\n") + 1
}

// lineStart returns the offset of a line, or of the end if there is no such line.
func lineStart(text string, n int) (offset int) {
	for line := range strings.Lines(text) {
		if n--; n <= 0 {
			break
		}
		offset += len(line)
	}
	return offset
}

// clip returns up to size bytes of text: whole lines, unless the last is long.
func clip(text string, size int) string {
	if len(text) <= size {
		return text
	}
	if i := strings.LastIndexByte(text[:size], '\n'); i >= size/2 {
		return text[:i+1]
	}
	for end := size; end > max(size-utf8.UTFMax, 0); end-- {
		if utf8.RuneStart(text[end]) {
			return text[:end]
		}
	}
	return text[:size] // it is not UTF-8 there
}
