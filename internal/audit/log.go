package audit

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"
)

const (
	// flushDelay lets records gather, so that a call pays for no write of its own.
	// It is also how much a crash can lose, but for what was committed.
	flushDelay = 100 * time.Millisecond

	checkpointInterval = 10 * time.Second

	// A busy Log writes sooner, and in pieces, while all is still in the CPU's cache.
	batchEntries = 512
	batchBytes   = 128 << 10

	// Past these bounds on the queue, whoever adds to it writes it out.
	maxQueued      = 8192
	maxQueuedBytes = 64 << 20
)

// Config says where a Log is kept, and how.
type Config struct {
	Dir      string
	Key      ed25519.PrivateKey // signs checkpoints
	MaxSize  int64              // of all files together
	Payloads bool               // keep them, and not only their hashes
	Log      *slog.Logger

	// Copy, if not nil, is given each line, even one that the disk has refused. It
	// must neither block nor keep the line.
	Copy func(line []byte)
}

// A Log is an open audit trail. It is safe for concurrent use, and a nil *Log
// records nothing.
type Log struct {
	cfg Config

	mu     sync.Mutex // guards the fields below
	queue  []Entry
	bytes  int
	timer  *time.Timer // flushes
	armed  bool        // to flush the queue
	closed bool

	writing sync.Mutex // guards the fields below, and is taken before mu
	files   *files
	encoder encoder
	spare   []Entry
	buffer  []byte
	sealed  time.Time // of the last checkpoint
	lost    uint64    // records since the last that was written
}

// Open opens the Log in a folder, to go on where it ends.
func Open(cfg Config) (*Log, error) {
	files, err := openFiles(cfg)
	if err != nil {
		return nil, fmt.Errorf("cannot open the audit log: %w", err)
	}
	l := &Log{cfg: cfg, files: files, encoder: encoder{payloads: cfg.Payloads}}
	l.timer = time.AfterFunc(checkpointInterval, func() { _ = l.flush(nil, false) }) // it has logged any failure
	if files.damage != "" {
		cfg.Log.Error("the audit log has been altered: see mcpmesh audit verify", "what", files.damage)
	}
	return l, nil
}

// Add records e soon. It waits only if the disk cannot keep up.
func (l *Log) Add(e Entry) {
	if l == nil {
		return
	}
	e.time = time.Now()
	size := e.size()
	l.mu.Lock()
	if l.closed {
		l.mu.Unlock()
		return
	}
	l.queue, l.bytes = append(l.queue, e), l.bytes+size
	switch {
	case len(l.queue) == batchEntries, size >= batchBytes: // a queue would keep a large message alive
		l.timer.Reset(0)
	case !l.armed:
		l.timer.Reset(flushDelay)
	}
	l.armed = true
	full := len(l.queue) >= maxQueued || l.bytes >= maxQueuedBytes
	l.mu.Unlock()
	if full {
		_ = l.flush(nil, false) // it has logged any failure
	}
}

// Commit returns once e, and all before it, is on disk under a checkpoint.
func (l *Log) Commit(e Entry) error {
	if l == nil {
		return nil
	}
	e.time = time.Now()
	return l.flush(&e, true)
}

// Sync puts all that has been added on disk, under a checkpoint.
func (l *Log) Sync() error {
	if l == nil {
		return nil
	}
	return l.flush(nil, true)
}

// Close syncs the Log and closes it.
func (l *Log) Close() error {
	if l == nil {
		return nil
	}
	err := l.Sync()
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	l.timer.Stop()
	return errors.Join(err, l.files.close())
}

