//go:build real && linux

package bench

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcpmesh/mcpmesh/internal/testbed"
	"github.com/mcpmesh/mcpmesh/internal/testbed/netns"
)

func TestMain(m *testing.M) { testbed.Main(m) }

// lifetime bounds every wait for a chain, by ending it.
const lifetime = 10 * time.Minute

// A lab is the namespace in which one comparison's processes run.
type lab struct {
	testing.TB
	host *netns.Host
}

func newLab(tb testing.TB) *lab { return &lab{tb, netns.New(tb).Host("lab")} }

func (l *lab) check(err error) {
	if err != nil {
		l.Helper()
		l.Fatal(err)
	}
}

// program returns the path of a program in a folder here.
func (l *lab) program(name string) string {
	return testbed.Build(l, "github.com/mcpmesh/mcpmesh/internal/bench/"+name)
}

// A process is known by its id.
type process int

// start runs cmd, and all that it starts, until the comparison ends.
func (l *lab) start(cmd *exec.Cmd) (process, *stdioWire) {
	in, err := cmd.StdinPipe()
	l.check(err)
	out, err := cmd.StdoutPipe()
	l.check(err)
	cmd.SysProcAttr.Setpgid = true
	l.check(cmd.Start())
	kill := func() { _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) } // it may have ended
	watchdog := time.AfterFunc(lifetime, kill)
	l.Cleanup(func() {
		watchdog.Stop()
		kill()
		_ = cmd.Wait() // any failure that matters has failed a call
	})
	return process(cmd.Process.Pid), &stdioWire{w: bufio.NewWriterSize(in, bufferSize), r: bufio.NewReaderSize(out, bufferSize)}
}

// listening starts a program from here that prints where it listens, and returns that.
func (l *lab) listening(name string, args ...string) (process, string) {
	cmd := l.host.Command(l.program(name), args...)
	cmd.Stderr = os.Stderr
	p, pipes := l.start(cmd)
	address, err := pipes.r.ReadString('\n')
	l.check(err)
	return p, strings.TrimSpace(address)
}

// node returns a node that is not running yet.
func (l *lab) node(name, config string) *testbed.Node {
	n := testbed.NewNode(l, name, config)
	n.Namespace = l.host.Command
	return n
}

// connect waits until something listens at a URL, and opens a connection to it.
func (l *lab) connect(address, token string) *httpWire {
	u, err := url.Parse(address)
	l.check(err)
	w := newHTTPWire(u, token)
	l.reconnect(w)
	return w
}

// reconnect gives w a new connection.
func (l *lab) reconnect(w *httpWire) {
	var conn net.Conn
	testbed.Eventually(l, func() (err error) {
		l.host.Do(func() error {
			conn, err = net.Dial("tcp", w.url.Host)
			return nil
		})
		return err
	})
	l.check(conn.SetDeadline(time.Now().Add(lifetime)))
	l.closeLater(conn)
	w.use(conn)
}

func (l *lab) closeLater(c io.Closer) { l.Cleanup(func() { c.Close() }) }

// cpu returns the time that p has run, or 0 if it has ended.
func (p process) cpu() time.Duration {
	var spent unix.Timespec
	_ = unix.ClockGettime(int32(^p<<3|2), &spent) // the clock that clock_getcpuclockid would name
	return time.Duration(spent.Nano())
}

// forgetPeak makes p's VmHWM start again from what is resident now.
func (p process) forgetPeak() error {
	return os.WriteFile(fmt.Sprintf("/proc/%d/clear_refs", p), []byte("5"), 0)
}

// memory returns in bytes a figure of p's status, such as VmRSS, or 0 if it has ended.
func (p process) memory(figure string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p))
	m := regexp.MustCompile(figure + `:\s*(\d+) kB`).FindSubmatch(status)
	if m == nil {
		return 0
	}
	kib, _ := strconv.ParseFloat(string(m[1]), 64)
	return kib * 1024
}
