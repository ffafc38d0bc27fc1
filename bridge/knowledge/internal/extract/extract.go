// Package extract gets the text out of a file, whatever its format and encoding.
// It is the one place that reads a shared file's bytes.
package extract

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"golang.org/x/text/encoding"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/pdf"
)

const (
	maxText     = 10 << 20  // of a text file, or from any file: it must fit one message
	maxPacked   = 64 << 20  // of a PDF or a docx
	maxExpanded = 128 << 20 // of what either holds

	// sniffed is how much of a file is read to tell whether the rest is worth it.
	sniffed = 8 << 10
)

// The types of document.
const (
	Markdown = "markdown"
	Text     = "text"
	Code     = "code"
	HTML     = "html"
	PDF      = "pdf"
	Docx     = "docx"
	CSV      = "csv"
	JSON     = "json"
)

// Types lists them.
var Types = []string{Markdown, Text, Code, HTML, PDF, Docx, CSV, JSON}

// ErrKey says that a file holds a private key.
var ErrKey = errors.New("it holds a private key")

var (
	errBinary   = errors.New("binary file")
	errFault    = errors.New("a bug in mcpmesh")
	errExpanded = fmt.Errorf("too large: it expands past %d MiB", maxExpanded>>20)
)

// A Document is what a file says.
type Document struct {
	Type   string
	SHA256 string // of the file, in hex

	// Text is what is searched. Its lines end in LF, and are those of the file if
	// that has any.
	Text string

	// Source is the file in UTF-8, with its markup. For a PDF or a docx it is Text.
	Source string

	// Pages has the number of the first line of each page of a PDF.
	Pages []int

	// Encoding names the file's. Guessed says that nothing proved it.
	Encoding string
	Guessed  bool
}

// Page returns the number of the page that has a line, or 0 if there are no pages.
func (d *Document) Page(line int) int {
	page, _ := slices.BinarySearch(d.Pages, line+1)
	return page
}

// Read reads a file of the given name and size. A file in a legacy encoding that
// it does not declare is taken to be in legacy, or if that is nil, in the
// likeliest. An error is a reason to skip the file, in words fit to show.
func Read(ctx context.Context, name string, r io.Reader, size int64, legacy encoding.Encoding) (*Document, error) {
	head, err := io.ReadAll(io.LimitReader(r, sniffed))
	if err != nil {
		return nil, err
	}
	d, limit := &Document{Type: TypeOf(name)}, int64(maxPacked)
	if bytes.HasPrefix(head, []byte("%PDF-")) {
		d.Type = PDF
	}
	if d.Type != PDF && d.Type != Docx {
		limit = maxText
		if isBinary(head) {
			return nil, errBinary
		}
	}
	all := bytes.NewBuffer(head)
	if size <= limit {
		all.Grow(int(size))
		if _, err := all.ReadFrom(io.LimitReader(r, limit)); err != nil {
			return nil, err
		}
	}
	if max(size, int64(all.Len())) > limit {
		return nil, fmt.Errorf("too large: over %d MiB", limit>>20)
	}
	if err := d.parse(ctx, all.Bytes(), legacy); err != nil {
		return nil, err
	}
	if max(len(d.Text), len(d.Source)) > maxText {
		return nil, fmt.Errorf("too large: its text is over %d MiB", maxText>>20)
	}
	if holdsKey(d.Text) || d.Source != d.Text && holdsKey(d.Source) {
		return nil, ErrKey
	}
	sum := sha256.Sum256(all.Bytes())
	d.SHA256 = hex.EncodeToString(sum[:])
	return d, nil
}

func (d *Document) parse(ctx context.Context, data []byte, legacy encoding.Encoding) (err error) {
	// A fault that one file brings out must not stop the node, each time that it starts.
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("%w: %v", errFault, fault)
		}
	}()
	switch d.Type {
	case PDF:
		err = d.parsePDF(ctx, data)
		d.Source = d.Text
	case Docx:
		d.Text, err = docxText(ctx, data)
		d.Source = d.Text
	default:
		d.Source, d.Encoding, d.Guessed = Decode(data, legacy)
		d.Text = withoutColours(Lines(d.Source))
	}
	switch d.Type {
	case HTML:
		d.Text = htmlText(d.Text)
	case JSON:
		d.Text = jsonText(d.Text)
	}
	return err
}

func (d *Document) parsePDF(ctx context.Context, data []byte) error {
	pages, err := pdf.Pages(ctx, data, maxExpanded)
	if errors.Is(err, pdf.ErrTooLarge) {
		return errExpanded
	} else if err != nil {
		return err
	}
	line := 1
	for _, page := range pages {
		d.Pages = append(d.Pages, line)
		line += strings.Count(page, "\n") + 2
	}
	if d.Text = strings.Join(pages, "\n\n") + "\n"; strings.TrimSpace(d.Text) == "" {
		return errors.New("the PDF has no text layer")
	}
	return nil
}

// Lines ends every line of text in LF.
func Lines(text string) string {
	return strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\r", "\n")
}

var colours = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`\x1b\[[0-9;]*[mK]`) })

// withoutColours takes out a terminal's codes, whose last letter would be the
// first of the word after them.
func withoutColours(text string) string {
	if !strings.Contains(text, "\x1b[") {
		return text
	}
	return colours().ReplaceAllString(text, "")
}

// TypeOf returns the type that a file's name suggests.
func TypeOf(name string) string {
	name = strings.ToLower(path.Base(name))
	switch extension := strings.TrimPrefix(path.Ext(name), "."); extension {
	case "md", "markdown", "mdx", "rmd", "qmd":
		return Markdown
	case "html", "htm", "xhtml":
		return HTML
	case "pdf":
		return PDF
	case "docx", "docm", "dotx":
		return Docx
	case "csv", "tsv":
		return CSV
	case "json", "jsonl", "ndjson", "jsonc", "geojson", "ipynb":
		return JSON
	case "go", "c", "h", "cc", "cpp", "hpp", "cs", "java", "kt", "scala", "swift", "m", "rs", "zig", "s", "asm",
		"js", "mjs", "cjs", "jsx", "ts", "tsx", "vue", "svelte", "css", "scss", "py", "rb", "php", "pl", "lua", "r", "jl",
		"ex", "exs", "erl", "hs", "ml", "clj", "dart", "sh", "bash", "zsh", "ps1", "bat", "sql", "proto", "tf", "nix",
		"yaml", "yml", "toml", "ini", "xml", "yang", "mk", "cmake":
		return Code
	}
	if name == "makefile" || name == "dockerfile" {
		return Code
	}
	return Text
}

// MediaType returns the media type of the Source of a document of a type.
func MediaType(kind string) string {
	switch kind {
	case Markdown, HTML, CSV:
		return "text/" + kind
	case JSON:
		return "application/json"
	}
	return "text/plain"
}
