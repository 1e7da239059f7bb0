package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/layercast/layercast/internal/media/movie"
	"github.com/layercast/layercast/internal/proto/pcap"
	"github.com/layercast/layercast/receiver"
)

// captures are the extensions of packet captures.
var captures = []string{".pcap", ".pcapng", ".cap"}

// isCapture reports whether recv's argument names a capture.
func isCapture(name string) bool {
	return name == "-" || hasExtension(strings.TrimSuffix(name, ".gz"), captures...)
}

// captureFile is a capture that decode or recv plays.
type captureFile struct {
	*pcap.Reader
	name       string
	file       *os.File
	read, size int64 // bytes; the size of a pipe is 0
}

// openCapture leaves the file open until the program ends.
func openCapture(ctx context.Context, path string) (*captureFile, error) {
	return interruptible(ctx, func() (c *captureFile, err error) {
		c = &captureFile{name: path, file: os.Stdin}
		if path != "-" {
			c.file, err = os.Open(path)
		} else if c.name = "standard input"; term.IsTerminal(int(c.file.Fd())) {
			return nil, errors.New("standard input is a terminal: name a capture file, or pipe one in")
		}
		if err == nil {
			c.Reader, err = pcap.NewReader(c)
		}
		if failure, ok := errors.AsType[*fs.PathError](err); ok {
			return nil, fmt.Errorf("cannot read %s (%w): check its path and permissions", c.name, failure.Err)
		} else if err != nil {
			return nil, fmt.Errorf("%s: %w", c.name, err)
		}
		if info, err := c.file.Stat(); err == nil && info.Mode().IsRegular() {
			c.size = info.Size()
		}
		return c, nil
	})
}

func (c *captureFile) Read(b []byte) (int, error) {
	n, err := c.file.Read(b)
	c.read += int64(n)
	return n, err
}

// conclude says what was wrong with a capture, given the last report of playing it.
func (c *captureFile) conclude(ctx context.Context, last receiver.Stats) error {
	if n := c.Clipped(); n > 0 {
		terminal.note("Skipped %s cut short by the capture: tcpdump -s 0 keeps them whole", count(n, "packet"))
	}
	switch err := c.Err(); {
	case errors.Is(err, pcap.ErrCutOff):
		terminal.note("%s: %v, and is left out", c.name, err)
	case err != nil:
		return fmt.Errorf("%s: played %s, but %w", c.name, count(last.Frames, "frame"), err)
	}
	if last.Frames == 0 && ctx.Err() == nil {
		return fmt.Errorf("%s has no picture of the broadcast at %v. %s", c.name, c.Session(),
			cmp.Or(last.Trouble, "Capture its RTP ports too, not only RTCP."))
	}
	return nil
}

// mostLate is how far a replay may fall behind before it stops catching up.
const mostLate = 200 * time.Millisecond

// metronome holds an offline receiver to real time: as its first Sink and its
// first Speaker, it waits until each frame and sound is due.
type metronome struct {
	stop     <-chan struct{}
	timeline movie.Timeline
	start    time.Time
}

func (m *metronome) Show(f receiver.Frame) error { return m.await(f.Time, f.Format.FrameTime(1)) }
func (m *metronome) Play(s receiver.Sound) error { return m.await(s.Time, s.Duration) }

func (m *metronome) await(sent, length time.Duration) error {
	at := m.timeline.Place(sent, length)
	if time.Since(m.start.Add(at)) > mostLate {
		m.start = time.Now().Add(-at)
	}
	select {
	case <-time.After(time.Until(m.start.Add(at))):
		return nil
	case <-m.stop:
		return errStopped
	}
}

// errStopped ends a replay without the frames that it has buffered.
var errStopped = errors.New("the replay was stopped")
