package etcdclaims

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
)

const maxReply = 1 << 20

var errNoLease = errors.New("the lease has run out")

// A gateway speaks etcd's v3 API as JSON, which every etcd serves on its client
// port. The official client would bring gRPC, and 7 MiB to every idle node.
type gateway struct {
	cfg       Config
	transport *http.Transport
	current   int    // of the endpoints
	token     string // if there is a user
}

// call posts a request, and decodes its reply. An endpoint that fails is left for
// the next, in this call if there is time and else in the following one.
func (g *gateway) call(ctx context.Context, path string, request, reply any) (err error) {
	for range len(g.cfg.Endpoints) + 1 { // once more, for a token that has expired
		if err = g.login(ctx); err == nil {
			err = g.post(ctx, path, request, reply)
		}
		if err == nil || errors.Is(err, errNoLease) {
			return err
		}
		g.current, g.token = (g.current+1)%len(g.cfg.Endpoints), ""
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	return err
}

func (g *gateway) login(ctx context.Context) error {
	if g.cfg.Username == "" || g.token != "" {
		return nil
	}
	var reply struct{ Token string }
	err := g.post(ctx, "auth/authenticate", map[string]string{"name": g.cfg.Username, "password": g.cfg.Password}, &reply)
	g.token = reply.Token
	return err
}

func (g *gateway) post(ctx context.Context, path string, request, reply any) error {
	body, err := json.Marshal(request)
	if err != nil {
		return err
	}
	scheme := "http"
	if g.cfg.TLS {
		scheme = "https"
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, scheme+"://"+g.cfg.Endpoints[g.current]+"/v3/"+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	if g.token != "" {
		req.Header.Set("Authorization", g.token)
	}
	resp, err := g.transport.RoundTrip(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if body, err = io.ReadAll(io.LimitReader(resp.Body, maxReply)); err != nil {
		return err
	}
	if resp.StatusCode == http.StatusOK {
		return json.Unmarshal(body, reply)
	}
	var failure struct{ Message string }
	_ = json.Unmarshal(body, &failure) // it need not be JSON
	if strings.Contains(failure.Message, "lease not found") {
		return errNoLease
	}
	return fmt.Errorf("it answered %d %.200q", resp.StatusCode, failure.Message)
}

// A lease's numbers are 64 bits wide, so etcd writes them as strings.
type lease struct {
	ID  int64 `json:"ID,string"`
	TTL int64 `json:"TTL,string"`
}

func (g *gateway) grant(ctx context.Context, seconds int64) (id int64, err error) {
	var granted lease
	err = g.call(ctx, "lease/grant", lease{TTL: seconds}, &granted)
	return granted.ID, err
}

func (g *gateway) renew(ctx context.Context, id int64) error {
	var reply struct{ Result *lease }
	switch err := g.call(ctx, "lease/keepalive", map[string]string{"ID": fmt.Sprint(id)}, &reply); {
	case err != nil:
		return err
	case reply.Result == nil: // this is a stream, whose errors may come with the status 200
		g.token = ""
		return errors.New("it could not renew the lease")
	case reply.Result.TTL <= 0:
		return errNoLease
	}
	return nil
}

func (g *gateway) revoke(ctx context.Context, id int64) error {
	return g.call(ctx, "lease/revoke", map[string]string{"ID": fmt.Sprint(id)}, new(struct{}))
}

type (
	object = map[string]any

	outcome struct {
		Succeeded bool
		Responses []struct {
			Txn   *outcome                               `json:"response_txn"`
			Range struct{ Kvs []struct{ Value []byte } } `json:"response_range"`
		}
	}
)

func has(key, value string) []object {
	return []object{{"key": []byte(key), "target": "VALUE", "value": []byte(value)}}
}

// take sets a key under a lease, unless it has another value, which it returns.
func (g *gateway) take(ctx context.Context, key, value string, id int64) (other string, err error) {
	put := []object{{"request_put": object{"key": []byte(key), "value": []byte(value), "lease": fmt.Sprint(id)}}}
	// It may be ours from an earlier lease.
	again := object{"compare": has(key, value), "success": put, "failure": []object{{"request_range": object{"key": []byte(key)}}}}
	var o outcome
	err = g.call(ctx, "kv/txn", object{
		"compare": []object{{"key": []byte(key), "target": "CREATE", "create_revision": "0"}},
		"success": put, "failure": []object{{"request_txn": again}},
	}, &o)
	if len(o.Responses) == 1 && o.Responses[0].Txn != nil {
		o = *o.Responses[0].Txn
	}
	switch {
	case err != nil || o.Succeeded:
		return "", err
	case len(o.Responses) != 1 || len(o.Responses[0].Range.Kvs) != 1 || len(o.Responses[0].Range.Kvs[0].Value) == 0:
		return "", errors.New("its answer to a transaction makes no sense")
	}
	return string(o.Responses[0].Range.Kvs[0].Value), nil
}

// drop removes a key if it has a value.
func (g *gateway) drop(ctx context.Context, key, value string) error {
	remove := []object{{"request_delete_range": object{"key": []byte(key)}}}
	return g.call(ctx, "kv/txn", object{"compare": has(key, value), "success": remove}, new(outcome))
}
