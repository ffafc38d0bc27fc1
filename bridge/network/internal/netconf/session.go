package netconf

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/secure"
	"github.com/mcpmesh/mcpmesh/internal/config"
)

const (
	baseNamespace = "urn:ietf:params:xml:ns:netconf:base:1.0"
	base10        = "urn:ietf:params:netconf:base:1.0"
	base11        = "urn:ietf:params:netconf:base:1.1"

	endOfMessage = "]]>]]>"
)

// A session is one of NETCONF over SSH, as in RFC 6242. It is for one goroutine.
type session struct {
	client       *ssh.Client
	in           *bufio.Reader
	out          io.Writer
	chunked      bool
	capabilities []string
	lastID       int
}

// A refusal is a device's own error, after which its session goes on.
type refusal struct{ tag, message string }

func (r *refusal) Error() string {
	return fmt.Sprintf("the device has refused (%.64s): %.500s", r.tag, r.message)
}

func refused(err error) bool {
	_, ok := errors.AsType[*refusal](err)
	return ok
}

func dial(ctx context.Context, cfg config.NetworkDevice) (*session, error) {
	client, err := secure.SSH(ctx, cfg, cfg.Address)
	if err != nil {
		return nil, err
	}
	s := &session{client: client}
	defer context.AfterFunc(ctx, s.close)()
	if err := s.greet(); err != nil {
		s.close()
		return nil, fmt.Errorf("%s does not speak NETCONF: %w", cfg.Address, errors.Join(ctx.Err(), err))
	}
	return s, nil
}

func (s *session) close() { s.client.Close() }

func (s *session) greet() error {
	channel, err := s.client.NewSession()
	if err != nil {
		return err
	}
	s.out, _ = channel.StdinPipe() // these fail only once it has started
	in, _ := channel.StdoutPipe()
	s.in = bufio.NewReader(in)
	if err := channel.RequestSubsystem("netconf"); err != nil {
		return err
	}
	hello, err := s.exchange(`<hello xmlns="` + baseNamespace + `"><capabilities>` + leaf("capability", base10) + leaf("capability", base11) + `</capabilities></hello>`)
	if err != nil {
		return err
	}
	for _, c := range hello.child("capabilities").children {
		s.capabilities = append(s.capabilities, strings.TrimSpace(c.text))
	}
	if s.chunked = s.can(base11); s.chunked {
		return s.rouse()
	}
	return nil
}

// rouse asks for nothing until the device answers. netconfd leaves a request that
// arrives together with the hello unread until more input comes, and a request that
// does something must not be the one to find that out.
func (s *session) rouse() error {
	const nothing = `<get-config><source><running/></source><filter type="subtree"/></get-config>`
	answered := make(chan error, 1)
	go func() { // which the session's close ends
		_, err := readChunked(s.in)
		answered <- err
	}()
	for unanswered, patience := 0, 250*time.Millisecond; ; unanswered, patience = unanswered+1, 2*patience {
		if err := s.send(s.rpc(nothing)); err != nil {
			return err
		}
		select {
		case err := <-answered:
			for ; unanswered > 0 && err == nil; unanswered-- {
				_, err = readChunked(s.in)
			}
			return err
		case <-time.After(patience):
		}
	}
}

func (s *session) rpc(operation string) string {
	s.lastID++
	return fmt.Sprintf(`<rpc message-id="%d" xmlns="%s">%s</rpc>`, s.lastID, baseNamespace, operation)
}

func (s *session) can(capability string) bool { return slices.Contains(s.capabilities, capability) }

// call returns the data in the reply to an operation.
func (s *session) call(ctx context.Context, operation string) (*element, error) {
	defer context.AfterFunc(ctx, s.close)()
	reply, err := s.exchange(s.rpc(operation))
	if err != nil {
		return nil, errors.Join(ctx.Err(), err)
	}
	if reply.name.Local != "rpc-reply" {
		return nil, fmt.Errorf("the device has answered with <%.64s>", reply.name.Local)
	}
	for _, e := range reply.children {
		if e.name.Local == "rpc-error" && e.word("error-severity") != "warning" {
			return nil, &refusal{e.word("error-tag"), e.word("error-message")}
		}
	}
	return reply.child("data"), nil
}

func (s *session) send(message string) error {
	message = `<?xml version="1.0" encoding="UTF-8"?>` + message
	if s.chunked {
		message = fmt.Sprintf("\n#%d\n%s\n##\n", len(message), message)
	} else {
		message += endOfMessage
	}
	_, err := io.WriteString(s.out, message)
	return err
}

func (s *session) exchange(message string) (*element, error) {
	if err := s.send(message); err != nil {
		return nil, err
	}
	read := readDelimited
	if s.chunked {
		read = readChunked
	}
	data, err := read(s.in)
	if err != nil {
		return nil, err
	}
	return parseXML(data)
}

func readDelimited(r *bufio.Reader) ([]byte, error) {
	for message := []byte{}; len(message) < backend.MaxReply; {
		part, err := r.ReadSlice('>')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		message = append(message, part...)
		if whole, ok := bytes.CutSuffix(message, []byte(endOfMessage)); ok {
			return whole, nil
		}
	}
	return nil, backend.ErrTooLong
}

func readChunked(r *bufio.Reader) ([]byte, error) {
	message := backend.Bounded{Limit: backend.MaxReply}
	for {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return nil, err
		}
		header := string(bytes.TrimSpace(line))
		size, _ := strconv.ParseUint(strings.TrimPrefix(header, "#"), 10, 32) // 0 is no size either
		switch {
		case header == "":
		case header == "##":
			return message.Data, nil
		case header[0] != '#' || size == 0:
			return nil, fmt.Errorf("%.32q is not the start of a chunk", header)
		default:
			if _, err := io.CopyN(&message, r, int64(size)); err != nil {
				return nil, err
			}
		}
	}
}
