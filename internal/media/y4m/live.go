package y4m

import (
	"io"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/media/yuv"
	"github.com/layercast/layercast/receiver"
)

const (
	// Frames wait for a slow output up to both of these bounds.
	maxQueued       = 32
	maxQueuedPixels = 24 << 20

	// closeTimeout is how long Close waits for an output that takes nothing.
	closeTimeout = 2 * time.Second
)

// LiveWriter is a Writer that never blocks: frames are written on a goroutine
// of its own, and dropped while the output is too far behind.
type LiveWriter struct {
	queue   chan receiver.Frame
	spare   chan receiver.Frame // written, for their pictures to be used again
	skipped bool                // since the last frame queued
	dropped int

	written atomic.Int64
	done    chan struct{}
	err     error // set before done is closed
}

// NewLiveWriter starts a LiveWriter. Show and Close are for one goroutine.
func NewLiveWriter(out io.Writer) *LiveWriter {
	l := &LiveWriter{
		queue: make(chan receiver.Frame, maxQueued),
		spare: make(chan receiver.Frame, maxQueued+2), // one more is being written, and one filled
		done:  make(chan struct{}),
	}
	go l.run(NewWriter(out))
	return l
}

func (l *LiveWriter) run(w *Writer) {
	defer close(l.done)
	for f := range l.queue {
		if l.err = w.Show(f); l.err != nil {
			return
		}
		l.written.Add(1)
		l.spare <- f
	}
}

// Show queues a copy of a frame, or returns the error that ended the writing.
func (l *LiveWriter) Show(f receiver.Frame) error {
	select {
	case <-l.done:
		return l.err
	default:
	}
	if len(l.queue) >= min(maxQueued, maxQueuedPixels/(f.Format.Width*f.Format.Height)) {
		l.skipped = true
		l.dropped++
		return nil
	}
	var own receiver.Frame
	select {
	case own = <-l.spare:
	default:
	}
	if own.Format != f.Format {
		own.Picture = f.Format.NewPicture()
	}
	yuv.Convert(own.Picture, f.Picture)
	f.Picture = own.Picture
	f.Changed = f.Changed || l.skipped
	l.skipped = false
	l.queue <- f
	return nil
}

// Dropped returns how many frames the output was too slow for.
func (l *LiveWriter) Dropped() int { return l.dropped }

// Close writes the queued frames, unless the output has stalled.
func (l *LiveWriter) Close() error {
	close(l.queue)
	for {
		before := l.written.Load()
		select {
		case <-l.done:
			return l.err
		case <-time.After(closeTimeout):
			if l.written.Load() == before {
				l.dropped += len(l.queue) + 1
				return nil
			}
		}
	}
}
