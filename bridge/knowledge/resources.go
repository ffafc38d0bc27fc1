package knowledge

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"strings"

	sdk "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/extract"
	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/folder"
	"github.com/mcpmesh/mcpmesh/bridge/knowledge/internal/index"
	"github.com/mcpmesh/mcpmesh/internal/control"
)

const (
	scheme = "knowledge://"

	// maxListed bounds resources/list, of which every peer keeps a copy. The
	// template covers the rest.
	maxListed = 5000
)

func (s *Share) uri(path string) string {
	names := strings.Split(path, "/")
	for i, name := range names {
		names[i] = strings.ReplaceAll(url.QueryEscape(name), "+", "%20")
	}
	return s.root + strings.Join(names, "/")
}

func (s *Share) locate(path string) control.Location {
	return control.Location{Path: path, URI: s.uri(path)}
}

// pathOf returns the path of a file that is given by its URI, or by its path.
func (s *Share) pathOf(file string) string {
	escaped, isURI := strings.CutPrefix(file, s.root)
	if !isURI {
		return strings.TrimPrefix(file, "./")
	}
	path, _ := url.PathUnescape(escaped) // "" is no file's
	return path
}

// load reads a file as it is now, for a caller.
func (s *Share) load(ctx context.Context, path string) (*extract.Document, error) {
	if err := s.readers.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer s.readers.Release(1)
	var d *extract.Document
	file, info, err := s.folder.Open(path)
	if err == nil {
		d, err = s.extract(ctx, path, file, info)
	}
	switch {
	case errors.Is(err, folder.ErrNotFound), errors.Is(err, extract.ErrKey):
		return nil, fmt.Errorf("%.255q: %w; the tool query lists those that are", path, folder.ErrNotFound)
	case err != nil:
		return nil, fmt.Errorf("%.255q is skipped: %w", path, err)
	}
	return d, nil
}

// extract reads and closes a file.
func (s *Share) extract(ctx context.Context, path string, file *os.File, info fs.FileInfo) (*extract.Document, error) {
	defer file.Close()
	d, err := extract.Read(ctx, path, file, info.Size(), s.cfg.Encoding)
	return d, withoutPath(err)
}

// withoutPath keeps from a caller where things lie on this machine.
func withoutPath(err error) error {
	if _, ok := errors.AsType[*fs.PathError](err); ok {
		return folder.Unreadable(err)
	}
	return err
}

func (s *Share) readResource(ctx context.Context, req *sdk.ReadResourceRequest) (*sdk.ReadResourceResult, error) {
	d, err := s.load(ctx, s.pathOf(req.Params.URI))
	if errors.Is(err, folder.ErrNotFound) {
		return nil, sdk.ResourceNotFoundError(req.Params.URI)
	} else if err != nil {
		return nil, err
	}
	content := &sdk.ResourceContents{MIMEType: extract.MediaType(d.Type), Text: d.Source}
	return &sdk.ReadResourceResult{Contents: []*sdk.ResourceContents{content}}, nil
}

// cachePrivately keeps a cache that several users share from serving a file to one
// who may not read it.
func cachePrivately(_ context.Context, _ sdk.Request, c *sdk.Cacheable) { c.CacheScope = "private" }

// subscribe takes any path, as its file may yet be made. To refuse would say which
// are private.
func (s *Share) subscribe(_ context.Context, req *sdk.SubscribeRequest) error {
	if uri := req.Params.URI; s.uri(s.pathOf(uri)) != uri { // updates are sent under one spelling
		return sdk.ResourceNotFoundError(uri)
	}
	return nil
}

// unsubscribe has nothing to undo, as the SDK keeps the subscriptions.
func unsubscribe(context.Context, *sdk.UnsubscribeRequest) error { return nil }

func (s *Share) notify(ctx context.Context, paths []string) {
	for _, path := range paths {
		_ = s.server.ResourceUpdated(ctx, &sdk.ResourceUpdatedNotificationParams{URI: s.uri(path)}) // a subscriber may have gone
	}
}

// listResources makes resources/list have the first of these files. It has no
// sizes or dates, so that it does not change whenever a file does.
func (s *Share) listResources(files []*index.File) {
	listed := make(map[string]bool)
	for _, f := range files[:min(len(files), maxListed)] {
		listed[f.Path] = true
		if !s.listed[f.Path] {
			s.server.AddResource(&sdk.Resource{Name: f.Path, URI: s.uri(f.Path), MIMEType: extract.MediaType(f.Type)}, s.readResource)
		}
	}
	var gone []string
	for path := range s.listed {
		if !listed[path] {
			gone = append(gone, s.uri(path))
		}
	}
	s.server.RemoveResources(gone...)
	s.listed = listed
}
