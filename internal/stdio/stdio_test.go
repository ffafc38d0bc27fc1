package stdio

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"go.uber.org/goleak"

	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type stream struct {
	io.Reader
	io.Writer
	io.Closer
}

// pieces reads at most size bytes at a time.
type pieces struct {
	io.Reader
	size int
}

func (p pieces) Read(b []byte) (int, error) { return p.Reader.Read(b[:min(len(b), p.size)]) }

// lines returns all frames, which must have stayed intact while later ones
// were read.
func lines(t *testing.T, r io.Reader) (all []string) {
	t.Helper()
	var frames [][]byte
	for f := NewFramer(stream{Reader: r}); ; {
		frame, err := f.ReadFrame()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		frames = append(frames, frame)
	}
	for _, frame := range frames {
		all = append(all, string(frame))
	}
	return all
}

func TestLinesHoweverReadsAreSplit(t *testing.T) {
	long := strings.Repeat("é", restingSize)
	input := "\ufeff{}\r\n\r\n \t\n" + long + "\n[1]\n" + long + "\r\n\"no line ending\""
	want := []string{"{}", long, "[1]", long, `"no line ending"`}
	for _, size := range []int{1, 2, 7, restingSize - 1, restingSize, len(input)} {
		r := iotest.DataErrReader(pieces{strings.NewReader(input), size})
		if got := lines(t, r); !slices.Equal(got, want) {
			t.Errorf("in reads of %d bytes, got %.20q", size, got)
		}
	}
}

func FuzzReadFrame(f *testing.F) {
	f.Add("a\r\n\n\ufeffb\nc", uint16(1), uint8(0))
	f.Add("abc\n", uint16(5000), uint8(200))
	f.Add("bbb\nshort\nno end", uint16(65535), uint8(255)) // more than one of gather's pieces
	f.Fuzz(func(t *testing.T, text string, size uint16, stretch uint8) {
		text = strings.Replace(text, "b", strings.Repeat("b", 100*int(stretch)), 3)
		var want []string
		for line := range strings.SplitSeq(text, "\n") {
			if line = strings.Trim(strings.TrimPrefix(line, "\ufeff"), " \t\r"); line != "" {
				want = append(want, line)
			}
		}
		if got := lines(t, pieces{strings.NewReader(text), int(size) + 1}); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	})
}

func TestLineThatIsTooLongFailsOnlyItsCall(t *testing.T) {
	const head, tail = `{"result":"`, `","jsonrpc":"2.0","id":7}`
	filler := bytes.Repeat([]byte("x"), jsonrpc.MaxSize+1<<20)
	for _, extra := range []int{0, 1, 1 << 20} {
		f := NewFramer(stream{Reader: io.MultiReader(
			strings.NewReader(head),
			bytes.NewReader(filler[:jsonrpc.MaxSize-len(head+tail)+extra]),
			strings.NewReader(tail+"\r\nnext\n"))})
		frame, err := f.ReadFrame()
		bad, isBad := errors.AsType[*jsonrpc.BadMessage](err)
		if extra == 0 && len(frame) != jsonrpc.MaxSize {
			t.Errorf("the longest line gives %d bytes and %v", len(frame), err)
		}
		if extra > 0 && (!isBad || bad.Fatal || !bad.IsResponse || string(bad.ID) != "7" || !strings.Contains(bad.Error(), "too large")) {
			t.Errorf("%d bytes more give %#v", extra, err)
		}
		if frame, err := f.ReadFrame(); string(frame) != "next" || cap(f.unread) > restingSize {
			t.Errorf("after %d bytes more: %q and %v, with a buffer of %d bytes", extra, frame, err, cap(f.unread))
		}
	}
}

func TestBannerIsNotFatal(t *testing.T) {
	broken := errors.New("broken")
	conn := NewConn(stream{Reader: io.MultiReader(
		strings.NewReader("Server v1 is ready\r\n"+`{"jsonrpc":"2.0","method":"m"}`+"\r\n{"), iotest.ErrReader(broken))})
	_, err := conn.Read()
	if bad, ok := errors.AsType[*jsonrpc.BadMessage](err); !ok || bad.Fatal || string(bad.Excerpt) != "Server v1 is ready" {
		t.Errorf("the banner gives %#v", err)
	}
	if m, err := conn.Read(); err != nil || m.Method != "m" {
		t.Errorf("the message gives %v and %v", m, err)
	}
	if _, err := conn.Read(); !errors.Is(err, broken) {
		t.Errorf("the failure of the stream gives %v", err)
	}
}

func TestMessageIsWrittenOnOneLine(t *testing.T) {
	var out strings.Builder
	conn := NewConn(stream{Writer: &out})
	var want string
	for _, text := range []string{`a\nb`, strings.Repeat("x", 1<<16), ""} {
		result := "[\r\n\"" + text + "\"\n]"
		m := &jsonrpc.Message{ID: jsonrpc.Int(1), Result: jsonrpc.Value(result)}
		if err := conn.Write(m); err != nil || string(m.Result) != result {
			t.Fatalf("got %v, and the message's result is now %.20q", err, m.Result)
		}
		want += `{"jsonrpc":"2.0","id":1,"result":[  "` + text + `" ]}` + "\n"
	}
	if out.String() != want {
		t.Errorf("got %.100q, want %.100q", out.String(), want)
	}
}
