// Package pdf reads the text layer of a PDF file (ISO 32000).
//
// It runs inside a node on whatever a folder holds, so no input may make it hang
// or exhaust memory, which the PDF libraries for Go do not promise. Every byte
// that it expands or scans is charged to one budget.
package pdf

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
)

const (
	maxObjects   = 1 << 20
	maxValues    = 2 << 20 // in all the arrays and dictionaries that are kept
	maxRecursion = 32      // of the page tree, and of forms within forms
)

// Why a file has no text to give.
var (
	ErrCorrupt   = errors.New("corrupt PDF")
	ErrEncrypted = errors.New("the PDF needs a password")
	ErrTooLarge  = errors.New("the PDF expands past the limit")
)

// An object is found at first, and parsed when it is needed.
type object struct {
	data       []byte // from the start of its value
	generation int
	position   int // in the file, where a later object replaces an earlier one
	form       bool

	parsed bool
	value  any
}

type stream struct {
	dict
	raw                []byte
	number, generation int
}

type file struct {
	ctx     context.Context
	objects map[ref]*object
	trailer dict
	cipher  *decrypter // nil unless it is encrypted
	fonts   map[ref]*font

	budget int   // bytes
	room   int   // values
	err    error // the first failure, after which nothing more is done
}

// Pages returns the text of each page. It gives up after expanding or scanning
// budget bytes.
func Pages(ctx context.Context, data []byte, budget int) ([]string, error) {
	f := &file{ctx: ctx, objects: make(map[ref]*object), trailer: make(dict), fonts: make(map[ref]*font), budget: budget, room: maxValues}
	containers := f.findObjects(data)
	if f.trailer["Encrypt"] != nil {
		f.unlock()
	}
	for _, number := range containers {
		f.unpack(number)
	}
	pages := f.appendPages(nil, f.dict(f.trailer["Root"])["Pages"], nil, 0)
	if f.err != nil {
		return nil, f.err
	}
	return pages, nil
}

func (f *file) fail(err error) { f.err = cmp.Or(f.err, err) }

func (f *file) corrupt(why string) { f.fail(fmt.Errorf("%w: %s", ErrCorrupt, why)) }

// spend charges n bytes, and reports whether the work may go on.
func (f *file) spend(n int) bool {
	f.budget -= n
	if f.budget < 0 || f.room <= 0 || len(f.objects) > maxObjects {
		f.fail(ErrTooLarge)
	}
	f.fail(f.ctx.Err())
	return f.err == nil
}

// findObjects reads the file from its start and not by its cross-reference
// table, which is the part that is most often wrong. It returns the object streams.
func (f *file) findObjects(data []byte) (containers []ref) {
	s := &scanner{data: data, refs: true}
	for number, generation := "", ""; s.more() && f.spend(0); {
		word := s.span(isRegular)
		if len(word) == 0 {
			s.pos++
		}
		n, err := strconv.Atoi(number)
		s.room = maxValues
		switch {
		case string(word) == "trailer":
			d, _ := s.value().(dict)
			f.addTrailer(d)
		case bytes.HasPrefix(word, []byte("obj")) && err == nil:
			s.pos -= len(word) - len("obj")
			g, _ := strconv.Atoi(generation) // only a cipher needs it
			o := &object{data: data[s.pos:], generation: g, position: s.pos}
			d, _ := s.value().(dict)
			f.objects[ref(n)], o.form = o, d["Subtype"] == name("Form")
			length, _ := d["Length"].(float64)
			s.streamData(int(length))
			switch kind, _ := d["Type"].(name); kind {
			case "XRef":
				f.addTrailer(d)
			case "ObjStm":
				containers = append(containers, ref(n))
			}
		}
		number, generation = generation, string(word)
	}
	return containers
}

func (f *file) addTrailer(d dict) {
	for _, key := range []name{"Root", "Encrypt", "ID"} {
		if d[key] != nil {
			f.trailer[key] = d[key]
		}
	}
}

// streamData reads the data after a dictionary, if there is any. The length is
// believed only if the stream ends there.
func (s *scanner) streamData(length int) (raw []byte, ok bool) {
	s.more() // which skips the space before it
	if !s.skip("stream") {
		return nil, false
	}
	s.skip("\r")
	s.skip("\n")
	rest, end := s.data[s.pos:], []byte("endstream")
	if length <= 0 || length > len(rest) || !bytes.Contains(rest[length:min(length+16, len(rest))], end) {
		if length = bytes.Index(rest, end); length < 0 {
			s.pos = len(s.data)
			return nil, false
		}
	}
	s.pos += length
	return rest[:length], true
}

// unpack finds the objects in an object stream.
func (f *file) unpack(number ref) {
	container, position := f.dict(number), f.objects[number].position
	data := f.data(number)
	header := &scanner{data: data}
	for n := f.number(container["N"]); n > 0 && header.more() && f.spend(0); n-- {
		inner, offset := ref(f.number(header.value())), int(f.number(container["First"])+f.number(header.value()))
		if old := f.objects[inner]; offset >= 0 && offset < len(data) && (old == nil || old.position < position) {
			f.objects[inner] = &object{data: data[offset:], position: position}
		}
	}
}

// resolve returns what v refers to, or v if it is not a ref.
func (f *file) resolve(v any) any {
	number, ok := v.(ref)
	if !ok {
		return v
	}
	o := f.objects[number]
	if o == nil || f.err != nil {
		return nil
	}
	if !o.parsed {
		s := &scanner{data: o.data, refs: true, room: f.room}
		o.parsed, o.value = true, s.value()
		f.room = s.room
		if d, ok := o.value.(dict); ok {
			if raw, ok := s.streamData(f.length(d["Length"])); ok {
				o.value = &stream{d, raw, int(number), o.generation}
			}
		}
		f.spend(s.pos)
	}
	return o.value
}

// length is like number, but cannot lead from one stream to another.
func (f *file) length(v any) int {
	if number, ok := v.(ref); ok && f.objects[number] != nil {
		data := f.objects[number].data
		v = (&scanner{data: data[:min(len(data), 64)]}).value()
	}
	n, _ := v.(float64)
	return int(n)
}

// These return the zero value for what is missing or of another type.

func as[T any](f *file, v any) T {
	t, _ := f.resolve(v).(T)
	return t
}

func (f *file) number(v any) float64 { return as[float64](f, v) }
func (f *file) name(v any) name      { return as[name](f, v) }

func (f *file) dict(v any) dict {
	if s := as[*stream](f, v); s != nil {
		return s.dict
	}
	return as[dict](f, v)
}

// list returns an array, of which a single value is the short form.
func (f *file) list(v any) array {
	if a, ok := f.resolve(v).(array); ok || v == nil {
		return a
	}
	return array{v}
}
