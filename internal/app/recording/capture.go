package recording

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/term"

	"github.com/layercast/layercast/internal/app/console"
	"github.com/layercast/layercast/internal/app/files"
	"github.com/layercast/layercast/internal/proto/pcap"
	"github.com/layercast/layercast/receiver"
)

// Capture is a recording, or any packet capture, that is open for playing. Its
// Reader is the network for an offline receiver.
type Capture struct {
	*pcap.Reader
	name  string
	input *countingReader
	size  int64 // bytes; 0 for a pipe
}

// Open opens a file, or standard input for files.Stdio. It stays open until the
// program ends.
func Open(ctx context.Context, path string) (*Capture, error) {
	return files.Interruptible(ctx, func() (*Capture, error) { return open(path) })
}

func open(path string) (*Capture, error) {
	if path == files.Stdio {
		if term.IsTerminal(int(os.Stdin.Fd())) {
			return nil, errors.New("standard input is a terminal: name a capture file, or pipe one in")
		}
		return newCapture("standard input", os.Stdin)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, explain(path, err)
	}
	return newCapture(path, file)
}

func newCapture(name string, file *os.File) (*Capture, error) {
	input := &countingReader{from: file}
	reader, err := pcap.NewReader(input)
	if err != nil {
		return nil, explain(name, err)
	}
	c := &Capture{Reader: reader, name: name, input: input}
	if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
		c.size = info.Size()
	}
	return c, nil
}

func explain(name string, err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot read %s (%w): check its path and permissions", name, failure.Err)
	}
	return fmt.Errorf("%s: %w", name, err)
}

// Name returns the path, or "standard input".
func (c *Capture) Name() string { return c.name }

// Progress returns the bytes read so far, and the size, which is 0 for a pipe.
func (c *Capture) Progress() (read, size int64) { return c.input.read, c.size }

// Conclude says what was wrong with a capture, given the last report of playing it.
func (c *Capture) Conclude(ctx context.Context, last receiver.Stats) error {
	if n := c.Clipped(); n > 0 {
		console.Note("Skipped %s cut short by the capture: tcpdump -s 0 keeps them whole", console.Count(n, "packet"))
	}
	switch err := c.Err(); {
	case errors.Is(err, pcap.ErrCutOff):
		console.Note("%s: %v, and is left out", c.name, err)
	case err != nil:
		return fmt.Errorf("%s: played %s, but %w", c.name, console.Count(last.Frames, "frame"), err)
	}
	if last.Frames == 0 && ctx.Err() == nil {
		return fmt.Errorf("%s has no picture of the broadcast at %v. %s", c.name, c.Session(),
			cmp.Or(last.Trouble, "Capture its RTP ports too, not only RTCP."))
	}
	return nil
}

type countingReader struct {
	from io.Reader
	read int64
}

func (r *countingReader) Read(b []byte) (int, error) {
	n, err := r.from.Read(b)
	r.read += int64(n)
	return n, err
}
