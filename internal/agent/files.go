package agent

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/federation/agent"
	"github.com/mcpmesh/mcpmesh/internal/agent/task"
)

// No name from a message is part of a path.
func (d *Desk) folder(key string) string    { return filepath.Join(d.Dir, digest(key)) }
func (d *Desk) inputs(key string) string    { return filepath.Join(d.folder(key), "in") }
func (d *Desk) input(key, id string) string { return filepath.Join(d.inputs(key), digest(id)) }
func (d *Desk) output(key, id string) string {
	return filepath.Join(d.folder(key), "out", digest(id))
}

// writeFile makes a file of what fill writes: all of it, on disk, or none.
func writeFile(path string, fill func(io.Writer) error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.CreateTemp(filepath.Dir(path), "part")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	if err := cmp.Or(fill(f), f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}

func copying(r io.Reader) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.Copy(w, r)
		return err
	}
}

// gather puts each of a task's data in a file, the main one first. For a verdict
// on feasibility, data that is not inline is only described.
func (w *worker) gather(ctx context.Context, r *record, inlineOnly bool) (list []agent.Data, err error) {
	room := w.cfg().MaxData
	for _, d := range r.Brief.Data {
		room -= max(0, d.Length())
	}
	for _, d := range r.Brief.Data {
		given := agent.Data{ID: d.ID, Type: d.Type, Format: d.Format, Description: d.Description, Path: w.input(r.Key, d.ID)}
		switch {
		case d.Inline(): // kept apart, lest chunks with an inquiry's id be added to it
			given.Path = w.input(r.Key, "inline/"+d.ID)
			given.Text, err = unpack(&d, given.Path)
		case inlineOnly:
			given.Path = ""
		case verify(&d, given.Path) == nil:
		case d.Chunked:
			err = verify(&d, given.Path)
		default:
			err = w.download(ctx, &d, given.Path, &room)
		}
		if err != nil {
			return nil, asError(err, task.BadData)
		}
		list = append(list, given)
		if d.ID == r.Brief.MainData {
			list[0], list[len(list)-1] = given, list[0]
		}
	}
	return list, nil
}

// unpack writes inline data to a file, and returns it if it is text.
func unpack(d *task.Data, path string) (text string, err error) {
	b, err := d.Bytes()
	if err != nil {
		return "", err
	}
	if d.Encoding == "" {
		text = d.Data
	}
	return text, writeFile(path, copying(bytes.NewReader(b)))
}

func verify(d *task.Data, path string) error {
	f, err := os.Open(path)
	if err != nil {
		return task.BadData.Errorf("data %q has not been stored", d.ID)
	}
	defer f.Close()
	return d.Verify(f)
}

// download fetches data by its URL. What has not declared its size takes up room.
func (w *worker) download(ctx context.Context, d *task.Data, path string, room *int64) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, d.URL, nil)
	if err != nil || !under(w.cfg().DataURLs, d.URL) { // the list may have changed
		return task.NotAllowed.Errorf("%s may not fetch %.200q", w.name, d.URL)
	}
	resp, err := w.client.Do(req)
	if err != nil {
		return fmt.Errorf("data %q: %w", d.ID, err)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("data %q: its URL answers with HTTP %d", d.ID, resp.StatusCode)
	}
	body := &io.LimitedReader{R: resp.Body, N: d.Length() + 1}
	if d.Length() < 0 {
		body.N = *room + 1
		defer func() { *room = body.N - 1 }()
	}
	return writeFile(path, func(f io.Writer) error {
		err := d.Verify(io.TeeReader(body, f))
		if body.N == 0 {
			return task.OverLimit.Errorf("data %q is larger than its dataSize, or than %s takes", d.ID, w.name)
		}
		return err
	})
}

// pack makes a data param of what an executor has given, with its bytes at path
// as they are now.
func pack(given agent.Data, path string) (task.Data, error) {
	d := task.Data{ID: given.ID, Type: given.Type, Format: given.Format, Description: given.Description}
	var source io.Reader = strings.NewReader(given.Text)
	if given.Path != "" {
		if info, err := os.Stat(given.Path); err != nil || !info.Mode().IsRegular() {
			return d, fmt.Errorf("data %.64q: its path is not that of a file", given.ID)
		}
		f, err := os.Open(given.Path)
		if err != nil {
			return d, err
		}
		defer f.Close()
		source = io.LimitReader(f, task.MaxSize+1)
	}
	if err := writeFile(path, copying(source)); err != nil {
		return d, err
	}
	d.Description, d.Format = clip(d.Description, maxNote), clip(d.Format, 255)
	return d, d.Attach(path)
}

// keep stores the data of a result.
func (w *worker) keep(r *record, given []agent.Data) (list []task.Data, err error) {
	if len(given) > task.MaxData {
		return nil, task.OverLimit.Errorf("the executor has given %d pieces of data, and the limit is %d", len(given), task.MaxData)
	}
	for _, g := range given {
		d, err := pack(g, w.output(r.Key, g.ID))
		if err != nil {
			return nil, err
		}
		list = append(list, d)
	}
	if err := task.CheckResult(list); err != nil {
		return nil, errors.New("the executor's data: " + asError(err, "").Detail)
	}
	return list, nil
}

// fetch writes one of the data of a result to w, and checks it.
func (d *Desk) fetch(ctx context.Context, r *record, data *task.Data, patience time.Duration, w io.Writer) error {
	if data.Inline() {
		b, err := data.Bytes()
		if err != nil {
			return err
		}
		return data.Verify(io.TeeReader(bytes.NewReader(b), w))
	}
	if data.Length() < 0 || data.Length() > task.MaxSize || data.SHA256 == "" {
		return task.BadData.Errorf("data %.64q lacks a hash, or a size of at most 1 GiB", data.ID)
	}
	return data.Verify(io.TeeReader(&chunks{ctx: ctx, desk: d, task: r, data: data, patience: patience}, w))
}
