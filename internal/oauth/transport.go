package oauth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

// Transport returns a RoundTripper that adds the stored bearer token to
// requests for serverURL's origin. Requests for other origins, and those that
// have an Authorization header, pass untouched.
//
// The token is refreshed when it has expired, and once when the server answers
// 401; the request did not run then, so it is replayed through GetBody.
// Concurrent requests share one refresh, which is saved before it is used.
//
// The store is read only when there is no valid token in memory or the server
// has refused it, which is how a later [Login] is picked up. Without usable
// credentials the request goes out bare. If the server answers 401, or 403
// insufficient_scope, and no refresh can mend that, the error wraps
// [ErrLoginRequired]. Credentials are never removed from the store.
//
// Refreshes go through base too, so base must not add secrets that are meant
// for the MCP server alone.
func Transport(serverURL string, store Store, base http.RoundTripper) http.RoundTripper {
	t := &transport{base: base, source: &source{serverURL: serverURL, store: store, base: base}}
	// A malformed URL leaves the zero origin, so no request gets a token.
	if u, err := parseWebURL(serverURL); err == nil {
		t.origin = originOf(u)
	}
	return t
}

type transport struct {
	origin origin
	source *source
	base   http.RoundTripper
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if originOf(req.URL) != t.origin || req.Header.Get("Authorization") != "" {
		return t.base.RoundTrip(req)
	}
	creds, err := t.source.get(req.Context(), "")
	if errors.Is(err, ErrLoginRequired) {
		return t.sendBare(req, err)
	}
	if err != nil {
		if req.Body != nil {
			req.Body.Close()
		}
		return nil, err
	}
	resp, err := t.base.RoundTrip(authorized(req, creds))
	if err != nil || !challenged(resp) {
		return resp, err
	}
	resp.Body.Close()

	if creds, err = t.replacement(req.Context(), creds, resp); err != nil {
		return nil, err
	}
	replay := authorized(req, creds)
	if err := rewind(replay); err != nil {
		return nil, fmt.Errorf("repeat the request with a new token: %w", err)
	}
	resp, err = t.base.RoundTrip(replay)
	if err != nil || !challenged(resp) {
		return resp, err
	}
	resp.Body.Close()
	return nil, refusal(creds, resp)
}

// sendBare leaves it to the server whether req needs a token. If it does, the
// error is whyBare.
func (t *transport) sendBare(req *http.Request, whyBare error) (*http.Response, error) {
	resp, err := t.base.RoundTrip(req)
	if err != nil || !challenged(resp) {
		return resp, err
	}
	resp.Body.Close()
	return nil, whyBare
}

// replacement returns credentials worth trying after resp has refused old.
func (t *transport) replacement(ctx context.Context, old *credentials, resp *http.Response) (*credentials, error) {
	if resp.StatusCode == http.StatusUnauthorized {
		return t.source.get(ctx, old.AccessToken)
	}
	// A refresh cannot widen the scope, but a login may have done so.
	t.source.forget()
	creds, err := t.source.get(ctx, "")
	if err == nil && creds.AccessToken == old.AccessToken {
		return nil, refusal(old, resp)
	}
	return creds, err
}

// refusal is the error for a challenge that is final.
func refusal(creds *credentials, resp *http.Response) error {
	if resp.StatusCode == http.StatusUnauthorized {
		return fmt.Errorf("%w: the server answered 401 to a new access token too", ErrLoginRequired)
	}
	wanted := strings.Fields(bearerParams(resp)["scope"])
	if len(wanted) == 0 {
		return fmt.Errorf("%w: the server answered 403 insufficient_scope", ErrLoginRequired)
	}
	// Name the old scopes as well, or the next login would trade them away.
	scopes := slices.Concat(creds.Scopes, wanted)
	slices.Sort(scopes)
	return fmt.Errorf("%w: the server answered 403 insufficient_scope; ask for the scopes %.1000q",
		ErrLoginRequired, strings.Join(slices.Compact(scopes), " "))
}

// authorized returns a copy of req with the token. The original must stay
// without it: http.Client copies its header when following a redirect.
func authorized(req *http.Request, creds *credentials) *http.Request {
	req = req.Clone(req.Context())
	req.Header.Set("Authorization", "Bearer "+creds.AccessToken)
	return req
}

// rewind replaces req's spent body.
func rewind(req *http.Request) (err error) {
	if req.Body == nil || req.Body == http.NoBody {
		return nil
	}
	if req.GetBody == nil {
		return errors.New("its body cannot be read again")
	}
	req.Body, err = req.GetBody()
	return err
}
