package agent

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/policy"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

const hookTimeout = 10 * time.Second

// A hook is a subscription that outlives the request that made it.
type hook struct {
	task.Subscription
	Delivered int // the last event that it has taken
}

func (a *Agent) mayNotify(s *task.Subscription) bool {
	if s.Protocol == task.Webhook {
		return under(a.cfg().Webhooks, s.URL)
	}
	address, ok := strings.CutSuffix(s.URL, "."+task.Notify.Tool())
	return ok && allows(a.cfg().Delegates, address)
}

// roomToNotify bounds the ended tasks that a dead subscriber can keep in memory.
func (a *Agent) roomToNotify(r *record, from sender, m *task.Message) error {
	repeat := m.Type == task.Assign && r.exists()
	if m.Subscription == nil || r.open() || repeat {
		return nil
	}
	if full := a.fullness(a.book.owing, from); full != "" {
		return task.QueueFull.Errorf("%s has %s ended, whose subscribers have yet to take their events: try again later, or with no subscription", a.name, full)
	}
	return nil
}

// under reports whether a URL is one of the roots, or below one.
func under(roots []string, raw string) bool {
	u, err := url.Parse(raw)
	return err == nil && u.User == nil && !strings.Contains(raw, `\`) && slices.ContainsFunc(roots, func(root string) bool {
		r, err := url.Parse(root)
		if err != nil || r.Scheme != u.Scheme || !strings.EqualFold(r.Host, u.Host) || r.RawQuery != "" && r.RawQuery != u.RawQuery {
			return false
		}
		return (&policy.Grant{URIs: []string{cmp.Or(r.EscapedPath(), "/")}}).MayRead(cmp.Or(u.EscapedPath(), "/"))
	})
}

// notify delivers a task's events to its hook, in order and at least once each,
// until the task has ended and nothing is owed, or ctx ends.
func (a *Agent) notify(ctx context.Context, key string) error {
	for {
		r, err := a.book.until(ctx, key, func(r *record) bool { return r.owesNotice() || r.Task.Status.Final() })
		if err != nil || ctx.Err() != nil || !r.owesNotice() {
			return err
		}
		events, err := a.book.events(r, r.Hook.Delivered, 1)
		if err != nil {
			return err
		}
		next := &hook{r.Hook.Subscription, events[0].Seq}
		if err := a.insist(ctx, r, events[0]); ctx.Err() != nil && err != nil {
			return nil
		} else if err != nil {
			a.Log.Warn("gave up a task's subscription", "task", r.Task.ID, "error", err)
			next = nil
		}
		_, err = a.book.change(key, func(now *record) error {
			if now.Hook == nil || *now.Hook != *r.Hook { // it has been replaced
				return errUnchanged
			}
			now.Hook = next
			return nil
		})
		if err != nil {
			return err
		}
	}
}

// insist tries to deliver an event for as long as the agent has patience. It
// returns nil early if the subscription is replaced.
func (a *Agent) insist(ctx context.Context, r *record, e task.Event) error {
	if !a.mayNotify(&r.Hook.Subscription) {
		return task.NotAllowed.Errorf("its address is no longer allowed")
	}
	pausing, cancel := a.book.unless(ctx, r.Key, func(now *record) bool { return now.Hook == nil || *now.Hook != *r.Hook })
	defer cancel()
	var pause backoff
	for deadline := time.Now().Add(a.cfg().Patience); ; {
		err := a.push(r, task.Encode(r.Task.Notification(e)))
		if err == nil || time.Now().After(deadline) {
			return err
		}
		if !wait.Sleep(pausing, pause.next(maxPause)) {
			return ctx.Err()
		}
	}
}

func (a *Agent) push(r *record, notification []byte) error {
	ctx, cancel := a.bounded(context.Background(), hookTimeout)
	defer cancel()
	if r.Hook.Protocol == task.ByTool {
		result, err := a.call(ctx, call{origin: r.origin(), tool: r.Hook.URL, arguments: notification})
		if err == nil && jsonrpc.Members(result).Has("isError") {
			err = fmt.Errorf("%s failed: %.200s", r.Hook.URL, firstText(result))
		}
		return err
	}
	req, err := http.NewRequestWithContext(ctx, cmp.Or(r.Hook.Method, http.MethodPost), r.Hook.URL, bytes.NewReader(notification))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	resp, err := a.client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	_, _ = io.CopyN(io.Discard, resp.Body, 4<<10) // so that the connection can be used again
	if resp.StatusCode/100 != 2 {
		return fmt.Errorf("the webhook answers with HTTP %d", resp.StatusCode)
	}
	return nil
}
