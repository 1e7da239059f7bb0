package files

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/term"
)

// Output is a file or a pipe, to which each Write is a whole record. A file
// that was there keeps its contents until the first, so that a command which
// fails at the start loses nothing.
type Output struct {
	name    string
	file    *os.File
	rewrite bool // it is a regular file, opened here
	created bool
	size    int64
}

// OpenOutput opens a path, or standard output for Stdio. It refuses to write over
// any of the protected paths, which are the command's other files.
func OpenOutput(ctx context.Context, path string, protected ...string) (*Output, error) {
	if path == Stdio {
		WidenPipe(os.Stdout)
		return &Output{name: "standard output", file: os.Stdout}, nil
	}
	info, err := os.Stat(path)
	o := &Output{name: path, created: err != nil, rewrite: err != nil || info.Mode().IsRegular()}
	for _, other := range protected {
		if o.rewrite && sameFile(info, other) {
			return nil, fmt.Errorf("%s is named twice, and would be overwritten: choose another name for the output", path)
		}
	}
	// A named pipe waits here for its reader.
	o.file, err = Interruptible(ctx, func() (*os.File, error) { return os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666) })
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot write %s (%w): name a file in a directory that you may write to", path, failure.Err)
	}
	return o, err
}

// OpenBinary is OpenOutput for what would garble a terminal.
func OpenBinary(ctx context.Context, path string, protected ...string) (*Output, error) {
	if path == Stdio && term.IsTerminal(int(os.Stdout.Fd())) {
		return nil, errors.New("standard output is a terminal: name a file, or pipe the output into a program")
	}
	return OpenOutput(ctx, path, protected...)
}

// RefuseExisting guards a file that may be the only copy of a talk.
func RefuseExisting(path string, overwrite bool) error {
	if overwrite || path == Stdio {
		return nil
	}
	if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() && info.Size() > 0 {
		return fmt.Errorf("%s exists: choose another name, or add --overwrite", path)
	}
	return nil
}

func sameFile(info fs.FileInfo, path string) bool {
	other, err := os.Stat(path)
	if path == Stdio {
		other, err = os.Stdin.Stat()
	}
	return err == nil && os.SameFile(info, other)
}

// Name returns the path, or "standard output".
func (o *Output) Name() string { return o.name }

// Write writes one record.
func (o *Output) Write(record []byte) (int, error) {
	if err := o.WriteRecord(record); err != nil {
		return 0, err
	}
	return len(record), nil
}

// WriteRecord makes Output a y4m.RecordWriter.
func (o *Output) WriteRecord(parts ...[]byte) error {
	if o.rewrite && o.size == 0 {
		if err := o.file.Truncate(0); err != nil {
			return o.explain(err)
		}
	}
	size := o.size
	for _, part := range parts {
		if _, err := o.file.Write(part); err != nil {
			if o.rewrite {
				_ = o.file.Truncate(o.size) // a full disk leaves whole records, if it can
				_, _ = o.file.Seek(o.size, io.SeekStart)
			}
			return o.explain(err)
		}
		size += int64(len(part))
	}
	o.size = size
	return nil
}

func (o *Output) explain(err error) error {
	failure, ok := errors.AsType[*fs.PathError](err)
	switch {
	case !ok:
		return err
	case isBrokenPipe(err):
		return ErrReaderGone
	}
	return fmt.Errorf("cannot write %s (%w): free some space, or write elsewhere", o.name, failure.Err)
}

// Close removes a new file that was never written to.
func (o *Output) Close() error {
	if o.file == os.Stdout {
		return nil
	}
	err := o.explain(o.file.Close())
	if o.created && o.size == 0 {
		os.Remove(o.name)
	}
	return err
}