// flush writes the queue and then last, if any, and makes a checkpoint if one is
// due or seal is set.
func (l *Log) flush(last *Entry, seal bool) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.Lock()
	batch, closed := l.queue, l.closed
	l.queue, l.bytes, l.armed = l.spare[:0], 0, false
	l.mu.Unlock()
	if closed {
		return errors.New("the audit log is closed")
	}
	if last != nil {
		batch = append(batch, *last)
	}
	err := l.writeLocked(batch)
	clear(batch)
	l.spare = batch
	if err == nil && l.files.unsealed() && (seal || time.Since(l.sealed) >= checkpointInterval) {
		err = l.sealLocked()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.armed && (l.files.unsealed() || l.lost > 0) {
		l.timer.Reset(checkpointInterval)
	}
	return err
}

// writeLocked writes entries, in as many files as they need. Those that it cannot
// write are counted, and the next that it can come after a record that says so.
func (l *Log) writeLocked(entries []Entry) error {
	for len(entries) > 0 || l.lost > 0 || l.files.found > 0 {
		err := l.rotateLocked()
		notes := l.notesLocked()
		b, end, n := l.buffer[:0], l.files.end, 0
		for i := range notes {
			b = l.encoder.append(b, &end, &notes[i])
		}
		for ; n < len(entries) && (n == 0 || err != nil || int64(len(b)) < min(l.files.room(), batchBytes)); n++ {
			b = l.encoder.append(b, &end, &entries[n])
		}
		if err == nil {
			err = l.files.append(b, end)
		}
		l.copyLocked(b)
		if err != nil {
			if l.lost == 0 {
				l.cfg.Log.Error("cannot write the audit log: gated calls are refused until it can", "error", err)
			}
			for _, e := range entries {
				l.lost++
				if e.Link != nil {
					*e.Link = 0 // another record will have its number
				}
			}
			return fmt.Errorf("cannot write the audit log: %w", err)
		}
		entries, l.lost, l.files.found, l.files.damage = entries[n:], 0, 0, ""
	}
	return nil
}

// notesLocked returns what the Log has to say of itself before further records.
func (l *Log) notesLocked() (notes []Entry) {
	f := l.files
	note := func(kind Kind, detail, format string, args ...any) {
		notes = append(notes, Entry{Kind: kind, Detail: detail, time: time.Now(), extra: fmt.Sprintf(format, args...)})
	}
	if f.size == 0 {
		note(start, "", `,"file":%d,"previous":"%s"`, f.number, f.end.hash[:])
	}
	if f.damage != "" {
		note(broken, f.damage, "")
	}
	if f.found > 0 {
		note(recovery, "", `,"unsigned":%d`, f.found)
	}
	if l.lost > 0 {
		note(gap, "", `,"lost":%d`, l.lost)
	}
	return notes
}

func (l *Log) rotateLocked() error {
	if l.files.room() > 0 {
		return nil
	}
	if err := l.sealLocked(); err != nil {
		return err
	}
	return l.files.rotate()
}

func (l *Log) sealLocked() error {
	end := l.files.end
	signature := base64.StdEncoding.EncodeToString(ed25519.Sign(l.cfg.Key, end.signed()))
	b := l.encoder.append(l.buffer[:0], &end, &Entry{Kind: checkpoint, time: time.Now(), extra: `,"signature":"` + signature + `"`})
	err := l.files.append(b, end)
	if err == nil {
		l.copyLocked(b)
		err = l.files.seal()
	}
	l.sealed = time.Now()
	if err != nil {
		return fmt.Errorf("cannot write the audit log: %w", err)
	}
	return nil
}

// copyLocked gives the lines in b to Copy, and keeps b for the next.
func (l *Log) copyLocked(b []byte) {
	if cap(b) <= maxLine {
		l.buffer = b
	}
	for len(b) > 0 && l.cfg.Copy != nil {
		i := bytes.IndexByte(b, '\n')
		l.cfg.Copy(b[:i])
		b = b[i+1:]
	}
}

// signed returns what a checkpoint after c signs.
func (c chain) signed() []byte {
	return fmt.Appendf(nil, "mcpmesh audit checkpoint %d\n%d\n%s\n", version, c.seq, c.hash[:])
}
