package federation

import (
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/mcpmesh/mcpmesh/internal/config"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/policy"
)

const (
	// version is that of MCP-AX.
	version = "2026-05-01"

	// Members of mcpax/register, mcpax/heartbeat and their results that the draft
	// does not spell out.
	keySubtree   = "x-mcpax-subtree-ids"
	keyAncestors = "x-mcpax-ancestor-ids"
	keyProof     = "x-mcpax-authority-proof"

	minHeartbeat = 50 * time.Millisecond
	maxHeartbeat = time.Hour
	missedLimit  = 3 // heartbeats

	maxSubtree   = 100_000
	maxAncestors = 4 * policy.MaxHops
	maxIDLength  = 128
)

// A registration is what a subserver asks for in mcpax/register.
type registration struct {
	subserverID  string
	segment      string
	authority    string // a DNS name, or ""
	proof        string
	capabilities jsonrpc.Object
	interval     time.Duration // 0 if it sends no heartbeats
	scope        policy.Scope
	aggregates   bool // it has sent the ids of a subtree
	subtreeIDs   []string
}

func parseRegistration(params jsonrpc.Object) (r registration, err error) {
	for _, member := range []struct {
		name  string
		first byte
		kind  string
	}{
		{"subserver_id", '"', "a string"}, {"segment", '"', "a string"}, {"authority", '"', "a string"}, {keyProof, '"', "a string"},
		{"transport_class", '"', "a string"}, {"version", '"', "a string"}, {"auth_scope", '"', "a string"}, {"capabilities", '{', "an object"},
	} {
		if v := params.Get(member.name); v != nil && string(v) != "null" && v[0] != member.first {
			return r, refuse(invalidRegistration, "%s must be %s, and is %.64s", member.name, member.kind, v)
		}
	}
	r = registration{
		segment: params.Text("segment"), proof: params.Text(keyProof), scope: policy.Scope(params.Text("auth_scope")),
		capabilities: params.Object("capabilities"),
	}
	id, err := uuid.Parse(params.Text("subserver_id"))
	switch v := params.Text("version"); {
	case params.Has("version") && v != version:
		return r, refuse(unsupportedVersion, "this aggregator speaks version %s, not %.64q", version, v)
	case err != nil || !strings.EqualFold(id.String(), params.Text("subserver_id")): // Parse takes other forms too
		return r, refuse(invalidRegistration, "subserver_id must be a UUID, and is %.64q", params.Text("subserver_id"))
	case !config.ValidSegment(r.segment):
		return r, refuse(invalidSegment, "a segment is 1 to 63 of a-z, 0-9, _ and -, which %.80q is not", r.segment)
	case r.scope != "" && r.scope != policy.Read && r.scope != policy.Write && r.scope != policy.Admin:
		return r, refuse(invalidRegistration, "auth_scope must be read, write or admin, and is %.32q", r.scope)
	}
	r.subserverID = id.String()
	if r.interval, err = parseInterval(params.Get("heartbeat_interval_ms")); err != nil {
		return r, err
	}
	if claimed := params.Text("authority"); claimed != "" {
		if r.authority = config.Domain(claimed); r.authority == "" || !strings.HasPrefix(strings.ToLower(claimed), "dns:") {
			return r, refuse(invalidRegistration, `authority must be "dns:" and a DNS name, and is %.100q`, claimed)
		}
	}
	r.subtreeIDs, r.aggregates, err = parseIDs(params, keySubtree, maxSubtree)
	return r, err
}

func parseInterval(v jsonrpc.Value) (time.Duration, error) {
	if v == nil || string(v) == "null" {
		return 0, nil
	}
	ms, err := strconv.ParseFloat(string(v), 64)
	if err != nil || ms != 0 && (ms < float64(minHeartbeat.Milliseconds()) || ms > float64(maxHeartbeat.Milliseconds())) {
		return 0, refuse(invalidHeartbeat, "heartbeat_interval_ms must be 0, or from %d to %d, and is %.32s",
			minHeartbeat.Milliseconds(), maxHeartbeat.Milliseconds(), v)
	}
	return time.Duration(ms) * time.Millisecond, nil
}

// parseIDs returns a list of aggregators' ids, and whether o has it.
func parseIDs(o jsonrpc.Object, key string, limit int) (ids []string, present bool, err error) {
	if !o.Has(key) {
		return nil, false, nil
	}
	elements := jsonrpc.Elements(o.Get(key))
	if o.Get(key)[0] != '[' || len(elements) > limit {
		return nil, true, refuse(invalidRegistration, "%s must be an array of at most %d ids", key, limit)
	}
	for _, e := range elements {
		id := jsonrpc.Text(e)
		if !isID(id) {
			return nil, true, refuse(invalidRegistration, "%s holds %.64s, which is no id", key, e)
		}
		ids = append(ids, strings.ToLower(id))
	}
	return ids, true, nil
}

// isID reports whether s may be an aggregator's id. None needs an escape, so that
// the longest list of them fits in a message.
func isID(s string) bool {
	return s != "" && len(s) <= maxIDLength && !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' || r == '"' || r == '\\' })
}
