package oauth

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func connect(serverURL string, store Store) *http.Client {
	return &http.Client{Transport: Transport(serverURL, store, http.DefaultTransport), Timeout: time.Minute}
}

// call posts to target, and fails unless the body comes back.
func call(ctx context.Context, client *http.Client, target string, edits ...func(*http.Request)) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, target, strings.NewReader("hello"))
	if err != nil {
		return err
	}
	for _, edit := range edits {
		edit(req)
	}
	resp, err := client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if body, err := io.ReadAll(resp.Body); err != nil || string(body) != "hello" {
		return errors.Join(fmt.Errorf("status %d, body %q", resp.StatusCode, body), err)
	}
	return nil
}

func mustCall(t *testing.T, client *http.Client, target string) {
	t.Helper()
	if err := call(t.Context(), client, target); err != nil {
		t.Fatal(err)
	}
}

func amend(t *testing.T, store *memoryStore, change func(*credentials)) {
	t.Helper()
	c := stored(t, store)
	change(c)
	var err error
	if store.data, err = json.Marshal(c); err != nil {
		t.Fatal(err)
	}
}

func expire(c *credentials) { c.Expiry = time.Now().Add(-time.Hour) }

func loggedIn(t *testing.T) (*script, *memoryStore, *http.Client) {
	s := newScript(t)
	store := login(t, s.serverURL, Client{})
	return s, store, connect(s.serverURL, store)
}

func wantRefreshes(t *testing.T, s *script, want int) {
	t.Helper()
	if got := len(s.refreshes()); got != want {
		t.Errorf("%d refreshes, want %d", got, want)
	}
}

func TestValidTokenIsLoadedOnce(t *testing.T) {
	s, store, client := loggedIn(t)
	for range 3 {
		mustCall(t, client, s.serverURL)
	}
	if store.loads != 1 {
		t.Errorf("%d loads, want 1", store.loads)
	}
	wantRefreshes(t, s, 0)
}

func TestLaterLoginIsPickedUp(t *testing.T) {
	s, store := newScript(t), &memoryStore{}
	client := connect(s.serverURL, store)
	wantError(t, call(t.Context(), client, s.serverURL), "no credentials are stored", true)
	for range 2 { // the second login replaces a token that is in memory
		store.data = login(t, s.serverURL, Client{}).data
		mustCall(t, client, s.serverURL)
	}
	wantRefreshes(t, s, 0)
}

// bareEcho echoes requests that carry no token.
func bareEcho(w http.ResponseWriter, r *http.Request) {
	if r.Header.Get("Authorization") == "" {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
	}
}

func TestUnusableCredentials(t *testing.T) {
	for want, change := range map[string]func(*credentials){
		"for another URL":   func(c *credentials) { c.Server += "/other" },
		"no refresh token":  func(c *credentials) { expire(c); c.RefreshToken = "" },
		"400 invalid_grant": func(c *credentials) { expire(c); c.RefreshToken = secret },
	} {
		t.Run(want, func(t *testing.T) {
			s, store, client := loggedIn(t)
			amend(t, store, change)
			wantError(t, call(t.Context(), client, s.serverURL), want, true)

			// They are no obstacle if the server wants none.
			s.override("/mcp", bareEcho)
			mustCall(t, client, s.serverURL)
		})
	}
}

func TestTokenStaysAtOrigin(t *testing.T) {
	s, _, client := loggedIn(t)
	s.override("/elsewhere", bareEcho)
	s.override("/away", http.RedirectHandler(s.issuer.URL+"/elsewhere", http.StatusTemporaryRedirect).ServeHTTP)
	s.override("/near", http.RedirectHandler(s.serverURL, http.StatusTemporaryRedirect).ServeHTTP)
	mustCall(t, client, s.mcp.URL+"/away")
	mustCall(t, client, s.mcp.URL+"/near")
}

func TestOwnAuthorizationPasses(t *testing.T) {
	s, store, client := loggedIn(t)
	err := call(t.Context(), client, s.serverURL, func(r *http.Request) { r.Header.Set("Authorization", "Bearer mine") })
	wantError(t, err, "status 401", false)
	if store.loads != 0 {
		t.Errorf("%d loads, want 0", store.loads)
	}
}

