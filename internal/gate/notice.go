package gate

import (
	"bytes"
	"fmt"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
)

// The names of a gate's refusals, which are their errors' messages.
const (
	UnknownApproval = "unknown_approval"
	InvalidProof    = "invalid_proof"
	AlreadyDecided  = "already_decided"
	TooManyPending  = "too_many_pending"
	NotRecorded     = "not_recorded"
)

// The statuses in a notice.
const (
	ConfirmationRequired = "confirmation_required"
	OutcomeUnknown       = "outcome_unknown"
)

func refusal(name, format string, args ...any) error {
	e := &jsonrpc.Error{Code: jsonrpc.CodeInvalidParams, Message: name}
	if name == TooManyPending || name == NotRecorded {
		e.Code = jsonrpc.CodeInternal
	}
	return e.Because(format, args...)
}

// NoSuchApproval returns the error for an id that no gate has.
func NoSuchApproval(id string) error {
	return refusal(UnknownApproval, "no call %.64q is held: it may have expired, or its node may be out of reach", id)
}

// notice returns the result that says where h stands, to a model and to a program.
func (g *Gate) notice(req *mcp.Request, h *hold) *jsonrpc.Message {
	a := &h.Approval
	status, text := ConfirmationRequired, fmt.Sprintf("%s has not run: %s holds it for a person's approval until %s. ",
		a.Tool, a.Node, a.ExpiresAt.Format(time.RFC3339))
	switch {
	case a.Status == Denied:
		status, text = string(Denied), fmt.Sprintf("%s has not run, as an operator has refused it. %s", a.Tool, h.Why)
	case a.Status == Unknown:
		status, text = OutcomeUnknown, fmt.Sprintf("outcome unknown. %s was approved and sent, but no answer came (%s). "+
			"It is not sent again: have a person check whether it took effect.", a.Tool, h.Why)
	case len(g.rules().Operators) == 0 && g.rules().Service == nil:
		text += fmt.Sprintf("Nobody can approve it yet: a person must add their SSH public key (ssh-ed25519 ...) to gate.operators "+
			"in config.yaml on %s, and run: mcpmesh approve %s", a.Node, a.ID)
	default:
		text += fmt.Sprintf("Ask a person to run this on any machine in the mesh, and then repeat the same call to get its result: mcpmesh approve %s", a.ID)
	}
	confirmation := jsonrpc.Object{}.WithText("status", status).WithText("id", a.ID).WithText("tool", a.Tool).
		With("arguments", a.Arguments).With("capability", a.Capability).With("route", jsonrpc.Strings(a.Route)).
		WithText("expires_at", a.ExpiresAt.Format(time.RFC3339))
	return toolError(req, status+": "+text, jsonrpc.Object{}.With(mcp.MetaConfirmation, confirmation.Value()))
}

// NoLongerHeld answers a request to go on with a call that is not held.
func NoLongerHeld(req *mcp.Request) *jsonrpc.Message {
	return toolError(req, "The approval for this call has expired or has been used, so nothing was run this time. "+
		"Repeat the call to ask for a new one.", nil)
}

func toolError(req *mcp.Request, text string, meta jsonrpc.Object) *jsonrpc.Message {
	return forEra(req, req.Reply(mcp.ErrorResult(text).With("_meta", meta.OrNil()).Value()))
}

// HeldBy returns the id under which a gate holds the call that reply answers, and
// until when. The id is "" if reply is anything else.
func HeldBy(reply *jsonrpc.Message) (id string, expires time.Time) {
	if reply == nil || !bytes.Contains(reply.Result, []byte(mcp.MetaConfirmation)) {
		return "", expires
	}
	c := jsonrpc.Members(reply.Result).Object("_meta").Object(mcp.MetaConfirmation)
	if id = c.Text("id"); c.Text("status") != ConfirmationRequired || len(id) > 128 {
		return "", expires
	}
	expires, _ = time.Parse(time.RFC3339, c.Text("expires_at")) // or else it is long past
	return id, expires
}
