package main

import (
	"bytes"
	"net"
	"time"
)

// maxInFlight is how many reads a link holds, which is more than any window lets in.
const maxInFlight = 4096

// delayAll joins each connection to target, by a link that loses nothing and is as
// wide as loopback. Not every kernel has netem.
func delayAll(l net.Listener, by time.Duration, target string) {
	for {
		near, far := must(l.Accept()), must(net.Dial("tcp", target))
		go delay(far, near, by)
		go delay(near, far, by)
	}
}

func delay(to, from net.Conn, by time.Duration) {
	type packet struct {
		data []byte
		due  time.Time
	}
	inFlight := make(chan packet, maxInFlight)
	defer close(inFlight)
	go func() {
		defer to.Close()
		for p := range inFlight {
			time.Sleep(time.Until(p.due))
			_, _ = to.Write(p.data) // the other direction meets a failure too
		}
	}()
	for buf := make([]byte, bufferSize); ; {
		n, err := from.Read(buf)
		if err != nil {
			return
		}
		inFlight <- packet{bytes.Clone(buf[:n]), time.Now().Add(by)}
	}
}
