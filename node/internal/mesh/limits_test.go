package mesh

import (
	"encoding/binary"
	"strings"
	"testing"
	"time"

	"bytes"
	"cmp"
	"errors"
	"io"
	"testing/synctest"

	"github.com/mcpmesh/mcpmesh/internal/testbed/boundary"
)

func TestLimitOfAGreeting(t *testing.T) {
	boundary.Refuses(t, smallMessage, "the limit is", func(n int) error {
		said := string(binary.BigEndian.AppendUint32(nil, uint32(n))) + boundary.Pad(`{"unknown":"…"}`, n)
		return wire{Stream: &script{said: strings.NewReader(said)}}.receive(new(hello), smallMessage)
	})
}

func TestLimitOnTheLifeOfAnInvite(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		admin := w.node("admin").start()
		boundary.Refuses(t, maxInviteLife, "at most", func(life time.Duration) error {
			_, err := admin.Invite(life, false)
			return err
		})
	})
}

func TestLimitOfARosterInTransit(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		admin := w.node("admin").start()
		member := admin.member("member")
		// The member states a length and hangs up, so one that is allowed ends in a short read.
		boundary.Refuses(t, largeMessage, "the limit is", func(n int) error {
			said := binary.BigEndian.AppendUint32(frames(hello{Name: "member"}), uint32(n))
			err := admin.serveHello(wire{Stream: &script{from: member.id, said: bytes.NewReader(said)}})
			if errors.Is(err, io.ErrUnexpectedEOF) {
				return nil
			}
			return cmp.Or(err, errors.New("no roster was awaited"))
		})
	})
}

func TestLimitOnTheWaitForAProbe(t *testing.T) {
	simulate(t, func(t *testing.T, w *world) {
		a := w.node("a").start()
		firstProbe := time.Now().Add(probeInterval)
		b := a.member("b").start()
		w.meet(time.Second, a, b)
		time.Sleep(time.Until(firstProbe) - time.Second)
		w.between(a.ip, b.ip, true)
		boundary.Admits(t, probeTimeout-1, func(silence time.Duration) bool {
			time.Sleep(time.Until(firstProbe.Add(silence)))
			synctest.Wait()
			return a.sees(b)
		})
	})
}
