package discovery

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
)

// On the record protocol the asker sends one frame, a request. The provider
// answers with a frame for each signed record, and closes the stream.
const recordProtocol protocol.ID = "/mcp/record/1.0.0"

const (
	maxRequestSize = 8 << 10
	maxRecordSize  = 4 << 20 // of an envelope
	maxAnswerSize  = 16 << 20
	maxRecords     = 1024

	// serveTimeout is how long an asker has to ask and to take the answer.
	serveTimeout = 30 * time.Second
)

type request struct {
	Service string `json:"service,omitempty"` // all services if empty
}

func (d *Directory) serveRecords(s network.Stream) {
	if err := d.answer(s); err != nil {
		d.opts.Log.Debug("cannot serve records", "peer", s.Conn().RemotePeer(), "err", quoted{err})
		_ = s.Reset()
		return
	}
	_ = s.Close()
}

func (d *Directory) answer(s network.Stream) error {
	_ = s.SetDeadline(time.Now().Add(serveTimeout)) // a dead stream fails the read too
	req, err := readRequest(s)
	if err != nil {
		return err
	}
	w := bufio.NewWriter(s)
	for _, o := range named(d.offersFor(s.Conn().RemotePeer()), req.Service) {
		envelope, err := o.sealed(d.key, time.Now())
		if err != nil {
			return err
		}
		if err := writeFrame(w, envelope); err != nil {
			return err
		}
	}
	return w.Flush()
}

func readRequest(r io.Reader) (req request, err error) {
	size, err := readSize(r)
	if err != nil {
		return req, err
	}
	if size > maxRequestSize {
		return req, fmt.Errorf("the request has %d bytes and the limit is %d", size, maxRequestSize)
	}
	data, err := readPayload(r, size)
	if err != nil {
		return req, err
	}
	err = json.Unmarshal(data, &req)
	return req, err
}

// fetch asks a connected provider for records, and calls each with every record
// or with the reason that it was refused.
func (d *Directory) fetch(ctx context.Context, provider peer.ID, req request, each func(Record, error)) error {
	data, err := json.Marshal(req)
	if err != nil {
		return err
	}
	s, err := d.host.NewStream(overRelays(ctx), provider, recordProtocol)
	if err != nil {
		return err
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()

	if err := writeFrame(s, data); err != nil {
		return err
	}
	return readAnswer(bufio.NewReader(s), provider, each)
}

// readAnswer goes on past a bad record for as long as the frames are intact.
func readAnswer(r io.Reader, provider peer.ID, each func(Record, error)) error {
	names := make(map[string]bool)
	for count, room := 0, int64(maxAnswerSize); ; count++ {
		size, err := readSize(r)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		room -= size
		if room < 0 || count == maxRecords {
			return fmt.Errorf("%w: an answer has room for %d records and %d bytes in all", errOversized, maxRecords, maxAnswerSize)
		}
		if size > maxRecordSize {
			each(Record{}, fmt.Errorf("%w: it has %d bytes and the limit is %d", errOversized, size, maxRecordSize))
			if _, err := io.CopyN(io.Discard, r, size); err != nil {
				return err
			}
			continue
		}
		envelope, err := readPayload(r, size)
		if err != nil {
			return err
		}
		record, err := unseal(envelope, provider, time.Now())
		switch {
		case err != nil:
			each(Record{}, err)
		case names[record.Name]:
			each(Record{}, fmt.Errorf("%w: service %.100q is listed twice", errMalformed, record.Name))
		default:
			names[record.Name] = true
			each(record, nil)
		}
	}
}

func writeFrame(w io.Writer, payload []byte) error {
	if err := binary.Write(w, binary.BigEndian, uint32(len(payload))); err != nil {
		return err
	}
	_, err := w.Write(payload)
	return err
}

// readSize reads a frame's prefix. It returns io.EOF only between frames.
func readSize(r io.Reader) (int64, error) {
	var size uint32
	err := binary.Read(r, binary.BigEndian, &size)
	return int64(size), err
}

// readPayload's memory grows with the bytes that arrive, not with size.
func readPayload(r io.Reader, size int64) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, size))
	if err == nil && int64(len(data)) < size {
		err = io.ErrUnexpectedEOF
	}
	return data, err
}
