package sender

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/layercast/layercast/internal/proto/feedback"
)

const (
	// stallTimeout is how overdue a track's next frame must be to count as trouble.
	stallTimeout = time.Second
	// pollLead is how much before its time a file's next frame is asked for, which
	// covers the rounding of frame times.
	pollLead = time.Millisecond
)

// trackSender takes one track's frames from their queue as they fall due, and
// has them packetised. It holds whether the track is running, stalled or ended.
type trackSender struct {
	trackConfig
	live       bool
	endTime    time.Duration // no frame is sent from then on
	clock      *clock
	producer   producer
	queue      *frameQueue
	shaper     *shaper // idle unless the track has a Delay
	packetiser *packetiser
	levels     *atomic.Int32 // shared with the producer
	load       encoderLoad

	head     *frame        // taken from the queue, and not yet due
	expected time.Duration // when the frame after the last one sent should be there
	starved  bool          // that frame was asked for, and was not
	frames   uint64        // sent
	newest   time.Duration // the time of the last
	trouble  string        // with the encoder, as of that frame
	ended    bool
	err      error // that ended it
}

func (t *trackSender) start(ctx context.Context) { go t.queue.fill(ctx, t.producer, t.endTime) }

// awaitFirst waits for the first frame, or until ctx is done.
func (t *trackSender) awaitFirst(ctx context.Context) error {
	t.head = t.queue.wait(ctx)
	switch {
	case t.head == nil:
		return nil
	case errors.Is(t.head.err, io.EOF):
		return errors.New("the source ended before its first frame: check that it holds video")
	}
	return t.head.err
}

// sendDue packetises the frames that are due. Of a file it takes only one, as an
// encoder that is behind must leave time to send what it has made.
func (t *trackSender) sendDue(ctx context.Context, schedule func(outgoing)) {
	for range maxFramesAhead {
		f := t.take(ctx)
		if f == nil {
			return
		}
		if err := t.addFrame(f, schedule); err != nil {
			t.end(err)
			return
		}
		// A virtual clock moves on while a file is encoded ahead of it.
		if t.live || t.queue.realTime {
			t.load.add(f)
		}
		t.frames++
		t.newest, t.trouble = max(t.newest, f.at), f.trouble
		t.expected = f.due() + f.length - pollLead
		t.queue.release(f)
		if !t.live {
			return
		}
	}
}

func (t *trackSender) addFrame(f *frame, schedule func(outgoing)) error {
	if t.shaper.delay == 0 {
		return t.packetiser.addFrame(f, t.clock.now(), schedule)
	}
	t.packetiser.setDistortion(f.distortion)
	t.shaper.add(f, t.clock.now())
	return nil
}

// sendShaped packetises what the shaper has due.
func (t *trackSender) sendShaped(now time.Duration, schedule func(outgoing)) {
	for {
		payload, at, ok := t.shaper.pop(now)
		if !ok {
			return
		}
		if err := t.packetiser.addShaped(payload, at, now, schedule); err != nil {
			t.end(err)
		}
	}
}

// finished reports whether the track has ended, and its last packet is with the pacer.
func (t *trackSender) finished() bool { return t.ended && t.shaper.next() == never }

// close frees the encoder, whose work no longer matters.
func (t *trackSender) close() {
	if closer, ok := t.producer.(io.Closer); ok {
		_ = closer.Close()
	}
}

// take returns the next frame if it is due.
func (t *trackSender) take(ctx context.Context) *frame {
	if t.ended {
		return nil
	}
	mayBeReady := t.live || t.clock.now() >= t.expected
	if t.head == nil && mayBeReady {
		t.poll(ctx)
	}
	f := t.head
	switch {
	case f == nil:
		return nil
	case errors.Is(f.err, io.EOF) && t.frames == 0 && t.clock.now() < t.endTime:
		t.end(errors.New("its source ended before its first frame"))
		return nil
	case f.err != nil:
		t.end(f.err)
		return nil
	case f.due() > t.clock.now():
		return nil
	}
	t.head = nil
	return f
}

func (t *trackSender) poll(ctx context.Context) {
	t.head = t.queue.poll(ctx)
	if t.head != nil {
		t.starved = false
		return
	}
	now := t.clock.now()
	if !t.starved {
		t.starved, t.expected = true, max(t.expected, now)
	}
	if now >= t.deadline() {
		t.end(io.EOF)
	}
}

// deadline returns when a starved track ends, as no frame can still be in time.
func (t *trackSender) deadline() time.Duration {
	if t.live {
		return t.endTime + t.shaper.delay
	}
	return t.endTime + t.shaper.delay + maxSourceLag
}

// end stops the track, unless it has stopped already. With io.EOF that is no failure.
func (t *trackSender) end(cause error) {
	if !t.ended && !errors.Is(cause, io.EOF) {
		t.err = cause
	}
	t.ended = true
}

// closeDue sends the parity that no frame has come to set off.
func (t *trackSender) closeDue(now time.Duration, schedule func(outgoing)) {
	if !t.finished() && now < t.packetiser.next() {
		return
	}
	if err := t.packetiser.closePeriod(schedule); err != nil {
		t.end(err)
	}
}

// next returns when sendDue has work, unless the network is woken first.
func (t *trackSender) next() time.Duration {
	switch {
	case t.ended:
		return never
	case t.head != nil:
		return t.head.due()
	case t.live || t.starved:
		return t.deadline()
	}
	return t.expected
}

// overdue returns how long the track has been kept waiting for its next frame.
func (t *trackSender) overdue(now time.Duration) time.Duration {
	if t.ended || !t.starved {
		return 0
	}
	return now - t.expected
}

// stall says in plain words that the track's source has stalled, or returns "".
func (t *trackSender) stall(now time.Duration) string {
	if t.overdue(now) < stallTimeout {
		return ""
	}
	if video, ok := t.producer.(*videoProducer); ok && video.encoding.Load() {
		return fmt.Sprintf("The %s has stalled: its encoder is too slow, or has hung.", t.name)
	}
	cause := "its source gives nothing"
	if source, ok := t.input.source().(feedback.Explainer); ok {
		cause = cmp.Or(source.Trouble(), cause)
	}
	return fmt.Sprintf("The %s has stalled: %s. It will go on when its source does.", t.name, cause)
}