func TestRefreshRequest(t *testing.T) {
	for _, tt := range []struct {
		name      string
		client    Client
		supported []string
		want      grant
	}{
		{"dynamic", Client{}, nil, grant{Form: url.Values{"client_id": {"dynamic"}}}},
		{"public", Client{ID: "id"}, nil, grant{Form: url.Values{"client_id": {"id"}}}},
		{"post", Client{ID: "id", Secret: secret}, []string{"client_secret_post"}, grant{Form: url.Values{"client_id": {"id"}, "client_secret": {secret}}}},
		{"basic", Client{ID: "id", Secret: secret}, []string{"client_secret_basic"}, grant{url.Values{}, "id:" + secret}},
		{"unadvertised", Client{ID: "id", Secret: secret}, nil, grant{url.Values{}, "id:" + secret}},
	} {
		t.Run(tt.name, func(t *testing.T) {
			s := newScript(t)
			s.metadata["token_endpoint_auth_methods_supported"] = tt.supported
			store := login(t, s.serverURL, tt.client)
			amend(t, store, expire)
			mustCall(t, connect(s.serverURL, store), s.serverURL)

			tt.want.Form.Set("grant_type", "refresh_token")
			tt.want.Form.Set("refresh_token", token("refresh", 1))
			tt.want.Form.Set("resource", s.serverURL)
			if diff := cmp.Diff([]grant{tt.want}, s.refreshes()); diff != "" {
				t.Errorf("refreshes (-want +got):\n%s", diff)
			}
			if got := stored(t, store).RefreshToken; got != token("refresh", 2) {
				t.Errorf("stored refresh token = %q, want the rotated one", got)
			}
		})
	}
}

func TestRefreshTokenIsKeptIfNotRotated(t *testing.T) {
	s, store, client := loggedIn(t)
	amend(t, store, func(c *credentials) { c.AccessToken = "old" })
	s.override("/token", answer(200, `{"access_token":"`+token("access", 1)+`"}`))
	mustCall(t, client, s.serverURL)
	if c := stored(t, store); c.RefreshToken != token("refresh", 1) || !c.Expiry.IsZero() {
		t.Errorf("stored %+v, want the old refresh token and no expiry", c)
	}
}

func TestConcurrentRequestsShareOneRefresh(t *testing.T) {
	for name, spoil := range map[string]func(*testing.T, *script, *memoryStore){
		"expired": func(t *testing.T, _ *script, store *memoryStore) { amend(t, store, expire) },
		"401":     func(_ *testing.T, s *script, _ *memoryStore) { s.revoke() },
	} {
		t.Run(name, func(t *testing.T) {
			s, store, client := loggedIn(t)
			spoil(t, s, store)
			var calls sync.WaitGroup
			for range 32 {
				calls.Go(func() {
					if err := call(t.Context(), client, s.serverURL); err != nil {
						t.Error(err)
					}
				})
			}
			calls.Wait()
			wantRefreshes(t, s, 1)
		})
	}
}

func TestRefreshOnlyOnce(t *testing.T) {
	s, _, client := loggedIn(t)
	s.override("/mcp", challenge(401, `error_description="s3cret"`))
	wantError(t, call(t.Context(), client, s.serverURL), "401 to a new access token", true)
	wantRefreshes(t, s, 1)
}

func TestBodyThatCannotBeReplayed(t *testing.T) {
	s, _, client := loggedIn(t)
	s.revoke()
	once := func(r *http.Request) { r.GetBody = nil }
	wantError(t, call(t.Context(), client, s.serverURL, once), "cannot be read again", false)
	if err := call(t.Context(), client, s.serverURL, once); err != nil {
		t.Errorf("the next call: %v", err)
	}
}

func TestForbidden(t *testing.T) {
	s, store, client := loggedIn(t)
	s.override("/mcp", challenge(403, `error="other"`))
	wantError(t, call(t.Context(), client, s.serverURL), "status 403", false)

	s.override("/write", func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") == "Bearer "+token("access", 1) {
			challenge(403, `error="insufficient_scope", scope="write"`)(w, r)
			return
		}
		s.serveMCP(w, r)
	})
	wantError(t, call(t.Context(), client, s.mcp.URL+"/write"), `scopes "read write"`, true)

	s.override("/mcp", nil)
	store.data = login(t, s.serverURL, Client{Scopes: []string{"read", "write"}}).data
	mustCall(t, client, s.mcp.URL+"/write")
	wantRefreshes(t, s, 0)
}

