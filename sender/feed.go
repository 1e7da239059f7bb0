package sender

import (
	"context"
	"errors"
	"io"
	"math"
	"time"

	"github.com/layercast/layercast/codec"
	"github.com/layercast/layercast/internal/wire"
)

const (
	// framesAhead bounds how far encoding runs ahead of sending. A full queue
	// makes the source wait.
	framesAhead = 3
	// mostLate is how far behind time a file may fall before its clock slips,
	// so that a slow machine plays it slowly, not in a flood.
	mostLate = 100 * time.Millisecond

	never = time.Duration(math.MaxInt64 / 2)
)

// frame is one encoded picture, or the error that ends the source.
type frame struct {
	at         time.Duration
	payloads   []codec.Payload // slices of bytes
	bytes      []byte
	distortion []float64
	err        error
}

// feed reads and encodes on its own goroutine, so that neither delays pacing.
type feed struct {
	source   Source
	encoder  *codec.Encoder
	clock    *clock
	duration time.Duration

	ready, spare chan *frame
	waiting      *frame        // taken from ready, and not yet due
	expected     time.Duration // when to ask for a file's next frame
}

func newFeed(source Source, encoder *codec.Encoder, clock *clock, duration time.Duration) *feed {
	f := &feed{
		source: source, encoder: encoder, clock: clock, duration: duration,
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

// begin waits for the first frame, whose arrival starts the sender's clock.
func (f *feed) begin(ctx context.Context) error {
	go f.run(ctx)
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
	format := f.source.Format()
	picture, live := format.NewPicture(), f.source.Live()
	times := timeline{format: format}
	for first := true; ctx.Err() == nil; first = false {
		var out *frame
		select {
		case out = <-f.spare:
		case <-ctx.Done():
			return
		}
		out.err = f.source.Read(picture)
		if first {
			f.clock.start = f.clock.network.Now()
		}
		if live {
			out.at = times.captured(f.clock.now())
		} else {
			out.at = times.played(f.clock.now())
		}
		if out.err == nil && out.at >= f.duration {
			out.err = io.EOF
		}
		failed := out.err != nil
		if !failed {
			out.keep(f.encoder.Encode(picture, f.clock.timestamp(out.at)), f.encoder.Distortion())
		}
		f.ready <- out
		if live {
			f.clock.network.Wake()
		}
		if failed {
			return
		}
	}
}

// keep copies what the encoder is about to reuse.
func (f *frame) keep(payloads []codec.Payload, distortion []float64) {
	f.bytes, f.payloads = f.bytes[:0], f.payloads[:0]
	for _, p := range payloads {
		f.bytes = append(f.bytes, p.Data...)
	}
	rest := f.bytes
	for _, p := range payloads {
		f.payloads = append(f.payloads, codec.Payload{Layer: p.Layer, Data: rest[:len(p.Data)]})
		rest = rest[len(p.Data):]
	}
	f.distortion = append(f.distortion[:0], distortion...)
}

// deliver hands over the frames that are due, and returns io.EOF after the
// last. It waits for a file's next frame, since a virtual clock must not run on
// without it, but never for a live source.
func (f *feed) deliver(ctx context.Context, take func(*frame) error) error {
	for {
		if f.waiting == nil && f.source.Live() && len(f.ready) == 0 {
			if f.clock.now() >= f.duration {
				return io.EOF
			}
			return nil
		}
		if f.waiting == nil {
			if f.clock.now() < f.expected {
				return nil
			}
			select {
			case f.waiting = <-f.ready:
			case <-ctx.Done():
				return nil
			}
		}
		if f.waiting.err != nil {
			return f.waiting.err
		}
		if f.waiting.at > f.clock.now() {
			return nil
		}
		if err := take(f.waiting); err != nil {
			return err
		}
		if !f.source.Live() {
			f.expected = f.waiting.at + f.source.Format().FrameTime(1) - time.Millisecond
		}
		f.spare <- f.waiting
		f.waiting = nil
	}
}

// next returns when deliver must be called, unless the network is woken first.
func (f *feed) next() time.Duration {
	switch {
	case f.waiting != nil:
		return f.waiting.at
	case f.source.Live():
		return f.duration
	}
	return f.expected
}

// timeline gives frames their times, in whole ticks of the RTP clock.
type timeline struct {
	format codec.Format
	count  int64
	last   time.Duration
}

// played returns the time of a file's next frame.
func (t *timeline) played(now time.Duration) time.Duration {
	if late := now - t.format.FrameTime(t.count); late > mostLate && t.count > 0 {
		t.count += int64(late / t.format.FrameTime(1))
	}
	return t.stamp(t.format.FrameTime(t.count))
}

// captured returns the time of a live frame that has just come. Delivery only
// ever delays a frame, so the frame grid follows early ones at once and late
// ones slowly: receivers get an even pace without buffering for it.
func (t *timeline) captured(now time.Duration) time.Duration {
	if t.count == 0 {
		return t.stamp(0)
	}
	interval := t.format.FrameTime(1)
	grid := t.last + interval*max((now-t.last+interval/4)/interval, 1)
	return t.stamp(max(min(now, grid+(now-grid)/16), t.last+wire.Duration(1)))
}

func (t *timeline) stamp(at time.Duration) time.Duration {
	t.count++
	t.last = wire.Duration(wire.Ticks(at))
	return t.last
}
