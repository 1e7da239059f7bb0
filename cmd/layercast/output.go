package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/term"
)

// errReaderGone means that the program reading an output has ended. That is how
// a pipeline stops, and no failure.
var errReaderGone = errors.New("the output was closed")

// output is a file or a pipe, to which each Write is a whole record. A file
// that was there keeps its contents until the first, so that a command which
// fails at the start loses nothing.
type output struct {
	name    string
	file    *os.File
	rewrite bool // it is a regular file, opened here
	created bool
	size    int64
}

// openOutput opens a path, or standard output for "-". It refuses a file that is
// one of others.
func openOutput(ctx context.Context, path string, others ...string) (*output, error) {
	if path == "-" {
		widenPipe(os.Stdout)
		return &output{name: "standard output", file: os.Stdout}, nil
	}
	info, err := os.Stat(path)
	o := &output{name: path, created: err != nil, rewrite: err != nil || info.Mode().IsRegular()}
	for _, other := range others {
		if o.rewrite && sameFile(info, other) {
			return nil, fmt.Errorf("%s is named twice, and would be overwritten: choose another name for the output", path)
		}
	}
	// A named pipe waits here for its reader.
	o.file, err = interruptible(ctx, func() (*os.File, error) { return os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666) })
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("cannot write %s (%w): name a file in a directory that you may write to", path, failure.Err)
	}
	return o, err
}

// openBinary is openOutput for what would garble a terminal.
func openBinary(ctx context.Context, path string, others ...string) (*output, error) {
	if path == "-" && term.IsTerminal(int(os.Stdout.Fd())) {
		return nil, errors.New("standard output is a terminal: name a file, or pipe the output into a program")
	}
	return openOutput(ctx, path, others...)
}

func sameFile(info fs.FileInfo, path string) bool {
	other, err := os.Stat(path)
	if path == "-" {
		other, err = os.Stdin.Stat()
	}
	return err == nil && os.SameFile(info, other)
}

func (o *output) Write(record []byte) (int, error) {
	if err := o.WriteRecord(record); err != nil {
		return 0, err
	}
	return len(record), nil
}

// WriteRecord makes output a y4m.RecordWriter.
func (o *output) WriteRecord(parts ...[]byte) error {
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
				_, _ = o.file.Seek(o.size, 0)
			}
			return o.explain(err)
		}
		size += int64(len(part))
	}
	o.size = size
	return nil
}

func (o *output) explain(err error) error {
	const windowsBrokenPipe, windowsNoData = syscall.Errno(109), syscall.Errno(232)
	failure, ok := errors.AsType[*fs.PathError](err)
	switch {
	case !ok:
		return err
	case errors.Is(err, syscall.EPIPE),
		runtime.GOOS == "windows" && (errors.Is(err, windowsBrokenPipe) || errors.Is(err, windowsNoData)):
		return errReaderGone
	}
	return fmt.Errorf("cannot write %s (%w): free some space, or write elsewhere", o.name, failure.Err)
}

// Close removes a new file that was never written to.
func (o *output) Close() error {
	if o.file == os.Stdout {
		return nil
	}
	err := o.explain(o.file.Close())
	if o.created && o.size == 0 {
		os.Remove(o.name)
	}
	return err
}

// finish returns the first of a command's errors that is a failure.
func finish(errs ...error) error {
	for _, err := range errs {
		if err != nil && !errors.Is(err, errReaderGone) {
			return err
		}
	}
	return nil
}