func TestRefreshFails(t *testing.T) {
	hangUp := func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }
	for _, tt := range []struct {
		name          string
		endpoint      http.HandlerFunc
		want          string
		loginRequired bool
	}{
		{"unreachable", hangUp, "refresh the access token", false},
		{"overloaded", answer(503, `"s3cret"`), "answered 503", false},
		{"rate limit", answer(429, `{"error":"slow_down"}`), "answered 429", false},
		{"firewall", answer(403, `"s3cret"`), "answered 403", false},
		{"temporary", answer(400, `{"error":"temporarily_unavailable"}`), "temporarily_unavailable", false},
		{"no token", answer(200, `{"refresh_token":"s3cret"}`), "missing access_token", false},
		{"revoked", answer(400, `{"error":"invalid_grant","error_description":"s3cret"}`), "400 invalid_grant", true},
		{"client deleted", answer(401, `{"error":"invalid_client"}`), "401 invalid_client", true},
		{"error with 200", answer(200, `{"error":"s3cret"}`), "refused", true},
	} {
		t.Run(tt.name, func(t *testing.T) {
			s, _, client := loggedIn(t)
			s.revoke()
			s.override("/token", tt.endpoint)
			wantError(t, call(t.Context(), client, s.serverURL), tt.want, tt.loginRequired)

			// The credentials have survived.
			s.override("/token", nil)
			mustCall(t, client, s.serverURL)
		})
	}
}

func TestRefreshTokenStaysAtOrigin(t *testing.T) {
	s, _, client := loggedIn(t)
	s.revoke()
	s.override("/token", http.RedirectHandler(s.mcp.URL+"/elsewhere", http.StatusTemporaryRedirect).ServeHTTP)
	wantError(t, call(t.Context(), client, s.serverURL), "answered 307", false)

	s.override("/token", http.RedirectHandler("/token/", http.StatusTemporaryRedirect).ServeHTTP)
	mustCall(t, client, s.serverURL)
}

func TestRotationSurvivesFailedSave(t *testing.T) {
	s, store, client := loggedIn(t)
	s.revoke()
	store.saveErr = errors.New("disk full")
	for range 2 {
		wantError(t, call(t.Context(), client, s.serverURL), "disk full", false)
	}
	store.saveErr = nil
	mustCall(t, client, s.serverURL)
	wantRefreshes(t, s, 1)
	if got := stored(t, store).RefreshToken; got != token("refresh", 2) {
		t.Errorf("stored refresh token = %q, want the rotated one", got)
	}
}

func TestRotationSurvivesCancelledRequest(t *testing.T) {
	s, _, client := loggedIn(t)
	s.revoke()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	returned := make(chan struct{})
	s.override("/token", func(w http.ResponseWriter, r *http.Request) {
		cancel()
		<-returned
		s.serveIssuer(w, r)
	})
	if err := call(ctx, client, s.serverURL); !errors.Is(err, context.Canceled) {
		t.Errorf("error = %v, want context.Canceled", err)
	}
	close(returned)
	mustCall(t, client, s.serverURL)
	wantRefreshes(t, s, 1)
}

func TestStoreChangedDuringRefreshWins(t *testing.T) {
	for name, keep := range map[string]bool{"login": true, "logout": false} {
		t.Run(name, func(t *testing.T) {
			s, store, client := loggedIn(t)
			var later []byte
			if data := login(t, s.serverURL, Client{}).data; keep {
				later = data
			}
			s.override("/token", func(w http.ResponseWriter, r *http.Request) {
				_ = store.Save(r.Context(), later)
				answer(200, `{"access_token":"superseded"}`)(w, r)
			})
			if err := call(t.Context(), client, s.serverURL); (err == nil) != keep {
				t.Errorf("error = %v", err)
			}
			if string(store.data) != string(later) {
				t.Errorf("the store was overwritten with %s", store.data)
			}
		})
	}
}
