package network

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/internal/jsonrpc"
	"github.com/mcpmesh/mcpmesh/internal/mcp"
	"github.com/mcpmesh/mcpmesh/internal/testbed/fakeclock"
)

const interfacesURI = "mcp://r1/ietf-interfaces:interfaces"

func TestRead(t *testing.T) {
	r := newRig(t, withInterfaces(), "")
	for path, want := range map[string]string{
		"":                          `{"ietf-interfaces:interfaces":` + twoInterfaces + `}`,
		"/interface=ge-0%2F0%2F0":   `{"ietf-interfaces:interface":[{"name":"ge-0/0/0","enabled":false}]}`,
		"/interface=eth0/enabled/?": `{"ietf-interfaces:enabled":true}`,
		"/interface=eth0/type?format=xml": `<type xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" ` +
			`xmlns:iana-if-type="urn:ietf:params:xml:ns:yang:iana-if-type">iana-if-type:other</type>`,
	} {
		if got := r.get(interfacesURI + path).Text("text"); got != want {
			t.Errorf("%s is %s, want %s", path, got, want)
		}
	}
}

func TestUnreadable(t *testing.T) {
	r := newRig(t, withInterfaces(), "")
	for uri, want := range map[string]string{
		"mcp://r1/interfaces":                       "the nearest is " + interfacesURI,
		"mcp://r1/openconfig-interfaces:interfaces": "the nearest is " + interfacesURI,
		"mcp://r1/":                                  "the nearest is mcp://r1/ietf-yang-library:yang-library",
		interfacesURI + "/interface=eht0":            "the nearest is " + interfacesURI + "/interface=eth0",
		interfacesURI + "/interfaces=ge-0%2F0%2F1":   "the nearest is " + interfacesURI + "/interface=ge-0%2F0%2F0",
		interfacesURI + "/interface=eth0/enable":     "the nearest is " + interfacesURI + "/interface=eth0/enabled",
		interfacesURI + "/interface=eth0/enabled/x":  "the nearest is " + interfacesURI + "/interface=eth0/enabled",
		"mcp://r1/mcpmesh-network:tech-support/x=,0": "the nearest is mcp://r1/mcpmesh-network:tech-support",
		interfacesURI + "/interface=ge-0/0/0":        "write / as %2F",
		interfacesURI + "/../x":                      "not the name of a YANG node",
		`mcp://r1/a:b"/><kill-session`:               "not the name of a YANG node",
		interfacesURI + "?format=yaml":               "is not an option",
		interfacesURI + "?limit=-1":                  "is not an option",
		interfacesURI + "?snapshot=x":                "has expired",
		interfacesURI + strings.Repeat("/a", 2000):   "longer than",
	} {
		if _, err := r.try(mcp.MethodRead, uriParams(uri)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.100s: got %v, want %s", uri, err, want)
		}
	}
	for revision, code := range map[string]int64{mcp.LastHandshake: mcp.CodeResourceNotFound, mcp.Stateless: jsonrpc.CodeInvalidParams} {
		r.caller = &mcp.Caller{Revision: revision}
		if _, err := r.try(mcp.MethodRead, uriParams("mcp://r1/x")); jsonrpc.AsError(err).Code != code {
			t.Errorf("in %s the error is %#v", revision, err)
		}
	}
}

func TestContentID(t *testing.T) {
	r := newRig(t, withInterfaces(), "")
	again := interfacesURI + "?content-id=" + r.get(interfacesURI).Object("_meta").Text("content-id")
	if c := r.get(again); c.Text("text") != "" || !c.Object("_meta").Has("not-modified") {
		t.Errorf("unchanged, it is %s", c.Value())
	}
	r.fake.update(func() { r.fake.nodes[backend.Interfaces] = "{}" })
	if c := r.get(again); c.Text("text") == "" || c.Object("_meta").Has("not-modified") {
		t.Errorf("changed, it is %s", c.Value())
	}
}

func TestPagesAreOfOneReading(t *testing.T) {
	r := newRig(t, &fake{nodes: map[string]string{"a:b": `{"rib":[{"name":"x","route":[1,2,3,4,5,6,7,8,9,10,11]},{"name":"y"}]}`}}, "")
	var got []string
	for uri := "mcp://r1/a:b?limit=5"; uri != ""; {
		c := r.get(uri)
		got, uri = append(got, c.Text("text")), c.Object("_meta").Text("next")
	}
	const page = `{"a:b":{"rib":[{"name":"x","route":[%s]},{"name":"y"}]}}`
	if want := fmt.Sprintf(page+page+page, "1,2,3,4,5", "6,7,8,9,10", "11"); strings.Join(got, "") != want || r.fake.reads != 1 {
		t.Errorf("%d readings gave %s", r.fake.reads, got)
	}
}

