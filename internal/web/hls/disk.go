package hls

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/layercast/layercast/internal/web/diskspace"
)

// disk is where a spool's files go. Tests have one that fills.
type disk interface {
	create() (file, error)
	// hasRoom reports whether so many bytes more would leave enough for others.
	hasRoom(bytes int64) bool
}

// file is gone once it is closed.
type file interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
}

// systemDisk is a folder.
type systemDisk string

// create removes the file's name at once, so that a crash leaves nothing behind, and
// other programs cannot open a private talk's. Windows does not allow that.
func (d systemDisk) create() (file, error) {
	f, err := os.CreateTemp(string(d), "layercast-rewind-")
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot write in %s (%w), so set TMPDIR to another folder", d, failure.Err)
	} else if err != nil {
		return nil, err
	}
	return temporaryFile{File: f, named: os.Remove(f.Name()) != nil}, nil
}

// hasRoom keeps a twentieth of a disk free, up to a gigabyte, since a recording may
// be growing there too.
func (d systemDisk) hasRoom(bytes int64) bool {
	const reserveShare, maxReserve = 20, 1 << 30
	free, total, known := diskspace.Of(string(d))
	return !known || free-bytes >= min(total/reserveShare, maxReserve)
}

type temporaryFile struct {
	*os.File
	named bool
}

// WriteAt leaves the file's name out of its error, which a person reads.
func (f temporaryFile) WriteAt(data []byte, offset int64) (int, error) {
	n, err := f.File.WriteAt(data, offset)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	return n, err
}

func (f temporaryFile) Close() error {
	err := f.File.Close()
	if f.named {
		err = errors.Join(err, os.Remove(f.Name()))
	}
	return err
}
