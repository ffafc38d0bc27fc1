package audit

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/home"
)

const maxProblems = 100

// A Report is what [Verify] has found. Its JSON is a promise.
type Report struct {
	OK         bool     `json:"ok"`
	Records    uint64   `json:"records"`
	Checkpoint uint64   `json:"checkpoint"` // the last record that a signature covers
	Unsigned   uint64   `json:"unsigned"`   // records after that one
	Recovered  uint64   `json:"recovered"`  // records that were signed only after a restart
	Lost       uint64   `json:"lost"`       // records that the disk refused
	Problems   []string `json:"problems"`
}

// Verify checks the log in dir against the key of the node that wrote it. That
// node may be running.
func Verify(dir string, key ed25519.PublicKey) (Report, error) {
	for tries := 1; ; tries++ {
		v := &verifier{key: key, Report: Report{Problems: []string{}}}
		err := v.run(dir)
		if after, _ := readHead(dir, key); after.First == v.head.First || tries == 3 { // else a file went meanwhile
			v.OK = err == nil && len(v.Problems) == 0
			return v.Report, err
		}
	}
}

// SignerKey returns the key of the node that has a peer id, or else of that in dir.
func SignerKey(peerID string, dir home.Dir) (ed25519.PublicKey, error) {
	var key crypto.PubKey
	if peerID == "" {
		identity, err := dir.Identity()
		if err != nil {
			return nil, err
		}
		key = identity.GetPublic()
	} else if id, err := peer.Decode(peerID); err == nil {
		key, _ = id.ExtractPublicKey() // nil if the id is only a hash
	}
	if key == nil || key.Type() != crypto.Ed25519 {
		return nil, fmt.Errorf("%.100q is not the peer id of a node", peerID)
	}
	return key.Raw()
}

type verifier struct {
	Report
	key     ed25519.PublicKey
	head    head
	end     chain
	begun   bool
	reached bool // the record that the head names
}

func (v *verifier) run(dir string) (err error) {
	v.head, err = readHead(dir, v.key)
	numbers, listErr := fileNumbers(dir)
	switch {
	case listErr != nil || errors.Is(err, errNewer):
		return errors.Join(listErr, err)
	case errors.Is(err, fs.ErrNotExist) && len(numbers) > 0:
		v.problem("%s is missing, so the log's end cannot be checked", headName)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		v.problem("%v", err)
	}
	for _, n := range numbers {
		if n < v.head.First {
			continue // it was about to be removed
		}
		if err := eachLineOf(filePath(dir, n), v.check); err != nil {
			v.problem("%v", err)
		}
	}
	v.Checkpoint = v.head.Seq
	if v.head.Seq > 0 && !v.reached {
		v.problem("the log lacks its last checkpoint, record %d: it has been cut or rewritten, and ends at record %d", v.head.Seq, v.end.seq)
	}
	v.Unsigned = v.end.seq - min(v.end.seq, v.head.Seq)
	return nil
}

func (v *verifier) check(where string, line []byte) error {
	var r Record
	if err := json.Unmarshal(line, &r); err != nil {
		v.problem("%s is not a record", where)
		return nil
	}
	v.Records++
	if !v.begun && r.Kind == start {
		v.end.seq = r.Seq - 1
		copy(v.end.hash[:], r.Previous)
		if v.head.Seq > 0 && r.File != v.head.First {
			v.problem("%s: the log begins with file %d and not %d, so its oldest records have been removed", where, r.File, v.head.First)
		}
	}
	before := v.end
	switch intact := v.end.follow(line); {
	case r.Seq != before.seq+1:
		v.problem("%s: record %d follows record %d, so records have been removed or reordered", where, r.Seq, before.seq)
	case !intact:
		v.problem("%s: record %d has been edited", where, r.Seq)
	case r.Kind == checkpoint && !ed25519.Verify(v.key, before.signed(), r.Signature):
		v.problem("%s: checkpoint %d does not match, so records before it have been rewritten", where, r.Seq)
	case r.Kind == broken:
		v.problem("%s: at %s the node found that %s", where, r.Time.Format(time.RFC3339), r.Detail)
	}
	v.begun, v.end.seq = true, r.Seq
	v.Lost += r.Lost
	v.Recovered += r.Unsigned
	v.reached = v.reached || v.end == v.head.chain()
	return nil
}

func (v *verifier) problem(format string, args ...any) {
	if len(v.Problems) < maxProblems {
		v.Problems = append(v.Problems, fmt.Sprintf(format, args...))
	}
}

// eachLineOf is eachLine for a file, with each line's place for messages.
func eachLineOf(path string, f func(where string, line []byte) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	name, n := filepath.Base(path), 0
	err = eachLine(file, func(line []byte) error {
		n++
		return f(fmt.Sprintf("%s:%d", name, n), line)
	})
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}
