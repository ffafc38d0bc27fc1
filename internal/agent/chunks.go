package agent

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"time"

	"github.com/mcpmesh/mcpmesh/internal/agent/task"
	"github.com/mcpmesh/mcpmesh/internal/wait"
)

// A receipt answers a chunk.
type receipt struct {
	Received int64 `json:"received"` // bytes so far, and so the next offset
}

// putChunk stores a chunk of a task's data. One that has come before changes nothing.
func (a *Agent) putChunk(from sender, m *task.Message) (receipt, error) {
	chunk := &m.Data[0]
	b, err := chunk.Bytes()
	if err != nil {
		return receipt{}, err
	}
	a.uploading.Lock()
	defer a.uploading.Unlock()
	r, err := a.book.get(keyOf(a.name, from.party, m.ID))
	switch {
	case err != nil:
		return receipt{}, err
	case !r.exists():
		return receipt{}, unknownTask(m.ID)
	case r.Assignment == "" || r.Task.Status.Final():
		return receipt{}, illegal(r, "take data")
	}
	declared := task.Find(r.Brief.Data, chunk.ID)
	switch {
	case declared == nil || !declared.Chunked:
		return receipt{}, task.InvalidMessage.Errorf("task %s has not declared chunked data %q", m.ID, chunk.ID)
	case slices.Contains(r.Arrived, chunk.ID):
		return receipt{declared.Length()}, nil
	case chunk.Offset+int64(len(b)) > declared.Length():
		return receipt{}, task.BadData.Errorf("the chunk ends past the %s bytes of data %q", declared.Size, chunk.ID)
	}
	size, err := a.appendChunk(r, chunk, b)
	if err != nil {
		return receipt{}, err
	}
	var gap error
	if chunk.Offset > size || chunk.Finished && size < declared.Length() {
		gap = task.MissingChunk.Errorf("data %q lacks the chunk at offset %d", chunk.ID, size)
	}
	if chunk.Finished {
		err = a.book.advance(r, func(r *record) error { return r.arrive(chunk.ID, gap) })
	}
	return receipt{size}, cmp.Or(err, gap)
}

// appendChunk adds b to its file if it goes on from the end, and returns the size.
func (a *Agent) appendChunk(r *record, chunk *task.Data, b []byte) (int64, error) {
	if err := os.MkdirAll(a.inputs(r.Key), 0o700); err != nil {
		return 0, err
	}
	f, err := os.OpenFile(a.input(r.Key, chunk.ID), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	size, err := f.Seek(0, io.SeekEnd)
	if had := size - chunk.Offset; err == nil && had >= 0 && had < int64(len(b)) {
		_, err = f.Write(b[had:])
		size = chunk.Offset + int64(len(b))
	}
	if err == nil && chunk.Finished {
		err = f.Sync()
	}
	return size, err
}

// arrive notes the last chunk of some data.
func (r *record) arrive(id string, gap error) error {
	if gap != nil {
		return r.fail(gap)
	}
	r.Arrived = append(slices.Clip(r.Arrived), id)
	if r.lacking() != nil {
		return nil
	}
	return r.add(task.Event{Kind: task.KindQueued, Status: task.Created, Awaiting: task.AwaitTurn})
}

// afterData returns what an assigned task awaits next.
func (r *record) afterData() string {
	if r.lacking() != nil {
		return task.AwaitData
	}
	return task.AwaitTurn
}

// lacking returns the first chunked data whose last chunk has not come, or nil.
func (r *record) lacking() *task.Data {
	for i, d := range r.Brief.Data {
		if d.Chunked && !slices.Contains(r.Arrived, d.ID) {
			return &r.Brief.Data[i]
		}
	}
	return nil
}

// awaitData fails a task whose chunks have stopped coming.
func (w *worker) awaitData(r *record) error {
	last := w.sinceStart(r.Task.Updated)
	for _, d := range r.Brief.Data {
		if info, err := os.Stat(w.input(r.Key, d.ID)); err == nil && info.ModTime().After(last) {
			last = info.ModTime()
		}
	}
	if deadline := last.Add(w.cfg().Timeout); time.Now().Before(deadline) {
		return w.await(r, deadline, nil, nil)
	}
	return w.failAt(r, task.MissingChunk.Errorf("data %q is not whole, and no chunk has come for %v", r.lacking().ID, w.cfg().Timeout))
}

// getChunk returns a chunk of the data of r's result.
func (a *Agent) getChunk(r *record, asked *task.Data) (task.Data, error) {
	d := task.Find(r.Task.Data, asked.ID)
	if d == nil || asked.Offset > d.Length() {
		return task.Data{}, task.InvalidMessage.Errorf("the result of task %s has no data %q that reaches offset %d", r.Task.ID, asked.ID, asked.Offset)
	}
	f, err := os.Open(a.output(r.Key, d.ID))
	if err != nil {
		return task.Data{}, err
	}
	defer f.Close()
	return readChunk(f, d.ID, asked.Offset)
}

func readChunk(f *os.File, id string, offset int64) (task.Data, error) {
	b := make([]byte, task.ChunkSize)
	n, err := f.ReadAt(b, offset)
	if errors.Is(err, io.EOF) {
		return task.Chunk(id, offset, b[:n], true), nil
	}
	return task.Chunk(id, offset, b, false), err
}

// chunks reads the data of a result from its agent.
type chunks struct {
	ctx  context.Context
	desk *Desk
	task *record
	data *task.Data

	patience time.Duration // for an agent that is out of reach

	offset int64
	unread []byte
}

func (c *chunks) Read(b []byte) (int, error) {
	if len(c.unread) == 0 {
		if c.offset >= c.data.Length() {
			return 0, io.EOF
		}
		chunk, err := c.next()
		if err == nil {
			c.unread, err = chunk.Bytes()
		}
		if len(c.unread) == 0 {
			return 0, cmp.Or(err, io.ErrUnexpectedEOF)
		}
		c.offset += int64(len(c.unread))
	}
	n := copy(b, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

func (c *chunks) next() (chunk task.Data, err error) {
	m := &task.Message{Type: task.GetData, ID: c.task.Task.ID, Data: []task.Data{{ID: c.data.ID, Offset: c.offset}}}
	var pause backoff
	for giveUp := time.Now().Add(c.patience); ; {
		err = c.desk.ask(c.ctx, call{origin: c.task.Origin}, c.task.address(), m, &chunk)
		_, refused := errors.AsType[*task.Error](err)
		if err == nil || refused || !time.Now().Before(giveUp) || !wait.Sleep(c.ctx, pause.next(maxPause)) {
			return chunk, err
		}
	}
}
