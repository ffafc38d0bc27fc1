package edit

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/encoding"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/lazy"
)

// maxFileSize leaves room for the history that some hosts keep with their settings.
const maxFileSize = 64 << 20

// endOfFile is the mark that "copy a+b" appends.
const endOfFile = "\x1a"

var lineEnd = lazy.Regexp("\r\n?|\n")

// A File is a text, together with the way it was saved.
type File struct {
	Path string

	stored []byte // what was on disk
	exists bool

	wide       encoding.Encoding // nil for UTF-8, and for any other bytes
	head, tail string            // the byte-order mark, and the end-of-file mark
	text       string            // in which lines end in line feeds
	ends       []string          // what each of those stands for
}

// ReadFile reads the file at path. One that does not exist is empty.
func ReadFile(path string) (*File, error) {
	data, err := readStored(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	f := NewFile(path, data)
	f.exists = err == nil
	return f, nil
}

func readStored(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is larger than %d MiB; check that it is the right file", path, maxFileSize>>20)
	}
	return data, err
}

// NewFile returns a file that holds data, and is not on disk.
func NewFile(path string, data []byte) *File {
	f := &File{Path: path, stored: data, wide: config.WideEncoding(data)}
	text := string(data)
	if f.wide != nil {
		text, _ = f.wide.NewDecoder().String(text) // a broken sequence becomes U+FFFD
	}
	f.text = strings.TrimLeft(text, "\uFEFF")
	f.head = text[:len(text)-len(f.text)]
	if body, marked := strings.CutSuffix(f.text, endOfFile); marked {
		f.text, f.tail = body, endOfFile
	}
	if strings.Contains(f.text, "\r") {
		f.ends = lineEnd().FindAllString(f.text, -1)
		f.text = lineEnd().ReplaceAllString(f.text, "\n")
	} else {
		f.ends = slices.Repeat([]string{"\n"}, strings.Count(f.text, "\n"))
	}
	return f
}

// Exists reports whether the file is on disk.
func (f *File) Exists() bool { return f.exists }

// Text returns the content in UTF-8, with a line feed for every line end.
func (f *File) Text() string { return f.text }

// rewrite replaces the text. The line ends before and after the change are kept,
// and those within it are as the first line's.
func (f *File) rewrite(text string) {
	old, lines := strings.Split(f.text, "\n"), strings.Split(text, "\n")
	old, lines = old[:len(old)-1], lines[:len(lines)-1] // the last has no end
	usual := "\n"
	if len(f.ends) > 0 {
		usual = f.ends[0]
	}
	ends := make([]string, len(lines))
	before := 0
	for ; before < min(len(old), len(lines)) && old[before] == lines[before]; before++ {
		ends[before] = f.ends[before]
	}
	for i, j := len(old)-1, len(lines)-1; min(i, j) >= before; i, j = i-1, j-1 {
		ends[j] = f.ends[i]
		if old[i] != lines[j] {
			break
		}
	}
	for i := range ends {
		ends[i] = cmp.Or(ends[i], usual)
	}
	f.text, f.ends = text, ends
}

// Bytes returns what Save would write.
func (f *File) Bytes() []byte {
	b := bytes.NewBufferString(f.head)
	for i, line := range strings.Split(f.text, "\n") {
		b.WriteString(line)
		if i < len(f.ends) {
			b.WriteString(f.ends[i])
		}
	}
	b.WriteString(f.tail)
	if f.wide == nil {
		return b.Bytes()
	}
	data, _ := f.wide.NewEncoder().Bytes(b.Bytes()) // all that was decoded can be encoded
	return data
}

// Changed reports whether there is anything to save.
func (f *File) Changed() bool { return f.text != NewFile(f.Path, f.stored).text }
