package sender

import (
	"context"
	"errors"
	"io"
	"math"
	"time"
)

const (
	// framesAhead bounds how far encoding runs ahead of sending. A full queue
	// makes the source wait.
	framesAhead = 3

	never = time.Duration(math.MaxInt64 / 2)
)

// feed reads and encodes on its own goroutine, so that neither delays pacing.
type feed struct {
	medium   medium
	live     bool
	clock    *clock
	duration time.Duration

	ready, spare chan *frame
	waiting      *frame        // taken from ready, and not yet due
	expected     time.Duration // when to ask for a file's next frame
	ended        bool
}

func newFeed(medium medium, live bool, clock *clock, duration time.Duration) *feed {
	f := &feed{
		medium: medium, live: live, clock: clock, duration: duration,
		ready: make(chan *frame, framesAhead), spare: make(chan *frame, framesAhead),
	}
	if duration == 0 {
		f.duration = never
	}
	for range framesAhead {
		f.spare <- new(frame)
	}
	return f
}

// await waits for the first frame.
func (f *feed) await(ctx context.Context) error {
	select {
	case f.waiting = <-f.ready:
		if errors.Is(f.waiting.err, io.EOF) {
			return errors.New("the source ended before its first frame: check that it holds video")
		}
		return f.waiting.err
	case <-ctx.Done():
		return nil
	}
}

func (f *feed) run(ctx context.Context) {
	for ctx.Err() == nil {
		var out *frame
		select {
		case out = <-f.spare:
		case <-ctx.Done():
			return
		}
		if out.err = f.medium.produce(out); out.err == nil && out.at >= f.duration {
			out.err = io.EOF
		}
		failed := out.err != nil
		f.ready <- out
		if f.live {
			f.clock.network.Wake()
		}
		if failed {
			return
		}
	}
}

// deliver hands over the frames that are due. It waits for a file's next frame,
// since a virtual clock must not run on without it, but never for a live source.
func (f *feed) deliver(ctx context.Context, take func(*frame) error) error {
	for took := false; !f.ended; took = true {
		if f.waiting == nil && f.live && len(f.ready) == 0 {
			f.ended = f.clock.now() >= f.duration
			return nil
		}
		if f.waiting == nil {
			// An encoder that is behind must leave time to send what it has made.
			if took && !f.live || f.clock.now() < f.expected {
				return nil
			}
			select {
			case f.waiting = <-f.ready:
			case <-ctx.Done():
				return nil
			}
		}
		if f.ended = errors.Is(f.waiting.err, io.EOF); f.ended {
			return nil
		} else if f.waiting.err != nil {
			return f.waiting.err
		}
		if f.waiting.at > f.clock.now() {
			return nil
		}
		if err := take(f.waiting); err != nil {
			return err
		}
		if !f.live {
			f.expected = f.waiting.at + f.waiting.length - time.Millisecond
		}
		f.spare <- f.waiting
		f.waiting = nil
	}
	return nil
}

// next returns when deliver must be called, unless the network is woken first.
func (f *feed) next() time.Duration {
	switch {
	case f.ended:
		return never
	case f.waiting != nil:
		return f.waiting.at
	case f.live:
		return f.duration
	}
	return f.expected
}
