//go:build real && linux

package soak

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/testbed"
)

// calls is the bulk of the load: from every member to every node, by a client of each era.
type calls struct {
	*world
	routes []*route

	results  atomic.Int64
	failures tally
}

// A route is one caller, which makes one call at a time.
type route struct {
	name     string
	from, to *node
	client   client

	sent    int
	results atomic.Int64
	written []string // the tokens of the mutable calls that have had a result
}

func newCalls(w *world) *calls {
	c := &calls{world: w}
	for _, from := range w.members {
		// Two sessions use the same ids at once, and five callers share each.
		sessions := []client{&session{t: w.t, node: from}, &session{t: w.t, node: from}}
		for i, to := range w.nodes {
			c.routes = append(c.routes, &route{name: from.Name + ">" + to.Name, from: from, to: to, client: sessions[i%2]})
			if i%3 == 0 {
				c.routes = append(c.routes, &route{name: from.Name + ">" + to.Name + ">http", from: from, to: to, client: poster{w.t, from}})
			}
		}
	}
	return c
}

func (c *calls) run(ctx context.Context) {
	var callers sync.WaitGroup
	for _, r := range c.routes {
		callers.Go(func() {
			for ctx.Err() == nil {
				if !c.call(r) {
					pause(ctx, 100*time.Millisecond) // or quick errors would crowd out the work
				}
			}
		})
	}
	callers.Wait()
	for _, r := range c.routes {
		r.client.hangUp()
	}
}

// call makes a route's next call, and reports whether it had a result.
func (c *calls) call(r *route) bool {
	r.sent++
	token, tool, padding := fmt.Sprint(r.name, "#", r.sent), []string{"read", "write"}[r.sent%2], ""
	if r.sent%499 < 2 { // a message of many packets, for a fault to cut in two
		padding = strings.Repeat("x", 256<<10)
	}
	reply := r.client.call(r.to.prefix(r.from)+"s."+tool, jsonrpc.Object{}.WithText("token", token).WithText("padding", padding))
	if failure := failureOf(reply); failure != "" {
		c.failures.add(failure)
		return false
	}
	if got, want := textOf(reply.Result), answer(r.to.Name, token); got != want {
		c.t.Errorf("a caller that awaited %q has got %s", want, reply.Result)
	}
	if tool == "write" {
		r.written = append(r.written, token)
	}
	r.results.Add(1)
	c.results.Add(1)
	return true
}

func textOf(result jsonrpc.Value) (text string) {
	for _, content := range jsonrpc.Elements(jsonrpc.Members(result).Get("content")) {
		text += jsonrpc.Members(content).Text("text")
	}
	return text
}

// awaitEveryRoute waits until each route has had results from now on.
func (c *calls) awaitEveryRoute() {
	want := map[*route]int64{}
	for _, r := range c.routes {
		want[r] = r.results.Load() + 5
	}
	for _, r := range c.routes {
		testbed.Eventually(c.t, func() error {
			if r.results.Load() < want[r] {
				return fmt.Errorf("the route %s does not work", r.name)
			}
			return nil
		})
	}
}

func (c *calls) check() {
	runs := c.runs()
	for token, n := range runs {
		if n > 1 {
			c.t.Errorf("%s has run %d times", token, n)
		}
	}
	for _, r := range c.routes {
		for _, token := range r.written {
			if runs[token] == 0 {
				c.t.Errorf("%s has had a result, and has not run", token)
			}
		}
	}
	c.t.Logf("calls: %d results, and these failures:\n%v", c.results.Load(), &c.failures)
}
