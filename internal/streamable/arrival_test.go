package streamable_test

import (
	"bufio"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestLimitOnTheArrivalOfABody(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		f := newFront(t, new(backend))
		for takes, want := range map[time.Duration]string{2*time.Minute - 1: "send initialize first", 2*time.Minute + 1: "truncated body"} {
			body, sender := io.Pipe()
			go func() {
				_, _ = io.WriteString(sender, ping) // a failure shows in the response
				time.Sleep(takes)
				sender.Close()
			}()
			resp, err := f.client.Post(frontURL, "application/json", body)
			if err != nil {
				t.Fatal(err)
			}
			response{resp.StatusCode, resp.Header, bufio.NewReader(resp.Body)}.want(t, http.StatusBadRequest, want)
			resp.Body.Close()
			time.Sleep(time.Second)
		}
	})
}
