// Command copier is a link of the benchmarks' floor. It stands where a process of
// mcpmesh would, and only copies bytes, each as soon as it has come.
//
//	copier FROM TO...
//
// FROM is "stdio", "http", "unix:PATH" or a multiaddr to listen at. TO is "unix:PATH",
// a peer's multiaddr, or a program and its arguments. Two roles stand alone:
//
//	copier delay DURATION HOST:PORT   a TCP link that is this long each way
//	copier send FILE                  answers HTTP requests with the file's lines, in turn
//
// It prints the address at which it listens, and runs until its input ends.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/mcpmesh/mcpmesh/internal/p2p/wire"
)

const protocol = "/copy"

func main() {
	from, to := os.Args[1], os.Args[2:]
	switch path, isSocket := strings.CutPrefix(from, "unix:"); {
	case from == "stdio":
		splice(pipes{os.Stdin, os.Stdout}, open(to))
	case from == "http":
		serveHTTP(relayRequests(open(to)))
	case from == "send":
		serveHTTP(sendLines(must(os.ReadFile(to[0]))))
	case from == "delay":
		l := must(net.Listen("tcp", "127.0.0.1:0"))
		go delayAll(l, must(time.ParseDuration(to[0])), to[1])
		fmt.Println(l.Addr())
	case isSocket:
		l, next := must(net.Listen("unix", path)), open(to)
		go func() { splice(must(l.Accept()), next) }()
		fmt.Println(from)
	default:
		h, next := newHost(libp2p.ListenAddrStrings(from)), open(to)
		h.SetStreamHandler(protocol, func(s network.Stream) { splice(s, next) })
		fmt.Printf("%s/p2p/%s\n", h.Addrs()[0], h.ID())
	}
	must(io.Copy(io.Discard, os.Stdin))
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

// newHost returns a host whose connections are made as a node's are.
func newHost(listen libp2p.Option) host.Host {
	return must(libp2p.New(listen, wire.Options, libp2p.DisableRelay(), libp2p.DisableMetrics()))
}

// open returns the way to the next process.
func open(to []string) io.ReadWriter {
	if path, ok := strings.CutPrefix(to[0], "unix:"); ok {
		return must(net.Dial("unix", path))
	}
	if next, err := peer.AddrInfoFromString(to[0]); err == nil {
		h := newHost(libp2p.NoListenAddrs)
		must(0, h.Connect(context.Background(), *next))
		return must(h.NewStream(context.Background(), next.ID, protocol))
	}
	cmd := exec.Command(to[0], to[1:]...)
	child := pipes{must(cmd.StdoutPipe()), must(cmd.StdinPipe())}
	must(0, cmd.Start())
	return child
}

type pipes struct {
	io.Reader
	io.Writer
}

const bufferSize = 64 << 10

// splice copies both ways, until a ends. The client notices a chain that has broken.
func splice(a, b io.ReadWriter) {
	go pour(a, b)
	pour(b, a)
}

// pour is [io.Copy] without the short cuts by which the kernel would do the copying,
// as no program that reads what it carries can take those.
func pour(to io.Writer, from io.Reader) {
	_, _ = io.CopyBuffer(pipes{Writer: to}, pipes{Reader: from}, make([]byte, bufferSize))
}
