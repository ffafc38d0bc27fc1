package network

import (
	"archive/tar"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/mcpmesh/mcpmesh/bridge/network/internal/backend"
	"github.com/mcpmesh/mcpmesh/bridge/network/internal/yang"
)

const (
	chunkSize = 256 << 10
	maxBundle = 32 << 20
)

// A manifest says where a tech-support bundle is.
type manifest struct {
	SHA256 string   `json:"sha256"`
	Size   int      `json:"size"`
	Chunks []string `json:"chunk"`
	Failed []string `json:"failed,omitempty"`
}

// bundle makes an archive of the parts, keeps it for a while, and returns its manifest.
func (d *Device) bundle(ctx context.Context, progress func(done, total int)) (yang.Node, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	select {
	case d.packing <- struct{}{}:
		defer func() { <-d.packing }()
	case <-ctx.Done():
		return yang.Node{}, fmt.Errorf("%s is busy with another bundle: %w", d.cfg.Name, context.Cause(ctx))
	}
	file, failed, err := appendArchive(nil, d.cfg.Name, d.parts(ctx), progress)
	if err != nil {
		return yang.Node{}, err
	}
	m := manifest{SHA256: fmt.Sprintf("%x", sha256.Sum256(file)), Size: len(file), Failed: failed}
	id := d.bundles.put(file)
	for i := 0; i*chunkSize < m.Size; i++ {
		m.Chunks = append(m.Chunks, d.uri(fmt.Sprintf("%s/chunk=%s,%d", bundleNode, id, i)))
	}
	return yang.Node{Name: bundleNode, Value: backend.Encode(m)}, nil
}

// A part is a file of a bundle.
type part struct {
	name string
	get  func() ([]byte, error)
}

// parts returns each resource, and the output of each command that takes no argument.
func (d *Device) parts(ctx context.Context) (parts []part) {
	description, _ := d.describe(ctx) // each part will say what is wrong
	for _, top := range d.dataNodes(description) {
		parts = append(parts, part{strings.Replace(top, ":", "_", 1) + ".json", func() ([]byte, error) {
			node, err := d.fetch(ctx, yang.Path{{Name: top}}, redactedLevel)
			return node.JSON(), err
		}})
	}
	for i, command := range d.cfg.Commands {
		if !placeholder.MatchString(command) {
			parts = append(parts, part{fmt.Sprintf("command-%d.txt", i+1), func() ([]byte, error) {
				out, err := d.runCommand(ctx, command)
				return []byte("# " + command + "\n" + out), err
			}})
		}
	}
	return parts
}

// appendArchive appends to b a .tar.gz that has the parts in a folder. One that cannot
// be had leaves its error there instead.
func appendArchive(b []byte, folder string, parts []part, progress func(done, total int)) (_ []byte, failed []string, err error) {
	file := backend.Bounded{Limit: maxBundle, Data: b}
	zipped := gzip.NewWriter(&file)
	archive := tar.NewWriter(zipped)
	for i, p := range parts {
		data, err := p.get()
		if err != nil {
			failed = append(failed, p.name)
			p.name, data = p.name+".error", []byte(err.Error()+"\n")
		}
		// Close reports these errors.
		_ = archive.WriteHeader(&tar.Header{Name: folder + "/" + p.name, Mode: 0o600, Size: int64(len(data)), ModTime: time.Now()})
		_, _ = archive.Write(data)
		progress(i+1, len(parts))
	}
	err = cmp.Or(archive.Close(), zipped.Close())
	return file.Data, failed, err
}

// chunk returns the content at tech-support/chunk=BUNDLE,NUMBER.
func (d *Device) chunk(p yang.Path) (object, error) {
	if keys := p[1].Keys; len(p) == 2 && p[1].Name == "chunk" && len(keys) == 2 {
		file, _ := d.bundles.get(keys[0])
		if n, err := strconv.ParseUint(keys[1], 10, 12); err == nil && int(n)*chunkSize < len(file) {
			rest := file[n*chunkSize:]
			return object{"mimeType": "application/gzip", "blob": rest[:min(len(rest), chunkSize)]}, nil
		}
	}
	return nil, &yang.UnknownPath{Nearest: p[:1]}
}
