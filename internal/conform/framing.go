package conform

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"
)

const (
	maxFrame   = 16 << 20
	prefixSize = 4
)

var (
	errEnded = errors.New("the stream ended")
	errReset = errors.New("the stream was reset")
)

// An arrival is a frame, or why there are no more.
type arrival struct {
	frame   []byte
	message value
	time    time.Time
	err     error
}

func framed(payload string) []byte {
	return append(binary.BigEndian.AppendUint32(make([]byte, 0, prefixSize+len(payload)), uint32(len(payload))), payload...)
}

// readFrame returns a frame with its prefix, or as much of one as there was.
func readFrame(r io.Reader) ([]byte, error) {
	var b bytes.Buffer
	_, err := io.CopyN(&b, r, prefixSize)
	if err == nil {
		size := binary.BigEndian.Uint32(b.Bytes())
		if size > maxFrame {
			return b.Bytes(), fmt.Errorf("a frame claims %d bytes, which is over the limit", size)
		}
		_, err = io.CopyN(&b, r, int64(size))
	}
	switch {
	case err == nil:
	case !errors.Is(err, io.EOF):
		err = errReset
	case b.Len() == 0:
		err = errEnded
	default:
		err = errors.New("the stream ends within a frame")
	}
	return b.Bytes(), err
}

func readMessage(r io.Reader) (a arrival) {
	a.frame, a.err = readFrame(r)
	a.time = time.Now()
	if isOver(a.err) {
		return a
	}
	if a.err == nil {
		a.message, a.err = parseMessage(a.frame[prefixSize:])
		a.err = about("a frame's payload is no message", a.err)
	}
	a.err = blame("P2P-10", a.err)
	return a
}

func isOver(err error) bool { return errors.Is(err, errEnded) || errors.Is(err, errReset) }

func parseMessage(payload []byte) (value, error) {
	v, err := parseValue(payload)
	if err != nil {
		return v, err
	}
	messages := v.list()
	if len(messages) == 0 {
		messages = []value{v}
	}
	for _, m := range messages {
		method, failure := m.at("method"), m.at("error")
		_, numbered := failure.at("code").integer()
		switch answered := m.at("result").present || failure.given(); {
		case !m.at("jsonrpc").isOneOf("2.0"):
			return v, errors.New(`jsonrpc is not "2.0"`)
		case method.present == answered, m.at("result").given() && failure.given(), method.present && method.text() == "":
			return v, errors.New("it has not exactly one of method, result and error")
		case failure.given() && (!numbered || !is[string](failure.at("message"))):
			return v, errors.New("its error lacks a code or a message")
		}
	}
	return v, nil
}
