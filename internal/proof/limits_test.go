package proof

import (
	"io"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

func TestLimitOfAToken(t *testing.T) {
	boundary.Admits(t, maxLength, func(n int) bool {
		_, err := Verify(boundary.Pad("…", n), trusted, new(Authority))
		return !strings.Contains(err.Error(), "longer")
	})
}

func TestLimitOnAClockThatIsAhead(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		boundary.Refuses(t, int64(Skew.Seconds()), "future", func(s int64) error {
			return Validity{Expires: 1e10, IssuedAt: float64(time.Now().Unix() + s)}.Check()
		})
	})
}

func TestLimitOfASourceOfKeys(t *testing.T) {
	key := string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(private.Public()))))
	boundary.Refuses(t, maxSourceSize, "over 1 MiB", func(n int) error {
		_, err := new(Source).read(func() (io.ReadCloser, error) {
			return io.NopCloser(strings.NewReader(boundary.Pad(key+"#…", n))), nil
		})
		return err
	})
}
