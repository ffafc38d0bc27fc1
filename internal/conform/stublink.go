package conform

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

func (b *board) answersHeartbeats() error {
	if !b.beats && !b.device.SelfDescribing {
		return skipped("it ignores them, as a table stub may")
	}
	reply, err := b.ask(b.numbered(telegram{kind: typeHeartbeat}))
	if err != nil || !b.device.SelfDescribing { // any reply will do
		return err
	}
	return cmp.Or(reply.wantSuccess(typeHeartbeat), match([]field{{kind: "u8"}}, reply.values, false))
}

// repeatsNumbers tries those at which an encoding changes, or that look like framing.
func (b *board) repeatsNumbers() error {
	numbers := []int{1, 23, 24, 0x7E, 255}
	if !b.isTable() {
		numbers = append(numbers, 256, 0xFFFF)
	}
	for _, number := range numbers {
		request := b.probe()
		request.number = number
		if _, err := b.ask(request); err != nil {
			return about(fmt.Sprint("the number ", number), err)
		}
	}
	return nil
}

// dropsDamaged follows each with a sound request. A link keeps order, so any reply to
// the first comes before the one to the second.
func (b *board) dropsDamaged() error {
	request := b.probe()
	for _, spoilt := range b.spoil(request) {
		b.trace, b.heard = nil, nil
		if err := b.send([]byte(spoilt.payload)); err != nil {
			return err
		}
		err := b.idle(moment)
		if err == nil {
			_, err = b.ask(b.probe())
			err = about("the request after it", err)
		}
		if slices.ContainsFunc(b.heard, func(t telegram) bool { return t.number == request.number }) {
			err = errors.New("it was answered")
		}
		if err != nil {
			return about(spoilt.what, err)
		}
	}
	return nil
}

// recovers sends noise and the start of a request, as a gateway that is reset might.
func (b *board) recovers() error {
	if !b.loose {
		return skipped("its link is no serial port")
	}
	if err := b.send(append([]byte{0xFF, 0x00, 0x55}, b.encode(b.probe())[:4]...)); err != nil {
		return err
	}
	_, err := b.ask(b.probe())
	return about("a request after noise and half a frame", err)
}
