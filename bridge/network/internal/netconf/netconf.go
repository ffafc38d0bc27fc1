// Package netconf is the back end for a device that speaks NETCONF over SSH. It
// fetches the device's own YANG modules, as XML cannot become RFC 7951's JSON without
// them.
package netconf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/model"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

const (
	monitoring      = "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"
	confirmedCommit = "urn:ietf:params:netconf:capability:confirmed-commit:1.1"
)

type device struct {
	cfg config.NetworkDevice

	// link holds the connection for reading, or nil, while nobody is using it.
	link chan *link
}

// A link is a session, and what is known of the device for as long as that lasts.
type link struct {
	*session
	modules map[string]backend.Module // by name
	owners  map[string]string         // their names, by namespace
	models  model.Set
	fetched int // bytes of their sources
}

// Open returns the back end, which is a [backend.Editor] too. It connects when it is used.
func Open(cfg config.NetworkDevice) backend.Backend {
	d := &device{cfg, make(chan *link, 1)}
	d.link <- nil
	return d
}

func (d *device) Close() {
	if l := <-d.link; l != nil {
		l.close()
	}
	d.link <- nil
}

// with calls f, which only reads. If an old connection fails it tries a new one.
func (d *device) with(ctx context.Context, f func(*link) error) (err error) {
	var l *link
	select {
	case l = <-d.link:
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	defer func() { d.link <- l }()
	for {
		fresh := l == nil
		if fresh {
			if l, err = connect(ctx, d.cfg); err != nil {
				return err
			}
		}
		err = f(l)
		if _, unknown := errors.AsType[*yang.UnknownPath](err); err == nil || unknown || refused(err) {
			return err
		}
		l.close()
		l = nil
		if fresh {
			return err
		}
	}
}

func connect(ctx context.Context, cfg config.NetworkDevice) (*link, error) {
	s, err := dial(ctx, cfg)
	if err != nil {
		return nil, err
	}
	l := &link{session: s, modules: map[string]backend.Module{}, owners: map[string]string{}}
	for _, c := range s.capabilities {
		namespace, query, _ := strings.Cut(c, "?")
		if q, _ := url.ParseQuery(query); q.Has("module") {
			features := strings.FieldsFunc(q.Get("features"), func(r rune) bool { return r == ',' })
			l.add(backend.Module{Name: q.Get("module"), Revision: q.Get("revision"), Namespace: namespace, Features: features})
		}
	}
	// A hello does not list the modules of YANG 1.1.
	data, err := l.get(ctx, `<netconf-state xmlns="`+monitoring+`"><schemas/></netconf-state>`)
	if refused(err) {
		return l, nil
	} else if err != nil {
		s.close()
		return nil, err
	}
	for _, schema := range data.child("netconf-state").child("schemas").children {
		l.add(backend.Module{Name: schema.word("identifier"), Revision: schema.word("version"), Namespace: schema.word("namespace")})
	}
	return l, nil
}

func (l *link) add(m backend.Module) {
	if l.modules[m.Name].Name == "" && l.owners[m.Namespace] == "" {
		l.modules[m.Name], l.owners[m.Namespace] = m, m.Name
	}
}

func (l *link) get(ctx context.Context, subtree string) (*element, error) {
	return l.call(ctx, `<get><filter type="subtree">`+subtree+`</filter></get>`)
}

func (d *device) Describe(ctx context.Context) (out backend.Description, err error) {
	err = d.with(ctx, func(l *link) error {
		if _, err := l.get(ctx, ""); err != nil && !refused(err) { // selects nothing, but shows that the device is there
			return err
		}
		modules := slices.SortedFunc(maps.Values(l.modules), func(a, b backend.Module) int { return cmp.Compare(a.Name, b.Name) })
		out = backend.Remote(modules, d.cfg.Paths)
		// Only the device's own timer can undo a change that cuts the node off from it.
		out.EditsInterfaces = l.can(confirmedCommit) && out.Has("ietf-interfaces")
		return nil
	})
	return out, err
}

func (d *device) Read(ctx context.Context, top string) (v jsonrpc.Value, err error) {
	module, name := yang.Split(top, "")
	err = d.with(ctx, func(l *link) error {
		if l.modules[module].Name == "" {
			return &refusal{"unknown-namespace", "it has no module " + module}
		}
		if err := l.load(ctx, module); err != nil {
			return err
		}
		if names := l.models.Nodes(module); len(names) > 0 && !slices.Contains(names, top) {
			return &yang.UnknownPath{Nearest: yang.Path{{Name: yang.NearestName(top, names)}}}
		}
		// A path's syntax allows nothing in name that means anything in XML.
		data, err := l.get(ctx, fmt.Sprintf(`<%s xmlns="%s"/>`, name, escape(l.modules[module].Namespace)))
		if err != nil {
			return err
		}
		if err := l.loadFor(ctx, data); err != nil {
			return err
		}
		if v = jsonrpc.Members(l.encode(data, l.models.Tree(), "")).Get(top); v == nil {
			v = jsonrpc.Value("{}")
		}
		return nil
	})
	return v, err
}
