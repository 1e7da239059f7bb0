package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"time"
)

// The modes of files.
const (
	plain      = 0o644
	executable = 0o755
	secret     = 0o600
)

type file struct {
	name string // with slashes
	mode fs.FileMode
	data []byte
}

// pack returns the files to publish.
func (p *product) pack() ([]file, error) {
	files := slices.Concat(p.documents, []file{{p.programName(), executable, p.program}, {"NOTICES", plain, p.notices}})
	write, extension := zipFiles, ".zip"
	if p.os != "windows" {
		write, extension = tarFiles, ".tar.gz"
		files = append(files, file{"layercast.1", plain, p.manual})
		for _, shell := range slices.Sorted(maps.Keys(p.completions)) {
			files = append(files, file{"completions/layercast." + shell, plain, p.completions[shell]})
		}
	}
	name := fmt.Sprintf("layercast-%s-%s-%s", p.version, p.os, p.arch)
	data, err := write(under(name+"/", files), p.date)
	packed := []file{{name + extension, plain, data}}
	if err != nil || p.os != "linux" {
		return packed, err
	}
	deb, err := p.debian()
	return append(packed, deb), err
}

func under(dir string, files []file) []file {
	moved := slices.Clone(files)
	for i := range moved {
		moved[i].name = dir + moved[i].name
	}
	return moved
}

// tarFiles gives every file to root, and lists each directory before what is in
// it, as dpkg needs.
func tarFiles(files []file, date time.Time) ([]byte, error) {
	var b bytes.Buffer
	w, listed := tar.NewWriter(&b), make(map[string]bool)
	add := func(f file) error {
		err := w.WriteHeader(&tar.Header{
			Name: f.name, Mode: int64(f.mode), Size: int64(len(f.data)), ModTime: date, Uname: "root", Gname: "root", Format: tar.FormatGNU,
		})
		if err == nil {
			_, err = w.Write(f.data)
		}
		return err
	}
	for _, f := range files {
		for i, r := range f.name {
			dir := f.name[:i+1]
			if r != '/' || listed[dir] {
				continue
			}
			listed[dir] = true
			if err := add(file{name: dir, mode: executable}); err != nil {
				return nil, err
			}
		}
		if err := add(f); err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return compress(b.Bytes()), err
}

func zipFiles(files []file, date time.Time) ([]byte, error) {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for _, f := range files {
		header := &zip.FileHeader{Name: f.name, Method: zip.Deflate, Modified: date}
		header.SetMode(f.mode)
		entry, err := w.CreateHeader(header)
		if err == nil {
			_, err = entry.Write(f.data)
		}
		if err != nil {
			return nil, err
		}
	}
	err := w.Close()
	return b.Bytes(), err
}

func compress(data []byte) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write(data) // to memory
	w.Close()
	return b.Bytes()
}
