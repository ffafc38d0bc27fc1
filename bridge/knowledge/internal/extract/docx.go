package extract

import (
	"archive/zip"
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"
)

// docxParts are the parts that have text, in the order in which it is given.
var docxParts = []string{"word/document*.xml", "word/footnotes.xml", "word/endnotes.xml", "word/comments.xml", "word/header*.xml", "word/footer*.xml"}

// docxText returns a Word document's text, with a line for each paragraph.
func docxText(ctx context.Context, data []byte) (string, error) {
	if bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", errors.New("the document needs a password, or is in Word's old format")
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return "", fmt.Errorf("corrupt docx: %w", err)
	}
	var (
		text strings.Builder
		room = uint64(maxExpanded)
	)
	for i, pattern := range docxParts {
		parts := slices.DeleteFunc(slices.Clone(archive.File), func(f *zip.File) bool {
			matches, _ := path.Match(pattern, strings.ToLower(strings.ReplaceAll(f.Name, `\`, "/"))) // the patterns are valid
			return !matches
		})
		if i == 0 && len(parts) == 0 {
			return "", errors.New("corrupt docx: it has no word/document.xml")
		}
		for _, part := range parts {
			// Package zip fails a part that is larger than it claims. What is read
			// counts too, as many parts may lie in the same bytes, and expand to nothing.
			size := max(part.UncompressedSize64, part.CompressedSize64)
			if size > room {
				return "", errExpanded
			}
			room -= size
			if err := writePart(ctx, &text, part); err != nil {
				return "", fmt.Errorf("corrupt docx: %w", err)
			}
		}
	}
	return text.String(), nil
}

func writePart(ctx context.Context, text *strings.Builder, part *zip.File) error {
	r, err := part.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	data, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	source, _, _ := Decode(data, nil)
	d := xml.NewDecoder(strings.NewReader(source))
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // it is UTF-8 by now
	var (
		inText  bool
		skipped int // how deep within an element whose text is not the document's
	)
	for ctx.Err() == nil && text.Len() <= maxText {
		token, err := d.RawToken() // which keeps no stack, however deep the nesting
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		switch t := token.(type) {
		case xml.StartElement:
			switch name := t.Name.Local; {
			case skipped > 0, name == "del", name == "moveFrom", name == "Fallback", name == "pPr", name == "rt":
				skipped++
			case name == "t":
				inText = true
			case name == "tab":
				text.WriteByte('\t')
			case name == "br", name == "cr", name == "txbxContent":
				text.WriteByte(' ')
			case name == "noBreakHyphen":
				text.WriteByte('-')
			}
		case xml.EndElement:
			inText = false
			if skipped > 0 {
				skipped--
			} else if t.Name.Local == "p" {
				text.WriteByte('\n')
			}
		case xml.CharData:
			if inText {
				text.WriteString(oneLine(string(t)))
			}
		}
	}
	return ctx.Err()
}
