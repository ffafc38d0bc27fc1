package d2d

import (
	"context"
	"log/slog"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/d2d/report"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/store"
)

// A Collector stores the reports that a node's subservers push.
type Collector struct {
	Archive
	IsSubserver func(segment string) bool
	Certify     report.Certifier
	Log         *slog.Logger
}

// Start collects until the result is closed.
func (c Collector) Start() *mcp.Subscription {
	req := mcp.NewRequest(mcp.Self, mcp.MethodListen, mcp.Filter{Events: true}.Params())
	req.Client = mcp.NotifyFunc(func(ctx context.Context, m *jsonrpc.Message) {
		if m.Method != methodReport {
			return
		}
		segment, ours := strings.CutSuffix(m.Meta.Text(mcp.MetaSource), "."+Segment)
		if id := report.ID(m.Params.Text("uri")); ours && id != "" && c.IsSubserver(segment) {
			if err := c.collect(ctx, segment, id); err != nil && ctx.Err() == nil {
				c.Log.Warn("could not take a subserver's report", "subserver", segment, "report", id, "error", err)
			}
		}
	})
	return mcp.Subscribe(context.Background(), c.Router, req)
}

func (c Collector) collect(ctx context.Context, segment, id string) error {
	ctx, cancel := context.WithTimeout(ctx, mcp.RequestTimeout)
	defer cancel()
	agent, uri := segment+"."+Segment, report.Prefix+id
	data, err := c.fetch(ctx, agent, uri, id)
	if err != nil {
		return err
	}
	r, err := report.Verify(data, "", c.Certify) // a tree may span meshes
	if err == nil {
		err = c.add(r, data, store.Report{Origin: segment})
	}
	if err == nil {
		_, err = call(ctx, c.Router, callerFor(""), agent+".acknowledge", notice{uri})
	}
	return err
}
