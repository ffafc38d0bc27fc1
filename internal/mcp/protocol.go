package mcp

import (
	"slices"
	"strings"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

// Revisions that mark a boundary. Revisions are dates, and compare as strings.
const (
	Stateless     = "2026-07-28" // the first with no initialize
	LastHandshake = "2025-11-25"
	Batching      = "2025-03-26" // the only one with batches
)

// Revisions returns the revisions that a node speaks, newest first, leaving
// out any that are newer than a ceiling that is not empty.
func Revisions(ceiling string) []string {
	return slices.DeleteFunc(slices.Clone(revisions), func(r string) bool { return ceiling != "" && r > ceiling })
}

// IsRevision reports whether a node speaks a revision.
func IsRevision(revision string) bool { return slices.Contains(revisions, revision) }

var revisions = []string{Stateless, LastHandshake, "2025-06-18", Batching, "2024-11-05"}

// Methods that a node acts on.
const (
	MethodInitialize    = "initialize"
	MethodInitialized   = "notifications/initialized"
	MethodPing          = "ping"
	MethodDiscover      = "server/discover"
	MethodListen        = "subscriptions/listen"
	MethodAcknowledged  = "notifications/subscriptions/acknowledged"
	MethodListTools     = "tools/list"
	MethodCallTool      = "tools/call"
	MethodListPrompts   = "prompts/list"
	MethodGetPrompt     = "prompts/get"
	MethodComplete      = "completion/complete"
	MethodListResources = "resources/list"
	MethodListTemplates = "resources/templates/list"
	MethodRead          = "resources/read"
	MethodSubscribe     = "resources/subscribe"
	MethodUnsubscribe   = "resources/unsubscribe"
	MethodUpdated       = "notifications/resources/updated"
	MethodSetLevel      = "logging/setLevel"
	MethodLog           = "notifications/message"
	MethodSample        = "sampling/createMessage"
	MethodElicit        = "elicitation/create"
	MethodElicited      = "notifications/elicitation/complete"
	MethodListRoots     = "roots/list"
	MethodRootsChanged  = "notifications/roots/list_changed"
	MethodListTasks     = "tasks/list"

	MethodToolsChanged     = "notifications/tools/list_changed"
	MethodPromptsChanged   = "notifications/prompts/list_changed"
	MethodResourcesChanged = "notifications/resources/list_changed"
)

// Keys of _meta that MCP defines.
const (
	MetaRevision     = "io.modelcontextprotocol/protocolVersion"
	MetaCapabilities = "io.modelcontextprotocol/clientCapabilities"
	MetaClientInfo   = "io.modelcontextprotocol/clientInfo"
	MetaServerInfo   = "io.modelcontextprotocol/serverInfo"
	MetaLogLevel     = "io.modelcontextprotocol/logLevel"
	MetaSubscription = "io.modelcontextprotocol/subscriptionId"
	MetaRelatedTask  = "io.modelcontextprotocol/related-task"
)

// Extensions that a node acts on.
const (
	ExtensionTasks = "io.modelcontextprotocol/tasks"
	ExtensionUI    = "io.modelcontextprotocol/ui"
)

// Keys that only nodes exchange. See specs/relay.md.
const (
	MetaView    = "x-mcpax-view"
	MetaCaller  = "x-mcpax-caller"
	MetaRequest = "x-mcpax-request"
	MetaError   = "x-mcpax-error"

	// CapabilityRelay, under capabilities.experimental, marks a server that
	// understands these keys.
	CapabilityRelay = "x-mcpax-relay"
)

// IsNodeKey reports whether a _meta key is one that only nodes exchange.
func IsNodeKey(key string) bool { return strings.HasPrefix(key, "x-mcpax-") }

// Error codes that MCP defines.
const (
	CodeResourceNotFound    = -32002 // handshake era only
	CodeHeaderMismatch      = -32020
	CodeMissingCapability   = -32021
	CodeUnsupportedRevision = -32022
	CodeURLElicitation      = -32042 // 2025-11-25 only
)

// UnsupportedRevision returns the error for a request in a revision that is
// not among those supported.
func UnsupportedRevision(requested string, supported []string) *jsonrpc.Error {
	data := jsonrpc.Object{}.With("supported", jsonrpc.Strings(supported)).WithText("requested", requested)
	return &jsonrpc.Error{Code: CodeUnsupportedRevision, Message: "Unsupported protocol version", Data: data.Value()}
}

// UnknownMethod returns the error for a method that is not served.
func UnknownMethod(method string) *jsonrpc.Error {
	return jsonrpc.Errorf(jsonrpc.CodeMethodNotFound, "method not found: %.128q", method)
}

// EveryCapability returns the capabilities of a server that may stand for any
// other: all that the core protocol has.
func EveryCapability() jsonrpc.Object {
	return jsonrpc.Members(jsonrpc.Value(`{"tools":{"listChanged":true},"prompts":{"listChanged":true},` +
		`"resources":{"listChanged":true,"subscribe":true},"logging":{},"completions":{}}`))
}

// IsStateless reports whether m is written in the stateless era's way.
func IsStateless(m *jsonrpc.Message) bool {
	if m.Meta.Get(MetaRevision) == nil {
		return false
	}
	revision := m.Meta.Text(MetaRevision)
	return revision >= Stateless || !IsRevision(revision)
}

// IsList reports whether method lists tools, prompts, resources or templates.
func IsList(method string) bool {
	return method == MethodListTools || method == MethodListPrompts ||
		method == MethodListResources || method == MethodListTemplates
}

// TakesInput reports whether a stateless server may answer method with
// input_required.
func TakesInput(method string) bool {
	return method == MethodCallTool || method == MethodGetPrompt || method == MethodRead
}

// Complete returns the result of method with the members that the stateless
// era requires. Having no better knowledge, it lets nobody cache the result.
func Complete(method string, result jsonrpc.Object) jsonrpc.Object {
	fill := func(name, value string) {
		if result.Get(name) == nil {
			result = result.With(name, jsonrpc.Value(value))
		}
	}
	fill("resultType", `"complete"`)
	if IsList(method) || method == MethodRead || method == MethodDiscover {
		fill("ttlMs", "0")
		fill("cacheScope", `"private"`)
	}
	return result
}

// Incomplete is the inverse of [Complete], for a client of the handshake era.
func Incomplete(result jsonrpc.Object) jsonrpc.Object {
	if meta := result.Object("_meta"); meta.Get(MetaServerInfo) != nil {
		result = result.With("_meta", meta.Without(MetaServerInfo).OrNil())
	}
	return result.Without("resultType", "ttlMs", "cacheScope")
}

var logLevels = []string{"debug", "info", "notice", "warning", "error", "critical", "alert", "emergency"}

// Severity ranks a log level from 0 upward, or returns -1 if it is not one.
func Severity(level string) int { return slices.Index(logLevels, level) }
