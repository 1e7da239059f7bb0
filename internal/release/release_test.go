package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func sample(t target) *product {
	return &product{
		target: t, version: "1.2.0-rc.1", date: time.Date(2026, 1, 2, 3, 4, 6, 0, time.UTC), program: []byte("program"),
		documents:   []file{{"docs/guide/install.md", plain, []byte("text")}},
		completions: map[string][]byte{"bash": {1}, "zsh": {2}, "fish": {3}},
	}
}

// unpack returns the file of a name from an archive, or nothing.
func unpack(archive file, name string) file {
	if strings.HasSuffix(archive.name, ".zip") {
		r := must(zip.NewReader(bytes.NewReader(archive.data), int64(len(archive.data))))
		return file{name, must(fs.Stat(r, name)).Mode(), must(fs.ReadFile(r, name))}
	}
	for r := tar.NewReader(must(gzip.NewReader(bytes.NewReader(archive.data)))); ; {
		header, err := r.Next()
		if errors.Is(err, io.EOF) {
			return file{}
		}
		if must(header, err).Name == name {
			return file{name, header.FileInfo().Mode(), must(io.ReadAll(r))}
		}
	}
}

func TestEveryTargetIsPackedTheSameEachTime(t *testing.T) {
	var names []string
	for _, target := range must(choose(nil)) {
		packed := must(sample(target).pack())
		if !reflect.DeepEqual(packed, must(sample(target).pack())) {
			t.Errorf("%v: two releases differ", target)
		}
		dir := "layercast-1.2.0-rc.1-" + target.os + "-" + target.arch + "/"
		for _, want := range []file{{dir + target.programName(), 0o755, []byte("program")}, {dir + "docs/guide/install.md", 0o644, []byte("text")}} {
			if got := unpack(packed[0], want.name); !reflect.DeepEqual(got, want) {
				t.Errorf("%s holds %v, want %v", packed[0].name, got, want)
			}
		}
		for _, f := range packed {
			names = append(names, f.name)
		}
	}
	want := []string{
		"layercast-1.2.0-rc.1-linux-amd64.tar.gz", "layercast_1.2.0~rc.1_amd64.deb",
		"layercast-1.2.0-rc.1-linux-arm64.tar.gz", "layercast_1.2.0~rc.1_arm64.deb",
		"layercast-1.2.0-rc.1-linux-arm.tar.gz", "layercast_1.2.0~rc.1_armhf.deb",
		"layercast-1.2.0-rc.1-darwin-amd64.tar.gz", "layercast-1.2.0-rc.1-darwin-arm64.tar.gz",
		"layercast-1.2.0-rc.1-windows-amd64.zip",
	}
	if !slices.Equal(names, want) {
		t.Errorf("got %q, want %q", names, want)
	}
}

func TestUnknownTargetIsRefusedByName(t *testing.T) {
	if _, err := choose([]string{"linux/arm", "macos"}); err == nil || !strings.Contains(err.Error(), `"macos": choose from linux/amd64`) {
		t.Errorf("got %v", err)
	}
}