func TestBundle(t *testing.T) {
	noise := make([]byte, chunkSize+chunkSize/4)
	rand.Read(noise)
	f := withInterfaces()
	f.nodes["a:noise"] = string(backend.Encode(noise))
	r := newRig(t, f, "commands: [no-such-program]")
	var listed map[string]manifest
	if err := json.Unmarshal([]byte(r.get("mcp://r1/"+bundleNode).Text("text")), &listed); err != nil {
		t.Fatal(err)
	}
	m, file := listed[bundleNode], []byte{}
	for _, uri := range m.Chunks {
		var chunk []byte
		if err := json.Unmarshal(r.get(uri).Get("blob"), &chunk); err != nil {
			t.Fatal(err)
		}
		file = append(file, chunk...)
	}
	if len(m.Chunks) != 2 || m.SHA256 != fmt.Sprintf("%x", sha256.Sum256(file)) || fmt.Sprint(m.Failed) != "[command-1.txt]" {
		t.Fatalf("the manifest of %d bytes is %+v", len(file), m)
	}
	zipped, err := gzip.NewReader(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	var all strings.Builder
	for archive := tar.NewReader(zipped); err == nil; {
		var h *tar.Header
		if h, err = archive.Next(); err == nil {
			all.WriteString(h.Name)
			_, err = io.Copy(&all, archive)
		}
	}
	contains(t, all.String(), `r1/ietf-interfaces_interfaces.json{"ietf-interfaces:interfaces":`+twoInterfaces, "r1/command-1.txt.errorno-such-program is not installed")
}

// watch subscribes, and returns what was accepted and a way to take what has come since.
func (r rig) watch(f mcp.Filter) (mcp.Filter, func() string) {
	r.t.Helper()
	heard := make(chan string, 100)
	req := mcp.NewRequest(r.caller, mcp.MethodListen, f.Params())
	req.Client = mcp.NotifyFunc(func(_ context.Context, m *jsonrpc.Message) { heard <- m.Method + string(m.Params.OrNil()) })
	sub := mcp.Subscribe(r.t.Context(), r.Device, req)
	r.t.Cleanup(sub.Close)
	accepted, err := sub.Accepted(r.t.Context())
	if err != nil {
		r.t.Fatal(err)
	}
	return accepted, func() (all string) {
		time.Sleep(time.Minute)
		for synctest.Wait(); len(heard) > 0; {
			all += <-heard
		}
		return all
	}
}

func TestSubscription(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, withInterfaces(), "")
		r.caller = &mcp.Caller{Revision: mcp.Stateless}
		const uri = interfacesURI + "/interface=ge-0%2F0%2F0"
		accepted, heard := r.watch(mcp.Filter{URIs: []string{uri, "mcp://r1/a:b", "mcp://r1/" + bundleNode}})
		result := accepted.Results.Object(uri)
		if len(accepted.URIs) != 1 || string(result.Get("initial")) != `{"name":"ge-0/0/0","enabled":false}` {
			t.Fatalf("accepted %s", accepted.Params().Value())
		}
		r.fake.update(func() { r.fake.nodes[backend.Interfaces] = strings.Replace(twoInterfaces, "true", "false", 1) })
		if got := heard(); got != "" {
			t.Errorf("another interface's change gave %s", got)
		}
		r.fake.update(func() { r.fake.nodes[backend.Interfaces] = strings.Replace(twoInterfaces, "false", "true", 1) })
		want := fmt.Sprintf(`%s{"subscription-id":%s,"content-id":%s,"uri":%q}`, mcp.MethodUpdated, result.Get("subscription-id"), r.get(uri).Object("_meta").Get("content-id"), uri)
		if got := heard(); got != want {
			t.Errorf("heard %s, want %s", got, want)
		}
		_, err := r.try(mcp.MethodListen, string(mcp.Filter{URIs: make([]string, maxSubscriptions)}.Params().Value()))
		contains(t, fmt.Sprint(err), "at most 256 subscriptions")
	})
}

func TestSubscriptionsShareAReading(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		const subscriptions, polls = 20, 6
		r := newRig(t, withInterfaces(), "poll: 10s")
		var heard func() string
		for range subscriptions {
			_, heard = r.watch(mcp.Filter{URIs: []string{interfacesURI + "/interface=eth0"}})
		}
		if got := heard(); got != "" || r.fake.reads != subscriptions+polls {
			t.Errorf("a minute took %d readings, and gave %q", r.fake.reads, got)
		}
	})
}

func TestOneBundleAtATime(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		r := newRig(t, withInterfaces(), "")
		var meanwhile error
		_, err := r.bundle(t.Context(), func(done, _ int) {
			if done == 1 {
				_, meanwhile = r.try(mcp.MethodRead, uriParams("mcp://r1/"+bundleNode))
			}
		})
		if err != nil {
			t.Fatal(err)
		}
		contains(t, fmt.Sprint(meanwhile), "busy with another bundle")
		contains(t, r.get("mcp://r1/"+bundleNode).Text("text"), "sha256")
	})
}

func TestDeviceThatComesLate(t *testing.T) {
	fakeclock.Test(t, func(t *testing.T) {
		f := withInterfaces()
		f.down = true
		r := newRig(t, f, "")
		_, heard := r.watch(mcp.Filter{Lists: mcp.Tools})
		_, err := r.try(mcp.MethodRead, uriParams(interfacesURI))
		contains(t, fmt.Sprint(err), "the cable is out")
		if state, _ := r.State(); state != "failed" || strings.Contains(string(r.ask(mcp.MethodListTools, "{}").Value()), "edit_interface") {
			t.Errorf("it is %s, or lists what it cannot do", state)
		}
		f.update(func() { f.down = false })
		if got := heard(); got != mcp.MethodToolsChanged {
			t.Errorf("heard %q", got)
		}
		contains(t, string(r.ask(mcp.MethodListTools, "{}").Value()), "edit_interface")
	})
}
