package network

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// maxText leaves room in a message for the quotes in the text to be escaped.
const maxText = 8 << 20

// A target is what a URI asks for.
type target struct {
	path          yang.Path
	xml           bool
	contentID     string // of what the client has already
	offset, limit int    // a limit of 0 is none
	snapshot      string
}

// pages is a reading that is being handed out in parts, so that they fit together
// and the device is read once.
type pages struct {
	path string
	*yang.Pager
}

func (d *Device) parseURI(uri string) (t target, err error) {
	rest, ours := strings.CutPrefix(uri, d.uri(""))
	path, query, _ := strings.Cut(rest, "?")
	if !ours || path == "" {
		return t, &yang.UnknownPath{Nearest: yang.Path{{Name: backend.Library}}}
	}
	if t.path, err = yang.ParsePath(path); err != nil {
		return t, err
	}
	options, err := url.ParseQuery(query)
	if err != nil {
		return t, err
	}
	for name := range options {
		value := options.Get(name)
		number, notNumber := strconv.ParseUint(value, 10, 31)
		switch {
		case name == "format" && (value == "json" || value == "xml"):
			t.xml = value == "xml"
		case name == "content-id":
			t.contentID = value
		case name == "snapshot":
			t.snapshot = value
		case name == "offset" && notNumber == nil:
			t.offset = int(number)
		case name == "limit" && notNumber == nil && number > 0:
			t.limit = int(number)
		default:
			return t, fmt.Errorf("%.32s=%.32q is not an option: there are format=json or xml, content-id, limit=N and offset=N", name, value)
		}
	}
	return t, nil
}

// unreadable returns the error for a URI that cannot be read.
func (d *Device) unreadable(c *mcp.Caller, uri string, code int64, err error) error {
	unknown, ok := errors.AsType[*yang.UnknownPath](err)
	if !ok {
		return jsonrpc.Errorf(code, "%.255s: %v", uri, err)
	}
	nearest := d.uri(unknown.Nearest.String())
	e := mcp.ResourceNotFound(c, uri, "there is no %.255q; the nearest is %s", uri, nearest)
	e.Data = jsonrpc.Members(e.Data).WithText("nearest", nearest).Value()
	return e
}

func (d *Device) read(ctx context.Context, req *mcp.Request) (object, error) {
	uri := req.Params.Text("uri")
	t, err := d.parseURI(uri)
	if err != nil {
		return nil, d.unreadable(req.Caller, uri, jsonrpc.CodeInvalidParams, err)
	}
	t.contentID = cmp.Or(t.contentID, req.Params.Text("content-id"), req.Meta.Text("content-id"))
	var content object
	if t.path[0].Name == bundleNode && len(t.path) > 1 {
		content, err = d.chunk(t.path)
	} else {
		content, err = d.content(ctx, t, redactedLevel, reporter(ctx, req))
	}
	if err != nil {
		return nil, d.unreadable(req.Caller, uri, jsonrpc.CodeInternal, err)
	}
	content["uri"] = uri
	return object{"contents": []object{content}}, nil
}

// content returns a resource's content, but for its URI.
func (d *Device) content(ctx context.Context, t target, level int, progress func(done, total int)) (object, error) {
	meta := object{}
	node, err := d.page(ctx, t, level, meta, progress)
	if err != nil {
		return nil, err
	}
	content := object{"mimeType": mimeType(node.Name), "_meta": meta}
	var text []byte
	switch {
	case t.path[0].Name == openAPINode:
		text = node.Value
	case t.xml:
		description, _ := d.describe(ctx) // it has just been read
		namespaces := make(map[string]string)
		for _, m := range modulesOf(description) {
			namespaces[m.Name] = m.Namespace
		}
		if text, err = node.XML(namespaces); err != nil {
			return nil, err
		}
		content["mimeType"] = yangXML
	default:
		text = node.JSON()
	}
	if len(text) > maxText {
		fits := yang.NewPager(node).Len() * (maxText / 2) / len(text)
		return nil, fmt.Errorf("its %d bytes are more than the %d of one answer: read a part of it, or add ?limit=%d and follow _meta.next", len(text), maxText, max(1, fits))
	}
	if meta["content-id"] = contentID(text); meta["content-id"] == t.contentID {
		meta["not-modified"], text = true, nil
	}
	content["text"] = string(text)
	return content, nil
}

// page returns the node that t asks for. If that is a part, it says in meta what follows.
func (d *Device) page(ctx context.Context, t target, level int, meta object, progress func(done, total int)) (node yang.Node, err error) {
	p, kept := d.pages.get(t.snapshot)
	switch {
	case t.snapshot != "" && (!kept || p.path != t.path.String()):
		return node, errors.New("the snapshot has expired: begin again at offset 0")
	case t.path[0].Name == bundleNode:
		return d.bundle(ctx, progress)
	case !kept:
		if node, err = d.fetch(ctx, t.path, level); err != nil || t.limit+t.offset == 0 {
			return node, err
		}
		p = pages{t.path.String(), yang.NewPager(node)}
	}
	limit := cmp.Or(t.limit, p.Len())
	// What has needed consent is not kept for others to read.
	meta["entries"] = p.Len()
	if t.offset+limit < p.Len() && level == redactedLevel {
		if !kept {
			t.snapshot = d.pages.put(p)
		}
		// With the slash it is within a token's scope that ends at this path.
		next := fmt.Sprintf("%s/?limit=%d&offset=%d&snapshot=%s", d.uri(p.path), limit, t.offset+limit, t.snapshot)
		if t.xml {
			next += "&format=xml"
		}
		meta["next"] = next
	}
	return p.Page(t.offset, limit), nil
}
