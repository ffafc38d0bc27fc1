package d2d

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/mcpmesh/mcpmesh/internal/control"
	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
)

const (
	// metaOutline has a report's outline in the listing of its resource.
	metaOutline = "mcpmesh/report"
	maxOutline  = 32 << 10

	// kept is how many reports a node keeps of its own, and of each subserver's.
	kept = 256
)

// An Archive is the reports that a node has, and those that others offer it. Every
// node has one, with or without an agent.
type Archive struct {
	Store  *store.Store
	Router mcp.Server
}

// List returns the reports, newest first.
func (a Archive) List(ctx context.Context) (control.Reports, error) {
	list, err := a.stored()
	if err != nil {
		return control.Reports{}, err
	}
	seen := make(map[string]bool)
	for _, r := range list {
		seen[r.URI] = true
	}
	for _, r := range a.offered(ctx) {
		if !seen[r.URI] {
			seen[r.URI] = true
			list = append(list, control.Report{Outline: r.Outline})
		}
	}
	slices.SortStableFunc(list, func(a, b control.Report) int { return b.Created.Compare(a.Created) })
	return control.Reports{Reports: list}, nil
}

func (a Archive) stored() ([]control.Report, error) {
	rows, err := a.Store.Reports()
	list := make([]control.Report, len(rows))
	for i := 0; i < len(rows) && err == nil; i++ {
		list[i] = control.Report{Stored: true, Pending: rows[i].Pending}
		err = json.Unmarshal(rows[i].Outline, &list[i].Outline)
	}
	return list, err
}

// An offer is a report in the node's namespace.
type offer struct {
	report.Outline
	listed string // its URI there, which is qualified if several have it
}

func (a Archive) offered(ctx context.Context) (offers []offer) {
	resources, _ := mcp.Pages("resources", func(params jsonrpc.Object) (jsonrpc.Object, error) { // a part will do
		return mcp.Result(ctx, a.Router, mcp.NewRequest(mcp.Self, mcp.MethodListResources, params))
	})
	for _, resource := range resources {
		members := jsonrpc.Members(resource)
		o := offer{listed: members.Text("uri")}
		if json.Unmarshal(members.Object("_meta").Get(metaOutline), &o.Outline) == nil && report.ID(o.URI) != "" && strings.HasSuffix(o.listed, o.URI) {
			offers = append(offers, o)
		}
	}
	return offers
}

// Get returns the report with a URI or an id, from whichever node has it.
func (a Archive) Get(ctx context.Context, uri string) ([]byte, error) {
	id := report.ID(uri)
	if id == "" {
		return nil, fmt.Errorf("%.100q is neither the URI of a report nor its id", uri)
	}
	if data, err := a.Store.Report(id); data != nil || err != nil {
		return data, err
	}
	err := fmt.Errorf("no node within reach has the report %s", id)
	for _, o := range a.offered(ctx) {
		if report.ID(o.URI) != id {
			continue
		}
		var data []byte
		if data, err = a.fetch(ctx, "", o.listed, id); err == nil {
			return data, nil
		}
	}
	return nil, err
}

// fetch reads a resource that should be the report with an id.
func (a Archive) fetch(ctx context.Context, view, uri, id string) ([]byte, error) {
	data, err := read(ctx, a.Router, callerFor(""), view, uri)
	if err != nil {
		return nil, err
	}
	r, err := report.Parse(data)
	if err == nil && report.ID(r.URI) != id {
		err = fmt.Errorf("the resource of the report %s has another, %s", id, r.URI)
	}
	return data, err
}

// add stores a report that has been verified. row says where it is from and bound.
func (a Archive) add(r *report.Report, data []byte, row store.Report) (err error) {
	row.ID = report.ID(r.URI)
	if row.Outline, err = json.Marshal(r.Outline); err != nil {
		return err
	} else if len(row.Outline) > maxOutline {
		return fmt.Errorf("the report's outline is over %d KiB", maxOutline>>10)
	}
	return a.Store.AddReport(row, data, kept)
}
