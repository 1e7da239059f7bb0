package ingest

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/media/ffmpeg"
)

// A talk's format never changes, so a stream settles on one before it is read.

const (
	// The frame rate is measured over so many frames, or so much of the source's time.
	rateFrames = 12
	rateSpan   = time.Second

	// How long a prompt stream waits: for an address's format, and for the failure
	// of a listener that cannot listen.
	maxPromptWait  = 3 * time.Second
	listenerSettle = 500 * time.Millisecond
)

// Format returns the format of the stream's pictures.
func (s *Stream) Format() codec.Format {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.format
}

func (s *Stream) awaitFormat(ctx context.Context) error {
	settled := s.settled
	var patience <-chan time.Time
	switch {
	case !s.options.Prompt:
	case s.input.Waiting == "":
		patience = time.After(maxPromptWait)
	case s.input.Closer == nil: // FFmpeg is to listen, and has yet to say that it cannot
		patience, settled = time.After(listenerSettle), nil
	}
	select {
	case <-settled:
	case <-patience:
	case <-s.stopped:
		if !s.connected {
			return s.failure
		}
	case <-ctx.Done():
		return fmt.Errorf("%s: %w", s.input.Name, ctx.Err())
	}
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.settle(s.options.Fallback)
	return nil
}

// learnFormat settles on a picture's format, once enough have come to show their rate.
func (s *Stream) learnFormat(f ffmpeg.Frame) {
	if s.format.Width > 0 {
		return
	}
	s.firstTimes = append(s.firstTimes, f.Time)
	if len(s.firstTimes) < rateFrames && f.Time-s.firstTimes[0] < rateSpan {
		return
	}
	rate, _ := ffmpeg.MeasureRate(s.firstTimes)
	f.Format.FrameRate = cmp.Or(rate, s.options.Fallback.FrameRate)
	s.settle(f.Format)
}

// settle fixes the format, unless that has been done. What was asked for comes first.
func (s *Stream) settle(format codec.Format) {
	if s.format.Width > 0 {
		return
	}
	asked := s.options.Format
	if asked.Width > 0 {
		format.Width, format.Height, format.Aspect = asked.Width, asked.Height, codec.Ratio{}
	}
	format.FrameRate = cmp.Or(asked.FrameRate, format.FrameRate)
	s.format = format
	close(s.settled)
}
